"""The frames that a job's runs get: the input's, retimed, and with the survey's plans."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice

from vidrestore.core.frame import Frame, Signal
from vidrestore.core.settings import FrameRange, Settings
from vidrestore.core.survey import Choice, OutputFrame, Retiming
from vidrestore.engine.planning import Plans
from vidrestore.engine.retiming import first_needed, number_of, retimed_clip, woven
from vidrestore.media.clip import Clip
from vidrestore.media.io import Source


@dataclass(frozen=True)
class Feed:
    """`wanted` and `span`, the frames that there are, count the output's frames. A pipe has no `span`.

    `clip` describes the frames as the retimer leaves them, and `choices` are those of `--auto`.
    The feed of a file can be pickled. That of a pipe is its `stream`, which fills in `choices` as it goes.
    """

    source: Source
    clip: Clip
    wanted: FrameRange
    span: range | None
    rate_factor: Fraction = Fraction(1)
    outputs: list[OutputFrame] | None = None
    plans: Plans | None = None
    stream: Iterator[Frame] | None = None
    choices: list[Choice] = field(default_factory=list)
    survey_seconds: float = 0.0

    @classmethod
    def of(cls, source: Source, wanted: FrameRange) -> "Feed":
        """The input's own frames."""
        return cls(source, source.info, wanted, None if source.count is None else range(source.count))

    @property
    def random_access(self) -> bool:
        return self.source.random_access and self.outputs is None

    @property
    def copies(self) -> int:
        return max(round(self.rate_factor), 1)

    @property
    def is_renumbered(self) -> bool:
        """Whether the frames are no longer one for each of the input's."""
        if self.outputs is None or self.span is None:
            return self.rate_factor != 1 or self.clip.steady != self.source.info.steady
        return any(number_of(each) != index for index, each in zip(self.span, self.outputs, strict=True))

    def retimed(self, retiming: Retiming) -> "Feed":
        """The first wanted frame keeps its index, and the others count on from it."""
        start, stop = self.wanted.start, self.wanted.stop
        numbers = [number_of(each) for each in retiming.frames]
        first = min(bisect_left(numbers, start), len(numbers) - 1)
        last = len(numbers) if stop is None else max(bisect_left(numbers, stop), first + 1)
        lead_in = min(first, start)
        outputs = list(retiming.frames[first - lead_in :])
        return replace(
            self,
            clip=retimed_clip(self.clip, retiming),
            wanted=FrameRange(start, start + last - first),
            span=range(start - lead_in, start - lead_in + len(outputs)),
            rate_factor=retiming.rate_factor,
            outputs=outputs,
        )

    def borders(self, settings: Settings) -> list[int]:
        """The frames at which the settings change."""
        if self.outputs is None or self.span is None:
            return settings.borders()
        return [self.span.start + bisect_left(self.outputs, end, key=number_of) for end in settings.borders()]

    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        if self.stream is not None:
            return self.stream
        info = self.source.info
        signal = Signal(info.is_full_range, info.luma_weights, info.transfer)
        return (
            replace(frame, signal=signal, plans=self.plans.at(frame.index) if self.plans else {})
            for frame in self._read(start, stop, threads)
        )

    def _read(self, start: int, stop: int | None, threads: int) -> Iterator[Frame]:
        if self.outputs is None or self.span is None:
            return self.source.frames(start, stop, threads=threads)
        place = start - self.span.start
        inputs = self.source.frames(
            max(first_needed(self.outputs[place]), number_of(self.outputs[0])), threads=threads
        )
        frames = woven(inputs, islice(self.outputs, place, None), start, 1 / self.rate_factor)
        return islice(frames, None if stop is None else stop - start)
