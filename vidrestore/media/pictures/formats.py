"""The picture formats, and the reading of one file."""

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from vidrestore.media.clip import Clip, Planes, Unreadable

FURTHER_PAGES, EXIF_BLOCK = "the pages after the first", "the TIFF's Exif block"

_SIGNATURES = {
    "png": (b"\x89PNG",),
    "jpeg": (b"\xff\xd8",),
    "bmp": (b"BM",),
    "tiff": (b"II", b"MM"),
    "dpx": (b"SDPX", b"XPDS"),
    "exr": (b"\x76\x2f\x31\x01",),
}


class Format(Protocol):
    """What each format's module offers."""

    def decode(self, data: bytes) -> tuple[Planes, Clip]:
        """The picture in a file, or `Unreadable`."""

    def storable(self, clip: Clip) -> Clip:
        """The nearest clip that the format holds."""

    def encode(self, planes: Planes, clip: Clip, like: bytes | None) -> bytes:
        """A file, with the metadata of the file `like`."""


def format_named(name: str) -> Format:
    return cast(Format, import_module(f"{__package__}.{name}"))


@dataclass(frozen=True)
class Origin:
    """The file that a frame came from. `planes` are the frame's as it was read, or None if it was lost."""

    path: Path
    format: str | None = None
    clip: Clip | None = None
    planes: Planes | None = field(default=None, repr=False)


def read_picture(path: Path) -> Origin:
    """Goes by the content, since suffixes can lie."""
    try:
        data = path.read_bytes() if path.is_file() or not path.exists() else b""
    except OSError as error:
        raise Unreadable(error.strerror) from None
    name = next((name for name, starts in _SIGNATURES.items() if data.startswith(starts)), None)
    if name is None:
        raise Unreadable("it is not a picture, or its header is damaged" if data else "the file is empty")
    planes, clip = format_named(name).decode(data)
    return Origin(path, name, clip, planes)
