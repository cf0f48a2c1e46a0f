"""Where a solver starts: from the classic detectors, and from the frame before where it still fits."""

from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.impulses.masks import acwmf_mask, amf_mask, first_mask, rold_mask
from vidrestore.analysis.motion.flow import estimate_flow, shrink
from vidrestore.analysis.motion.warp import warp
from vidrestore.core.levels import as_bytes
from vidrestore.inpaint.blocks import inpaint_blocks
from vidrestore.inpaint.methods.problem import Problem, Solution
from vidrestore.inpaint.spatial_fill import fill_holes

_FLOW_PIXELS = 300_000
_WINDOW = (7, 7)
_CLUSTERING_RATIO = 0.15
_VISIBLE_SHARE = 0.72  # The other impulses land too near the true level for ROLD to see them.


@dataclass(frozen=True, eq=False)
class Start:
    """A first `image`, the samples that are `missing` for certain, and the `suspects` among the rest.

    `warmth` is the share of the image that the frame before supplied.
    """

    image: np.ndarray
    missing: np.ndarray
    suspects: np.ndarray
    warmth: float = 0.0

    @property
    def damaged(self) -> np.ndarray:
        return self.missing | self.suspects


def first_guess(problem: Problem, detector: str = "auto") -> Start:
    missing, suspects = detect(problem, detector)
    cold = Start(inpaint_blocks(problem.observed, missing | suspects), missing, suspects)
    return cold if problem.previous is None else _warmed(cold, problem, problem.previous)


def detect(problem: Problem, detector: str = "auto") -> tuple[np.ndarray, np.ndarray]:
    """What is missing for certain, which includes salt and pepper, and the suspected impulses."""
    observed, impulses, given = problem.observed, problem.impulses, problem.given
    nothing = np.zeros_like(given)
    if detector == "amf":
        return given | amf_mask(observed), nothing
    if detector == "auto" and impulses.kind != "random-valued":
        return given | first_mask(observed, impulses), nothing
    if given.any():
        observed = fill_holes(observed, given)
    if detector == "rold":
        return given, rold_mask(observed, _VISIBLE_SHARE * impulses.ratio) & ~given
    if detector == "acwmf":
        return given, acwmf_mask(observed, impulses.sigma, leniency=0.6) & ~given
    found = first_mask(observed, impulses)
    if impulses.ratio > _CLUSTERING_RATIO:
        # Impulses that lie together shield each other, until those that were found are out of the way.
        found |= first_mask(
            cv2.copyTo(cv2.medianBlur(observed, 3), found.view(np.uint8), observed.copy()), impulses
        )
    return given, found & ~given


def _warmed(cold: Start, problem: Problem, previous: Solution) -> Start:
    """Takes the previous image, moved along the flow, wherever it predicts this frame well."""
    observed = problem.observed
    small = (shrink(as_bytes(image), _FLOW_PIXELS) for image in (cold.image, previous.fitted))
    flow = estimate_flow(*small)
    predicted = warp(previous.fitted, flow)
    gap, spatial_gap = cv2.absdiff(observed, predicted), cv2.absdiff(observed, cv2.medianBlur(cold.image, 3))
    usual, spatial_usual = (_usual(part, ~cold.damaged, problem.sigma) for part in (gap, spatial_gap))
    trusted = usual <= 1.3 * spatial_usual + 1
    suspects = cold.suspects
    if problem.hidden_ratio:
        # An intact sample that is once masked stays so. A new suspect must therefore stand out in space too.
        confirmed = gap < 4 + 2 * usual
        contradicted = (gap > 8 + 3 * usual) & (spatial_gap > 0.65 * gap)
        stuck = previous.damaged & (observed == previous.observed) & ~confirmed & (spatial_gap > 8)
        suspects = ((suspects & ~(trusted & confirmed)) | (trusted & contradicted) | stuck) & ~cold.missing
    image = np.where(cold.missing | suspects, np.where(trusted, predicted, cold.image), observed)
    if problem.blur is not None:
        image += (warp(previous.image, flow) - predicted) * trusted
    return Start(image, cold.missing, suspects, float(trusted.mean()))


def _usual(gaps: np.ndarray, sound: np.ndarray, sigma: float) -> np.ndarray:
    """The local mean of a prediction's error, capped so that undetected impulses count for little."""
    weights = sound.astype(np.float32)
    total = cv2.blur(np.minimum(gaps, np.float32(12 + 2 * sigma)) * weights, _WINDOW)
    return total / (cv2.blur(weights, _WINDOW) + np.float32(1e-6))
