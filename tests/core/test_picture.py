import numpy as np
import pytest

from vidrestore.core.findings import Damage
from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture


@pytest.mark.parametrize("share", [0.02, 0.5])
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_repairs_add_up_and_spare_the_input_and_protected_samples(share, bits):
    layout, rng = Layout("grey", bits), np.random.default_rng(0)
    plane = layout.from_levels(np.full((40, 50), 10.0))
    first, second, protected = rng.random((3, 40, 50)) < [[[share]], [[share]], [[0.3]]]
    picture = Picture((plane,), layout, protected=protected)
    picture.repair(0, np.full(plane.shape, 100.0), first, Damage.IMPULSE)
    picture.repair(0, np.full(plane.shape, 200.0), second, Damage.DIRT)
    cases = [protected, second, first]
    np.testing.assert_allclose(picture.levels(0), np.select(cases, [10, 200, 100], 10), atol=0.01)
    np.testing.assert_array_equal(picture.masks[0], np.select(cases, [0, Damage.DIRT, Damage.IMPULSE]))
    np.testing.assert_allclose(layout.to_levels(plane), 10, atol=0.01)
