"""Reads any frames of a video file, each under the number that it has when read from the start."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.format import Flags

from vidrestore.core.errors import InputError
from vidrestore.core.frame import Frame
from vidrestore.core.words import counted
from vidrestore.media.clip import Clip, FieldOrder, Unreadable, check_size, describe_layout
from vidrestore.media.convert import converted, resized
from vidrestore.media.inventory import Labels
from vidrestore.media.source import Source
from vidrestore.media.video.decoding import Decoded, Faults, decoded, is_intra
from vidrestore.media.video.error_tracking import CONCEALING_CODECS, repaired
from vidrestore.media.video.facts import (
    colour_facts,
    field_order,
    flags_its_frames,
    other_streams,
    video_facts,
)
from vidrestore.media.video.index import NO_PACKET, build_index, first_frame, first_key
from vidrestore.media.video.libav import (
    fraction,
    has_flag,
    has_late_streams,
    main_video,
    open_input,
    open_with_late_streams,
)
from vidrestore.media.video.packets import scan

_SAMPLED_FRAMES = 5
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

Found = tuple[int, Decoded | None, str | None]  # A frame's index, its picture and its fault.


class VideoSource(Source):
    """`clock_start` is where the broadcast clock of a transport or program stream starts, and otherwise 0.

    `per_frame_data` is the part of `info.extras` that lies inside the video stream.
    """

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
            clip = video_facts(container, first, captions=self._packets.have_captions)
            self.index = index = build_index(self._packets, container, first, fps)
            self._unflagged: FieldOrder = "progressive" if flags_its_frames(stream) else clip.field_order
            codec = stream.codec_context
            is_known = is_intra(codec) or codec.codec.canonical_name in _START_AT_KEY_FRAMES
            self._can_seek = is_known and not first.frame.format.has_palette
            has_clock = has_flag(container, Flags.ts_discont)
            self.clock_start = Fraction(container.start_time or 0, av.time_base) * has_clock
            if index.untimed and not fps and not fraction(stream.codec_context.framerate):
                self._warn(
                    f"has no timestamps, so {index.rate} frames a second were taken; --fps sets another"
                )
            self._tracks_errors = codec.name in CONCEALING_CODECS
            self._may_change = has_clock or codec.name in ("dvvideo", "mpeg2video")
            self._has_late_streams = has_late_streams(container)
            with self.open_streams() if self._has_late_streams else nullcontext(container) as whole:
                extras = (*other_streams(whole), *clip.extras)
        self.per_frame_data = clip.extras
        self._first_aspect, self._stated_aspect = first.aspect, clip.aspect
        self.info = replace(clip, rate=index.rate, steady=index.steady, tick=index.tick, extras=extras)
        self.count = len(index.order)
        self._ranks = np.full(len(self._packets.rows), -1)
        self._ranks[index.order[index.order != NO_PACKET]] = np.flatnonzero(index.order != NO_PACKET)
        self._positions = np.maximum.accumulate(self._packets.rows["position"][index.order.clip(0)])
        self.info = self.info_for(0, None)
        self._warn_of_oddities(fps, first.frame.format.name)

    def open_streams(self) -> InputContainer:
        """The file at its start, with the streams that begin later too."""
        return (open_with_late_streams if self._has_late_streams else open_input)(self.files[0])

    def info_for(self, start: int, stop: int | None) -> Clip:
        """Tapes, discs and broadcasts change as they go, so a few key frames are asked."""
        wanted = self._indices(start, stop)
        if not (wanted and self._may_change and self._can_seek):
            return self.info
        keys = np.sort(self._ranks[self._packets.rows["key"] & (self._ranks >= 0)])
        places = wanted.start + (np.arange(_SAMPLED_FRAMES) + 0.5) * len(wanted) / _SAMPLED_FRAMES
        asked = keys[(np.searchsorted(keys, places, "right") - 1).clip(0)].tolist() if len(keys) else []
        aspects: Counter[Fraction | None] = Counter()
        orders: Counter[FieldOrder] = Counter()
        for key, votes in Counter(asked).items():
            with closing(decoded(self._packets, int(self.index.order[key]), {}, roughly=True)) as pictures:
                if picture := next(pictures, None):
                    aspects[self._aspect_of(picture)] += votes
                    orders[field_order(picture.frame, self._unflagged)] += votes
        if not orders:
            return self.info
        return replace(self.info, aspect=aspects.most_common()[0][0], field_order=orders.most_common()[0][0])

    def _aspect_of(self, picture: Decoded) -> Fraction | None:
        """What the container states stands in for what the stream says at its start."""
        return self._stated_aspect if picture.aspect in (None, self._first_aspect) else picture.aspect

    def _warn_of_oddities(self, fps: Fraction | None, pixel_format: str) -> None:
        self._ignore_fps(fps)
        if self.index.skipped:
            self._warn(f"starts with {self.index.skipped} pictures that need earlier ones, and are left out")
        if self.index.offsets:
            places = counted(len(self.index.offsets), "place")
            self._warn(f"its clock jumps in {places}; the parts were put end to end")
        if self._packets.is_complete is False:
            self._warn("the file is shorter than its header says")
        elif self._packets.ends_early:
            frames = counted(len(self.index.order), "frame")
            self._warn(f"the file ends early: it is cut short or unreadable after {frames}")
        if pixel_format.startswith(("xyz", "bayer")):
            self._warn(f"its {pixel_format} pictures are converted to RGB")

    def time_of(self, index: int) -> Fraction:
        """When a frame starts, in seconds. For `count`, when the last one ends."""
        return int(self.index.stamps[index]) * self.index.tick

    def index_at(self, time: Fraction) -> int:
        """The frame that is shown then."""
        return max(int(np.searchsorted(self.index.stamps[:-1], int(time / self.index.tick), "right")) - 1, 0)

    def uneven_times(self, start: int, stop: int | None) -> np.ndarray | None:
        wanted = self._indices(start, stop)
        stamps = self.index.stamps[wanted.start : wanted.stop + 1]
        return None if self.index.steady else stamps * float(self.index.tick)

    def clock_offset(self, position: int, time: Fraction) -> Fraction:
        """What to add to the time of another stream's packet at a byte `position`, where the clock jumps."""
        near = self.time_of(int(np.searchsorted(self._positions, position)))
        return min((Fraction(0), *self.index.offsets), key=lambda offset: abs(time + offset - near))

    def pictures(self, start: int) -> Generator[tuple[int, Decoded], None, None]:
        """For their side data: hastily decoded pictures, each with its index, from `start` or before."""
        with closing(self._decoded_for(start, {}, roughly=True)) as pictures:
            yield from ((self._index_of(picture.number), picture) for picture in pictures)

    def _timing(self, index: int) -> tuple[Fraction, Fraction]:
        return self.time_of(index), self.time_of(index + 1) - self.time_of(index)

    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        if not (wanted := self._indices(start, stop)):
            return
        faults: Faults = {}
        try:
            with (
                closing(self._decoded_for(wanted.start, faults, threads=threads)) as plain,
                closing(repaired(plain, self._packets, faults) if self._tracks_errors else plain) as pictures,
            ):
                yield from (self._frame_of(*each) for each in self._every(wanted, pictures, faults))
        except Unreadable as error:
            raise InputError(f"{self.name}: {error}") from None

    def _decoded_for(self, index: int, faults: Faults, **how: Any) -> Generator[Decoded, None, None]:
        """Pictures from the nearest true key frame on. Containers also flag frames that are none."""
        keys = np.flatnonzero(self._packets.rows["key"] & (self._ranks > 0) & (self._ranks <= index))[::-1]
        for entry in (int(keys[back]) for back in _KEY_FRAMES_BACK if back < len(keys) and self._can_seek):
            with closing(decoded(self._packets, entry, faults, **how)) as pictures:
                later = (each for each in pictures if self._index_of(each.number) >= self._index_of(entry))
                first = next(later, None)
                if first and first.number == entry and first.frame.key_frame and not first.frame.is_corrupt:
                    yield first
                    yield from pictures
                    return
            faults.clear()
        yield from decoded(self._packets, first_key(self._packets), faults, **how)

    def _index_of(self, packet: int) -> int:
        return int(self._ranks[packet]) if 0 <= packet < len(self._ranks) else -1

    def _every(self, wanted: range, pictures: Iterator[Decoded], faults: Faults) -> Iterator[Found]:
        """Something for each frame, also for those that the decoder passes over."""
        due = wanted.start
        for picture in pictures:
            if (index := self._index_of(picture.number)) < due:
                continue
            yield from (self._absent(missed, faults) for missed in range(due, min(index, wanted.stop)))
            if index < wanted.stop:
                flagged = "its data is corrupt" if picture.frame.is_corrupt else None
                yield index, picture, faults.get(picture.number, flagged)
            if (due := index + 1) >= wanted.stop:
                return
        yield from (self._absent(missed, faults) for missed in range(due, wanted.stop))

    def _absent(self, index: int, faults: Faults) -> Found:
        number = int(self.index.order[index])
        if number != NO_PACKET:
            return index, None, faults.get(number, "it cannot be decoded")
        is_last = index == len(self.index.order) - 1
        return index, None, "the file is cut short there" if is_last else "the file is damaged there"

    def _frame_of(self, index: int, found: Decoded | None, fault: str | None) -> Frame:
        if found is None:
            return self._lost(index, fault)
        try:
            planes, layout = found.planes()
        except Unreadable as error:
            return self._lost(index, error)
        clip, picture = self.info, found.frame
        planes = found.repair.planes if found.repair else planes
        colours = colour_facts(picture, layout)
        if (picture.width, picture.height, layout) != (clip.width, clip.height, clip.layout):
            own, colours = replace(colours, width=clip.width, height=clip.height), clip
            if not fault:
                self._allow_change(
                    index, f"{picture.width}x{picture.height} {describe_layout(layout)}", picture
                )
            planes = converted(resized(planes, own), own, clip)
        frame = self._lost(index, fault, planes) if fault else self._frame(index, planes)
        frame = replace(frame, lost=False, concealed=True) if found.repair else frame
        labels = Labels.of(self._aspect_of(found), colours, clip)
        return replace(frame, field_order=field_order(picture, self._unflagged), origin=labels)

    def _is_unfinished(self, index: int) -> bool:
        """The last frame in the file is not always the last to be shown."""
        return self.index.is_open and bool(self.index.order[index] == self.index.order.max())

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
