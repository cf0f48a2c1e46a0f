"""The camera's own motion, as a check on a dense flow."""

import cv2
import numpy as np

from vidrestore.analysis.motion.warp import warp

_WORST_MISS = 30  # Larger differences count no more, so that damage does not decide.
_WINDOW = (19, 19)
_BENEFIT_OF_DOUBT = 1.06


def steadied(flow: np.ndarray, picture: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`flow`, overwritten by the camera's motion wherever that matches the uint8 pictures about as well.

    A dense flow is dragged by dirt, and slips by whole periods on windows and fences.
    """
    motion = _affine_fit(flow)
    size = picture.shape[::-1]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    by_camera = cv2.warpAffine(
        other, motion + np.eye(2, 3), size, flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    by_flow = warp(other, flow, interpolation=cv2.INTER_LINEAR)
    camera_miss, flow_miss = (
        cv2.threshold(cv2.absdiff(picture, view), _WORST_MISS, 0, cv2.THRESH_TRUNC)[1]
        for view in (by_camera, by_flow)
    )
    lead = cv2.addWeighted(flow_miss, _BENEFIT_OF_DOUBT, camera_miss, -1, 0, dtype=cv2.CV_32F)
    terms = motion.astype(np.float32)
    along = (np.arange(size[0], dtype=np.float32)[:, None] * terms[:, 0] + terms[:, 2]).ravel()
    camera = np.outer(np.arange(size[1], dtype=np.float32), np.tile(terms[:, 1], size[0])) + along
    return cv2.copyTo(camera.reshape(flow.shape), (cv2.blur(lead, _WINDOW) >= 0).view(np.uint8), flow)


def _affine_fit(flow: np.ndarray) -> np.ndarray:
    """The 2 × 3 matrix that takes (x, y, 1) to most of the flow."""
    height, width = flow.shape[:2]
    rows, columns = np.mgrid[0 : height : max(height // 12, 1), 0 : width : max(width // 16, 1)].reshape(
        2, -1
    )
    shifts = flow[rows, columns].astype(np.float64)
    places = np.stack([columns, rows, np.ones_like(rows)], axis=1).astype(np.float64)
    misses = shifts - np.median(shifts, axis=0)
    for _ in range(4):
        distances = np.hypot(*misses.T)
        usual = np.partition(distances, len(distances) // 2)[len(distances) // 2] + 0.02
        weighted = places.T / (1 + (distances / usual) ** 2) ** 2
        fit = np.linalg.solve(weighted @ places + 1e-9 * np.eye(3), weighted @ shifts)
        misses = shifts - places @ fit
    return fit.T
