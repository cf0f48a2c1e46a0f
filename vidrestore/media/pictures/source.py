"""Reads one picture, or a sequence of them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

from vidrestore.core.errors import InputError
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Clip, Unreadable, describe_layout
from vidrestore.media.convert import converted, resized
from vidrestore.media.pictures.formats import Origin, read_picture
from vidrestore.media.pictures.listing import find_sequence
from vidrestore.media.source import Source
from vidrestore.media.timecode import advanced


class PictureSource(Source):
    """`sample` is a readable file of the sequence, without its planes."""

    kind = "frames"
    random_access = True

    def __init__(self, name: str, *, fps: Fraction | None, conceal: bool) -> None:
        files, warnings = find_sequence(name)
        super().__init__(name, tuple(files), conceal=conceal)
        for warning in warnings:
            self._warn(warning)
        self.count = len(files)
        self.still = Path(name).is_file()
        samples = self._samples()
        (size, _), *_ = Counter((clip.width, clip.height) for clip, _ in samples.values()).most_common()
        usual = {index: pair for index, pair in samples.items() if (pair[0].width, pair[0].height) == size}
        clip, self.sample = max(usual.values(), key=lambda pair: _richness(pair[0].layout))
        # A header's 00:00:00:00 may mean that there is no timecode, so a later picture decides.
        index, (first, _) = min(usual.items(), key=lambda item: (not item[1][0].timecode, item[0]))
        rate = fps or clip.rate
        timecode = first.timecode and advanced(first.timecode, -index, first.rate or rate or Fraction(24))
        self.info = replace(clip, rate=rate, timecode=timecode)

    def _samples(self) -> dict[int, tuple[Clip, Origin]]:
        """The first, middle and last pictures, since the first may be the odd one, or a grey leader."""
        last = len(self.files) - 1
        chosen = dict.fromkeys((0, last // 2, last))
        samples: dict[int, tuple[Clip, Origin]] = {}
        faults = []
        for index in chain(chosen, (index for index in range(last) if index not in chosen)):
            if samples and index not in chosen:
                break
            try:
                origin = read_picture(self.files[index])
                assert origin.clip is not None
                samples[index] = origin.clip, replace(origin, planes=None)
            except Unreadable as error:
                faults.append(
                    f"{self.files[index]}: frame {index}: {error}" if last else f"{self.name}: {error}"
                )
        if not samples:
            raise InputError(faults[0])
        return samples

    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        return map(self._read, self._indices(start, stop))

    def _read(self, index: int) -> Frame:
        path, clip = self.files[index], self.info
        try:
            origin = read_picture(path)
        except Unreadable as error:
            return replace(self._lost(index, error, file=path), origin=Origin(path))
        assert origin.clip is not None and origin.planes is not None
        own, planes, fault = replace(origin.clip, width=clip.width, height=clip.height), origin.planes, None
        if own.shapes != origin.clip.shapes:
            fault = "it is {}, but the others are {}".format(
                *(f"{c.width}x{c.height}" for c in (origin.clip, clip))
            )
            planes = resized(planes, own)
        elif not _holds(clip.layout, own.layout):
            fault = f"it is {describe_layout(own.layout)}, but the others are {describe_layout(clip.layout)}"
        planes = converted(planes, own, clip)
        if fault:
            return replace(self._lost(index, fault, planes, path), origin=Origin(path))
        return replace(self._frame(index, planes), origin=replace(origin, planes=planes))


def _richness(layout: Layout) -> tuple[int, ...]:
    return layout.colours, layout.bits, layout.alpha, -layout.subsampling[0] * layout.subsampling[1]


def _holds(wide: Layout, narrow: Layout) -> bool:
    """Optimisers store some frames of a sequence as grey, in fewer bits or without alpha."""
    return wide.colours >= narrow.colours and wide.bits >= narrow.bits and wide.alpha >= narrow.alpha
