"""Trains the dirt network on a CPU, from scikit-image's photographs and synthetic damage alone.

pip install ".[train]"
python scripts/train_dirt.py vidrestore/filters/dirt/network.onnx
"""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from dirt_training.examples import CROP, PLANES, scene_examples
from dirt_training.export import export
from dirt_training.network import Network, repair
from torch.nn import functional

from vidrestore.filters.dirt.evidence import features

BATCH = 4
SWAPPED_IN_TIME = [0, 1, 2, 4, 3, 6, 5, 8, 7, 9, 10, 11]


class Pool:
    """The latest examples. Making one costs more than learning from it, so each is used many times."""

    def __init__(self, size, rng):
        self.planes = np.empty((size, PLANES, CROP, CROP), np.float16)
        self.one_sided = np.zeros(size, bool)
        self.made = 0
        self.rng = rng

    def add_scene(self):
        for planes, one_sided in scene_examples(self.rng):
            slot = self.made % len(self.planes)
            self.planes[slot], self.one_sided[slot] = planes, one_sided
            self.made += 1

    def batch(self):
        slots = self.rng.integers(min(self.made, len(self.planes)), size=BATCH)
        planes = torch.stack([self._varied(slot) for slot in slots])
        pairs = zip(planes.numpy(), self.one_sided[slots], strict=True)
        inputs = [torch.from_numpy(features(p[2], p[3:9], p[9:], one_sided)) for p, one_sided in pairs]
        return torch.stack(inputs), planes

    def _varied(self, slot):
        planes = torch.from_numpy(self.planes[slot]).float()
        mirror, upend, negate, reverse = self.rng.random(4) < 0.5
        planes = planes.flip([axis for axis, flipped in ((1, upend), (2, mirror)) if flipped])
        if negate:
            for levels in (planes[0], planes[2:9]):
                levels.neg_().add_(255)
        if reverse and not self.one_sided[slot]:
            planes = planes[SWAPPED_IN_TIME]
            planes[11].neg_()
        return planes


def losses(outputs, planes):
    """The repair's error, with harm to sound pixels counted double, and the detector's."""
    truth, opacity, picture, views = planes[:, :9].split([1, 1, 1, 6], 1)
    logit, change = repair(outputs, picture, views)
    damage = picture - truth
    dirty = (opacity * 16).clamp(max=1) * (damage.abs() / 3).clamp(max=1)
    dirty = torch.maximum(dirty, (opacity > 0.25).float())
    squared = ((damage + change).square() * (2 - dirty)).mean((1, 2, 3))
    # The root keeps a few wide stains from drowning the specks.
    surprise = functional.binary_cross_entropy_with_logits(logit, dirty, reduction="none").mean((1, 2, 3))
    return (squared + 0.3).sqrt().mean(), (surprise + 0.003).sqrt().mean()


class Optimiser:
    """Muon for the inner convolutions, which it sees as matrices, and Adam for the rest."""

    def __init__(self, network):
        named = dict(network.named_parameters())
        self.kernels = [p for name, p in named.items() if p.ndim == 4 and not name.startswith("head")]
        self.matrices = [_as_matrix(kernel.detach()) for kernel in self.kernels]
        rest = [p for p in named.values() if all(p is not kernel for kernel in self.kernels)]
        muon = torch.optim.Muon(self.matrices, weight_decay=0.02, adjust_lr_fn="match_rms_adamw")
        self.parts = (muon, torch.optim.Adam(rest, betas=(0.9, 0.99)))

    def step(self, rate):
        for kernel, matrix in zip(self.kernels, self.matrices, strict=True):
            matrix.grad = _as_matrix(kernel.grad)
        for part in self.parts:
            part.param_groups[0]["lr"] = rate
            part.step()


def _as_matrix(kernel):
    return kernel.permute(0, 2, 3, 1).view(len(kernel), -1)


def train(network, args):
    pool = Pool(args.pool, np.random.default_rng(args.seed))
    while pool.made < min(600, args.pool):
        pool.add_scene()
    optimiser, history = Optimiser(network), []
    for step in range(1, args.steps + 1):
        if step % args.steps_per_scene == 0:
            pool.add_scene()
        inputs, planes = pool.batch()
        with torch.autocast("cpu", torch.bfloat16, enabled=not args.float32):
            outputs = network(inputs.to(memory_format=torch.channels_last))
        error, surprise = losses(outputs, planes)
        network.zero_grad()
        (error + 6 * surprise).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 4)
        optimiser.step(args.rate * min(step / 200, 1, 0.01 + 1.4 * (1 - step / args.steps)))
        history.append((error.item(), surprise.item()))
        if step % 1000 == 0 or step == args.steps:
            print(step, np.mean(history[-1000:], axis=0).round(4), f"{time.process_time():.0f} s", flush=True)
            if args.checkpoint:
                torch.save(network.state_dict(), args.checkpoint)
    export(network, torch.cat([pool.batch()[0] for _ in range(16)]), args.output)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("output", type=Path, help="the ONNX file to write")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=40_000)
    parser.add_argument("--rate", type=float, default=2e-3, help="the highest learning rate")
    parser.add_argument("--pool", type=int, default=8000, help="examples kept in memory, 0.6 MB each")
    parser.add_argument("--steps-per-scene", type=int, default=8)
    parser.add_argument("--start", type=Path, help="a checkpoint to go on from")
    parser.add_argument("--checkpoint", type=Path, help="where to keep PyTorch's weights")
    parser.add_argument("--float32", action="store_true", help="faster on a processor without bfloat16")
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    network = Network().to(memory_format=torch.channels_last)
    if args.start:
        network.load_state_dict(torch.load(args.start))
    train(network, args)


if __name__ == "__main__":
    main()
