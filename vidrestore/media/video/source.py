"""Reads any frames of a video file, each under the number that it has when read from the start."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.format import Flags

from vidrestore.core.errors import InputError
from vidrestore.core.frame import Frame
from vidrestore.core.words import counted
from vidrestore.media.clip import FieldOrder, Unreadable, check_size, describe_layout
from vidrestore.media.convert import converted, resized
from vidrestore.media.source import Source
from vidrestore.media.video.decoding import Faults, decoded, is_intra
from vidrestore.media.video.facts import (
    field_order,
    flags_its_frames,
    frame_facts,
    per_frame_data,
    video_facts,
)
from vidrestore.media.video.index import NO_PACKET, build_index, first_frame, first_key
from vidrestore.media.video.libav import fraction, has_flag, main_video, open_input
from vidrestore.media.video.packets import scan
from vidrestore.media.video.pixels import planes_of

_KEY_FRAMES_BACK = (0, 1, 2, 4, 16, 64)
# With other codecs, even a key frame may need what came before it, such as a palette.
_START_AT_KEY_FRAMES = {
    "h264",
    "hevc",
    "mpeg1video",
    "mpeg2video",
    "mpeg4",
    "vp8",
    "vp9",
    "av1",
    "vc1",
    "wmv3",
}

Picture = tuple[int, av.VideoFrame]  # With its packet's number.
Decoded = tuple[int, av.VideoFrame | None, str | None]  # A frame's index, its picture and its fault.


class VideoSource(Source):
    """`clock_start` is where the broadcast clock of a transport or program stream starts, and otherwise 0."""

    kind = "video"

    def __init__(self, name: str, path: Path, *, fps: Fraction | None, conceal: bool) -> None:
        super().__init__(name, (path,), conceal=conceal)
        with open_input(path) as container:
            stream = main_video(container)
            check_size(stream.codec_context.width or 1, stream.codec_context.height or 1)
            self._packets = scan(path, container)
            if not len(self._packets.rows):
                raise Unreadable("it holds no frames")
            first = first_frame(self._packets)
            clip = video_facts(container, first[1], planes_of(first[1])[1])
            self.index = index = build_index(self._packets, container, first, fps)
            self._unflagged: FieldOrder = "progressive" if flags_its_frames(stream) else clip.field_order
            codec = stream.codec_context
            is_known = is_intra(codec) or codec.codec.canonical_name in _START_AT_KEY_FRAMES
            self._can_seek = is_known and not first[1].format.has_palette
            has_clock = has_flag(container, Flags.ts_discont)
            self.clock_start = Fraction(container.start_time or 0, av.time_base) * has_clock
            if index.untimed and not fps and not fraction(stream.codec_context.framerate):
                self._warn(
                    f"has no timestamps, so {index.rate} frames a second were taken; --fps sets another"
                )
        self.info = replace(clip, rate=index.rate, steady=index.steady, tick=index.tick)
        self.count = len(index.order)
        self.per_frame_data = per_frame_data(first[1])
        self._ranks = np.full(len(self._packets.rows), -1)
        self._ranks[index.order[index.order != NO_PACKET]] = np.flatnonzero(index.order != NO_PACKET)
        self._warn_of_oddities(fps, first[1].format.name)

    def _warn_of_oddities(self, fps: Fraction | None, pixel_format: str) -> None:
        self._ignore_fps(fps)
        if self.index.skipped:
            self._warn(f"starts with {self.index.skipped} pictures that need earlier ones, and are left out")
        if self.index.offsets:
            places = counted(len(self.index.offsets), "place")
            self._warn(f"its clock jumps back in {places}; the parts were put end to end")
        if self._packets.are_cut_short:
            self._warn("the file is shorter than its header says")
        if pixel_format.startswith(("xyz", "bayer")):
            self._warn(f"its {pixel_format} pictures are converted to RGB")

    def time_of(self, index: int) -> Fraction:
        """When a frame starts, in seconds. For `count`, when the last one ends."""
        return int(self.index.stamps[index]) * self.index.tick

    def _timing(self, index: int) -> tuple[Fraction, Fraction]:
        return self.time_of(index), self.time_of(index + 1) - self.time_of(index)

    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        if not (wanted := self._indices(start, stop)):
            return
        faults: Faults = {}
        try:
            with closing(self._decoded_for(wanted.start, faults, threads)) as pictures:
                yield from (self._frame_of(*each) for each in self._every(wanted, pictures, faults))
        except Unreadable as error:
            raise InputError(f"{self.name}: {error}") from None

    def _decoded_for(self, index: int, faults: Faults, threads: int) -> Generator[Picture, None, None]:
        """Pictures from the nearest true key frame on. Containers also flag frames that are none."""
        keys = np.flatnonzero(self._packets.rows["key"] & (self._ranks > 0) & (self._ranks <= index))[::-1]
        for entry in (int(keys[back]) for back in _KEY_FRAMES_BACK if back < len(keys) and self._can_seek):
            with closing(decoded(self._packets, entry, faults, threads=threads)) as pictures:
                later = (
                    (n, picture) for n, picture in pictures if self._index_of(n) >= self._index_of(entry)
                )
                first = next(later, None)
                if first and first[0] == entry and first[1].key_frame and not first[1].is_corrupt:
                    yield first
                    yield from pictures
                    return
            faults.clear()
        yield from decoded(self._packets, first_key(self._packets), faults, threads=threads)

    def _index_of(self, packet: int) -> int:
        return int(self._ranks[packet]) if 0 <= packet < len(self._ranks) else -1

    def _every(self, wanted: range, pictures: Iterator[Picture], faults: Faults) -> Iterator[Decoded]:
        """Something for each frame, also for those that the decoder passes over."""
        due = wanted.start
        for number, picture in pictures:
            if (index := self._index_of(number)) < due:
                continue
            yield from (self._absent(missed, faults) for missed in range(due, min(index, wanted.stop)))
            if index < wanted.stop:
                yield (
                    index,
                    picture,
                    faults.get(number, "its data is corrupt" if picture.is_corrupt else None),
                )
            if (due := index + 1) >= wanted.stop:
                return
        yield from (self._absent(missed, faults) for missed in range(due, wanted.stop))

    def _absent(self, index: int, faults: Faults) -> Decoded:
        number = int(self.index.order[index])
        if number != NO_PACKET:
            return index, None, faults.get(number, "it cannot be decoded")
        is_last = index == len(self.index.order) - 1
        return index, None, "the file is cut short there" if is_last else "the file is damaged there"

    def _frame_of(self, index: int, picture: av.VideoFrame | None, fault: str | None) -> Frame:
        if picture is None:
            return self._lost(index, fault)
        try:
            planes, layout = planes_of(picture)
        except Unreadable as error:
            return self._lost(index, error)
        clip = self.info
        if (picture.width, picture.height, layout) != (clip.width, clip.height, clip.layout):
            own = replace(frame_facts(picture, layout), width=clip.width, height=clip.height)
            if not fault:
                self._allow_change(
                    index, f"{picture.width}x{picture.height} {describe_layout(layout)}", picture
                )
            planes = converted(resized(planes, own), own, clip)
        if fault:
            return self._lost(index, fault, planes)
        return replace(self._frame(index, planes), field_order=field_order(picture, self._unflagged))

    def _allow_change(self, index: int, found: str, picture: av.VideoFrame) -> None:
        clip = self.info
        usual = f"{clip.width}x{clip.height} {describe_layout(clip.layout)}"
        has_palette = picture.format.has_palette and (picture.width, picture.height) == (
            clip.width,
            clip.height,
        )
        if not self._conceal and not has_palette:
            change = f"the picture changes from {usual} to {found}"
            raise InputError(f"{self.name}: frame {index}: {change}; --on-error conceal converts it back")
        self._warn(f"frames of {found} were converted to {usual}")
