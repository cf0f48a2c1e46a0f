from itertools import combinations
from unittest.mock import Mock

import numpy as np
import pytest

from tests.inpaint.pictures import CAMERA, noisy
from vidrestore.analysis.impulses.masks import acwmf_mask
from vidrestore.inpaint.aop import AtMost, ConvexPrior, Priced, pursue_outliers
from vidrestore.solvers.proximal import Fidelity
from vidrestore.solvers.total_variation import TVSolver

OBSERVED = noisy(CAMERA[40:104, 80:144], random=0.35).astype(np.float32)


@pytest.mark.parametrize(("rule", "price"), [(AtMost(1400), 0), (Priced(20), 20)])
def test_the_objective_never_rises(rule, price):
    known = Fidelity.squares(OBSERVED, np.zeros(OBSERVED.shape, bool))
    prior = ConvexPrior(TVSolver(OBSERVED, 2), known, acwmf_mask(OBSERVED), rule, 1500, 0)
    values = []
    for _ in range(8):
        prior.fit_picture()
        objective = prior.choose_outliers()
        u = prior.solver.image.astype(float)
        variation = np.hypot(np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])).sum()
        misfit = np.square(u - OBSERVED)[~prior.outliers].sum() / 2
        values.append(misfit + 2 * variation + price * prior.outliers.sum())
        assert objective == pytest.approx(values[-1], rel=1e-5)
    assert np.diff(values).max() < 1e-5 * values[0]
    assert values[-1] < 0.95 * values[0]


@pytest.mark.parametrize("count", [0, 3, 8])
def test_the_mask_step_matches_brute_force(count):
    costs = np.random.default_rng(0).random(8)
    best = max(combinations(range(8), count), key=lambda chosen: costs[list(chosen)].sum())
    assert tuple(np.flatnonzero(AtMost(count).choose(costs)[0])) == best


@pytest.mark.parametrize(
    ("objectives", "rounds"), [([9, 5, 6, 1], 3), ([9, 5, 4.99, 1], 3), ([9, 7, 5, 3, 1], 4), ([None] * 5, 4)]
)
def test_the_loop_stops_when_a_round_gains_too_little(objectives, rounds):
    prior = Mock(**{"choose_outliers.side_effect": objectives})
    pursue_outliers(prior, 4, least_gain=0.01)
    assert [call[0] for call in prior.mock_calls] == ["fit_picture", "choose_outliers"] * rounds
