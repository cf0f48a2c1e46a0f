"""Chooses an encoder, its pixel format and its options."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip
from vidrestore.media.convert import stored_as
from vidrestore.media.target import Encoding
from vidrestore.media.video.encoder import Encoder, header_of
from vidrestore.media.video.libav import cause_of
from vidrestore.media.video.pixels import nearest_format, planes_of, storage_of
from vidrestore.media.video.quicktime import mastering_integers

_USUAL_CODECS = {
    "mp4": "libx264",
    "mpegts": "libx264",
    "mov": "prores_ks",
    "webm": "libvpx-vp9",
    "mxf": "ffv1",
}
_ALIASES = {
    "h264": "libx264",
    "h265": "libx265",
    "hevc": "libx265",
    "prores": "prores_ks",
    "vp9": "libvpx-vp9",
}
_FINEST_QUANTISER = {"flags": "+qscale", "global_quality": "236", "qmin": "1"}
_USUAL_OPTIONS: dict[str, dict[str, str]] = {
    "ffv1": {"level": "3", "slicecrc": "1", "g": "1"},
    "libx264": {"crf": "16"},
    "libx265": {"crf": "18"},
    "libvpx-vp9": {"crf": "20", "cpu-used": "3"},
    "libsvtav1": {"crf": "22"},
    "mjpeg": _FINEST_QUANTISER,
    "mpeg2video": _FINEST_QUANTISER,
    "mpeg4": _FINEST_QUANTISER,
}
_LIMITED_RANGE_ONLY = ("prores", "dnxhd", "v210", "dvvideo", "mpeg2video", "mpeg4")
_NEED_EVEN_SIZES = ("h264", "hevc", "av1", "prores", "v210", "huffyuv", "ffvhuff", "utvideo")
_CODE_FIELDS = {
    "libx264": "+ildct+ilme",
    "mpeg2video": "+ildct+ilme",
    "prores_ks": "+ildct",
    "prores_aw": "+ildct",
}
_RAW_FORMATS = ("yuv420p", "yuv422p", "yuv444p", "yuv411p", "gray", "bgr24", "bgra")


def choose_encoder(name: str, muxer: str, clip: Clip, rate: Fraction, encoding: Encoding) -> Encoder:
    """An encoder that is known to open. `name` is the output's, for messages."""
    os.environ.setdefault("SVT_LOG", "1")
    codec = codec_named(encoding.codec or _USUAL_CODECS.get(muxer, "ffv1"))
    given = dict(encoding.options) | ({} if encoding.crf is None else {"crf": f"{encoding.crf:g}"})
    pixel_format = _pixel_format(codec, muxer, clip, given.pop("pix_fmt", None))
    storage = storage_of(pixel_format)
    assert storage is not None
    ranges = {"mjpeg": True} | dict.fromkeys(_LIMITED_RANGE_ONLY, False)
    stored = stored_as(clip, storage.layout, full_range=ranges.get(codec.canonical_name))
    _check_options(name, codec, given)
    options = _options(codec.name, stored, given)
    intra = codec.intra_only or codec.name == "ffv1"
    encoder = Encoder(
        muxer, codec.name, pixel_format, options, stored, rate, intra, _is_lossless(codec, options)
    )
    try:
        encoder = _with_whole_chroma(encoder) if codec.name == "ffv1" else encoder
        with encoder.opened() as context:
            encoder = replace(encoder, header=header_of(context))
    except (av.FFmpegError, ValueError) as error:
        what = f"{clip.width}x{clip.height} {pixel_format}{' with these options' * bool(given)}"
        raise SettingsError(f"{name}: {codec.name} cannot write {what}: {cause_of(error)}") from None
    return encoder


def _check_options(name: str, codec: av.Codec, given: Mapping[str, str]) -> None:
    supported = av.CodecContext.create(codec).supported_options
    known = {option.name for option in (*supported.generic, *supported.private)}
    for key in given:
        if key == "crf" and key not in known:
            raise SettingsError(f"{name}: {codec.name} has no crf; choose a lossy encoder with --codec")
        if key not in known:
            raise unknown_name(f"{codec.name} option", key, known)


def _with_whole_chroma(encoder: Encoder) -> Encoder:
    """At odd sizes, some grids of FFV1 slices leave out the last row or column of chroma."""
    clip = encoder.clip
    across, down = clip.layout.subsampling
    if not (clip.width % across or clip.height % down):
        return encoder
    planes = tuple(np.full(shape, 77, clip.layout.dtype) for shape in clip.shapes)
    for slices in ({}, *({"slices": str(count)} for count in (1, 4, 6, 9, 12, 16, 20, 24, 30, 36))):
        trial = replace(encoder, options={**encoder.options, **slices})
        with suppress(av.FFmpegError), trial.opened() as context:
            decoder = av.CodecContext.create("ffv1", "r")
            decoder.width, decoder.height, decoder.extradata = clip.width, clip.height, context.extradata
            packet, *_ = context.encode(trial.picture(planes, "progressive", 0))
            if all(map(np.array_equal, planes_of(decoder.decode(packet)[0])[0], planes)):
                return trial
    raise ValueError("no grid of slices keeps all of its chroma; try --encoder-option pix_fmt=yuv444p")


def codec_named(name: str) -> av.Codec:
    if codec := _video_encoder(_ALIASES.get(name, name)):
        return codec
    if name in av.codecs_available:
        raise SettingsError(f"the codec {name!r} cannot encode video here; try h264, h265, prores or ffv1")
    raise unknown_name("codec", name, {*_ALIASES, *filter(_video_encoder, av.codecs_available)})


def _video_encoder(name: str) -> av.Codec | None:
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        return None
    return codec if codec.type == "video" else None


def _pixel_format(codec: av.Codec, muxer: str, clip: Clip, asked: str | None) -> str:
    offered = [form.name for form in codec.video_formats or ()] or list(_RAW_FORMATS)
    layouts = {name: storage.layout for name in offered if (storage := storage_of(name))}
    if asked is not None:
        if asked not in layouts:
            raise unknown_name(f"pix_fmt for {codec.name}", asked, layouts)
        return asked
    wanted = clip.layout
    if codec.canonical_name in ("h264", "hevc", "vp9", "av1"):
        with_alpha = ("yuva420p",) * (codec.canonical_name == "vp9" and muxer in ("webm", "matroska"))
        layouts = {
            name: layout
            for name, layout in layouts.items()
            if layout.family == "yuv" and (not layout.alpha or name in with_alpha)
        }
        if wanted.family != "yuv":
            wanted = Layout("yuv", min(wanted.bits, 10), (2, 2), wanted.alpha)  # What players can show.
    usable = (name for name, layout in layouts.items() if layout.bits != 32 and _fits(layout, codec, clip))
    if (chosen := nearest_format(replace(wanted, linear=False), usable) or next(iter(layouts), None)) is None:
        raise SettingsError(f"the encoder {codec.name} takes no pixel format that vidrestore can write")
    return chosen


def _fits(layout: Layout, codec: av.Codec, clip: Clip) -> bool:
    across, down = layout.subsampling
    if codec.canonical_name == "prores":
        down = 1
    elif codec.canonical_name == "h264" and _codes_fields(codec.name, clip):
        down *= 2
    return codec.canonical_name not in _NEED_EVEN_SIZES or not (clip.width % across or clip.height % down)


def _codes_fields(codec: str, clip: Clip) -> bool:
    """H.264 cannot code fields of unequal height, so it takes those as frames."""
    are_unequal = codec == "libx264" and clip.height % 2
    return clip.field_order != "progressive" and codec in _CODE_FIELDS and not are_unequal


def _options(codec: str, clip: Clip, given: Mapping[str, str]) -> dict[str, str]:
    options = dict(_USUAL_OPTIONS.get(codec, {}))
    if {"b", "qp", "global_quality"} & set(given):
        options = {key: value for key, value in options.items() if key not in ("crf", *_FINEST_QUANTISER)}
    if clip.siting and clip.layout.subsampling != (1, 1):
        options["chroma_sample_location"] = clip.siting
    if codec == "ffv1" and min(clip.shapes[min(1, clip.layout.colours - 1)]) < 2:
        options["slices"] = "1"
    if codec in ("prores_ks", "prores_aw"):
        options["profile"] = "3" if clip.layout.subsampling == (2, 1) else "4"
    if codec == "dnxhd":
        options["profile"] = "dnxhr_" + (
            "444" if clip.layout.subsampling == (1, 1) else "hq" + "x" * (clip.layout.bits > 8)
        )
    options |= given
    if _codes_fields(codec, clip):
        options["flags"] = _CODE_FIELDS[codec] + options.get("flags", "")
    if codec in ("libx264", "libx265"):
        key = f"{codec[3:]}-params"
        options[key] = ":".join(filter(None, [*_parameters(codec, clip), given.get(key)]))
    return options


def _parameters(codec: str, clip: Clip) -> Iterator[str]:
    is_x264 = codec == "libx264"
    yield "stitchable=1:cpu-independent=1" if is_x264 else "log-level=none"
    if is_x264 and _codes_fields(codec, clip):
        yield f"{clip.field_order[0]}ff=1"
    if clip.mastering:
        values = "G({},{})B({},{})R({},{})WP({},{})L({},{})".format(*mastering_integers(clip.mastering))
        yield f"{'mastering' if is_x264 else 'master'}-display={values}"
    if clip.light_level:
        yield "{}={},{}".format("cll" if is_x264 else "max-cll", *clip.light_level)


def _is_lossless(codec: av.Codec, options: Mapping[str, str]) -> bool:
    if codec.name == "libx264":
        return options.get("qp") == "0"
    # v210 clips the highest and lowest codes.
    return codec.lossless and not codec.lossy and codec.name != "v210"
