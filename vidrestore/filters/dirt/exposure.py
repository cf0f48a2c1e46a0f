"""Matches the brightness of aligned neighbours to a picture's, without being led by a stain."""

import cv2
import numpy as np

_CELLS = 18
_ROUNDS = 5
_TUKEY = 4.0
_RIDGE = 2e-4


def match_exposure(picture: np.ndarray, views: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each view, a coarse map of gains and an offset that take it to the picture's levels.

    The gain is a quadratic surface: enough for uneven flicker, and too stiff to follow a stain.
    """
    step = max(min(picture.shape) // (_CELLS * 4), 1)
    rows, columns = (min(side, _CELLS) for side in picture.shape)

    def cells(levels: np.ndarray) -> np.ndarray:
        return cv2.resize(levels[::step, ::step], (columns, rows), interpolation=cv2.INTER_AREA).ravel()

    seen = np.array([cells(view) for view in views], np.float64)
    missing = cells(picture) - seen
    y, x = (
        axis.ravel() for axis in np.meshgrid(*(np.linspace(-1, 1, n) for n in (rows, columns)), indexing="ij")
    )
    surface = np.stack([np.ones_like(x), x, y, x * y, x * x, y * y, x * x * y], axis=1)
    design = np.concatenate([seen[..., None] / 128 * surface, np.ones((*seen.shape, 1))], axis=2)
    fit = _robust_fit(design, missing)
    gains = 1 + fit[:, :-1] @ surface.T / 128
    return np.clip(gains, 0.5, 2).reshape(-1, rows, columns).astype(np.float32), fit[:, -1].astype(np.float32)


def _robust_fit(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares with Tukey's biweight, for a stack of problems."""
    middle = values.shape[1] // 2
    residuals = values - np.partition(values, middle)[:, middle, None]
    ridge = _RIDGE * values.shape[1] * np.eye(design.shape[2])
    for _ in range(_ROUNDS):
        scale = 1.48 * np.partition(np.abs(residuals), middle)[:, middle, None] + 0.3
        weights = np.maximum(1 - (residuals / (_TUKEY * scale)) ** 2, 0) ** 2
        weighted = (design * weights[..., None]).transpose(0, 2, 1)
        fit = np.linalg.solve(weighted @ design + ridge, weighted @ values[..., None])
        residuals = values - (design @ fit)[..., 0]
    return fit[..., 0]
