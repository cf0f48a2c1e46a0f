"""A convolution whose normal equations the Fourier transform solves."""

import numpy as np
from scipy import fft


class Blur:
    """Circular convolution on a canvas that holds a picture of `shape` at `inside`.

    Light from beyond a real frame's border is blurred into it. So the canvas has margins, which are
    solved for like any other missing samples, and nothing rings. With `wrap` it has none.
    """

    def __init__(self, taps: np.ndarray, shape: tuple[int, ...], *, wrap: bool = False) -> None:
        self.canvas = tuple(
            side if wrap else fft.next_fast_len(side + reach + 3, real=True)
            for side, reach in zip(shape, taps.shape, strict=True)
        )
        spare = [whole - side for whole, side in zip(self.canvas, shape, strict=True)]
        self._margins = [(count // 2, count - count // 2) for count in spare]
        self.inside = tuple(slice(n // 2, n // 2 + side) for n, side in zip(spare, shape, strict=True))
        spread = np.zeros(self.canvas, np.float32)
        places = ((np.arange(n) - n // 2) % whole for n, whole in zip(taps.shape, self.canvas, strict=True))
        np.add.at(spread, np.ix_(*places), taps)
        self._spectrum = fft.rfft2(spread)
        self._power = np.square(np.abs(self._spectrum))

    def extend(self, picture: np.ndarray) -> np.ndarray:
        """A canvas whose margins repeat the picture's border."""
        return np.pad(picture, self._margins, mode="edge")

    def apply(self, image: np.ndarray) -> np.ndarray:
        return self._image(self._spectrum * fft.rfft2(image))

    def solve(self, blurred: np.ndarray, near: np.ndarray, closeness: float) -> tuple[np.ndarray, np.ndarray]:
        """The u that minimises ‖Hu − blurred‖² + closeness · ‖u − near‖², and Hu."""
        # Solving for the difference from `near` keeps float32 exact enough where closeness is tiny.
        spectrum = fft.rfft2(near)
        gain = self._spectrum.conj() * (1 / (self._power + np.float32(closeness)))
        spectrum += gain * (fft.rfft2(blurred) - self._spectrum * spectrum)
        return self._image(spectrum), self._image(self._spectrum * spectrum)

    def _image(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum, self.canvas)
