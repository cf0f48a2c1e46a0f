"""TIFF, through tifffile. A repaired picture keeps its file's depth, byte order, profile and text."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from io import BytesIO
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, Planes, Unreadable, check_size, display_matrix
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures import tiff_ycbcr
from vidrestore.media.pictures.formats import EXIF_BLOCK, FURTHER_CHANNELS, FURTHER_PAGES, INKS

_COLOURS = {PHOTOMETRIC.MINISWHITE: 1, PHOTOMETRIC.MINISBLACK: 1, PHOTOMETRIC.PALETTE: 1}
_COLOURS |= {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.YCBCR: 3, PHOTOMETRIC.SEPARATED: 4}
_LOSSLESS = (COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA)
_MOST_CHANNELS, _RATIONAL = 8, 5
_ORIENTATION, _RESOLUTIONS, _ICC_PROFILE = 274, (282, 283), 34675
# Document, description, make, model, page, software, date, artist, host, white point, primaries, XMP,
# copyright, IPTC, Photoshop, and CinemaDNG's timecode, frame rate and reel.
_DESCRIPTIVE = {269, 270, 271, 272, 285, 305, 306, 315, 316, 318, 319, 700, 33432, 33723, 34377}
_DESCRIPTIVE |= {51043, 51044, 51081, _ORIENTATION, _ICC_PROFILE}
_EXTRAS = {_ICC_PROFILE: "the ICC profile", 34665: EXIF_BLOCK}
_ORIENTATIONS = {2: (-1, 0, 0, 1), 3: (-1, 0, 0, -1), 4: (1, 0, 0, -1), 5: (0, 1, 1, 0)}
_ORIENTATIONS |= {6: (0, 1, -1, 0), 7: (0, -1, -1, 0), 8: (0, -1, 1, 0)}

logging.getLogger("tifffile").addHandler(logging.NullHandler())


@contextmanager
def _main_page(data: bytes) -> Iterator[Any]:
    """The first page, or the full picture where that is only a thumbnail."""
    try:
        # Closed, since tifffile's objects form cycles that would keep the bytes alive.
        with BytesIO(data) as stream, tifffile.TiffFile(stream) as file:
            first = file.pages.first
            others: list[Any] = [*(first.pages or ()), *file.pages[1:2]] if first.is_reduced else []
            yield next((page for page in others if not page.is_reduced), first)
    except (Unreadable, MemoryError):
        raise
    except Exception:  # A damaged file makes tifffile and its codecs raise errors of a dozen kinds.
        raise Unreadable("it is not a TIFF file, or is corrupt or cut short") from None


def decode(data: bytes) -> tuple[Planes, Clip]:
    with _main_page(data) as page:
        _check(page, len(data))
        planes, clip = tiff_ycbcr.decode(page, data) if tiff_ycbcr.is_ycbcr(page) else _pictured(page)
        extras = [*clip.extras, *(name for code, name in _EXTRAS.items() if code in page.tags)]
        extras += [FURTHER_PAGES] * page.parent.pages.is_multipage
        display = display_matrix(*_ORIENTATIONS.get(page.tags.valueof(_ORIENTATION), (1, 0, 0, 1)))
        across, down = _resolution(page) or (1, 1)
    aspect = Fraction(down / across).limit_denominator(1000) if 0.1 < down / across < 10 else None
    return planes, replace(
        clip, aspect=aspect if aspect != 1 else None, display=display, extras=tuple(extras)
    )


def _check(page: Any, size: int) -> None:
    check_size(page.imagewidth, page.imagelength)
    check_size(page.tilewidth or 1, page.tilelength or 1)
    if page.photometric not in _COLOURS:
        kind = getattr(page.photometric, "name", page.photometric)
        raise Unreadable(f"TIFF files of the photometric kind {kind} are not supported")
    if not _COLOURS[page.photometric] <= page.samplesperpixel <= _MOST_CHANNELS:
        raise Unreadable(f"TIFF files of this kind with {page.samplesperpixel} channels are not supported")
    if page.imagedepth > 1 or page.tiledepth > 1:
        raise Unreadable("TIFF volumes are not supported")
    if page.dtype is None or page.dtype.str[1:] not in ("b1", "u1", "u2", "f2", "f4"):
        raise Unreadable(f"TIFF samples of type {page.dtype or 'unknown'} are not supported")
    if page.compression != COMPRESSION.NONE and page.compression not in tifffile.TIFF.DECOMPRESSORS:
        kind = getattr(page.compression, "name", page.compression)
        raise Unreadable(f"the TIFF compression {kind} is not supported")
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > size:
        raise Unreadable("the file is cut short")
    # tifffile would fill these with black.
    if len(page.dataoffsets) < math.prod(page.chunked) or 0 in (*page.dataoffsets, *page.databytecounts):
        raise Unreadable("a part of the picture is missing")


def _pictured(page: Any) -> tuple[Planes, Clip]:
    samples = page.asarray(maxworkers=1).reshape(page.shaped[0], *page.shaped[2:])
    channels = [plane for separate in samples for plane in np.moveaxis(separate, 2, 0)]
    count, bits = _COLOURS[page.photometric], _depth(page)
    colours, further = channels[:count], channels[count:]
    layout = Layout("grey" if count == 1 else "rgb", max(bits, 8), alpha=bool(further), linear=bits == 32)
    if page.photometric == PHOTOMETRIC.PALETTE:
        palette = _palette(page.colormap)
        layout = replace(layout, family="rgb", bits=8 * palette.itemsize)
        colours = [table[colours[0].astype(np.uint16)] for table in palette]
    else:
        colours = [_widened(plane, bits, layout) for plane in colours]
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colours = [layout.peak - colours[0]]
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        *papers, unblackened = (1 - ink.astype(np.float32) / layout.peak for ink in colours)
        colours = [replace(layout, linear=False).from_levels(255 * each * unblackened) for each in papers]
    notable = {
        INKS: page.photometric == PHOTOMETRIC.SEPARATED,
        FURTHER_CHANNELS: len(further) > 1,
        "the mark that alpha is premultiplied": page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,),
    }
    clip = Clip(page.imagewidth, page.imagelength, layout, extras=tuple(filter(notable.get, notable)))
    return (*colours, *(_widened(plane, bits, layout) for plane in further[:1])), clip


def _depth(page: Any) -> int:
    """Of the samples as tifffile gives them. It widens those of unequal depths, such as 5-6-5, itself."""
    is_even = isinstance(page.bitspersample, int)
    return 32 if page.dtype.kind == "f" else page.bitspersample if is_even else 8 * page.dtype.itemsize


def _widened(samples: np.ndarray, bits: int, layout: Layout) -> np.ndarray:
    if bits < layout.bits:
        samples = np.rint(samples * np.float32(layout.peak / (2**bits - 1)))
    return samples.astype(layout.dtype, order="C", copy=False)


def _palette(table: np.ndarray) -> np.ndarray:
    """Most palettes are 8-bit values that were widened to TIFF's 16 bits, in one of three ways."""
    for factor in (257, 256, 1):
        if not (table % factor).any() and table.max() // factor <= 255:
            return (table // factor).astype(np.uint8)
    return table


def _resolution(page: Any) -> tuple[Fraction, Fraction] | None:
    tags = [page.tags.get(code) for code in _RESOLUTIONS]
    if all(tag and tag.dtype == _RATIONAL and tag.count == 1 and all(tag.value) for tag in tags):
        return Fraction(*tags[0].value), Fraction(*tags[1].value)
    return None


def storable(clip: Clip) -> Clip:
    layout = clip.layout
    bits = next(depth for depth in (8, 16, 32) if depth >= layout.bits)
    stored = Layout("grey" if layout.family == "grey" else "rgb", bits, alpha=layout.alpha, linear=bits == 32)
    return stored_as(clip, stored, full_range=True)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    layout = clip.layout
    options: dict[str, Any] = {"metadata": None, "software": False, "maxworkers": 1}
    options["photometric"] = PHOTOMETRIC.MINISBLACK if layout.family == "grey" else PHOTOMETRIC.RGB
    options["planarconfig"] = PLANARCONFIG.CONTIG if planes[1:] else None
    options["extrasamples"] = [EXTRASAMPLE.UNASSALPHA] * layout.alpha
    if like is not None:
        with _main_page(like) as page:
            options |= _description(page, clip)
            if layout.family == "yuv":
                return tiff_ycbcr.encode(planes, clip, page, options)
            options |= _storage(page, layout)
    if options["photometric"] == PHOTOMETRIC.MINISWHITE:
        planes = (layout.peak - planes[0], *planes[1:])
    axis = 0 if options["planarconfig"] == PLANARCONFIG.SEPARATE else 2
    samples = np.stack(planes, axis) if planes[1:] else planes[0]
    if options.pop("is_half", False):
        largest = np.finfo(np.float16).max
        samples = np.where(np.isfinite(samples), samples.clip(-largest, largest), samples).astype(np.float16)
    with BytesIO() as file:
        tifffile.imwrite(file, samples, **options)
        return file.getvalue()


def _description(page: Any, clip: Clip) -> dict[str, Any]:
    codes = _DESCRIPTIVE & set(page.tags.keys())
    if page.photometric == PHOTOMETRIC.SEPARATED:
        codes.discard(_ICC_PROFILE)
    options = {"byteorder": page.parent.byteorder, "extratags": [page.tags[code].astuple() for code in codes]}
    if resolution := _resolution(page):
        scale = max(round(clip.width / page.imagewidth), 1)
        ratios = [(density * scale).as_integer_ratio() for density in resolution]
        if max(map(max, ratios)) < 2**32:
            options |= {"resolution": ratios, "resolutionunit": page.resolutionunit}
    return options


def _storage(page: Any, layout: Layout) -> dict[str, Any]:
    """A compression that is lossy, or only for black and white, becomes Deflate."""
    options: dict[str, Any] = {"is_half": page.dtype == np.float16}
    if layout.bits not in (8, 16, 32):
        options["bitspersample"] = layout.bits  # tifffile packs such samples only uncompressed.
    elif page.compression != COMPRESSION.NONE:
        options["compression"] = page.compression if page.compression in _LOSSLESS else "zlib"
        options["predictor"] = page.predictor > 1
    if page.photometric == PHOTOMETRIC.MINISWHITE and layout.bits <= 16:
        options["photometric"] = page.photometric
    if page.planarconfig == PLANARCONFIG.SEPARATE and page.samplesperpixel > 1:
        options["planarconfig"] = page.planarconfig
    if layout.alpha and page.extrasamples:
        options["extrasamples"] = page.extrasamples[:1]
    return options
