"""Each solver against L-BFGS on the same objective, written out with dense matrices and smoothed."""

import numpy as np
import pytest
from scipy import ndimage, optimize

from vidrestore.solvers.blur import Blur
from vidrestore.solvers.frames import Framelets, LocalDct
from vidrestore.solvers.priors import Sparse, Variation
from vidrestore.solvers.proximal import Fidelity
from vidrestore.solvers.splitting import SplitSolver
from vidrestore.solvers.total_variation import TVSolver

SHAPE = (5, 6)
RNG = np.random.default_rng(0)
OBSERVED = (RNG.normal(0, 6, SHAPE) + 40 * (np.arange(6) > 2)).astype(np.float32)
OBSERVED[2, 1] = 90
MISSING = RNG.random(SHAPE) < 0.2
TAPS = np.float32([[0, 0.1, 0], [0.05, 0.5, 0.2], [0, 0.1, 0.05]])
FIDELITIES = {
    "squares": Fidelity.squares(OBSERVED, MISSING),
    "huber": Fidelity.huber(OBSERVED, MISSING, 3.0),
    "absolute": Fidelity.absolute(OBSERVED, MISSING),
}


def matrix_of(operator, shape):
    """Groups × members × samples. The norm is the sum of the groups' lengths."""
    units = np.eye(np.prod(shape), dtype=np.float32).reshape(-1, *shape)
    return np.stack([operator(unit) for unit in units], axis=-1).astype(float)


def differences(image):
    across, down = (np.diff(image, axis=axis, append=image.take([-1], axis)) for axis in (1, 0))
    return np.stack([across.ravel(), down.ravel()], axis=1)


def coefficients_of(frame):
    return lambda image: (frame.analyse(image) * frame.band_weights[:, None, None]).reshape(-1, 1)


def objective(layers, kind, sees, norms, smoothing):
    residual = (sees @ layers.reshape(len(norms), -1).sum(axis=0) - OBSERVED.ravel()) * ~MISSING.ravel()
    if kind == "absolute":
        lengths = np.hypot(residual, smoothing)
        value, slope = lengths.sum(), residual / lengths
    else:
        slope = residual if kind == "squares" else residual.clip(-3, 3)
        value = slope @ (residual - slope / 2)
    slopes = []
    for layer, norm in zip(layers.reshape(len(norms), -1), norms, strict=True):
        rows = norm.reshape(-1, len(layer))
        groups = (rows @ layer).reshape(norm.shape[:2])
        lengths = np.sqrt(np.square(groups).sum(axis=1) + smoothing**2)
        value += lengths.sum()
        slopes.append(sees.T @ slope + (groups / lengths[:, None]).ravel() @ rows)
    return value, np.concatenate(slopes)


def assert_reaches_the_minimum(solver, kind, norms, blur=None):
    canvas = blur.canvas if blur else SHAPE
    sees = matrix_of(
        lambda u: (ndimage.convolve(u, TAPS, mode="wrap")[blur.inside] if blur else u).ravel(), canvas
    )
    model = (kind, sees, [weight * matrix_of(operator, canvas) for weight, operator in norms])
    best = np.zeros(len(norms) * np.prod(canvas))
    for smoothing in (1, 0.03, 0.001):
        options = {"maxiter": 400, "ftol": 1e-13}
        best = optimize.minimize(objective, best, (*model, smoothing), "L-BFGS-B", True, options=options).x
    solver.minimise(FIDELITIES[kind], 1200)
    found = np.ravel(getattr(solver, "layers", solver.image))
    assert objective(found, *model, 1e-9)[0] == pytest.approx(objective(best, *model, 1e-9)[0], rel=2e-3)


@pytest.mark.parametrize("kind", FIDELITIES)
def test_total_variation_by_split_bregman(kind):
    assert_reaches_the_minimum(TVSolver(OBSERVED, 0.8), kind, [(0.8, differences)])


@pytest.mark.parametrize("blurred", [False, True])
@pytest.mark.parametrize("kind", FIDELITIES)
def test_framelets(kind, blurred):
    blur, frame = Blur(TAPS, SHAPE) if blurred else None, Framelets(1 if blurred else 2)
    solver = SplitSolver(OBSERVED, [Sparse(frame, 0.4)], blur)
    assert_reaches_the_minimum(solver, kind, [(0.4, coefficients_of(frame))], blur)


@pytest.mark.parametrize("blurred", [False, True])
def test_total_variation_by_variable_splitting(blurred):
    blur = Blur(TAPS, SHAPE) if blurred else None
    assert_reaches_the_minimum(
        SplitSolver(OBSERVED, [Variation(1.5)], blur), "squares", [(1.5, differences)], blur
    )


@pytest.mark.parametrize("blurred", [False, True])
def test_cartoon_and_texture_layers(blurred):
    blur, terms = Blur(TAPS, SHAPE, wrap=True) if blurred else None, [(1.0, Framelets()), (0.2, LocalDct())]
    solver = SplitSolver(OBSERVED, [Sparse(frame, weight) for weight, frame in terms], blur)
    assert_reaches_the_minimum(
        solver, "huber", [(weight, coefficients_of(frame)) for weight, frame in terms], blur
    )
    assert np.abs(solver.layers[1]).max() > 1
