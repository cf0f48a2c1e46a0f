"""The picture's global motion, from corners tracked into the pictures before and after it."""

from dataclasses import dataclass

import cv2
import numpy as np


@dataclass(frozen=True)
class Tracking:
    """Lengths are in pixels of the reduced picture."""

    longest_side: int = 640
    shortest_side: int = 32  # Smaller pictures are not tracked.
    cells: int = 130  # One corner is taken from each, so that a detailed subject has no extra votes.
    window: int = 15
    pyramid_levels: int = 3
    contrast: float = 20.0  # Mean absolute level of the detail that is tracked.
    fewest_corners: int = 9
    consensus: float = 1 / 3  # The share of the outer corners that must agree.
    middle: float = 0.6  # Of the picture's width and height: where the subject usually is.
    least_scatter: float = 0.02  # What tracking can resolve.
    most_scatter: float = 1.5  # Beyond this, the corners agree on nothing.


TRACKING = Tracking()
UNKNOWN = np.full(4, np.nan)


def reduction(shape: tuple[int, ...]) -> int:
    """The power of two by which a picture is reduced for tracking."""
    return int(2 ** max(np.ceil(np.log2(max(shape) / TRACKING.longest_side)), 0))


def detail_of(luma: np.ndarray) -> np.ndarray:
    """A uint8 picture, reduced, with its local mean and its contrast evened out against flicker."""
    for _ in range(reduction(luma.shape).bit_length() - 1):
        luma = cv2.pyrDown(luma)
    smooth = cv2.GaussianBlur(luma, (3, 3), 0)
    mean = cv2.blur(smooth, (TRACKING.window, TRACKING.window))
    gain = TRACKING.contrast / (cv2.norm(smooth, mean, cv2.NORM_L1) / smooth.size + 1)
    return cv2.addWeighted(smooth, gain, mean, -gain, 128)


def global_motion(
    before: np.ndarray | None, detail: np.ndarray, after: np.ndarray | None, centre: tuple[float, float]
) -> np.ndarray:
    """The rigid motion into the picture `before`, that into the one `after`, and their sum.

    The pictures come from `detail_of`. Each of the three rows holds x, y, the angle in radians about
    `centre`, and the scatter of the corners about that fit, or NaN if the motion is not known.

    The sum is the acceleration, and is fitted to each corner's own sum. Near and far things, and
    subjects that move steadily, all share it, though each has a velocity of its own.
    """
    motions = np.tile(UNKNOWN, (3, 1))
    corners = _corners(detail) if min(detail.shape) >= TRACKING.shortest_side else np.empty((0, 2))
    if len(corners) < TRACKING.fewest_corners:
        return motions
    places = (corners - centre) @ (1, 1j)
    outer = np.hypot(*(2 * corners / detail.shape[::-1] - 1).T) > TRACKING.middle
    total = np.zeros(len(corners), complex)
    for row, other in enumerate((before, after)):
        moves = np.full(len(corners), np.nan, complex)
        if other is not None:
            moves = _follow(corners, detail, other, (0, 0))
            motions[row] = _fit(places, moves, outer)
        if other is not None and not motions[row, 3] < TRACKING.most_scatter:
            jump, _ = cv2.phaseCorrelate(detail.astype(np.float32), other.astype(np.float32))
            moves = _follow(corners, detail, other, jump)
            motions[row] = _fit(places, moves, outer)
        total += moves
    motions[2] = _fit(places, total, outer)
    motions[motions[:, 3] > TRACKING.most_scatter] = np.nan
    return motions


def _corners(detail: np.ndarray) -> np.ndarray:
    """The best corner (Shi and Tomasi) in each cell of a grid, as float32 x and y."""
    margin = TRACKING.window // 4 + 2
    strength = cv2.cornerMinEigenVal(cv2.pyrDown(detail), 5)[margin:-margin, margin:-margin]
    side = max(round(np.sqrt(strength.size / TRACKING.cells)), 2)
    down, across = (length // side for length in strength.shape)
    top, left = (length % side // 2 for length in strength.shape)
    cells = strength[top : top + down * side, left : left + across * side]
    cells = cells.reshape(down, side, across, side).swapaxes(1, 2).reshape(down * across, side * side)
    (row, column), (y, x) = np.divmod(np.arange(len(cells)), across), np.divmod(cells.argmax(axis=1), side)
    places = np.stack([left + column * side + x, top + row * side + y], axis=1) + margin
    best = cells.max(axis=1)
    return (2 * places[best > 0.03 * np.sort(best)[len(best) * 4 // 5]]).astype(np.float32)


def _follow(
    corners: np.ndarray, detail: np.ndarray, other: np.ndarray, guess: cv2.typing.Point2d
) -> np.ndarray:
    """How far each corner moves (pyramidal Lucas-Kanade), as x + iy, or NaN where it is lost."""
    found, status, _ = cv2.calcOpticalFlowPyrLK(
        detail,
        other,
        corners,
        corners + np.array(guess, np.float32),
        winSize=(TRACKING.window, TRACKING.window),
        maxLevel=TRACKING.pyramid_levels,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return np.where(status.ravel() == 1, (found - corners) @ (1, 1j), np.nan)


def _fit(places: np.ndarray, moves: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """Fits moves = shift + (zoom + i angle) places, by reweighting from the outer corners' mode."""
    found = np.isfinite(moves)
    places, moves, outer = places[found], moves[found], outer[found]
    if len(moves) < TRACKING.fewest_corners:
        return UNKNOWN
    voters = np.flatnonzero(outer if outer.sum() >= 2 * TRACKING.fewest_corners else np.ones_like(outer))
    rank = max(int(len(voters) * TRACKING.consensus), TRACKING.fewest_corners // 2)
    radii = np.partition(np.abs(moves[voters, None] - moves[voters]), rank)[:, rank]
    misses = np.abs(moves - moves[voters[radii.argmin()]]) ** 2
    design = np.stack([np.ones_like(places), places], axis=1)
    for _ in range(6):
        variance = np.partition(misses[voters], rank)[rank] + TRACKING.least_scatter**2
        weighted = design.conj().T / (1 + misses / (4 * variance)) ** 2
        shift, turn = np.linalg.solve(weighted @ design, weighted @ moves)
        misses = np.abs(moves - shift - turn * places) ** 2
    return np.array([shift.real, shift.imag, np.angle(1 + turn), np.sqrt(variance)])
