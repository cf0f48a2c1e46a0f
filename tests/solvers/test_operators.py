import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, ndimage

from vidrestore.solvers.blur import Blur
from vidrestore.solvers.frames import Framelets, LocalDct
from vidrestore.solvers.proximal import Fidelity, shrink
from vidrestore.solvers.total_variation import gradient, total_variation

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
shapes = st.tuples(st.integers(1, 21), st.integers(1, 21))
frames = st.sampled_from([Framelets(1), Framelets(2), Framelets(4), LocalDct()])


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


@quick
@given(frames, shapes)
def test_frames_are_tight(frame, shape):
    image = noise(shape)
    np.testing.assert_allclose(frame.synthesise(frame.analyse(image), shape), image, atol=1e-5)


@quick
@given(frames, shapes)
def test_synthesis_is_the_adjoint_of_analysis(frame, shape):
    image = noise(shape)
    analysed = frame.analyse(image)
    other = noise(analysed.shape, 1)
    assert np.vdot(analysed, other) == pytest.approx(np.vdot(image, frame.synthesise(other, shape)), abs=1e-3)


def test_framelets_are_the_linear_b_spline_filters():
    image = noise((9, 12))
    taps = np.array([[1, 2, 1], [-(2**0.5), 0, 2**0.5], [-1, 2, -1]]) / 4
    expected = [ndimage.correlate(image, np.outer(down, across)) for down in taps for across in taps]
    np.testing.assert_allclose(Framelets().analyse(image), expected, atol=1e-6)


def test_local_dct_transforms_blocks():
    image = noise((16, 16))
    coefficients = LocalDct().analyse(image)
    np.testing.assert_allclose(
        2 * coefficients[3, 8:16, 8:16], fft.dctn(image[4:12, 4:12], norm="ortho"), atol=1e-5
    )


def test_total_variation_of_a_ramp():
    ramp = np.add.outer(4 * np.arange(3), 3 * np.arange(5)).astype(np.float32)
    assert gradient(ramp)[:, 0, 0].tolist() == [3, 4]
    assert total_variation(ramp) == pytest.approx(8 * 5 + 4 * 3 + 2 * 4)


@quick
@given(shapes)
def test_blur_is_a_convolution(shape):
    taps, image = noise((5, 3), 1), noise(shape)
    blur = Blur(taps, shape)
    expected = ndimage.convolve(image, taps, mode="nearest")
    np.testing.assert_allclose(blur.apply(blur.extend(image))[blur.inside], expected, atol=1e-4)


def test_blur_solves_its_normal_equations():
    taps, shape = noise((3, 5), 1), (6, 7)
    matrix = np.stack(
        [ndimage.convolve(unit.reshape(shape), taps, mode="wrap").ravel() for unit in np.eye(42)], 1
    )
    blurred, near = noise(shape, 2), noise(shape, 3)
    expected = np.linalg.solve(
        matrix.T @ matrix + 0.3 * np.eye(42), matrix.T @ blurred.ravel() + 0.3 * near.ravel()
    )
    image, fitted = Blur(taps, shape, wrap=True).solve(blurred, near, 0.3)
    np.testing.assert_allclose(image.ravel(), expected, atol=1e-4)
    np.testing.assert_allclose(fitted.ravel(), matrix @ expected, atol=1e-4)


GRID = np.linspace(-12, 12, 2401)


def dongs_term(residuals):
    """The least of ½(r + v)² + 2|v| over v."""
    damage = GRID[::2, None]
    return (0.5 * (residuals + damage) ** 2 + 2 * np.abs(damage)).min(axis=0)


@pytest.mark.parametrize("step", [0.3, 4.0])
@pytest.mark.parametrize(
    ("make", "term"),
    [
        (Fidelity.squares, lambda residuals: residuals**2 / 2),
        (Fidelity.absolute, np.abs),
        (lambda *data: Fidelity.huber(*data, 2.0), dongs_term),
    ],
)
def test_fidelity_proximal_maps_match_brute_force(make, term, step):
    points, missing = np.linspace(-10, 10, 21, dtype=np.float32), np.arange(21) % 5 == 0
    costs = step * term(GRID - 1) * ~missing[:, None] + (GRID - points[:, None]) ** 2 / 2
    found = make(np.ones(21), missing).proximal(points, step)
    np.testing.assert_allclose(found, GRID[costs.argmin(axis=1)], atol=0.03)


def test_shrinkage_matches_brute_force():
    coefficients, multipliers, thresholds = 3 * noise((2, 4, 5)), noise((2, 4, 5), 1), np.float32([0, 1.5])
    total = coefficients + multipliers
    costs = thresholds[:, None, None, None] * np.abs(GRID) + (GRID - total[..., None]) ** 2 / 2
    split = GRID[costs.argmin(axis=-1)]
    shrink(coefficients, multipliers, thresholds)
    np.testing.assert_allclose(multipliers, total - split, atol=0.01)
    np.testing.assert_allclose(coefficients, split - multipliers, atol=0.01)
