"""The papers' ways of damaging a picture, and their measure of the result."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from vidrestore.inpaint.methods.kernels import read_kernel


@dataclass(frozen=True)
class Damage:
    """A blur, then noise, then impulses or samples that are known to be `lost`. Nothing is rounded."""

    random: float = 0.0
    salt: float = 0.0
    lost: float = 0.0
    sigma: float = 0.0
    blur: str | None = None
    border: str = "reflect"

    def __str__(self):
        shares = {"random": self.random, "salt and pepper": self.salt, "lost": self.lost}
        words = [self.blur, *(f"{share:.0%} {name}" for name, share in shares.items() if share)]
        return ", ".join(filter(None, [*words, self.sigma and f"σ {self.sigma:g}"]))

    def apply(self, clean, seed=0):
        """The damaged levels, and the mask of the lost samples."""
        rng = np.random.default_rng(seed)
        levels = clean.astype(np.float32)
        if self.blur:
            levels = ndimage.convolve(levels, read_kernel(self.blur), mode=self.border)
        levels += self.sigma * rng.standard_normal(clean.shape, np.float32)
        hit = rng.random(clean.shape) < self.random + self.salt + self.lost
        values = rng.integers(0, 256, clean.shape) if self.random else 255 * rng.integers(0, 2, clean.shape)
        levels[hit] = values[hit]
        return levels, hit & bool(self.lost)


def as_bytes(levels):
    return np.clip(np.rint(levels), 0, 255).astype(np.uint8)


def psnr(levels, clean):
    return 10 * np.log10(255**2 / np.mean(np.square(np.clip(levels, 0, 255) - clean.astype(float))))
