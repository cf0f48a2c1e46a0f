"""How much work a picture gets, which is about the same at every size up to 1080p."""

from typing import NamedTuple


class Effort(NamedTuple):
    """So many `neighbours` are matched, and `overlap` blocks cover each sample.

    The Wiener filter sees the picture after so many `halvings`, and plain shrinkage does the finer detail.
    """

    neighbours: int
    overlap: int
    halvings: int = 0

    @property
    def cost(self) -> int:
        """For each pixel that the Wiener filter sees, in units of one block's match."""
        return self.overlap * (3 + self.neighbours)


class _Quality(NamedTuple):
    budget: float  # The cost of a frame.
    most_pixels: float  # Of those that the Wiener filter sees.
    ladder: tuple[Effort, ...]


_QUALITIES = {
    "fast": _Quality(2.5e6, 2e5, (Effort(4, 2), Effort(2, 2))),
    "balanced": _Quality(10.5e6, 6e5, (Effort(12, 4), Effort(12, 2), Effort(8, 2), Effort(4, 2))),
    "best": _Quality(60e6, float("inf"), (Effort(12, 8), Effort(12, 4))),
}
_SHRINKAGE_COST = 1.5  # For each pixel of the whole picture.
_ALONE = Effort(0, 8)


def choose_effort(pixels: int, quality: str, *, alone: bool = False, whole: bool = False) -> Effort:
    """For frames of so many `pixels`. A picture may be `alone` in its shot, or be wanted `whole`."""
    budget, most_pixels, ladder = _QUALITIES[quality]
    if alone:
        return _ALONE if pixels * _ALONE.cost <= 4 * budget else Effort(0, 4)
    halvings = 0
    while pixels / 4**halvings > most_pixels and not whole:
        halvings += 1
    left = budget - _SHRINKAGE_COST * pixels * bool(halvings)
    effort = next((each for each in ladder if each.cost * pixels / 4**halvings <= left), ladder[-1])
    return effort._replace(halvings=halvings)
