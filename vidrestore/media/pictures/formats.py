"""The picture formats, and the reading of one file."""

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from vidrestore.media.clip import Clip, Planes, Unreadable

# The nearest code point of H.273 to a scan's printing density. Stages read it; no other format is tagged so.
LOGARITHMIC = 9

FURTHER_PAGES, EXIF_BLOCK = "the TIFF's other pages", "the TIFF's Exif block"
FURTHER_CHANNELS, INKS = "the TIFF's further channels", "the CMYK inks, which become RGB without a profile"
CINEMA_LIMITS = "the limits that digital cinema sets on the coding"
OTHER_CHANNELS, OTHER_PARTS = "the other OpenEXR channels", "the other OpenEXR parts"
LOST_BY_REPAIR = (FURTHER_PAGES, EXIF_BLOCK, FURTHER_CHANNELS, INKS, CINEMA_LIMITS)

_SIGNATURES = {
    "png": (b"\x89PNG",),
    "jpeg": (b"\xff\xd8",),
    "bmp": (b"BM",),
    "tiff": (b"II", b"MM"),
    "dpx": (b"SDPX", b"XPDS"),
    "exr": (b"\x76\x2f\x31\x01",),
    "cineon": (b"\x80\x2a\x5f\xd7", b"\xd7\x5f\x2a\x80"),
    "jp2": (b"\0\0\0\x0cjP  ",),
    "j2k": (b"\xff\x4f\xff\x51",),
}


class Format(Protocol):
    """What each format's module offers."""

    def decode(self, data: bytes) -> tuple[Planes, Clip]:
        """The picture in a file, or `Unreadable`."""

    def storable(self, clip: Clip) -> Clip:
        """The nearest clip that the format holds."""

    def encode(self, planes: Planes, clip: Clip, like: bytes | None) -> bytes | bytearray:
        """A file, with the metadata of the file `like`."""

    def relabelled(self, data: bytes, clip: Clip) -> bytes:
        """Only where a header names its frame: the file with the labels of `clip` in place of its own."""


def format_of(data: bytes) -> str | None:
    return next((name for name, starts in _SIGNATURES.items() if data.startswith(starts)), None)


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
    name = format_of(data)
    if name is None:
        raise Unreadable("it is not a picture, or its header is damaged" if data else "the file is empty")
    planes, clip = format_named(name).decode(data)
    return Origin(path, name, clip, planes)
