"""Takes the impulses that a survey found out of a shot, one plane at a time."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from operator import attrgetter

import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses
from vidrestore.analysis.motion.tracker import Luma
from vidrestore.core.planes import plane_order
from vidrestore.core.stage import Shot
from vidrestore.filters.impulses.detect import Survey
from vidrestore.filters.impulses.plane import PlaneHistory
from vidrestore.filters.impulses.pursuit import CROWDED, UNFITTED, Round, pursue
from vidrestore.filters.impulses.smears import repair_smears
from vidrestore.inpaint.reconstruction import Schedule, reconstruct
from vidrestore.inpaint.sampling import Survivors
from vidrestore.inpaint.strips import layers_along

_ROUNDS = {
    "fast": (UNFITTED, Round(4, (), (1,))),
    "balanced": (Round(4, (2, 2), (1, 2)), Round(8, (4, 4), (1, 2))),
    "best": (Round(8, (4, 4), (2,)), Round(12, (6, 6, 4, 4), (1, 1)), Round(12, (6, 6, 4, 4, 2, 2), (1, 1))),
}
_ALONE = Round(12, (), (2, 2, 2))
_COLOUR = Round(4, (), (2,))
# Large pictures are smooth from sample to sample, and the first round does nearly all. Later ones cover
# all of a picture of up to the first number of pixels, and ever less of one up to the second.
_LATER_ROUNDS = {"fast": (600_000, 2_000_000), "balanced": (600_000, 2_000_000)}

_HEAVY_LOSS = 0.42
_LOSS = Schedule(rounds=14, pictures=7, first=38, last=7.5, step=2.1, memory=0.9, pooling=3, stiffness=2)
_LOSS_SCHEDULES = {
    "fast": _LOSS._replace(rounds=7, pictures=5, first=28),
    "balanced": _LOSS,
    "best": _LOSS._replace(rounds=30, pictures=9),
}

Results = Iterator[tuple[int, np.ndarray]]


def repair_impulses(shot: Shot, survey: Survey, wanted: range, context: range) -> None:
    """Repairs the `wanted` pictures well, and the rest of the `context` roughly.

    Motion is measured on the first cleaning of the first plane, never on the noise. It stays in
    `shot.motion` for the later stages.
    """
    planes = [plane for plane in plane_order(shot.pictures[0].layout) if survey[plane]]
    with ExitStack() as stack:
        for plane in planes:
            found, leads = survey[plane], plane == planes[0]
            history = PlaneHistory(shot, plane, found)
            worst = max((found[p] for p in wanted if p in found), key=attrgetter("ratio"), default=Impulses())
            if worst.ratio > _HEAVY_LOSS and all(each.kind == "salt-and-pepper" for each in found.values()):
                near = range(max(wanted.start - 3, 0), min(wanted.stop + 3, len(shot.pictures)))
                samplings = {p: Survivors(history.observed(p), history.lost(p)) for p in near}
                draft = _guesses(samplings)
                results = reconstruct(
                    samplings, wanted, shot.motion, _loss_schedule(shot, worst), leads=leads
                )
            else:
                draft, results = (
                    history.estimate,
                    _pursued(shot, history, wanted, _rounds(shot, plane, worst)),
                )
            if leads:
                stack.enter_context(shot.motion.reading(draft))
            for position, levels in results:
                history.commit(position, levels)
            for position in found.keys() & set(context) - set(wanted):
                history.commit(position, history.estimate(position))
            history.estimates.clear()
    repair_smears(shot, wanted)


def _guesses(samplings: dict[int, Survivors]) -> Luma:
    return lambda position: samplings[position].guess()


def _loss_schedule(shot: Shot, found: Impulses) -> Schedule:
    """The more that survives, the shorter the steps and the finer the detail that can be trusted."""
    schedule, kept = _LOSS_SCHEDULES[shot.settings.quality], max(1 - found.ratio, 0.1)
    return schedule._replace(
        step=kept ** (-1 / 3), last=max(schedule.last * (0.1 / kept) ** 0.4, found.sigma)
    )


def _rounds(shot: Shot, plane: int, found: Impulses) -> list[tuple[Round, float]]:
    """Each round, with the share of the plane that it covers."""
    quality, picture = shot.settings.quality, shot.pictures[0]
    first, *later = _ROUNDS[quality]
    share, pixels = 1.0, math.prod(picture.shape)
    if len(shot.pictures) == 1 and quality != "fast":
        first, later = _ALONE, []
    elif quality in _LATER_ROUNDS and found.ratio < CROWDED:
        whole, none = _LATER_ROUNDS[quality]
        share = min(max(whole * (none - pixels) / (none - whole) / pixels, 0), 1)
        if plane and picture.layout.family == "yuv" and first.others:
            first = _COLOUR
    later += [first, *later][-1:] * max(math.ceil((found.ratio - CROWDED) * 10), 0)
    return [(first, 1.0), *((plan, share) for plan in later if share)]


def _pursued(shot: Shot, history: PlaneHistory, wanted: range, rounds: list[tuple[Round, float]]) -> Results:
    """With a warm start, each picture draws on what this round has just made of those before it."""
    warm = shot.settings.warm_start
    for number, (plan, share) in enumerate(rounds, 1):
        last = number == len(rounds)
        held: dict[int, np.ndarray] = {}
        positions = wanted if last else range(wanted.start - 1, wanted.stop + 1)
        for position in sorted(history.found.keys() & positions):
            if warm and number == 1:
                history.warm(position)
            others = layers_along(
                history.estimate, shot.motion, position, shot.neighbours(position, len(plan.others))
            )
            better = pursue(
                history.estimate(position),
                history.observed(position),
                history.odds(position),
                others,
                plan,
                share,
            )
            (history.estimates if warm else held)[position] = better
            if last:
                yield position, better
                history.forget_before(position - len(plan.others))
        history.estimates.update(held)
