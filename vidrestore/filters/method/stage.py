"""Runs one of the papers' methods on each plane of each picture, warm-started from the one before."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses, estimate_impulses
from vidrestore.core.findings import Damage
from vidrestore.core.levels import as_bytes
from vidrestore.core.picture import Picture, fit_mask
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.method.overlay import find_overlay, with_same_colours
from vidrestore.inpaint.methods.kernels import read_kernel, subsampled
from vidrestore.inpaint.methods.problem import Problem, Solution, with_stopband_noise
from vidrestore.inpaint.methods.solving import Effort
from vidrestore.inpaint.methods.table import checked_parameters, entry_of, may_rewrite

_EFFORTS = {"fast": Effort(40, 0.3), "balanced": Effort(), "best": Effort(400, 0.04)}
_NOISY_SIGMA = 4.0


class Method(Stage):
    """Repairs impulses, what a mask marks and overlaid text, and undoes a known blur."""

    name = "method"
    phase = Phase.REPAIR
    gives = ("impulses", "mask")

    def check(self, settings: Settings) -> None:
        checked_parameters(settings)
        if settings.deblur is not None:
            read_kernel(settings.deblur)

    def process(self, shot: Shot) -> None:
        settings, pictures = shot.settings, [shot.pictures[position] for position in shot.own]
        values = checked_parameters(settings)
        by_default = entry_of(settings.method).finds_overlays and len(shot.pictures) == 1
        overlays: list[np.ndarray | None] = [None] * len(pictures)
        if values.get("overlay", "on" if by_default else "off") == "on":
            overlays = [_overlay_of(picture, settings.sensitivity) for picture in pictures]
        for plane in range(pictures[0].layout.colours):
            _restore_plane(pictures, overlays, plane, settings, values)
        shot.motion.forget()


def _restore_plane(
    pictures: list[Picture],
    overlays: list[np.ndarray | None],
    plane: int,
    settings: Settings,
    values: dict[str, Any],
) -> None:
    method, blur = _bound_method(settings, values), _blur_of(settings, pictures[0], plane)
    surveys = [_survey(_bytes_or_levels(picture, plane), values) for picture in pictures]
    marked = settings.mask is not None or any(
        m is not None for m in (*overlays, *(p.given for p in pictures))
    )
    whole = may_rewrite(settings) and (blur is not None or "output" in values or _noisy(surveys, marked))
    previous = None
    for picture, overlay, impulses in zip(pictures, overlays, surveys, strict=True):
        observed = picture.levels(plane)
        kinds = _known_damage(picture.given, overlay, observed.shape)
        solution = None
        if whole or impulses.kind != "none" or kinds.any():
            problem = Problem(observed, impulses, kinds > 0, blur, previous=previous)
            solution = method(problem if "sigma" in values else with_stopband_noise(problem))
            kinds[kinds == 0] = Damage.OTHER if impulses.kind == "none" else Damage.IMPULSE
            _write(picture, plane, solution, kinds, whole=whole)
        if plane == 0:
            picture.measures |= {"impulse_ratio": impulses.ratio, "noise_sigma": impulses.sigma}
        previous = solution if settings.warm_start else None


def _bound_method(settings: Settings, values: dict[str, Any]) -> Callable[[Problem], Solution]:
    entry = entry_of(settings.method)
    limits = {name: values[name] for name in ("iterations", "tolerance") if name in values}
    own = {parameter.name: values[parameter.name] for parameter in entry.own if parameter.name in values}
    effort = replace(_EFFORTS[settings.quality], **limits)
    return lambda problem: entry.load()(problem, effort, **own)


def _blur_of(settings: Settings, picture: Picture, plane: int) -> np.ndarray | None:
    if settings.deblur is None:
        return None
    across, down = picture.layout.subsampling if plane else (1, 1)
    return subsampled(read_kernel(settings.deblur), across, down)


def _bytes_or_levels(picture: Picture, plane: int) -> np.ndarray:
    return picture.planes[plane] if picture.layout.bits == 8 else picture.levels(plane)


def _overlay_of(picture: Picture, sensitivity: float) -> np.ndarray | None:
    mask = find_overlay(picture.luma8(), sensitivity)
    if mask is None or picture.layout.family != "rgb":
        return mask
    return with_same_colours(mask, [as_bytes(picture.levels(plane)) for plane in range(3)])


def _survey(levels: np.ndarray, values: dict[str, Any]) -> Impulses:
    found = estimate_impulses(levels)
    found = replace(found, **{name: values[name] for name in ("ratio", "sigma") if name in values})
    if not found.ratio:
        return replace(found, kind="none")
    return replace(found, kind="random-valued") if found.kind == "none" else found


def _noisy(surveys: list[Impulses], marked: bool) -> bool:
    """Whether Gaussian noise is part of the damage. Beside nothing but a mask, it is grain to be kept.

    The fewer samples survive, the more fine texture looks like noise, so the more it takes.
    """
    if marked and all(survey.kind == "none" for survey in surveys):
        return False
    return bool(np.median([survey.sigma / (1 + survey.ratio**2) for survey in surveys]) > _NOISY_SIGMA)


def _known_damage(given: np.ndarray | None, overlay: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    kinds = np.zeros(shape, np.uint8)
    for mask, kind in ((overlay, Damage.OTHER), (given, Damage.GIVEN)):
        if mask is not None:
            kinds[fit_mask(mask, shape)] = kind
    return kinds


def _write(picture: Picture, plane: int, solution: Solution, kinds: np.ndarray, *, whole: bool) -> None:
    where = np.flatnonzero(solution.damaged)
    picture.repair_at(plane, where, solution.image.ravel()[where], kinds.ravel()[where])
    if whole:
        picture.rewrite(plane, solution.image)
    picture.measures["solver_iterations"] = picture.measures.get("solver_iterations", 0) + solution.steps
