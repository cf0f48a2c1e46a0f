"""Super-resolution from a K × K array of sensors, by the tight-frame analysis model."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses, estimate_impulses
from vidrestore.analysis.impulses.floor import gaussian_sigma
from vidrestore.analysis.impulses.sample import mosaic
from vidrestore.core.errors import InputError, SettingsError
from vidrestore.core.frame import Layout
from vidrestore.core.levels import CELL
from vidrestore.inpaint.methods.problem import Problem
from vidrestore.inpaint.methods.solving import Effort
from vidrestore.inpaint.methods.start import detect
from vidrestore.inpaint.methods.table import METHODS, MOST_SENSORS_A_SIDE
from vidrestore.inpaint.methods.tight_frame import two_phase

Grid = Sequence[Sequence[np.ndarray | None]]
Place = tuple[int, int]

_BITS = {"uint8": 8, "uint16": 16, "float32": 32, "float64": 32}


def combine_sensors(sensors: Grid, *, masks: Grid | None = None, weight: float | None = None) -> np.ndarray:
    """One picture, K times as wide and high, from K rows of K sensors' pictures.

    The sensor in row p and column q lies p / K of a pixel below the first, and q / K to its right.
    Its pixel (i, j) is centred on the result's (K·i + p, K·j + q), and half a pixel further on for odd K.
    Pictures are grey or have channels last, as uint8, uint16, or float with white at 1; a missing
    sensor is None. `masks`, in the same arrangement, are True at samples known to be damaged.
    Impulses, and sensors or areas that disagree with the others, are found and left out.
    `weight` replaces the one that the measured noise gives; more smooths more.
    """
    present = _present(sensors)
    side, first = len(sensors), next(iter(present.values()))
    marked = _marked(masks, side, first.shape[:2])
    if weight is not None:
        METHODS["two-phase"].parameters["weight"].checked(weight)
    layout = Layout("grey", _BITS[first.dtype.name])
    planes = []
    for channel in range(np.atleast_3d(first).shape[2]):
        views = {
            place: layout.to_levels(np.atleast_3d(view)[..., channel]) for place, view in present.items()
        }
        solution = two_phase(_interleaved(views, marked, side), Effort(), weight=weight, p=2, reweight=1)
        planes.append(layout.from_levels(solution.image))
    return (np.dstack(planes) if first.ndim == 3 else planes[0]).astype(first.dtype)


def sensor_kernel(side: int) -> np.ndarray:
    """What one sensor's pixel gathers: [½ 1 … 1 ½] / K each way, padded to an odd size."""
    taps = np.r_[0.5, np.ones(side - 1), 0.5, np.zeros(side % 2)] / side
    return np.outer(taps, taps).astype(np.float32)


def _interleaved(views: dict[Place, np.ndarray], marked: dict[Place, np.ndarray], side: int) -> Problem:
    height, width = next(iter(views.values())).shape
    observed = np.zeros((height * side, width * side), np.float32)
    missing = np.ones(observed.shape, bool)
    surveys = {place: estimate_impulses(view) for place, view in views.items()}
    dissent = _dissent(np.stack(list(views.values())))
    for (place, view), odd in zip(views.items(), dissent, strict=True):
        cells = np.s_[place[0] :: side, place[1] :: side]
        certain, suspects = detect(Problem(view, surveys[place], odd | marked.get(place, False)))
        observed[cells], missing[cells] = view, certain | suspects
    if missing.all():
        raise InputError("every sample of every sensor is damaged")
    sigma = float(np.median([survey.sigma for survey in surveys.values()]))
    if min(observed.shape) >= CELL:
        # Fine detail aliases into what looks like noise in each view, but not once they are interleaved.
        sigma = min(sigma, gaussian_sigma(mosaic(observed), mosaic(~missing)))
    return Problem(observed, Impulses(sigma=sigma), missing, sensor_kernel(side))


def _dissent(views: np.ndarray) -> np.ndarray:
    """Where a sensor is far from the others, which see nearly the same; or all of one that mostly is."""
    if len(views) < 3:
        return np.zeros(views.shape, bool)
    gaps = np.abs(views - np.median(views, axis=0))
    overall = np.median(gaps, axis=(1, 2))
    broken = overall > 3 * np.median(overall) + 2
    return (gaps > 8 * np.median(gaps, axis=0) + 40) | broken[:, None, None]


def _placed(grid: Grid, side: int, what: str) -> dict[Place, np.ndarray]:
    if not 2 <= side <= MOST_SENSORS_A_SIDE or len(grid) != side or any(len(row) != side for row in grid):
        raise SettingsError(f"the {what} must be K rows of K, with K from 2 to {MOST_SENSORS_A_SIDE}")
    places = product(range(side), repeat=2)
    return {(p, q): np.asarray(view) for p, q in places if (view := grid[p][q]) is not None}


def _present(sensors: Grid) -> dict[Place, np.ndarray]:
    present = _placed(sensors, len(sensors), "sensors")
    if not present:
        raise InputError("every sensor is missing")
    first = next(iter(present.values()))
    if first.dtype.name not in _BITS or first.ndim not in (2, 3) or not first.size:
        raise InputError("a sensor's picture must be a grey or colour array of uint8, uint16 or float")
    for place, view in present.items():
        if (view.shape, view.dtype) != (first.shape, first.dtype):
            raise InputError(f"the sensor at {place} differs from the first in size, channels or type")
    return present


def _marked(masks: Grid | None, side: int, shape: tuple[int, ...]) -> dict[Place, np.ndarray]:
    marked = {} if masks is None else _placed(masks, side, "masks")
    for place, mask in marked.items():
        if mask.shape != shape:
            raise InputError(f"the mask at {place} is not of its sensor's size")
    return {place: mask != 0 for place, mask in marked.items()}
