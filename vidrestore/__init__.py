"""Restores damaged video and frame sequences on an ordinary CPU.

The names below are the whole public API. Each is imported on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vidrestore.api import restore_array as restore_array
    from vidrestore.api import restore_frames as restore_frames
    from vidrestore.api import restore_path as restore_path
    from vidrestore.errors import InputError as InputError
    from vidrestore.errors import OutputError as OutputError
    from vidrestore.errors import SettingsError as SettingsError
    from vidrestore.errors import VidrestoreError as VidrestoreError
    from vidrestore.findings import Damage as Damage
    from vidrestore.methods.sensors import combine_sensors as combine_sensors
    from vidrestore.pipeline.summary import Summary as Summary
    from vidrestore.recipes import Recipe as Recipe
    from vidrestore.recipes import read_recipe as read_recipe
    from vidrestore.report.options import Review as Review
    from vidrestore.settings import FrameRange as FrameRange
    from vidrestore.settings import Override as Override
    from vidrestore.settings import Protection as Protection
    from vidrestore.settings import Settings as Settings
    from vidrestore.stages.base import Shot as Shot
    from vidrestore.stages.base import Stage as Stage
    from vidrestore.stages.picture import Picture as Picture

__version__ = "0.1.0"

_EXPORTS = {
    "api": ("restore_path", "restore_array", "restore_frames"),
    "errors": ("VidrestoreError", "InputError", "OutputError", "SettingsError"),
    "findings": ("Damage",),
    "methods.sensors": ("combine_sensors",),
    "pipeline.summary": ("Summary",),
    "recipes": ("Recipe", "read_recipe"),
    "report.options": ("Review",),
    "settings": ("Settings", "FrameRange", "Override", "Protection"),
    "stages.base": ("Stage", "Shot"),
    "stages.picture": ("Picture",),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = list(_MODULE_OF)

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
