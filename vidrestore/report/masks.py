"""Damage masks as palette PNG files: black is sound, and each kind of damage has a colour."""

import struct
import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from vidrestore.frame import Frame
from vidrestore.media.masks import mask_name
from vidrestore.report.files import replacing
from vidrestore.report.pixels import PALETTE

FORMAT = 1
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PALETTE_COLOUR_TYPE = 3


def save_mask(folder: Path, frame: Frame, mask: np.ndarray | None) -> None:
    write_mask(folder / mask_name(frame), frame, mask)


def write_mask(path: Path, frame: Frame, mask: np.ndarray | None) -> None:
    """A sound frame gets a black picture, to paint on."""
    with replacing(path, durable=False) as file:
        file.write(_blank_png((frame.height, frame.width)) if mask is None else mask_png(mask))


@lru_cache(maxsize=4)
def _blank_png(shape: tuple[int, int]) -> bytes:
    return mask_png(np.zeros(shape, np.uint8))


def mask_png(mask: np.ndarray, *, transparent: bool = False) -> bytes:
    """Encodes `Damage` values as palette indices. OpenCV cannot write a palette."""
    height, width = mask.shape
    padded = np.zeros(
        (height, 2 + width + width % 2), np.uint8
    )  # The first two become the row's filter byte.
    padded[:, 2 : 2 + width] = mask
    pairs = padded.view("<u2")
    rows = (pairs << 4 | pairs >> 8).astype(np.uint8)
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", width, height, 4, _PALETTE_COLOUR_TYPE)),
        (b"PLTE", PALETTE.tobytes()),
        *([(b"tRNS", b"\0")] if transparent else []),
        (b"tEXt", b"vidrestore-mask\0%d" % FORMAT),
        (b"IDAT", packer.compress(rows.data) + packer.flush()),
        (b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks
    )
