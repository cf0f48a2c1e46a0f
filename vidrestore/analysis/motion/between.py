"""The motion of a picture that is missing between two others."""

import cv2
import numpy as np

from vidrestore.analysis.motion.warp import warp


def flow_back_to_start(flow: np.ndarray, phase: float) -> np.ndarray:
    """The flow to a flow's first picture from the one that lies `phase` (0 to 1) of the way along it."""
    back = -phase * flow
    for _ in range(2):
        back = -phase * warp(flow, back, interpolation=cv2.INTER_LINEAR)
    return back
