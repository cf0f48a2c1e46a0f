"""The vector primitives against NumPy."""

import numba
import numpy as np

from vidrestore.core import simd
from vidrestore.core.simd import first_less, if_less, least, load, magnitude, most, root, spread, start, store

INTERLEAVED = simd.shuffler(n // 2 + 16 * (n % 2) for n in range(16))


@numba.njit
def computed(values, out):
    a, b = load(values, 0), load(start(values, 16), 0)
    total = spread(1)
    total += a * b - 2.0 / b
    store(out, 0, total)
    store(out, 16, root(magnitude(a)) + root(magnitude(b)))
    store(out, 32, if_less(a, 0, least(a, b), most(a, b)))
    store(out, 48, INTERLEAVED(a, b))
    return first_less(a, -1.0) + 100 * first_less(a, a)


def test_each_primitive():
    values, out = np.random.default_rng(0).normal(size=32).astype(np.float32), simd.simd_zeros(4, 16)
    a, b = values.reshape(2, 16)
    assert computed(values, out) == np.argmax(a < -1) + 1600
    chosen = np.where(a < 0, np.minimum(a, b), np.maximum(a, b))
    expected = [1 + a * b - 2 / b, abs(a) ** 0.5 + abs(b) ** 0.5, chosen, np.stack([a, b], 1).ravel()[:16]]
    np.testing.assert_allclose(out, expected, rtol=1e-4)
