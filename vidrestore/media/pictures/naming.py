"""The format and the names of an output's picture files."""

from pathlib import Path

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.media.names import PICTURE_FORMATS, split_pattern
from vidrestore.media.outputs import Kind
from vidrestore.media.pictures.listing import frame_numbers
from vidrestore.media.pictures.source import PictureSource
from vidrestore.media.target import Brief


class Naming:
    """Pictures keep their names in a folder and their numbers in a pattern. Other frames go by index."""

    def __init__(self, brief: Brief, kind: Kind) -> None:
        self._kind, self._given = kind, brief.path.name
        source = None if brief.renumbered else brief.source
        self._inputs = source.files if isinstance(source, PictureSource) else ()
        self._numbers = frame_numbers(self._inputs) if kind == "pattern" else None
        self._suffix = self._choose_suffix(brief)
        self.format = PICTURE_FORMATS[self._suffix.lower()]
        self.folder = brief.path if kind == "folder" else brief.path.parent

    def _choose_suffix(self, brief: Brief) -> str:
        if self._kind != "folder":
            own = Path(brief.name).suffix
        elif self._inputs:
            own = self._inputs[0].suffix
        else:
            own = ".exr" if brief.clip.layout.bits == 32 else ".png"
        if not (asked := (brief.encoding.frame_format or "").lower().lstrip(".")):
            return own
        if f".{asked}" not in PICTURE_FORMATS:
            raise unknown_name("frame format", asked, (suffix[1:] for suffix in PICTURE_FORMATS))
        if PICTURE_FORMATS[f".{asked}"] == PICTURE_FORMATS[own.lower()]:
            return own
        if self._kind != "folder":
            raise SettingsError(f"{brief.name}: the name's suffix and --frame-format {asked} disagree")
        return f".{asked}"

    def __call__(self, index: int) -> str:
        if self._kind == "picture":
            return self._given
        if self._kind == "pattern" and (pattern := split_pattern(self._given)):
            before, digits, after = pattern
            return f"{before}{self._numbers[index] if self._numbers else index:0{digits}d}{after}"
        if not self._inputs:
            return f"{index:06d}{self._suffix}"
        own = self._inputs[index]
        return own.name if PICTURE_FORMATS[own.suffix.lower()] == self.format else own.stem + self._suffix
