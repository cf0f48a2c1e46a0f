"""From a frame to the picture that the stages work on, and back."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from vidrestore.analysis.area import off_limits
from vidrestore.core.frame import Frame
from vidrestore.core.picture import Picture, fit_mask
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot
from vidrestore.media.masks import own_name, read_mask


def pictures_of(window: Sequence[Frame], settings: Settings) -> list[Picture]:
    """The frames' pictures, with those that could not be read rebuilt from their neighbours."""
    pictures = [_picture_of(frame, settings) for frame in window]
    if lost := {position for position, frame in enumerate(window) if frame.lost}:
        from vidrestore.filters.lost_frames.interpolation import rebuild_all

        rebuild_all(pictures, lost, range(len(pictures)))
    return pictures


def _picture_of(frame: Frame, settings: Settings) -> Picture:
    shape = (frame.height, frame.width)
    given = None if settings.mask is None else read_mask(settings.mask, frame.number, shape, own_name(frame))
    picture = Picture(
        frame.planes, frame.layout, frame.index, given=given, protected=_protected(frame, settings)
    )
    picture.describe_as(frame)
    return picture


def protect_what_is_not_picture(shot: Shot) -> None:
    """Data rows, perforations and sound tracks stay as they are, unless the user's mask marks them."""
    if (area := off_limits(shot)) is None:
        return
    for picture in shot.pictures:
        kept = area if picture.given is None else area & ~fit_mask(picture.given, area.shape)
        picture.protected = (
            kept if picture.protected is None else kept | fit_mask(picture.protected, area.shape)
        )


def working_copy(picture: Picture) -> Picture:
    """The picture as it is now, with no record of repairs. No samples are copied."""
    copy = Picture(
        tuple(picture.planes), picture.layout, picture.index, given=picture.given, protected=picture.protected
    )
    copy.describe_as(picture)
    copy.measures = dict(picture.measures)
    return copy


def absorb(picture: Picture, copy: Picture) -> None:
    """Takes what was done to a working copy. Masks of another size than the input's are dropped."""
    for plane, (earlier, later) in enumerate(zip(picture.masks, copy.masks, strict=True)):
        if later is not None and later.shape == picture.original[plane].shape:
            picture.masks[plane] = later if earlier is None else np.where(later, later, earlier)
    picture.planes, picture.measures, picture.protected = copy.planes, copy.measures, copy.protected
    picture.rewritten |= copy.rewritten
    picture.spots += copy.spots
    picture.box = copy.box or picture.box


def _protected(frame: Frame, settings: Settings) -> np.ndarray | None:
    areas = [protection.area for protection in settings.protect if frame.number in protection.frames]
    if not areas:
        return None
    protected = np.zeros((frame.height, frame.width), bool)
    for area in areas:
        if isinstance(area, tuple):
            x, y, width, height = area
            protected[y : y + height, x : x + width] = True
        elif (mask := read_mask(area, frame.number, protected.shape, own_name(frame))) is not None:
            protected |= mask
    return protected


def frame_of(picture: Picture, frame: Frame) -> Frame:
    """The restored frame. A plane that nothing changed is the same object."""
    alpha = frame.planes[len(picture.planes) :]
    if alpha and picture.box:
        x, y, width, height = picture.box
        alpha = (alpha[0][y : y + height, x : x + width].copy(),)
    if alpha and alpha[0].shape != picture.shape:
        alpha = (cv2.resize(alpha[0], picture.shape[::-1], interpolation=cv2.INTER_LINEAR),)
    is_lost = frame.lost and picture.planes[0] is frame.planes[0]
    return replace(
        frame, planes=(*picture.planes, *alpha), lost=is_lost, field_order=picture.field_order, field=None
    )


def follow(repeat: Picture, leader: Picture) -> None:
    """Gives a repeated picture the repairs of the one that it repeats, and keeps its other samples."""
    if leader.box:
        repeat.crop(*leader.box)
    for plane, mask in enumerate(leader.masks):
        if mask is not None and leader.shape == repeat.original[0].shape:
            where = np.flatnonzero(mask)
            levels = leader.layout.to_levels(leader.planes[plane].ravel()[where])
            repeat.repair_at(plane, where, levels, mask.ravel()[where])
        if leader.rewritten:
            repeat.rewrite(plane, leader.levels(plane))
    repeat.measures = dict(leader.measures)
    repeat.spots = list(leader.spots)
