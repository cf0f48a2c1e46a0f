"""A frame, or one field of it, while the stages work on it."""

from collections.abc import Mapping

import cv2
import numpy as np

from vidrestore.core.cancellation import stop_if_cancelled
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.frame import FieldOrder, Frame, Layout, Signal
from vidrestore.core.levels import as_bytes
from vidrestore.core.survey import Planned

# From this share of the samples on, a masked copy is quicker than a list of places.
_DENSE = 0.08


def fit_mask(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A boolean mask at another plane's size. A sample is set if any that it covers is."""
    if mask.shape == shape:
        return mask
    shrinking = shape[0] <= mask.shape[0]
    method = cv2.INTER_AREA if shrinking else cv2.INTER_NEAREST
    return cv2.resize(mask.view(np.uint8) * np.uint8(255), (shape[1], shape[0]), interpolation=method) > 0


class Picture:
    """The colour planes of one picture, and what has been repaired in them.

    Stages read with `levels` and write with `repair` or `rewrite`, which keep the input's planes
    and the protected areas as they are. `given` (damage that the user marked) and `protected` are
    boolean masks at the first plane's size, or None.

    `number`, `signal`, `field_order`, `field` and `plans` are the frame's. A picture that holds only
    the even or the odd rows has the `parity` 0 or 1. `box` is what `crop` has kept of the input.
    """

    def __init__(
        self,
        planes: tuple[np.ndarray, ...],
        layout: Layout,
        index: int = 0,
        *,
        given: np.ndarray | None = None,
        protected: np.ndarray | None = None,
    ) -> None:
        self.layout = layout
        self.index = index
        self.original = planes[: layout.colours]
        self.planes = list(self.original)
        self.given = given
        self.protected = protected
        self.masks: list[np.ndarray | None] = [None] * layout.colours
        self.rewritten = False
        self.measures: dict[str, float] = {}
        self.spots: list[Spot] = []
        self.number = index
        self.signal = Signal()
        self.field_order: FieldOrder = "progressive"
        self.field: int | None = None
        self.parity: int | None = None
        self.plans: Mapping[str, Planned] = {}
        self.box: tuple[int, int, int, int] | None = None

    def describe_as(self, other: "Picture | Frame") -> None:
        """Takes over what another picture, or a frame, says beside its samples."""
        self.number, self.signal, self.plans = other.number, other.signal, other.plans
        self.field_order, self.field = other.field_order, other.field

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.planes[0].shape
        return height, width

    def levels(self, plane: int) -> np.ndarray:
        """A float32 copy of a plane as repaired so far, with white at 255."""
        stop_if_cancelled()
        return self.layout.to_levels(self.planes[plane])

    def luma(self) -> np.ndarray:
        """A float32 copy of the brightness, with white at 255."""
        if self.layout.family != "rgb":
            return self.levels(0)
        red_green = cv2.addWeighted(self.levels(0), 0.299, self.levels(1), 0.587, 0)
        return cv2.scaleAdd(self.levels(2), 0.114, red_green)

    def luma8(self) -> np.ndarray:
        """The brightness as uint8, to be read only. For 8-bit grey and YUV it costs nothing."""
        if self.layout.bits == 8 and self.layout.family != "rgb":
            return self.planes[0]
        if self.layout.bits == 32 or self.layout.linear:
            return as_bytes(self.luma())
        scale = 255 / self.layout.peak
        if self.layout.family != "rgb":
            return cv2.convertScaleAbs(self.planes[0], alpha=scale)
        red_green = cv2.addWeighted(self.planes[0], 0.299 / 0.886, self.planes[1], 0.587 / 0.886, 0)
        return cv2.addWeighted(red_green, 0.886 * scale, self.planes[2], 0.114 * scale, 0, dtype=cv2.CV_8U)

    def repair(self, plane: int, levels: np.ndarray, mask: np.ndarray, kind: Damage = Damage.OTHER) -> None:
        """Takes `levels` where the boolean `mask` is set. Both have the plane's shape."""
        if self.protected is not None:
            mask = mask & ~fit_mask(self.protected, mask.shape)
        if np.count_nonzero(mask) < _DENSE * mask.size:
            where = np.flatnonzero(mask)
            self.repair_at(plane, where, levels.ravel()[where], kind)
            return
        chosen, earlier = mask.view(np.uint8), self.masks[plane]
        self.planes[plane] = cv2.copyTo(self.layout.from_levels(levels), chosen, self.planes[plane].copy())
        kinds = chosen * np.uint8(kind)
        self.masks[plane] = kinds if earlier is None else cv2.copyTo(kinds, chosen, earlier)

    def repair_at(self, plane: int, where: np.ndarray, levels: np.ndarray, kind: Damage | np.ndarray) -> None:
        """Like `repair`, for sparse damage: one level for each flat index in `where`."""
        stop_if_cancelled()
        samples = self.layout.from_levels(levels)
        kinds = np.broadcast_to(np.asarray(kind, np.uint8), where.shape)
        if self.protected is not None:
            free = ~fit_mask(self.protected, self.planes[plane].shape).ravel()[where]
            where, samples, kinds = where[free], samples[free], kinds[free]
        if not where.size:
            return
        # A fresh copy each time, so that a stage may keep the planes that it has already read.
        self.planes[plane] = self.planes[plane].copy()
        self.planes[plane].ravel()[where] = samples
        mask = self.masks[plane]
        if mask is None:
            mask = self.masks[plane] = np.zeros(self.planes[plane].shape, np.uint8)
        mask.ravel()[where] = kinds

    def rewrite(self, plane: int, levels: np.ndarray) -> None:
        """Takes a whole new plane. If its size is new, protected areas are enlarged by Lanczos."""
        stop_if_cancelled()
        samples = self.layout.from_levels(levels)
        if self.protected is not None:
            kept = self.planes[plane]
            if kept.shape != samples.shape:
                larger = cv2.resize(self.levels(plane), samples.shape[::-1], interpolation=cv2.INTER_LANCZOS4)
                kept = self.layout.from_levels(larger)
            np.copyto(samples, kept, where=fit_mask(self.protected, samples.shape))
        self.planes[plane] = samples
        self.rewritten = True

    def crop(self, x: int, y: int, width: int, height: int) -> None:
        """Keeps a box, whose corner lies on the chroma grid. The masks stay at the input's size."""
        across, down = self.layout.subsampling
        whole = np.s_[y : y + height, x : x + width]
        chroma = np.s_[y // down : -(-(y + height) // down), x // across : -(-(x + width) // across)]
        self.planes = [plane[chroma if n else whole].copy() for n, plane in enumerate(self.planes)]
        if self.protected is not None:
            self.protected = self.protected[whole].copy()
        self.box = x, y, width, height
        self.rewritten = True
