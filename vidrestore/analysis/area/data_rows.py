"""The rows at the top of a tape capture that carry line 21 captions or vertical interval timecode."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np


@dataclass(frozen=True)
class Signals:
    """Lengths are in samples of a row of 720, and levels run to 255."""

    rows: int = 48  # The whole vertical blanking interval of both fields.
    narrowest: int = 300  # A narrower picture cannot hold the bits.
    most_low: float = 60.0  # A zero bit lies at blanking level.
    least_swing: float = 40.0
    unlike_share: float = 0.15  # Of the last data row, which differs from the next row of its field.
    caption_bits: tuple[float, ...] = (25.6, 26.2, 26.8, 27.4, 28.0)  # 32 to a line of 858 samples...
    timecode_bits: tuple[float, ...] = tuple(7.3 + 0.025 * n for n in range(20))  # ...and 115.
    latest_start: int = 56
    least_correlation: float = 0.85


SIGNALS = Signals()
_WIDTH = 720
_RUN_IN = 6.75  # Cycles, from the first trough to the first start bit.
_TIMECODE_BITS = 90


def count_data_rows(top: np.ndarray) -> int:
    """How many of a picture's `top` rows, given as float32 levels, lie above or on the last row of data.

    A caption row is known by its clock run-in and start bits, and a timecode row by its nine pairs of
    synchronising bits and its checksum, so a fence or a line of text is neither.
    """
    if top.shape[1] < SIGNALS.narrowest or len(top) < 3:
        return 0
    rows = cv2.blur(cv2.resize(top, (_WIDTH, len(top)), interpolation=cv2.INTER_AREA), (3, 1))
    unlike = (
        np.mean(cv2.absdiff(rows[:-2], rows[2:]) > SIGNALS.least_swing / 2, axis=1) > SIGNALS.unlike_share
    )
    for row in np.flatnonzero(unlike)[::-1]:
        low, high = np.sort(rows[row])[[_WIDTH // 5, -_WIDTH // 20]]
        if low > SIGNALS.most_low or high < low + SIGNALS.least_swing:
            continue
        signal = (rows[row] - low) / (high - low)
        if np.mean(np.abs(signal - 0.5) > 0.25) > 0.6 and (_is_caption(signal) or _is_timecode(signal)):
            return int(row) + 1
    return 0


@cache
def _caption_starts() -> tuple[np.ndarray, np.ndarray]:
    """The samples on which a row is compared, for each start and bit length, and what they should hold."""
    times = np.arange(0, _RUN_IN + 3, 1 / 8)
    wanted = np.where(times < _RUN_IN, 0.5 - 0.5 * np.cos(2 * np.pi * times), times >= _RUN_IN + 2)
    starts = np.arange(-16, SIGNALS.latest_start, 2)[:, None, None]
    places = starts + np.array(SIGNALS.caption_bits)[:, None] * times
    wanted -= wanted.mean()
    return np.rint(places).astype(int).clip(0).reshape(-1, len(times)), wanted / np.linalg.norm(wanted)


def _is_caption(signal: np.ndarray) -> bool:
    places, wanted = _caption_starts()
    samples = signal[places]
    spreads = np.maximum(samples.std(axis=1), 0.2) * len(wanted) ** 0.5
    return bool((samples @ wanted / spreads).max() > SIGNALS.least_correlation)


@cache
def _timecode_places() -> np.ndarray:
    starts = np.arange(SIGNALS.latest_start)[:, None, None]
    places = starts + np.array(SIGNALS.timecode_bits)[:, None] * np.arange(_TIMECODE_BITS)
    places = np.rint(places).astype(int).reshape(-1, _TIMECODE_BITS)
    return places[places[:, -1] < _WIDTH]


def _is_timecode(signal: np.ndarray) -> bool:
    places = _timecode_places()
    for bit in range(0, _TIMECODE_BITS, 10):
        places = places[(signal[places[:, bit]] > 0.7) & (signal[places[:, bit + 1]] < 0.3)]
        if not len(places):
            return False
    # The checksum's polynomial is x⁸ + 1, so every eighth bit adds up to nothing.
    sums = np.pad(signal[places] > 0.5, ((0, 0), (0, 6))).reshape(-1, 12, 8).sum(axis=1)
    return bool((sums % 2 == 0).all(axis=1).any())
