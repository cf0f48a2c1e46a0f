"""Damage masks as palette PNG files: black is sound, and each kind of damage has a colour."""

import struct
import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from vidrestore.core.files import replacing
from vidrestore.core.findings import Damage
from vidrestore.core.frame import Frame
from vidrestore.media.masks import mask_name
from vidrestore.report.pixels import PALETTE, count_kinds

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
    """Encodes `Damage` values in their colours. OpenCV cannot write a palette."""
    height, width = mask.shape
    rows, bits, palette = _packed(mask)
    rows = np.pad(rows, [(0, 0), (1, 0)])  # Each row starts with the number of its filter.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", width, height, bits, _PALETTE_COLOUR_TYPE)),
        (b"PLTE", palette.tobytes()),
        *([(b"tRNS", b"\0")] if transparent else []),
        (b"tEXt", b"vidrestore-mask\0%d" % FORMAT),
        (b"IDAT", packer.compress(rows.data) + packer.flush()),
        (b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks
    )


def _packed(mask: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """The rows of palette indices, their bits and the palette. Most masks need one bit, which is quickest."""
    kinds = list(count_kinds(mask)) or [Damage.GIVEN]
    if len(kinds) == 1:
        return np.packbits(mask > 0, axis=1), 1, PALETTE[[0, *kinds]]
    pairs = np.pad(mask, [(0, 0), (0, mask.shape[1] % 2)]).view("<u2")
    return (pairs << 4 | pairs >> 8).astype(np.uint8), 4, PALETTE
