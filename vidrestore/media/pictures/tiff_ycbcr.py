"""TIFF in YCbCr, which FFmpeg makes of any ordinary video. tifffile does not unpack subsampled chroma.

The samples lie in units: a block of luma, row by row, then its one Cb and its one Cr.
"""

import zlib
from io import BytesIO
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

from vidrestore.core.frame import Layout
from vidrestore.media.clip import BT601, BT709, UNSPECIFIED, Clip, Planes, Unreadable

_STRIP_ROWS = 16
_COEFFICIENTS, _SUBSAMPLING, _POSITIONING, _BLACK_AND_WHITE = 529, 530, 531, 532
_JPEGS = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_STEPS = ((1, 1), (2, 1), (2, 2), (4, 1), (1, 2), (4, 4))


def is_ycbcr(page: Any) -> bool:
    """JPEG's decoder gives RGB."""
    is_decoded = page.compression in _JPEGS and page.planarconfig == PLANARCONFIG.CONTIG
    return bool(page.photometric == PHOTOMETRIC.YCBCR and not is_decoded)


def decode(page: Any, data: bytes) -> tuple[Planes, Clip]:
    across, down = page.tags.valueof(_SUBSAMPLING, (2, 2))
    is_plain = page.planarconfig == PLANARCONFIG.CONTIG and not page.is_tiled and page.predictor == 1
    is_whole = (across, down) == (1, 1)
    if (page.bitspersample, page.samplesperpixel) != (8, 3) or (across, down) not in _STEPS:
        raise Unreadable("YCbCr TIFF is supported only with three channels of 8 bits")
    if not (is_plain or is_whole):
        raise Unreadable("subsampled TIFF is supported only in interleaved strips without a predictor")
    red = page.tags.valueof(_COEFFICIENTS)
    clip = Clip(
        page.imagewidth,
        page.imagelength,
        Layout("yuv", 8, (across, down)),
        full_range=not page.tags.valueof(_BLACK_AND_WHITE, (0,))[0],
        matrix=UNSPECIFIED if red is None else BT709 if red[0] < red[1] / 4 else BT601,
    )
    if is_whole and not is_plain:
        samples = page.asarray(maxworkers=1)
        return tuple(plane.copy() for plane in np.moveaxis(samples, page.axes.index("S"), 0)), clip
    units = _units(page, data, clip)
    rows, columns, _ = units.shape
    luma = units[..., :-2].reshape(rows, columns, down, across).swapaxes(1, 2).reshape(rows * down, -1)
    return (luma[: clip.height, : clip.width].copy(), units[..., -2].copy(), units[..., -1].copy()), clip


def _units(page: Any, data: bytes, clip: Clip) -> np.ndarray:
    (across, down), (rows, columns) = clip.layout.subsampling, clip.shapes[1]
    decompress = tifffile.TIFF.DECOMPRESSORS[page.compression]
    units = np.empty((rows, columns, across * down + 2), np.uint8)
    step = -(-page.rowsperstrip // down)
    for top, offset, length in zip(range(0, rows, step), page.dataoffsets, page.databytecounts, strict=False):
        strip = units[top : top + step].reshape(-1)
        strip[:] = np.frombuffer(decompress(data[offset : offset + length]), np.uint8, strip.size)
    return units


def encode(planes: Planes, clip: Clip, like: Any, options: dict[str, Any]) -> bytes:
    """Under Deflate, with the range and the matrix of the page `like`."""
    (across, down), (rows, columns) = clip.layout.subsampling, clip.shapes[1]
    luma = np.pad(planes[0], ((0, -clip.height % down), (0, -clip.width % across)), mode="edge")
    blocks = luma.reshape(rows, down, columns, across).swapaxes(1, 2).reshape(rows, columns, -1)
    units, step = np.dstack([blocks, *planes[1:]]), _STRIP_ROWS // down
    strips = (zlib.compress(units[top : top + step].tobytes(), 1) for top in range(0, rows, step))
    tags = [like.tags[code].astuple() for code in (_COEFFICIENTS, _POSITIONING) if code in like.tags]
    options = options | {"photometric": PHOTOMETRIC.YCBCR, "extratags": options["extratags"] + tags}
    options |= {"compression": "zlib", "rowsperstrip": _STRIP_ROWS, "subsampling": (1, 1)}
    with BytesIO() as stream:
        tifffile.imwrite(stream, strips, shape=(*clip.shapes[0], 3), dtype=np.uint8, **options)
        stream.seek(0)
        with tifffile.TiffFile(stream) as file:
            file.pages.first.tags[_SUBSAMPLING].overwrite((across, down))
            if _BLACK_AND_WHITE in like.tags:
                file.pages.first.tags[_BLACK_AND_WHITE].overwrite(like.tags.valueof(_BLACK_AND_WHITE))
        return stream.getvalue()
