"""The network, and how it is trained."""

from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from training.deinterlace.examples import PER_SCENE, SHAPE, scene_examples
from training.loop import Schedule, export, fit, seed_everything
from vidrestore.filters import fields
from vidrestore.filters.fields.fusion import CANDIDATES, PHASES

SHIPPED = Path(fields.__file__).with_name("network.onnx")
SCENES = 800
BATCH = 8
CROP = (24, 64)
SCHEDULE = Schedule(steps=6500, rate=6e-3, checkpoint_every=500)


class Network(nn.Module):
    """Weighs the candidates by the magnitudes of their mixtures, which a negative picture shares."""

    def __init__(self, width=24, coarse_width=32):
        super().__init__()
        self.mixtures = nn.Conv2d(CANDIDATES, 32 - PHASES, (1, 2), (1, 2), bias=False)
        self.fine = nn.Conv2d(32, width, (3, 1), padding=(1, 0))
        self.coarse = nn.Sequential(
            nn.Conv2d(width, coarse_width, 3, stride=2, padding=1),
            nn.ReLU(),
            nn.Conv2d(coarse_width, coarse_width, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(coarse_width, width, 1),
            nn.Upsample(scale_factor=2),
        )
        self.joint = nn.Conv2d(width, 32, 1)
        self.head = nn.Conv2d(32, CANDIDATES, 1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        with torch.no_grad():
            self.mixtures.weight.mul_(0.5)[:CANDIDATES, :, 0] += torch.eye(CANDIDATES)[..., None] / 2

    def forward(self, candidates, phases):
        magnitudes = torch.sqrt(self.mixtures(candidates).abs() + 0.25) - 1.5
        fine = self.fine(torch.cat([magnitudes, phases], 1))
        hidden = torch.relu(self.joint(torch.relu(fine + self.coarse(torch.relu(fine)))))
        weights = functional.interpolate(self.head(hidden), scale_factor=(1.0, 2.0))
        return (weights * candidates).sum(1, keepdim=True)


def _examples(path):
    if not path.exists():
        shape = (SCENES * PER_SCENE, SHAPE[0] // 2, SHAPE[1], CANDIDATES + PHASES + 1)
        partial = path.with_suffix(".partial")
        made = np.lib.format.open_memmap(partial, "w+", np.float16, shape)
        for scene in range(SCENES):
            for n, planes in enumerate(scene_examples(np.random.default_rng(scene))):
                made[scene * PER_SCENE + n] = torch.from_numpy(planes).half().permute(1, 2, 0).numpy()
        made.flush()
        partial.replace(path)
    return np.load(path, "r")


def _batch(examples, rng):
    crops = []
    for chosen in rng.integers(len(examples), size=BATCH):
        top, left = (
            rng.integers(whole - part + 1) for whole, part in zip(examples.shape[1:3], CROP, strict=True)
        )
        crops.append(examples[chosen, top : top + CROP[0], left & -2 : (left & -2) + CROP[1]])
    planes = torch.from_numpy(np.stack(crops)).float().permute(0, 3, 1, 2)
    inputs = {"candidates": planes[:, :CANDIDATES], "phases": planes[:, CANDIDATES:-1, :, ::2]}
    return {
        name: each.contiguous(memory_format=torch.channels_last) for name, each in inputs.items()
    }, planes[:, -1:]


def train(work, output):
    seed_everything(SCHEDULE.seed)
    examples = _examples(work / "examples.npy")
    network = Network().to(memory_format=torch.channels_last)

    def loss_of(rng):
        """Like PSNR, it counts a gain on an easy crop as much as on a hard one."""
        inputs, wanted = _batch(examples, rng)
        return torch.log((network(**inputs) - wanted).square().mean((1, 2, 3)) + 3).mean()

    fit(network, loss_of, SCHEDULE, work / "checkpoint.pt")
    inputs = _batch(examples, np.random.default_rng(0))[0]
    export(network.to(memory_format=torch.contiguous_format), [inputs], output, quantised=False)
