"""Small helpers for the stages that work through a shot one plane at a time."""

from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Shot


def plane_order(layout: Layout) -> tuple[int, ...]:
    """The colour planes, starting with the one that shows motion best."""
    return (1, 0, 2) if layout.family == "rgb" else tuple(range(layout.colours))


def snapshots(shot: Shot) -> list[Picture]:
    """The pictures as they are now, whatever is done to them later. No samples are copied."""
    return [Picture(tuple(picture.planes), picture.layout) for picture in shot.pictures]
