"""What a stage is, and what it works on."""

from collections.abc import Sequence
from typing import Any

from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings


class Shot:
    """Consecutive distinct pictures with no cut between them: the part of a shot that one run sees.

    The pictures at the positions in `own` are written out. The others are context, which a stage
    repairs only where later stages would be misled by the damage. `motion` computes each flow
    once for all stages, and `shared` holds whatever else a stage gives to later ones.
    """

    def __init__(self, pictures: Sequence[Picture], own: range, settings: Settings) -> None:
        self.pictures = list(pictures)
        self.own = own
        self.settings = settings
        self.motion = Tracker(lambda position: pictures[position].luma8(), settings.quality)
        self.shared: dict[str, Any] = {}

    def around_own(self, reach: int) -> range:
        """The positions in `own`, and up to `reach` more on each side."""
        return range(max(self.own.start - reach, 0), min(self.own.stop + reach, len(self.pictures)))

    def neighbours(self, position: int, count: int) -> list[int]:
        """The `count` nearest other positions, nearest first. At a shot's end they lie on one side."""
        others = (other for other in range(len(self.pictures)) if other != position)
        return sorted(others, key=lambda other: abs(other - position))[:count]


class Stage:
    """One step of the restoration. Subclass it, name it, and write `process`.

    `reach` is how many pictures it looks at on each side. It runs after every stage whose `name` or
    `gives` is in its `needs`. One instance serves all threads, so it keeps no state between calls.
    """

    name: str = ""
    reach: int = 0
    needs: tuple[str, ...] = ()
    gives: tuple[str, ...] = ()

    def check(self, settings: Settings) -> None:
        """Raises `SettingsError`, before any frame is read, if the stage cannot work as set."""

    def process(self, shot: Shot) -> None:
        """Repairs the shot's own pictures, through their `repair` or `rewrite`."""
        raise NotImplementedError

    def measure(self, shot: Shot) -> None:
        """Records figures in the own pictures' `measures` for a survey, and changes nothing."""
