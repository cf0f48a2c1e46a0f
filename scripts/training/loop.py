"""The seeded, checkpointed training loop that every network shares, and its export to ONNX."""

import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import torch
from onnxruntime.quantization import CalibrationDataReader, QuantType, quantize_static
from torch import nn


@dataclass(frozen=True)
class Schedule:
    """The learning rate rises to `rate` over `warm_up` steps, and falls over the last `decay` share."""

    steps: int
    rate: float = 2e-3
    seed: int = 0
    warm_up: int = 100
    decay: float = 0.7
    largest_gradient: float = 4.0
    checkpoint_every: int = 250

    def rate_at(self, step: int) -> float:
        return self.rate * min(step / self.warm_up, 1, 0.01 + (1 - step / self.steps) / self.decay)


def seed_everything(seed: int) -> None:
    """Call it before making the network. One thread keeps the order of the sums, and so the result."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)


class Optimiser:
    """Muon for the convolutions, which it sees as matrices. Adam for `head`, biases and thin kernels."""

    def __init__(self, network: nn.Module, weight_decay: float = 0.02) -> None:
        named = {name: each for name, each in network.named_parameters() if each.requires_grad}
        self._kernels = [
            each
            for name, each in named.items()
            if each.ndim == 4 and min(each.shape[:2]) > 1 and not name.startswith("head")
        ]
        self._momenta = [torch.zeros_like(kernel) for kernel in self._kernels]
        rest = [each for each in named.values() if all(each is not kernel for kernel in self._kernels)]
        self._adam = torch.optim.Adam(rest, betas=(0.9, 0.99))
        self._weight_decay = weight_decay

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for kernel, momentum in zip(self._kernels, self._momenta, strict=True):
            momentum.lerp_(kernel.grad, 0.05)
            update = _orthogonalised(kernel.grad.lerp(momentum, 0.95).reshape(len(kernel), -1))
            kernel.mul_(1 - rate * self._weight_decay)
            kernel.sub_(update.reshape(kernel.shape), alpha=0.2 * rate * max(update.shape) ** 0.5)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()

    def state_dict(self) -> dict:
        return {"momenta": self._momenta, "adam": self._adam.state_dict()}

    def load_state_dict(self, state: dict) -> None:
        self._momenta = state["momenta"]
        self._adam.load_state_dict(state["adam"])


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Newton-Schulz steps in float32. PyTorch's Muon takes them in bfloat16, which many CPUs emulate."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def fit(
    network: nn.Module,
    loss_of: Callable[[np.random.Generator], torch.Tensor],
    schedule: Schedule,
    checkpoint: Path | None = None,
    validate: Callable[[], object] | None = None,
) -> None:
    """Trains `network` in place, going on from `checkpoint` if that file exists.

    `loss_of` draws a batch with the generator that it is given, and returns the network's loss on it.
    Each step has a generator of its own, so a resumed run ends where an unbroken one does.
    What `validate` returns is printed at each checkpoint.
    """
    optimiser, done, losses = Optimiser(network), 0, []
    if checkpoint and checkpoint.exists():
        state = torch.load(checkpoint)
        network.load_state_dict(state["network"])
        optimiser.load_state_dict(state["optimiser"])
        done = state["step"]
    for step in range(done + 1, schedule.steps + 1):
        loss = loss_of(np.random.default_rng([schedule.seed, step]))
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), schedule.largest_gradient)
        optimiser.step(schedule.rate_at(step))
        losses.append(loss.item())
        if step % schedule.checkpoint_every and step < schedule.steps:
            continue
        with torch.no_grad():
            score = validate() if validate else ""
        print(f"step {step}: loss {np.mean(losses):.4f} at {time.process_time():.0f} s", score, flush=True)
        losses.clear()
        if checkpoint:
            state = {"network": network.state_dict(), "optimiser": optimiser.state_dict(), "step": step}
            torch.save(state, checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)


class _Calibration(CalibrationDataReader):
    def __init__(self, examples: Iterable[Mapping[str, torch.Tensor]]) -> None:
        self._inputs = ({name: planes.numpy() for name, planes in each.items()} for each in examples)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._inputs, None)


def export(
    network: nn.Module,
    examples: Sequence[Mapping[str, torch.Tensor]],
    path: Path,
    *,
    quantised: bool = True,
    exact_nodes: Sequence[str] = (),
) -> None:
    """Writes an ONNX file that takes any batch and picture size, and has one output.

    `examples` are typical inputs by name, in the order of `forward`. If `quantised`, weights and
    activations have 8 bits, with ranges taken from the examples, in all nodes but the `exact_nodes`.
    """
    sizes = {
        name: {0: "batch", 2: f"{name}_rows", 3: f"{name}_columns"} for name in (*examples[0], "outputs")
    }
    names = {"input_names": list(examples[0]), "output_names": ["outputs"], "dynamic_axes": sizes}
    with tempfile.TemporaryDirectory() as folder:
        exact = Path(folder) / "float32.onnx" if quantised else path
        torch.onnx.export(network, tuple(examples[0].values()), exact, dynamo=False, **names)
        if quantised:
            quantize_static(
                exact,
                path,
                _Calibration(examples),
                activation_type=QuantType.QUInt8,
                weight_type=QuantType.QInt8,
                per_channel=True,
                reduce_range=True,  # Processors without VNNI would overflow on all eight bits.
                nodes_to_exclude=list(exact_nodes),
            )
