"""The methods and their parameters. It imports nothing heavy, so listing and checking them is quick."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.core.settings import Settings

BLUR_KINDS = {"gaussian": "SIGMA", "disk": "RADIUS", "motion": "LENGTH,ANGLE", "box": "N"}
MOST_SENSORS_A_SIDE = 8


@dataclass(frozen=True)
class Parameter:
    """One of some `choices`, or else a number within `bounds`, which is whole if they are."""

    name: str
    meaning: str
    bounds: tuple[float, float] = (1e-6, 1e6)
    choices: tuple[str, ...] = ()

    @property
    def whole(self) -> bool:
        return isinstance(self.bounds[0], int)

    @property
    def accepted(self) -> str:
        return "|".join(self.choices) or "{:g} to {:g}".format(*self.bounds)

    def checked(self, value: float | str) -> float | str:
        if self.choices:
            if value not in self.choices:
                raise unknown_name(f"{self.name} value", str(value), self.choices)
            return value
        low, high = self.bounds
        if isinstance(value, str) or not low <= value <= high or (self.whole and value != int(value)):
            kind = "a whole number" if self.whole else "a number"
            raise SettingsError(f"{self.name} must be {kind} from {self.accepted}, not {value!r}")
        return int(value) if self.whole else float(value)


@dataclass(frozen=True)
class Entry:
    """`function` is the module and name, within this package, of what solves the `model`."""

    function: str
    model: str
    suits: str
    own: tuple[Parameter, ...]
    iterates: bool = True
    finds_overlays: bool = False

    @property
    def parameters(self) -> dict[str, Parameter]:
        shared = (*OF_ALL, *(OF_SOLVERS if self.iterates else ()))
        return {parameter.name: parameter for parameter in (*self.own, *shared)}

    def load(self) -> Callable[..., Any]:
        """The function, which takes a `Problem`, an `Effort` and the method's `own` parameters."""
        module, name = self.function.split(".")
        function: Callable[..., Any] = getattr(import_module(f"vidrestore.inpaint.methods.{module}"), name)
        return function


_WEIGHT = Parameter("weight", "the prior's weight; more smooths more")
_OUTLIER_WEIGHT = Parameter("outlier_weight", "the price of damage; more finds less")
_ROUNDS = Parameter("rounds", "the most alternations of picture and mask (default: 10)", (1, 1000))
_LEVELS = Parameter("levels", "framelet levels; more reach across wider holes (default: 1)", (1, 4))
_TWO_PHASE = (
    _WEIGHT,
    Parameter("p", "the data term's power; 1 forgives a mask that misses samples", (1, 2)),
    Parameter("detector", "the first phase (default: auto)", choices=("auto", "amf", "acwmf", "rold")),
    Parameter("reweight", "further solves, each of which spares the edges that the last found", (0, 10)),
    _LEVELS,
)

OF_ALL = (
    Parameter(
        "ratio", "the share of the samples that are impulses, in place of the detected one", (0.0, 0.99)
    ),
    Parameter("sigma", "the Gaussian noise, in 8-bit levels, in place of the detected one", (0.0, 100.0)),
    Parameter("overlay", "also find and remove overlaid text and scribbles", choices=("on", "off")),
)
OF_SOLVERS = (
    Parameter(
        "output",
        "the model's whole picture, or only its repairs (default: all for a blur, or sigma over about 4)",
        choices=("all", "repairs"),
    ),
    Parameter("iterations", "the most steps of one solve (default: by --quality)", (1, 100_000)),
    Parameter(
        "tolerance", "the step, in levels, at which a solve stops (default: by --quality)", (0.0, 255.0)
    ),
)

METHODS = {
    "auto": Entry(
        "tight_frame.auto",
        "the default stages; two-phase, reweighted once, with --deblur or overlay=on",
        "almost everything, and video above all: it alone draws on neighbouring frames",
        _TWO_PHASE,
    ),
    "aop": Entry(
        "yan.aop",
        "adaptive outlier pursuit with TV (Yan, Algorithm 2)",
        "random-valued impulses, quickly",
        (_WEIGHT, _ROUNDS),
    ),
    "l0": Entry(
        "yan.l0",
        "TV with an l0 penalty on the damage (Yan, Algorithm 1)",
        "random-valued impulses whose share varies across the picture",
        (_WEIGHT, _OUTLIER_WEIGHT, _ROUNDS),
    ),
    "tv-l1": Entry("yan.tv_l1", "TV with an l1 data term", "graphics and flat shapes", (_WEIGHT,)),
    "framelet": Entry(
        "dong.framelet",
        "blind inpainting with linear B-spline framelets (Dong 2.2)",
        "impulses on Gaussian noise; text and scribbles on a still",
        (_WEIGHT, _OUTLIER_WEIGHT, _LEVELS),
        finds_overlays=True,
    ),
    "framelet-dct": Entry(
        "dong.framelet_dct",
        "framelet, with a local-DCT texture layer (Dong 2.5)",
        "the same on fine, regular texture",
        (_WEIGHT, _OUTLIER_WEIGHT, Parameter("texture_weight", "less keeps more as texture"), _LEVELS),
        finds_overlays=True,
    ),
    "framelet-l1": Entry(
        "dong.framelet_l1",
        "framelets with an l1 data term (Dong 2.4)",
        "impulses without Gaussian noise; text and scribbles on a still",
        (_WEIGHT, _LEVELS),
        finds_overlays=True,
    ),
    "two-phase": Entry(
        "tight_frame.two_phase",
        "detection, then the tight-frame analysis model (also Dong 2.3)",
        "salt and pepper, a given mask, and deblurring",
        _TWO_PHASE,
    ),
    "admm-tv": Entry(
        "farsi.admm_tv",
        "TV by variable splitting and the augmented Lagrangian (Farsi)",
        "deblurring and inpainting pictures with hard edges",
        (_WEIGHT,),
    ),
    "blocks": Entry(
        "blocks.blocks",
        "super-resolution block inpainting; it cannot deblur",
        "a very quick fill, at up to 90% loss",
        (
            Parameter("alpha", "the variance above which a block is divided (default: 80)", (0.0, 100.0)),
            Parameter(
                "beta1", "the percent lost above which a block's mean fills it (default: 85)", (0.0, 100.0)
            ),
            Parameter("beta2", "the percent lost above which a wider mean does (default: 95)", (0.0, 100.0)),
        ),
        iterates=False,
    ),
}


def entry_of(name: str) -> Entry:
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]


def checked_parameters(settings: Settings) -> dict[str, float | str]:
    """The settings' parameters, once their method is known to take them and to do what is asked."""
    entry = entry_of(settings.method)
    if settings.deblur is not None and not entry.iterates:
        raise SettingsError(f"the method {settings.method!r} cannot deblur; use two-phase, or no --method")
    values = _checked(settings.method, entry.parameters, settings.parameters)
    if settings.method == "auto" and values and settings.deblur is None and values.get("overlay") != "on":
        raise SettingsError(f"the default method has no use for {next(iter(values))}; choose a --method")
    if settings.deblur is not None and values.get("output") == "repairs":
        raise SettingsError("--deblur changes the whole picture, so output cannot be 'repairs'")
    return values


def may_rewrite(settings: Settings) -> bool:
    """Whether the method may change samples that it does not mark as damaged."""
    if settings.deblur is not None or "output" in settings.parameters:
        return settings.parameters.get("output") != "repairs"
    return settings.method != "auto" and entry_of(settings.method).iterates and not settings.denoise


def _checked(
    method: str, known: Mapping[str, Parameter], values: Mapping[str, float | str]
) -> dict[str, float | str]:
    for name in values:
        if name not in known:
            raise unknown_name(f"{method} parameter", name, known)
    return {name: known[name].checked(value) for name, value in values.items()}
