"""Trains the quick dirt network from nothing, and the full one onwards from start.onnx."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, count, islice
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from training.dirt.examples import PLANES, SIDE, dirt_plate, scene_examples
from training.dirt.network import Network, load_onnx, repair
from training.loop import Schedule, export, fit, seed_everything
from vidrestore.filters.dirt.network import features, quick_features

SHIPPED = Path(__file__).parents[3] / "vidrestore/filters/dirt/network.onnx"
SEED = 0
EXAMPLES, VALIDATION_EXAMPLES, PLATES = 5600, 120, 1500
BATCH = 4
SWAPPED_IN_TIME = [0, 1, 2, 4, 3, 6, 5, 8, 7, 9, 10, 11, 12]


@dataclass(frozen=True)
class Recipe:
    """A network, its input planes from an example's, and its training. `halved` is the share of crops
    that are taken from a picture reduced by two. The trained weights are averaged with those of `start`,
    as in weight-space ensembling, so that what those knew is not forgotten."""

    prefix: str
    shape: dict
    inputs: Callable[[np.ndarray], np.ndarray]
    crop: int
    halved: float
    schedule: Schedule
    start: Path | None = None
    kept_from_start: float = 0.0


QUICK = Recipe(
    "quick_",
    {"features": 8, "views": 2, "widths": (16, 32, 32), "deep": False},
    lambda planes: quick_features(planes[2], planes[3:5], planes[12, 0, 0] > 0),
    crop=96,
    halved=0.3,
    schedule=Schedule(steps=12000, rate=4e-3, seed=SEED, checkpoint_every=2000),
)
FULL = Recipe(
    "",
    {"features": 16, "views": 6, "widths": (32, 48, 64, 64), "deep": True},
    lambda planes: features(planes[2], planes[3:9], planes[9:12], planes[12, 0, 0] > 0),
    crop=128,
    halved=0.0,
    schedule=Schedule(steps=14000, rate=3e-4, seed=SEED, decay=0.85, checkpoint_every=1000),
    start=Path(__file__).with_name("start.onnx"),
    kept_from_start=0.5,
)


def train(work: Path, output: Path) -> None:
    """Writes the full network to `output`, and the quick one beside it."""
    seed_everything(SEED)
    examples, held_out = (
        _stored(work / f"{split}.npy", (size, PLANES), _examples(split))
        for split, size in (("training", EXAMPLES), ("validation", VALIDATION_EXAMPLES))
    )
    plates = _stored(work / "plates.npy", (PLATES, 2), (dirt_plate(_generator(2, n)) for n in count()))
    for recipe in (FULL, QUICK):
        network = _trained(recipe, examples, plates, held_out, work / f"{recipe.prefix}network.pt")
        typical = [{"features": _tensors(recipe, [each])[0].contiguous()} for each in examples[::60]]
        # The head's outputs have ranges too unlike to share one scale.
        export(network, typical, output.with_name(recipe.prefix + output.name), exact_nodes=["/head/Conv"])


def _trained(recipe, examples, plates, held_out, checkpoint):
    seed_everything(SEED)
    network = Network(**recipe.shape).to(memory_format=torch.channels_last)
    if recipe.start:
        load_onnx(network, recipe.start)
    initial = {name: weights.clone() for name, weights in network.state_dict().items()}

    def losses(batch):
        inputs, planes = _tensors(recipe, batch)
        return _losses(network(inputs), planes, recipe.shape["views"])

    def loss_of(rng):
        chosen = rng.integers(len(examples), size=BATCH)
        error, surprise = losses([_varied(examples[n], plates, recipe, rng) for n in chosen])
        return error + 6 * surprise

    def validate():
        return np.mean([losses([each]) for each in held_out], axis=0).round(4)

    fit(network, loss_of, recipe.schedule, checkpoint, validate)
    for name, weights in network.state_dict().items():
        weights.lerp_(initial[name], recipe.kept_from_start)
    return network


def _generator(*key):
    return np.random.default_rng([SEED, *key, 1])


def _examples(split):
    return chain.from_iterable(scene_examples(_generator(split == "validation", n), split) for n in count())


def _stored(path, shape, items):
    """Making an example costs more than learning from it, so each is kept on disk and used many times."""
    if not path.exists():
        partial = path.with_suffix(".partial")
        array = np.lib.format.open_memmap(partial, "w+", np.float16, (*shape, SIDE, SIDE))
        for slot, item in enumerate(islice(items, len(array))):
            array[slot] = item
        array.flush()
        partial.replace(path)
    return np.load(path, mmap_mode="r")


def _cropped(planes, side, rng):
    top, left = np.clip(rng.integers(-10, SIDE - side + 11, 2), 0, SIDE - side)
    part = torch.tensor(planes[:, top : top + side, left : left + side]).float()
    part = part.flip([axis for axis in (1, 2) if rng.random() < 0.5])
    return part.transpose(1, 2).contiguous() if rng.random() < 0.25 else part


def _varied(example, plates, recipe, rng):
    """A crop that is perhaps mirrored, dirtied further, negated, reversed in time, halved or cut in boxes."""
    scale = 2 if rng.random() < recipe.halved else 1
    planes = _cropped(example, scale * recipe.crop, rng)
    if rng.random() < 0.5 and planes[1].any():
        opacity, paint = _cropped(plates[rng.integers(len(plates))], scale * recipe.crop, rng)
        planes[1] += opacity * (1 - planes[1])
        planes[2] = (planes[2] * (1 - opacity) + paint).round()
    if rng.random() < 0.35:
        for levels in (planes[0], planes[2:9]):
            levels.neg_().add_(255)
    if rng.random() < 0.5 and not planes[12, 0, 0]:
        planes = planes[SWAPPED_IN_TIME]
        planes[11].neg_()
    if scale > 1:
        planes = functional.avg_pool2d(planes, scale)
    return _in_boxes(planes.numpy(), rng) if rng.random() < 0.3 else planes.numpy()


def _in_boxes(planes, rng):
    """Unrelated parts side by side, as in an atlas."""
    side = planes.shape[1]

    def cuts():
        places = np.cumsum(rng.integers(20, 64, side // 20))
        return places[places < side - 12]

    shelves = [np.split(shelf, cuts(), axis=2) for shelf in np.split(planes, cuts(), axis=1)]
    return np.concatenate([np.concatenate(boxes[::-1], axis=2) for boxes in shelves[::-1]], axis=1)


def _tensors(recipe, batch):
    planes = np.array(batch, np.float32)
    inputs = torch.from_numpy(np.stack([recipe.inputs(each) for each in planes]))
    return inputs.to(memory_format=torch.channels_last), torch.from_numpy(planes)


def _losses(outputs, planes, views):
    """The repair's error, with harm to undamaged pixels counted double, and the detector's."""
    truth, opacity, picture, seen = planes[:, : 3 + views].split([1, 1, 1, views], 1)
    logit, change = repair(outputs, picture, seen)
    damage = picture - truth
    dirty = (opacity * 16).clamp(max=1) * (damage.abs() / 3).clamp(max=1)
    dirty = torch.maximum(dirty, (opacity > 0.25).float())
    squared = ((damage + change).square() * (2 - dirty)).mean((1, 2, 3))
    surprise = functional.binary_cross_entropy_with_logits(logit, dirty, reduction="none").mean((1, 2, 3))
    # The roots keep a few wide stains from drowning the specks. Logarithms would let them be missed.
    return (squared + 0.3).sqrt().mean(), (surprise + 0.003).sqrt().mean()
