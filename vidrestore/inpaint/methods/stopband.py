"""The noise in a blurred picture, measured at frequencies that the blur has emptied."""

import numpy as np

_WIDEST = 768
_EMPTY = 2e-4
_LEAKAGE = 0.12  # The power, in levels², that a usual scene still has there.
_BAND_SHARE = 0.03


def stopband_sigma(levels: np.ndarray, taps: np.ndarray) -> float:
    """The level of the white noise that is as strong at the lowest such frequencies, or 0 if there are none.

    Unlike the finest detail of flat areas, this shows what compression added, and what a kernel that
    is not quite the true one cannot explain. Deblurring would amplify both.
    """
    top, left = (max(side - _WIDEST, 0) // 2 for side in levels.shape)
    crop = levels[top : top + _WIDEST, left : left + _WIDEST]
    if min(crop.shape) < 4 * max(*taps.shape, 8):
        return 0.0
    squares = (2 * np.pi) ** 2 * np.add.outer(
        np.fft.fftfreq(len(crop)) ** 2, np.fft.rfftfreq(crop.shape[1]) ** 2
    )
    # A scene's own power falls with the square of the frequency.
    empty = np.abs(np.fft.rfft2(taps, crop.shape)) ** 2 < _EMPTY * squares
    if np.count_nonzero(empty) < 50:
        return 0.0
    band = empty & (squares <= np.quantile(squares[empty], min(_BAND_SHARE / empty.mean(), 1)))
    window = np.outer(*map(np.hanning, crop.shape))
    power = np.abs(np.fft.rfft2((crop - crop.mean()) * window)[band]) ** 2
    return float(np.sqrt(max(power.mean() / np.square(window).sum() - _LEAKAGE, 0)))
