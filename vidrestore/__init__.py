"""Restores damaged video and frame sequences on an ordinary CPU.

The names below are the whole public API. Each is imported on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vidrestore.api import restore_array as restore_array
    from vidrestore.api import restore_frames as restore_frames
    from vidrestore.api import restore_path as restore_path
    from vidrestore.core.entry import StageEntry as StageEntry
    from vidrestore.core.errors import InputError as InputError
    from vidrestore.core.errors import OutputError as OutputError
    from vidrestore.core.errors import SettingsError as SettingsError
    from vidrestore.core.errors import VidrestoreError as VidrestoreError
    from vidrestore.core.findings import Damage as Damage
    from vidrestore.core.parameters import Parameter as Parameter
    from vidrestore.core.picture import Picture as Picture
    from vidrestore.core.settings import FrameRange as FrameRange
    from vidrestore.core.settings import Override as Override
    from vidrestore.core.settings import Protection as Protection
    from vidrestore.core.settings import Settings as Settings
    from vidrestore.core.stage import Phase as Phase
    from vidrestore.core.stage import Retimer as Retimer
    from vidrestore.core.stage import Shot as Shot
    from vidrestore.core.stage import Stage as Stage
    from vidrestore.core.survey import Advice as Advice
    from vidrestore.core.survey import Choice as Choice
    from vidrestore.core.survey import FrameSurvey as FrameSurvey
    from vidrestore.core.survey import OutputFrame as OutputFrame
    from vidrestore.core.survey import Retiming as Retiming
    from vidrestore.core.survey import ShotSurvey as ShotSurvey
    from vidrestore.engine.summary import Summary as Summary
    from vidrestore.inpaint.methods.sensors import combine_sensors as combine_sensors
    from vidrestore.recipes import Recipe as Recipe
    from vidrestore.recipes import read_recipe as read_recipe
    from vidrestore.report.options import Review as Review

__version__ = "0.2.0"

_EXPORTS = {
    "api": ("restore_path", "restore_array", "restore_frames"),
    "core.errors": ("VidrestoreError", "InputError", "OutputError", "SettingsError"),
    "core.findings": ("Damage",),
    "inpaint.methods.sensors": ("combine_sensors",),
    "engine.summary": ("Summary",),
    "recipes": ("Recipe", "read_recipe"),
    "report.options": ("Review",),
    "core.settings": ("Settings", "FrameRange", "Override", "Protection"),
    "core.stage": ("Stage", "Retimer", "Phase", "Shot"),
    "core.parameters": ("Parameter",),
    "core.entry": ("StageEntry",),
    "core.survey": ("ShotSurvey", "Advice", "Choice", "FrameSurvey", "OutputFrame", "Retiming"),
    "core.picture": ("Picture",),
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
