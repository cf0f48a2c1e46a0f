import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from vidrestore.core.findings import Damage
from vidrestore.core.frame import Frame, Layout
from vidrestore.synthetic.degradation import Degradation, degraded

GREY = Layout("grey")
LAYOUTS = [
    GREY,
    Layout("yuv", subsampling=(2, 2)),
    Layout("yuv", 10, (4, 1)),
    Layout("rgb", 16, alpha=True),
    Layout("rgb", 32, linear=True),
]
LOCAL = {
    "impulses": (0.2, Damage.IMPULSE),
    "salt_pepper": (0.2, Damage.IMPULSE),
    "dead_pixels": (9, Damage.DEAD_PIXEL),
    "dirt": (8, Damage.DIRT),
    "stains": (1, Damage.DIRT),
    "scratches": (2, Damage.SCRATCH),
    "lost_blocks": (0.1, Damage.DROPOUT),
    "dropouts": (8, Damage.DROPOUT),
    "text": ("", Damage.GIVEN),
}


def clip(count, layout=GREY, shape=(128, 160), level=None):
    rng = np.random.default_rng(0)
    across, down = layout.subsampling
    chroma = -(-shape[0] // down), -(-shape[1] // across)
    shapes = [shape, *[chroma] * (layout.colours - 1), *[shape] * layout.alpha]
    levels = (lambda s: rng.uniform(60, 190, s)) if level is None else (lambda s: np.full(s, level))
    return [Frame(tuple(layout.from_levels(levels(s)) for s in shapes), layout, i) for i in range(count)]


def lumas(frames, **amounts):
    return np.array([each.before.planes[0] for each in degraded(frames, Degradation(**amounts))], float)


def masks(frames, **amounts):
    return np.array([each.masks[0] for each in degraded(frames, Degradation(**amounts))])


@pytest.mark.parametrize("kind", LOCAL)
def test_each_local_kind_changes_what_its_mask_marks(kind):
    amount, label = LOCAL[kind]
    (result,) = degraded(clip(1), Degradation(**{kind: amount}))
    assert set(np.unique(result.masks[0])) == {0, label}
    changed = result.before.planes[0] != result.after.planes[0]
    assert changed[result.masks[0] > 0].mean() > 0.95


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.sampled_from(LAYOUTS),
    st.tuples(st.integers(1, 70), st.integers(1, 70)),
    st.sets(st.sampled_from(list(LOCAL)), min_size=1),
    st.integers(0, 2**32),
)
def test_samples_outside_the_true_mask_keep_their_bits(layout, shape, kinds, seed):
    amounts = {kind: LOCAL[kind][0] for kind in kinds}
    (result,) = degraded(clip(1, layout, shape), Degradation(seed=seed, **amounts))
    for damaged, sound, mask in zip(
        result.before.planes, result.after.planes, [*result.masks, None], strict=False
    ):
        kept = np.s_[:] if mask is None else mask == 0
        assert damaged.dtype == sound.dtype
        assert np.array_equal(damaged[kept], sound[kept])


def test_damage_depends_on_the_seed_and_the_frame_but_not_on_the_range_or_other_kinds():
    frames, amounts = clip(6), {"dirt": 3, "scratches": 2, "noise": 4}
    whole = lumas(frames, **amounts)
    assert np.array_equal(whole[3:], lumas(frames[3:], **amounts))
    assert not np.array_equal(whole, lumas(frames, seed=1, **amounts))
    assert np.array_equal(masks(frames, **amounts), masks(frames, dirt=3, scratches=2))


@pytest.mark.parametrize("kind", ["impulses", "salt_pepper", "lost_blocks"])
@pytest.mark.parametrize("ratio", [0.05, 0.9])
def test_ratios_are_met(kind, ratio):
    assert (masks(clip(12), **{kind: ratio}) > 0).mean() == pytest.approx(ratio, abs=0.01)


def test_salt_and_pepper_takes_the_ends_of_the_range_at_any_depth():
    assert set(lumas(clip(1, Layout("grey", 10)), salt_pepper=1).ravel()) == {0, 1023}


@pytest.mark.parametrize(("kind", "smeared"), [("noise", False), ("camera_noise", True), ("grain", True)])
def test_noise_has_its_deviation_and_texture(kind, smeared):
    noise = lumas(clip(2, level=128), **{kind: 8}) - 128
    assert noise.std() == pytest.approx(8, rel=0.03)
    assert ((noise[..., 1:] * noise[..., :-1]).mean() / 64 > 0.3) == smeared


def test_camera_noise_grows_with_brightness():
    dark, bright = (lumas(clip(1, level=level), camera_noise=6).std() for level in (30, 210))
    assert bright > 1.8 * dark


def test_flicker_varies_the_exposure():
    assert np.log(
        lumas(clip(60, shape=(16, 16), level=128), flicker=0.1).mean((1, 2))
    ).std() == pytest.approx(0.1, rel=0.3)


def test_dead_pixels_and_text_stay_put_while_scratches_wander_and_dirt_moves():
    def kept(**amounts):
        first, second = masks(clip(2), **amounts) > 0
        return (first & second).sum() / (first | second).sum()

    assert kept(dead_pixels=20) == kept(text="ARCHIVE") == 1
    assert 0.5 < kept(scratches=4) < 1
    assert kept(dirt=3) < 0.1


@pytest.mark.parametrize(("step", "repeats"), [(5, [4, 9, 14]), (3.5, [3, 6, 10, 13])])
def test_dirt_repeats_with_its_frame_and_noise_does_not(step, repeats):
    frames = clip(15)
    dirty, noisy = lumas(frames, repeats=step, dirt=3), lumas(frames, repeats=step, noise=1)
    assert [i for i in range(1, 15) if np.array_equal(dirty[i], dirty[i - 1])] == repeats
    assert 1 < (noisy[repeats[0]] - noisy[repeats[0] - 1]).std() < 2


def test_blur_is_a_convolution():
    kernel = np.array([[0, 0.5, 0], [0, 0.3, 0.2], [0, 0, 0]], np.float32)
    (frame,) = clip(1)
    expected = ndimage.convolve(frame.planes[0].astype(float), kernel, mode="reflect")
    assert np.abs(lumas([frame], blur=kernel)[0] - expected).max() <= 0.501


def test_downscaling_averages_and_keeps_chroma_in_proportion():
    (frame,) = clip(1, LAYOUTS[1], (30, 43))
    (result,) = degraded([frame], Degradation(downscale=3))
    assert [plane.shape for plane in result.before.planes] == [(10, 15), (5, 8), (5, 8)]
    means = frame.planes[0][:, :42].reshape(10, 3, 14, 3).mean((1, 3))
    assert np.abs(result.before.planes[0][:, :14] - means).max() <= 0.501
