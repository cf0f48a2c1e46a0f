"""From a frame to the picture that the stages work on, and back."""

from dataclasses import replace

import cv2
import numpy as np

from vidrestore.core.frame import Frame
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.media.masks import own_name, read_mask


def picture_of(frame: Frame, settings: Settings) -> Picture:
    shape = (frame.height, frame.width)
    given = None if settings.mask is None else read_mask(settings.mask, frame.index, shape, own_name(frame))
    return Picture(
        frame.planes, frame.layout, frame.index, given=given, protected=_protected(frame, settings)
    )


def _protected(frame: Frame, settings: Settings) -> np.ndarray | None:
    areas = [protection.area for protection in settings.protect if frame.index in protection.frames]
    if not areas:
        return None
    protected = np.zeros((frame.height, frame.width), bool)
    for area in areas:
        if isinstance(area, tuple):
            x, y, width, height = area
            protected[y : y + height, x : x + width] = True
        elif (mask := read_mask(area, frame.index, protected.shape, own_name(frame))) is not None:
            protected |= mask
    return protected


def frame_of(picture: Picture, frame: Frame) -> Frame:
    """The restored frame, which is `frame` itself if nothing was changed."""
    if all(new is old for new, old in zip(picture.planes, frame.planes, strict=False)):
        return frame
    alpha = frame.planes[len(picture.planes) :]
    if alpha and alpha[0].shape != picture.shape:
        alpha = (cv2.resize(alpha[0], picture.shape[::-1], interpolation=cv2.INTER_LINEAR),)
    return replace(frame, planes=(*picture.planes, *alpha), lost=False)


def follow(repeat: Picture, leader: Picture) -> None:
    """Gives a repeated picture the repairs of the one that it repeats, and keeps its other samples."""
    for plane, mask in enumerate(leader.masks):
        if mask is not None and leader.shape == repeat.original[0].shape:
            where = np.flatnonzero(mask)
            levels = leader.layout.to_levels(leader.planes[plane].ravel()[where])
            repeat.repair_at(plane, where, levels, mask.ravel()[where])
        if leader.rewritten:
            repeat.rewrite(plane, leader.levels(plane))
    repeat.measures = dict(leader.measures)
    repeat.spots = list(leader.spots)
