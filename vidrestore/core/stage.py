"""The stage contract: what a stage declares, and what it works on."""

from collections.abc import Callable, Hashable, Sequence
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from vidrestore.core.frame import Frame
from vidrestore.core.parameters import Parameter, declare
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.survey import Advice, FrameSurvey, Observations, Planned, Retiming, ShotSurvey

if TYPE_CHECKING:
    from vidrestore.analysis.motion.tracker import Tracker

Result = TypeVar("Result")


class Shot:
    """Consecutive distinct pictures with no cut between them: the part of a shot that one run sees.

    A stage works on the positions in `own`. The other pictures are context, and have been through
    only those earlier stages that rewrite, or that this one needs. `shared` holds what a stage
    gives to later ones.
    """

    def __init__(self, pictures: Sequence[Picture], own: range, settings: Settings) -> None:
        self.pictures = list(pictures)
        self.own = own
        self.settings = settings
        self.shared: dict[str, Any] = {}
        self._computed: dict[Hashable, Any] = {}

    @cached_property
    def motion(self) -> "Tracker":
        """Optical flow between any two positions, computed once for all stages."""
        from vidrestore.analysis.motion.tracker import Tracker

        pictures = self.pictures
        return Tracker(lambda position: pictures[position].luma(), self.settings.quality)

    def once(self, analysis: Callable[["Shot"], Result]) -> Result:
        """`analysis(shot)`, computed for the first stage that asks, and kept until one rewrites the shot."""
        if analysis not in self._computed:
            self._computed[analysis] = analysis(self)
        result: Result = self._computed[analysis]
        return result

    def around_own(self, reach: int) -> range:
        """The positions in `own`, and up to `reach` more on each side."""
        return range(max(self.own.start - reach, 0), min(self.own.stop + reach, len(self.pictures)))

    def neighbours(self, position: int, count: int) -> list[int]:
        """The `count` nearest other positions, nearest first. At a shot's end they lie on one side."""
        others = (other for other in range(len(self.pictures)) if other != position)
        return sorted(others, key=lambda other: abs(other - position))[:count]


class Phase(IntEnum):
    """The broad order of the stages. Within it, `needs` and `before` decide."""

    LINES = 0  # Faults of a tape's scan lines.
    REPAIR = 1  # Marks lie still in the gate, so they go before the picture is moved.
    FIELDS = 2
    GEOMETRY = 3
    COLOUR = 4
    NOISE = 5
    SIZE = 6
    LAST = 7


class Stage:
    """One step of the restoration. Subclass it, name it, and write `process`.

    `reach` is how many pictures it looks at on each side. It runs in its `phase`, but after every
    stage whose `name` or `gives` is in its `needs`, and ahead of those in `before`. A stage that
    `rewrites` changes whole planes, or their size. It gets an interlaced frame's `fields` either
    "apart", as two shots of half the height, or "woven". With `across_cuts`, all the frames are one
    shot to it, repeats and flashes included. One instance serves all threads, so it keeps no state
    between calls.
    """

    name: str = ""
    parameters: tuple[Parameter[Any], ...] = ()
    reach: int = 0
    phase: Phase = Phase.LAST
    needs: tuple[str, ...] = ()
    gives: tuple[str, ...] = ()
    before: tuple[str, ...] = ()
    rewrites: bool = False
    fields: Literal["apart", "woven"] = "apart"
    across_cuts: bool = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if isinstance(cls.parameters, tuple):
            declare(each for each in cls.parameters if isinstance(each, Parameter))

    def check(self, settings: Settings) -> None:
        """Raises `SettingsError`, before any frame is read, if the stage cannot work as set."""

    def process(self, shot: Shot) -> None:
        """Repairs the shot's own pictures, through their `repair` or `rewrite`."""
        raise NotImplementedError

    def measure(self, shot: Shot) -> None:
        """For `analyze`, records figures in the own pictures' `measures`, and changes nothing."""

    def observe(self, shot: Shot) -> Observations:
        """In the survey, a few small arrays about the own pictures, usually with a row for each.

        The survey shows the input at its full size, with at least two pictures of context where the
        shot has them. An interlaced picture is one field with its missing rows interpolated, and
        keeps both fields in `original`. The survey runs only for a stage that also has a `plan`, or
        that is asked for advice.
        """
        return {}

    def merge(self, earlier: Observations, later: Observations) -> Observations:
        """Joins the observations of two parts of a shot. Sum here whatever is too large to keep in rows."""
        return {
            name: np.concatenate([part[name] for part in (earlier, later) if name in part])
            for name in earlier | later
        }

    def plan(self, shots: Sequence[ShotSurvey]) -> Sequence[Any]:
        """A plan for each shot, which `process` finds with `planned`. It must be possible to pickle it.

        A file gives all its shots. A pipe gives those within a bounded distance, again and again.
        """
        return [None] * len(shots)

    def advise(self, shots: Sequence[ShotSurvey]) -> Sequence[Advice | None]:
        """For `--auto`: the values that each shot needs, or None where this stage has nothing to mend."""
        return [None] * len(shots)

    def planned(self, picture: Picture) -> Planned:
        return picture.plans[self.name]

    def output_shape(
        self, shape: tuple[int, int], settings: Settings, plans: Sequence[Any]
    ) -> tuple[int, int]:
        """The height and width that `process` gives to pictures of `shape`, given every shot's plan."""
        return shape


class Retimer(Stage):
    """A stage that changes the number, the rate or the fields of the frames. A job has one at most.

    Its `retime` says which input fields make each output frame, before any stage runs. All stages
    then work on those frames. Its own `process` gets them with their fields woven, and with repeats
    and cuts left in.
    """

    phase = Phase.FIELDS
    rewrites = True
    fields = "woven"
    across_cuts = True

    def observe_frames(self, frames: Sequence[Frame], own: range) -> Observations:
        """Arrays with a row for each own frame. Two more frames lie on each side, where there are any."""
        return {}

    def retime(self, survey: FrameSurvey) -> Retiming | None:
        """The frames to make of these, or None to leave them as they are.

        With `settings.auto`, it is asked even if it is switched off, unless the user did that.
        A pipe gives overlapping stretches, and the first decides the rate.
        """
        raise NotImplementedError

    def process(self, shot: Shot) -> None:
        """Makes each own picture that has a `field` progressive."""
