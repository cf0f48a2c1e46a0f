"""The built-in stages, in the order in which they run."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from vidrestore.core.settings import Settings

if TYPE_CHECKING:
    from vidrestore.core.stage import Stage


@dataclass(frozen=True)
class Entry:
    """A stage that is imported only when it runs, which keeps start-up quick.

    With `requested`, the stage runs exactly when the settings ask for it. Without, it repairs what
    it detects, and runs unless `Settings.stages` leaves it out.
    """

    name: str
    class_name: str
    summary: str
    requested: Callable[[Settings], bool] | None = None

    @property
    def folder(self) -> str:
        return {"deflicker": "flicker", "denoise": "noise"}.get(self.name, self.name)

    def load(self) -> "Stage":
        stage: Stage = getattr(import_module(f"vidrestore.filters.{self.folder}.stage"), self.class_name)()
        return stage


def _method_is_set(settings: Settings) -> bool:
    return settings.method != "auto" or settings.deblur is not None or bool(settings.parameters)


CATALOGUE = (
    Entry("dropouts", "Dropouts", "lost blocks and tape dropouts"),
    Entry("impulses", "Impulses", "impulse noise, heavy loss and dead pixels"),
    Entry("method", "Method", "one of the papers' methods, in place of impulses and mask", _method_is_set),
    Entry("mask", "Mask", "damage that a mask marks", lambda settings: settings.mask is not None),
    Entry("scratches", "Scratches", "lasting vertical lines"),
    Entry("dirt", "Dirt", "dust, hairs, blotches and stains"),
    Entry("deflicker", "Deflicker", "uneven exposure", lambda settings: settings.deflicker),
    Entry("denoise", "Denoise", "noise and grain", lambda settings: settings.denoise > 0),
    Entry("upscale", "Upscale", "multi-frame super-resolution", lambda settings: settings.upscale > 1),
)
