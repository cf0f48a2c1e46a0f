"""Adds up what was found and changed, in memory that does not grow with each frame."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from vidrestore.core.findings import Damage, Restored
from vidrestore.report.masks import count_kinds


@dataclass
class Tally:
    """Counts over some frames. `spots` and the two `damaged_` counters go by the kind of damage."""

    frames: int = 0
    changed_frames: int = 0
    rewritten_frames: int = 0
    repeats: int = 0
    flashes: int = 0
    cuts: int = 0
    samples: int = 0
    spots: Counter[str] = field(default_factory=Counter)
    concealed: list[int] = field(default_factory=list)
    damaged_frames: Counter[str] = field(default_factory=Counter)
    damaged_samples: Counter[str] = field(default_factory=Counter)
    measure_sums: Counter[str] = field(default_factory=Counter)
    measure_counts: Counter[str] = field(default_factory=Counter)
    seconds: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, results: Iterable[Restored]) -> "Tally":
        tally = cls()
        for result in results:
            tally.add(_figures(result))
        return tally

    def add(self, figures: dict[str, Any]) -> None:
        """Adds the `figures` of another tally."""
        for name, value in figures.items():
            if isinstance(value, dict):
                getattr(self, name).update(value)
            elif isinstance(value, list):  # Both fields of a lost frame may come, as frames of their own.
                getattr(self, name).extend(each for each in value if [each] != getattr(self, name)[-1:])
            else:
                setattr(self, name, getattr(self, name) + value)

    def figures(self) -> dict[str, Any]:
        """The counts, as data that JSON can hold."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def shares(self) -> dict[str, float]:
        """The fraction of all samples that each kind of damage took, the largest first."""
        return {kind: count / self.samples for kind, count in self.damaged_samples.most_common()}

    def measures(self) -> dict[str, float]:
        """The mean of each of the detectors' figures, over the frames that have it."""
        return {name: self.measure_sums[name] / count for name, count in sorted(self.measure_counts.items())}


def _figures(result: Restored) -> dict[str, Any]:
    frame = result.before
    damaged: Counter[str] = Counter()
    for mask in result.masks:
        if mask is not None:
            damaged.update({kind.name.lower(): count for kind, count in count_kinds(mask).items()})
    measures = {name: float(value) for name, value in result.measures.items() if np.isfinite(value)}
    return {
        "frames": 1,
        "changed_frames": int(result.changed),
        "rewritten_frames": int(result.rewritten),
        "repeats": int(result.repeat),
        "flashes": int(result.flash),
        "cuts": int(result.cut),
        "samples": sum(plane.size for plane in frame.planes[: frame.layout.colours]),
        "spots": Counter(Damage(spot.kind).name.lower() for spot in result.spots),
        "concealed": [frame.number] if frame.lost or frame.concealed else [],
        "damaged_frames": dict.fromkeys(damaged, 1),
        "damaged_samples": damaged,
        "measure_sums": measures,
        "measure_counts": dict.fromkeys(measures, 1),
        "seconds": result.seconds,
    }
