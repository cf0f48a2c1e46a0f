"""TIFF. A repaired picture keeps its file's byte order, resolution, colour profile and text."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BytesIO
from typing import Any

import cv2
import numpy as np
import tifffile

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, Planes, Unreadable, check_size, display_matrix
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures.ffmpeg import decode_with
from vidrestore.media.pictures.formats import EXIF_BLOCK, FURTHER_PAGES

_BLACK_IS_ZERO, _RGB = 1, 2
_UNCOMPRESSED, _SEPARATE_PLANES, _RATIONAL = 1, 2, 5
_DECODED_BY_TIFFFILE = (_UNCOMPRESSED, 8, 32946, 32773)
# Document, description, make, model, orientation, page, software, date, artist, host, white point,
# primaries, XMP, copyright, IPTC, Photoshop and ICC.
_DESCRIPTIVE = (269, 270, 271, 272, 274, 285, 305, 306, 315, 316, 318, 319, 700, 33432, 33723, 34377, 34675)
_EXTRAS = {34675: "the ICC profile", 34665: EXIF_BLOCK}
_ORIENTATIONS = {2: (-1, 0, 0, 1), 3: (-1, 0, 0, -1), 4: (1, 0, 0, -1), 5: (0, 1, 1, 0)}
_ORIENTATIONS |= {6: (0, 1, -1, 0), 7: (0, -1, -1, 0), 8: (0, -1, 1, 0)}

logging.getLogger("tifffile").addHandler(logging.NullHandler())


@contextmanager
def _first_page(data: bytes) -> Iterator[Any]:
    try:
        # Closed, since tifffile's objects form cycles that would keep the bytes alive.
        with BytesIO(data) as stream, tifffile.TiffFile(stream) as file:
            yield file.pages[0]
    except Unreadable:
        raise
    except Exception:  # A damaged file makes tifffile raise errors of a dozen kinds.
        raise Unreadable("it is not a TIFF file, or is corrupt or cut short") from None


def decode(data: bytes) -> tuple[Planes, Clip]:
    with _first_page(data) as page:
        check_size(page.imagewidth, page.imagelength)
        check_size(page.tilewidth or 1, page.tilelength or 1)
        if page.samplesperpixel > 4 or page.imagedepth > 1 or page.tiledepth > 1:
            raise Unreadable("TIFF files with more than four channels are not supported")
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > len(data):
            raise Unreadable("the file is cut short")
        planes, clip = _pictured(page, data)
        extras = [name for code, name in _EXTRAS.items() if code in page.tags]
        extras += [FURTHER_PAGES] * page.parent.pages.is_multipage
        display = display_matrix(*_ORIENTATIONS.get(page.tags.valueof(274), (1, 0, 0, 1)))
    return planes, replace(clip, aspect=None, display=display, extras=tuple(extras))


def _pictured(page: Any, data: bytes) -> tuple[Planes, Clip]:
    is_plain = page.photometric in (_BLACK_IS_ZERO, _RGB) and page.dtype.itemsize * 8 == page.bitspersample
    if is_plain and page.compression in _DECODED_BY_TIFFFILE and page.predictor <= 2:
        samples = np.atleast_3d(page.asarray(maxworkers=1).reshape(page.shaped[0], *page.shaped[2:]))
        return _as_clip([plane for separate in samples for plane in np.moveaxis(separate, 2, 0)])
    if page.dtype.kind == "u" and not page.is_tiled:
        with suppress(Unreadable):
            return decode_with("tiff", data)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    picture = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if picture is None:
        raise Unreadable("the picture is corrupt, or of a kind of TIFF that is not supported")
    channels = cv2.split(picture)
    return _as_clip([*channels[2::-1], *channels[3:]])


def _as_clip(planes: list[np.ndarray]) -> tuple[Planes, Clip]:
    bits = {"u1": 8, "u2": 16, "f2": 32, "f4": 32}.get(planes[0].dtype.str[1:])
    if bits is None:
        raise Unreadable(f"TIFF samples of type {planes[0].dtype.name} are not supported")
    layout = Layout("grey" if len(planes) < 3 else "rgb", bits, alpha=len(planes) % 2 == 0, linear=bits == 32)
    height, width = planes[0].shape
    return tuple(plane.astype(layout.dtype, order="C") for plane in planes), Clip(width, height, layout)


def storable(clip: Clip) -> Clip:
    layout = clip.layout
    bits = next(depth for depth in (8, 16, 32) if depth >= layout.bits)
    stored = Layout("grey" if layout.family == "grey" else "rgb", bits, alpha=layout.alpha, linear=bits == 32)
    return stored_as(clip, stored, full_range=True)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    options: dict[str, Any] = {"extrasamples": ["unassalpha"] * clip.layout.alpha}
    if like is not None:
        options |= _options_like(like, clip)
    if len(planes) > 1:
        options.setdefault("planarconfig", "contig")
    axis = 0 if options.get("planarconfig") == "separate" else 2
    samples = np.stack(planes, axis) if planes[1:] else planes[0]
    options["photometric"] = "minisblack" if clip.layout.family == "grey" else "rgb"
    with BytesIO() as file:
        tifffile.imwrite(file, samples, metadata=None, software=False, maxworkers=1, **options)
        return file.getvalue()


def _options_like(data: bytes, clip: Clip) -> dict[str, Any]:
    """Any compression becomes Deflate, which is lossless and needs no further library."""
    with _first_page(data) as page:
        tags = [page.tags[code] for code in _DESCRIPTIVE if code in page.tags]
        options: dict[str, Any] = {
            "byteorder": page.parent.byteorder,
            "extratags": [t.astuple() for t in tags],
        }
        if page.compression != _UNCOMPRESSED:
            options |= {"compression": "zlib", "predictor": clip.layout.bits <= 16}
        if page.planarconfig == _SEPARATE_PLANES and page.samplesperpixel > 1:
            options["planarconfig"] = "separate"
        if clip.layout.alpha and len(page.extrasamples) == 1:
            options["extrasamples"] = page.extrasamples
        if all(code in page.tags and page.tags[code].dtype == _RATIONAL for code in (282, 283)):
            scale = max(clip.width // page.imagewidth, 1)
            densities = [(above * scale, below) for above, below in map(page.tags.valueof, (282, 283))]
            if all(below and above < 2**32 for above, below in densities):
                options |= {"resolution": densities, "resolutionunit": page.resolutionunit}
    return options
