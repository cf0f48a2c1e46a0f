"""The camera's own motion, as a check on a dense flow."""

import cv2
import numpy as np

from vidrestore.jit import kernel
from vidrestore.motion.warp import warp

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


@kernel
def _affine_fit(flow: np.ndarray) -> np.ndarray:
    """The 2 × 3 matrix that takes (x, y, 1) to most of the flow, by reweighted least squares on a grid."""
    height, width = flow.shape[:2]
    fit, spread = np.zeros((2, 3)), 1e3
    for _ in range(10):
        normal = np.zeros((3, 5))
        logs = count = 0.0
        for y in range(0, height, max(height // 12, 1)):
            for x in range(0, width, max(width // 16, 1)):
                terms = (float(x), float(y), 1.0, np.float64(flow[y, x, 0]), np.float64(flow[y, x, 1]))
                across = terms[3] - fit[0, 0] * x - fit[0, 1] * y - fit[0, 2]
                down = terms[4] - fit[1, 0] * x - fit[1, 1] * y - fit[1, 2]
                miss = across * across + down * down + 4e-4
                logs, count, weight = logs + np.log(miss), count + 1, 1 / (1 + miss / spread) ** 2
                for row in range(3):
                    for column in range(5):
                        normal[row, column] += weight * terms[row] * terms[column]
        spread = np.exp(logs / count)
        for pivot in range(3):
            for row in range(3):
                share = normal[row, pivot] / (normal[pivot, pivot] + 1e-9) * (row != pivot)
                for column in range(5):
                    normal[row, column] -= share * normal[pivot, column]
        for row in range(3):
            for axis in range(2):
                fit[axis, row] = normal[row, 3 + axis] / (normal[row, row] + 1e-9)
    return fit
