"""Damage masks: joined across planes, counted, and saved as palette PNGs with a colour for each kind."""

import struct
import zlib
from functools import lru_cache, reduce
from pathlib import Path

import cv2
import numpy as np

from vidrestore.core.files import replacing
from vidrestore.core.findings import Damage, Restored
from vidrestore.core.frame import Frame
from vidrestore.media.masks import mask_name

FORMAT = 1
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PALETTE_COLOUR_TYPE = 3

# Red, green and blue by mask value. Saved masks hold these, so each is bright enough to read as damage.
COLOURS = {
    Damage.GIVEN: (255, 255, 255),
    Damage.IMPULSE: (255, 200, 0),
    Damage.DEAD_PIXEL: (255, 110, 220),
    Damage.DROPOUT: (60, 220, 120),
    Damage.SCRATCH: (0, 190, 255),
    Damage.DIRT: (255, 70, 50),
    Damage.LOST_FRAME: (160, 130, 255),
    Damage.OTHER: (200, 230, 140),
}
PALETTE = np.array([(0, 0, 0), *(COLOURS[kind] for kind in Damage)], np.uint8)


def joined_mask(restored: Restored) -> np.ndarray | None:
    """The kinds of damage in any plane, at the first plane's size, or None for an undamaged frame."""
    frame = restored.before
    first, others = restored.masks[0], union(*restored.masks[1:])
    if others is not None and others.shape != (frame.height, frame.width):
        across, down = frame.layout.subsampling
        # Wider integers with equal bytes repeat the columns many times as fast as `repeat` does.
        wider = others.astype(f"u{across}") * int.from_bytes(b"\1" * across)
        others = wider.view(np.uint8).repeat(down, axis=0)[: frame.height, : frame.width]
    return union(first, others)


def union(*masks: np.ndarray | None) -> np.ndarray | None:
    """Where kinds overlap, the higher one stands."""
    present = [mask for mask in masks if mask is not None]
    return reduce(np.maximum, present) if present else None


def count_kinds(mask: np.ndarray) -> dict[Damage, int]:
    """The pixels of each kind. Most masks hold one or two, so this is quicker than a histogram."""
    counts: dict[Damage, int] = {}
    uncounted = cv2.countNonZero(mask)
    for kind in range(int(mask.max()), 0, -1):
        if uncounted and (count := int(np.count_nonzero(mask == np.uint8(kind)))):
            counts[Damage(kind)] = count
            uncounted -= count
    return counts


def resized_mask(mask: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Grows the marks before shrinking them, so that a single pixel does not vanish."""
    if mask.shape[::-1] == size:
        return mask
    steps = -(-mask.shape[0] // size[1]), -(-mask.shape[1] // size[0])
    return cv2.resize(cv2.dilate(mask, np.ones(steps, np.uint8)), size, interpolation=cv2.INTER_NEAREST_EXACT)


def save_mask(folder: Path, frame: Frame, mask: np.ndarray | None) -> None:
    write_mask(folder / mask_name(frame), frame, mask)


def write_mask(path: Path, frame: Frame, mask: np.ndarray | None) -> None:
    """An undamaged frame gets a black picture, to paint on."""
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
