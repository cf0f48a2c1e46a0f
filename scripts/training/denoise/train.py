"""Makes the examples, trains the network on crops of them, and writes it for luma and for chroma."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import torch

from training.denoise.examples import examples
from training.denoise.network import Network
from training.loop import Schedule, fit, seed_everything
from vidrestore.filters.noise.blocks import Neighbour, lattice
from vidrestore.filters.noise.profile import NoiseProfile
from vidrestore.filters.noise.wiener import network_inputs

SHIPPED = Path(str(files("vidrestore.filters.noise") / "luma.onnx"))
SCENES = 700
SCHEDULE = Schedule(steps=20000, rate=4e-3, warm_up=30, largest_gradient=1.0, checkpoint_every=1000)
_CROPS = 14
_CROP = 40  # The side of the square whose error counts.
_NEIGHBOURS = {0: 0.07, 1: 0.03, 2: 0.12, 4: 0.26, 6: 0.12, 8: 0.18, 12: 0.22}
_CROP_AXIS = {"others": 1, "landings": 1, "lags": 1}


def train(work, output, schedule=SCHEDULE):
    """The chroma network is written beside `output`."""
    seed_everything(schedule.seed)
    clips = [each._replace(clip=[p.astype(np.float32) for p in each.clip]) for each in examples(work, SCENES)]
    network = Network()
    fit(network, lambda rng: _loss(network, clips, rng), schedule, work / "checkpoint.pt")
    export(network, output)


def _loss(network, clips, rng):
    """The error of the overlapped blocks. Hard crops count more than easy ones, but not in proportion."""
    is_chroma, overlap = rng.random() < 0.22, rng.choice([2, 4], p=[0.7, 0.3])
    count = rng.choice(list(_NEIGHBOURS), p=list(_NEIGHBOURS.values()))
    corners = lattice((_CROP, _CROP), overlap)
    crops = [_crop(clips[rng.integers(len(clips))], is_chroma, count, corners, rng) for _ in range(_CROPS)]
    inputs, errors = zip(*crops, strict=True)
    stacked = {name: np.stack([each[name] for each in inputs], _CROP_AXIS.get(name, 0)) for name in inputs[0]}
    changes, weights = network(**{name: torch.from_numpy(values) for name, values in stacked.items()})

    side, inside = _CROP + 16, np.indices((8, 8)).reshape(2, 1, 64) + corners.T[..., None] + 8
    places = torch.from_numpy((inside[0] * side + inside[1]).ravel())
    change, weight = (
        torch.zeros(_CROPS, side * side)
        .index_add(1, places, part.flatten(1))
        .view(-1, side, side)[:, 8:-8, 8:-8]
        for part in (changes * weights, weights)
    )
    before = torch.from_numpy(np.stack(errors))
    after = (before + change / weight).square().mean(dim=(1, 2))
    usual = (after.detach() + 2) * (before.square().mean(dim=(1, 2)) ** 0.6 + 2)
    # The optimiser wants a gradient for every kernel, and luma leaves these two out.
    unused = 0 * (network.guided.kernel.sum() + network.borrow.kernel.sum())
    return (after / usual.sqrt()).mean() * (0.6 if is_chroma else 1) + unused


def _crop(example, is_chroma, count, corners, rng):
    """The network's inputs for a crop that starts on the codec's grid, and the crop's error."""
    plane, target = rng.integers(1, 3) if is_chroma else 0, rng.choice(list(example.flows))
    planes, flows, noise = example.clip[plane], example.flows[target], example.noise[plane]
    # A shot may end at any picture.
    first, last = (target - rng.integers(4), 99) if rng.random() < 0.2 else (0, 99)
    first, last = (0, target + rng.integers(4)) if rng.random() < 0.2 else (first, last)
    others = sorted(
        set(flows) - {target}, key=lambda other: (not first <= other <= last, abs(other - target))
    )
    neighbours = [Neighbour(planes[other], flows[other], other - target) for other in others[:count]]
    if noise.quantised:
        noise = NoiseProfile.even(noise.sigma * np.exp(rng.normal(0, 0.25)), quantised=True)
    elif not count:
        noise = NoiseProfile(noise.sigma, noise.variances, noise.spectrum)
    top, left = 8 * rng.integers(0, (planes.shape[1] - _CROP) // 8 + 1, 2)
    luma = example.luma[target] if is_chroma else None
    inputs = network_inputs(planes[target], neighbours, noise, corners + np.array([top, left]), luma=luma)
    box = np.s_[top : top + _CROP, left : left + _CROP]
    return inputs, planes[target][box] - example.truth[target][plane][box]


def export(network, output):
    plane = np.zeros((16, 16), np.float32)
    neighbours = [Neighbour(plane, np.zeros((1, 1, 2), np.float32), lag) for lag in (-1, 1)]
    order = ("own", "others", "landings", "deviation", "spectrum", "lags", "kind", "luma")
    blocks, both = {0: "blocks"}, {0: "neighbours", 1: "blocks"}
    sizes = {"others": both, "landings": both, "lags": {0: "neighbours"}, "spectrum": {}, "kind": {}}
    for path, luma in ((output, None), (output.with_name("chroma.onnx"), plane)):
        inputs = network_inputs(plane, neighbours, NoiseProfile.even(1), lattice(plane.shape, 2), luma=luma)
        names = [name for name in order if name in inputs]
        torch.onnx.export(
            network,
            tuple(torch.from_numpy(inputs[name]) for name in names),
            path,
            dynamo=False,
            input_names=names,
            output_names=["changes", "weights"],
            dynamic_axes={name: sizes.get(name, blocks) for name in (*names, "changes", "weights")},
        )
