"""The papers' figures beside ours: tuned with the truth in hand, and blind as a user runs the method."""

import cv2
import numpy as np
from scipy import ndimage

from scripts.reproduction.damage import psnr
from scripts.reproduction.rows import ROWS, SENSOR_ROWS
from vidrestore import Settings, combine_sensors, restore_array
from vidrestore.analysis.impulses.estimate import Impulses
from vidrestore.inpaint.methods.kernels import read_kernel
from vidrestore.inpaint.methods.problem import Problem
from vidrestore.inpaint.methods.sensors import sensor_kernel
from vidrestore.inpaint.methods.solving import Effort
from vidrestore.inpaint.methods.table import METHODS

_THOROUGH = Effort(300, 0.05)


def papers(stills):
    yield "table", "method", "picture", "damage", "paper", "tuned", "blind", "note"
    for row in ROWS:
        clean = stills[row.picture]
        figures = (row.published, psnr(tuned(row, clean), clean), psnr(blind(row, clean), clean))
        yield row.source, f"`{row.method}`", row.picture, row.damage, *figures, row.note
    for name, halved, stride, published, weight in SENSOR_ROWS:
        clean = (
            cv2.resize(stills[name], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            if halved
            else stills[name]
        )
        sensors = sensor_array(clean, stride)
        figures = (psnr(255 * combine_sensors(sensors, weight=value), clean) for value in (weight, None))
        setting = f"{16 // stride**2} of 16 sensors, SNR 30 dB"
        yield "Tight frame 3.1", "`sensors`", name + halved * ", halved", setting, published, *figures, "d"


def tuned(row, clean):
    """The method is told the true amount of damage, and the true border of the blur."""
    damage = row.damage
    observed, lost = damage.apply(clean)
    kind = "random-valued" if damage.random else "salt-and-pepper" if damage.salt else "none"
    impulses = Impulses(kind, damage.random + damage.salt, damage.sigma)
    if damage.blur and damage.border == "reflect":
        # A mirrored border is a circular one around the picture and its three reflections.
        observed, lost = (
            np.pad(part, [(0, side) for side in clean.shape], "symmetric") for part in (observed, lost)
        )
    problem = Problem(observed, impulses, lost, damage.blur and read_kernel(damage.blur), wrap=True)
    solution = METHODS[row.method].load()(problem, _THOROUGH, **row.tuned)
    image = (
        solution.image
        if damage.blur or damage.sigma
        else np.where(solution.damaged, solution.image, observed)
    )
    return image[: clean.shape[0], : clean.shape[1]]


def blind(row, clean):
    observed, lost = row.damage.apply(clean)
    settings = Settings(method=row.method, deblur=row.damage.blur, stages=())
    return 255 * restore_array(observed / 255, settings, mask=lost if lost.any() else None)


def sensor_array(clean, stride):
    blurred = ndimage.convolve(clean / 255, sensor_kernel(4), mode="reflect")
    blurred += np.random.default_rng(0).normal(0, np.sqrt(np.mean(blurred**2) / 1000), clean.shape)
    return [[None if p % stride or q % stride else blurred[p::4, q::4] for q in range(4)] for p in range(4)]
