"""Joins what the runs and the shots of a reel have found, and tells dust from lettering.

To keep a survey small, a matte is stored as codes: twice a sample's flat index, plus 1 if it is bright.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.blobs import Blobs
from vidrestore.core.survey import Observations

_NEARBY_SHOTS = 3
_MOST_CODES = 30_000
_LEAST_SHARED = 8  # Samples. The textures of three shots share fewer by chance.
# As shares of the picture's diagonal:
_LETTER_SPACING = 0.012
_WIDEST_SPECK = 0.05
_THICKEST_HAIR = 0.008
_LONG_HAIR = 0.06
_FEWEST_SPECKS = 3


class Marks(NamedTuple):
    """Codes: `proven` in a shot, `carried` over from it and the shots nearby, and its suspects."""

    shape: tuple[int, int]
    proven: np.ndarray
    carried: np.ndarray
    suspects: np.ndarray


NO_MARKS = Marks((0, 0), *np.empty((3, 0), np.int32))


def encoded(matte: np.ndarray) -> np.ndarray:
    places = np.flatnonzero(matte)[:_MOST_CODES]
    return (2 * places + (matte.take(places) > 0)).astype(np.int32)


def decoded(codes: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    matte = np.zeros(shape, np.int8)
    matte.put(codes // 2, 2 * (codes % 2) - 1)
    return matte


def merged(earlier: Observations, later: Observations) -> Observations:
    """`marks` add up their `votes` over the `runs`, and `suspects` must last through all of them."""
    codes, which = np.unique(np.r_[earlier["marks"], later["marks"]], return_inverse=True)
    votes = np.bincount(which, np.r_[earlier["votes"], later["votes"]]).astype(np.int32)
    kept = np.argsort(-votes, kind="stable")[:_MOST_CODES]
    return {
        "shape": earlier["shape"],
        "runs": earlier["runs"] + later["runs"],
        "marks": codes[kept],
        "votes": votes[kept],
        "suspects": np.intersect1d(earlier["suspects"], later["suspects"]),
    }


def marks_of_reel(shots: Sequence[Observations]) -> list[Marks]:
    """A suspect that outlasts two cuts is a mark, even if nothing ever moves behind it."""
    shape = int(shots[0]["shape"][0]), int(shots[0]["shape"][1])
    proven = [shot["marks"][4 * shot["votes"] >= min(shot["runs"], 8)] for shot in shots]
    for first in range(len(shots) - 2):
        common = _common([shot["suspects"] for shot in shots[first : first + 3]], shape)
        proven[first : first + 3] = [np.union1d(codes, common) for codes in proven[first : first + 3]]
    nearby = (proven[max(n - _NEARBY_SHOTS, 0) : n + _NEARBY_SHOTS + 1] for n in range(len(shots)))
    return [
        Marks(shape, own, np.unique(np.concatenate(others)), shot["suspects"])
        for shot, own, others in zip(shots, proven, nearby, strict=True)
    ]


def _common(suspects: Sequence[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    """The suspects that have much the same outline in each shot."""
    shared = np.intersect1d(np.intersect1d(suspects[0], suspects[1]), suspects[2])
    if not len(shared):
        return shared
    matte, blobs = decoded(shared, shape), Blobs(decoded(shared, shape) != 0)
    rims = blobs.around(*((decoded(each, shape) != 0).view(np.uint8) for each in suspects))
    return encoded(matte * blobs.where((np.median(rims, axis=0) < 0.1) & (blobs.area >= _LEAST_SHARED)))


def dust_in(marks: Marks) -> tuple[Marks, int]:
    """The dark specks and hairs that lie alone, unlike the parts of a logo or a caption, and their count.

    The count is 0 unless there are several, or a long hair: one spot may well be meant.
    """
    if not len(marks.carried):
        return marks, 0
    matte, diagonal = (
        decoded(np.r_[marks.suspects, marks.carried], marks.shape),
        float(np.hypot(*marks.shape)),
    )
    reach = 2 * round(_LETTER_SPACING * diagonal) + 1
    groups = Blobs(cv2.dilate((matte != 0).view(np.uint8), np.ones((reach, reach), np.uint8)).view(bool))
    blobs = Blobs(matte != 0)
    group = np.rint(blobs.mean(groups.labels)).astype(int)
    alone = blobs.area > 0.85 * np.bincount(group, blobs.area)[group]
    length = np.hypot(blobs.width, blobs.height) / diagonal
    is_speck = (length < _WIDEST_SPECK) & (blobs.area > 0.45 * blobs.width * blobs.height)
    is_hair = (blobs.area < _THICKEST_HAIR * length * diagonal**2) & (
        blobs.area < 0.3 * blobs.width * blobs.height
    )
    is_dust = alone & (blobs.mean(matte) == -1) & (is_speck | is_hair)
    codes = np.intersect1d(encoded(matte * blobs.where(is_dust)), marks.carried)
    # The piece of a letter that happens to be proven does not stand alone.
    is_plain = blobs.mean(decoded(marks.suspects, marks.shape) != 0) > 0.3
    is_proven = is_dust & is_plain & (blobs.mean(decoded(marks.proven, marks.shape) != 0) > 0.3)
    count = int(np.count_nonzero(is_proven))
    is_clear = count >= _FEWEST_SPECKS or (is_proven & is_hair & (length > _LONG_HAIR)).any()
    return marks._replace(carried=codes), count if is_clear else 0
