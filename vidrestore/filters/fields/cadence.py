"""Which fields show the same moment: the cadence, followed through a whole input."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidrestore.filters.fields.combing import BOTTOM_FIRST, CHANCE, OWN, TOP_FIRST

Order = Literal["top", "bottom"]


class Cadence(NamedTuple):
    """Successive pictures last for `fields` fields each, over and over. `rarity` is its cost to enter."""

    name: str
    fields: tuple[int, ...]
    rarity: float = 0.0


PROGRESSIVE = Cadence("progressive", (2,))
VIDEO = Cadence("interlaced", (1,))
SHIFTED = Cadence("2:2 pulldown with shifted fields", (2,), 2.0)
PULLDOWN = Cadence("3:2 pulldown", (3, 2), 1.0)
ADVANCED = Cadence("2:3:3:2 pulldown", (2, 3, 3, 2), 8.0)


class State(NamedTuple):
    """A frame's cadence and first field, and how many fields of the cadence's cycle precede the frame."""

    cadence: Cadence
    order: Order
    phase: int

    def starts_picture(self, field: int) -> bool:
        """Whether the frame's first (0) or second (1) field shows a new moment."""
        lengths = self.cadence.fields
        return (self.phase + field) % sum(lengths) in {sum(lengths[:n]) for n in range(len(lengths))}

    def following(self) -> "State":
        return self._replace(phase=(self.phase + 2) % sum(self.cadence.fields))


@dataclass(frozen=True)
class Costs:
    """The model's constants. Evidence and costs are natural logarithms of ratios of energy."""

    least_combing: float = 0.02  # Levels squared. Less than this cannot be seen.
    chance_share: float = 0.03  # Of the energy beside the comb's frequency, what passes for combing.
    matched_share: float = 0.12  # Fields that comb this much less than those nearby show one moment.
    most_evidence: float = 3.0  # From one pair of fields.
    combed_weight: float = 2.0  # Weaving two moments is worse than parting one.
    chance_order: float = 0.25  # Evidence of a field order that progressive frames can show.
    edit: float = 3.0  # A jump within a cadence.
    change: float = 14.0  # Another cadence or field order.
    not_progressive: float = 3.0  # At the start. Without evidence, an input is left alone.
    against_header: float = 0.5
    sure: float = 1.0  # Evidence of a match that joins two lone fields of film.
    overruling: float = 8.0  # In film, a pair that combs this many times more than the matches is parted.


class Fields(NamedTuple):
    """Each frame's state, and for each field in the order of time, whether it shows a new moment."""

    states: list[State]
    starts: np.ndarray


COSTS = Costs()


def follow_cadence(
    combing: np.ndarray, stated: Sequence[str], header: str = "progressive", costs: Costs = COSTS
) -> Fields:
    """The likeliest cadence of each frame, by the Viterbi algorithm on a hidden Markov model.

    A state is a cadence, a field order and a phase. It says which successive fields show one moment,
    and pays for each such pair that combs, and for each other pair that matches. So still and noisy
    stretches keep the cadence around them, and an edit costs one jump.

    `combing` is from `measure_combing`. `stated` holds each frame's value of `--deinterlace`, and
    `header` is the field order that the file claims, which only breaks a tie.
    """
    states = _states()
    energies = {
        "top": combing[:, [TOP_FIRST, OWN]].ravel(),
        "bottom": combing[:, [BOTTOM_FIRST, OWN]].ravel(),
    }
    visible = (costs.least_combing + costs.chance_share * combing[:, CHANCE]).repeat(2)
    evidence = {order: _evidence(energy, visible, costs) for order, energy in energies.items()}
    either = _evidence(np.minimum(*energies.values()), visible, costs)
    # In the wrong order, the fields of two frames that meet are three apart in time, not one.
    bottom_first = np.log((energies["top"] + visible) / (energies["bottom"] + visible))[::2].clip(-2, 2)
    emission = np.zeros((len(combing), len(states)), np.float32)
    values, value_of = np.unique(stated, return_inverse=True)
    for column, state in zip(emission.T, states, strict=True):
        for field in (0, 1):
            combed = (either if state.cadence is PROGRESSIVE else evidence[state.order])[field::2]
            column += np.maximum(-combed if state.starts_picture(field) else costs.combed_weight * combed, 0)
        if state.cadence is VIDEO:
            column += np.maximum(bottom_first if state.order == "top" else -bottom_first, 0)
        elif state.cadence is PROGRESSIVE:
            column += costs.combed_weight * np.maximum(np.abs(bottom_first) - costs.chance_order, 0)
        column += np.array([0 if _is_allowed(state, value) else 1e4 for value in values])[value_of]
    first = [
        (state.cadence is not PROGRESSIVE) * costs.not_progressive
        + state.cadence.rarity
        + (state.order != (header if header != "progressive" else "top")) * costs.against_header
        for state in states
    ]
    path = [states[n] for n in _cheapest_path(np.array(first), _transitions(costs), emission)]
    is_top = np.repeat([state.order == "top" for state in path], 2)
    energy, combed = np.where(is_top, *energies.values()), np.where(is_top, *evidence.values())
    return Fields(path, _picture_starts(path, energy + visible, combed, costs))


@cache
def _states() -> list[State]:
    phases = {PROGRESSIVE: [0], VIDEO: [0], SHIFTED: [1], PULLDOWN: range(5), ADVANCED: range(0, 10, 2)}
    orders: tuple[Order, ...] = ("top", "bottom")
    return [State(each, order, phase) for each in phases for order in orders for phase in phases[each]]


def _is_allowed(state: State, stated: str) -> bool:
    if stated in ("off", "progressive"):
        return state.cadence is PROGRESSIVE
    words = stated.split("-")
    if {"top", "bottom"} & {*words} and state.order not in words:
        return False
    return state.cadence is VIDEO if "video" in words else not ("film" in words and state.cadence is VIDEO)


def _evidence(energy: np.ndarray, visible: np.ndarray, costs: Costs) -> np.ndarray:
    """For each field: above 0 if it combs with the one before it, below 0 if it matches, 0 if all is still.

    It is held against the third strongest combing nearby, since the strongest two may be cuts.
    """
    windows = np.sort(sliding_window_view(energy, min(11, len(energy))), axis=1)
    nearby = windows[np.clip(np.arange(len(energy)) - 5, 0, len(windows) - 1), -min(3, len(energy) // 2)]
    beside = np.maximum(np.r_[0, energy[:-1]], np.r_[energy[1:], 0])
    evidence = np.log((energy + visible) / (costs.matched_share * np.minimum(nearby, beside) + visible))
    evidence[0] = 0
    return np.clip(evidence, -costs.most_evidence, costs.most_evidence)


@cache
def _transitions(costs: Costs) -> np.ndarray:
    """The cost of coming to the row's state from the column's."""

    def cost(old: State, new: State) -> float:
        if new == old.following():
            return 0.0
        if (new.cadence, new.order) == (old.cadence, old.order):
            return costs.edit + new.cadence.rarity / 4
        return costs.change + new.cadence.rarity

    return np.array([[cost(old, new) for old in _states()] for new in _states()])


def _cheapest_path(first: np.ndarray, transitions: np.ndarray, emission: np.ndarray) -> list[int]:
    origins = np.zeros(emission.shape, np.uint8)
    total, every = first + emission[0], np.arange(len(first))
    for frame in range(1, len(emission)):
        ways = transitions + total
        origins[frame] = best = ways.argmin(axis=1)
        total = ways[every, best] + emission[frame]
    path = [int(total.argmin())]
    for row in origins[:0:-1]:
        path.append(int(row[path[-1]]))
    return path[::-1]


def _picture_starts(path: list[State], energy: np.ndarray, combed: np.ndarray, costs: Costs) -> np.ndarray:
    """The cadence's word, but for clear evidence in film: edits can be closer than the model can follow."""
    pattern = {state: (state.starts_picture(0), state.starts_picture(1)) for state in _states()}
    starts = np.array([pattern[state] for state in path]).ravel()
    jumps = [new != old.following() for old, new in pairwise(path)]
    starts[2::2] |= np.array(jumps, bool)
    film = np.repeat([state.cadence not in (PROGRESSIVE, VIDEO) for state in path], 2)
    starts[0] = True
    if (matches := np.flatnonzero(film & ~starts)).size:
        usual = np.sort(sliding_window_view(np.pad(energy[matches], 5, "reflect"), 11), axis=1)[:, 3]
        starts[matches] = (energy[matches] > costs.overruling * usual) & (combed[matches] > -costs.sure / 2)
    alone = starts & np.r_[starts[1:], True]
    for field in np.flatnonzero(film[1:] & film[:-1] & starts[1:] & (combed[1:] < -costs.sure)) + 1:
        if alone[field] or alone[field - 1]:
            starts[field] = alone[field] = alone[field - 1] = False
    return starts
