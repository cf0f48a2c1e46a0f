"""What an input holds and what its finished output holds, and the differences between them in words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from vidrestore.core.frame import Frame
from vidrestore.media.clip import UNSPECIFIED, Clip

_SLACK = 0.15  # Seconds. Sound is cut at its packets, and encoders add a lead-in.
_RANGES_NAMED = 3
_FIELD_ORDERS = {"progressive": "progressive", "top": "top field first", "bottom": "bottom field first"}

Change = tuple[str, str, int, int]  # What changes, to what, and in which frames.


@dataclass(frozen=True)
class Item:
    """A stream beside the video, a cover picture or an attachment.

    A stream's `span` is its start and end, in seconds from the first frame.
    """

    kind: str
    name: str
    language: str | None = None
    span: tuple[float, float] | None = None


@dataclass(frozen=True)
class Inventory:
    """Items of one kind are compared in their order, so those that were left out come last."""

    clip: Clip
    items: Sequence[Item] = ()
    chapters: int = 0


def missing(wanted: Inventory, found: Inventory) -> list[str]:
    """Names all that `wanted` has and `found` lacks."""
    lost = [
        *_missing_items(wanted.items, found.items),
        found.chapters < wanted.chapters and "the chapters",
        *(extra for extra in wanted.clip.extras if extra not in found.clip.extras),
        *_missing_properties(wanted.clip, found.clip),
        *_missing_tags(wanted.clip, found.clip),
    ]
    return [str(name) for name in lost if name]


def _missing_items(wanted: Sequence[Item], found: Sequence[Item]) -> Iterator[str]:
    left = list(found)
    for item in wanted:
        if (twin := next((other for other in left if other.kind == item.kind), None)) is None:
            yield item.name
            continue
        left.remove(twin)
        if item.language and not twin.language:
            yield f"the language {item.language}"
        if item.span and twin.span:
            ends = {"first": twin.span[0] - item.span[0], "last": item.span[1] - twin.span[1]}
            yield from (
                f"the {end} {lost:.2f} s of {item.name}" for end, lost in ends.items() if lost > _SLACK
            )


def _missing_properties(old: Clip, new: Clip) -> list[object]:
    colours = [(old.primaries, new.primaries), (old.transfer, new.transfer)] * (not old.layout.linear)
    is_yuv = old.layout.family == new.layout.family == "yuv"
    colours += [(old.matrix, new.matrix)] * (is_yuv and old.luma_weights != new.luma_weights)
    is_subsampled = is_yuv and old.layout.subsampling != (1, 1)
    return [
        old.layout.alpha and not new.layout.alpha and "the alpha channel",
        not old.steady and new.steady and "the variable frame rate",
        not _is_near(old.aspect, new.aspect) and "the pixel aspect",
        old.field_order not in ("progressive", new.field_order) and "the field order",
        old.timecode and not new.timecode and "the timecode",
        old.display and not new.display and "the rotation",
        old.crop and not new.crop and "the clean aperture",
        ((old.mastering and not new.mastering) or (old.light_level and not new.light_level))
        and "the HDR metadata",
        any(before != UNSPECIFIED == after for before, after in colours) and "the colour tags",
        is_yuv and old.is_full_range != new.is_full_range and "the colour range",
        is_subsampled and old.siting not in (None, new.siting or "left") and "the chroma siting",
    ]


def _missing_tags(old: Clip, new: Clip) -> list[str]:
    kept = {key.lower().replace(" ", "_") for key in new.tags}
    lost = [key for key in old.tags if key.lower().replace(" ", "_") not in kept]
    return (
        ["the tags"] if len(lost) > 1 and len(lost) == len(old.tags) else [f"the tag {key}" for key in lost]
    )


def _is_near(aspect: Fraction | None, other: Fraction | None) -> bool:
    return abs(float(aspect or 1) / float(other or 1) - 1) <= 0.001


class Labels(NamedTuple):
    """A video frame's `origin`: its own pixel `aspect`, and whether its colours mean what the clip's do."""

    aspect: Fraction | None
    has_usual_colours: bool

    @classmethod
    def of(cls, aspect: Fraction | None, own: Clip, usual: Clip) -> "Labels":
        transfers = {own.transfer, usual.transfer} - {UNSPECIFIED}
        is_hdr = {transfer in (16, 18) for transfer in transfers}
        same = (own.is_full_range, own.luma_weights) == (usual.is_full_range, usual.luma_weights)
        return cls(aspect, same and len(is_hdr) < 2)


def changes_in(frame: Frame, clip: Clip) -> Iterator[Change]:
    """How a frame departs from what its output says of all frames."""
    place = frame.number, frame.number + 1
    if frame.field_order != clip.field_order:
        yield "field order", _FIELD_ORDERS[frame.field_order], *place
    if isinstance(labels := frame.origin, Labels):
        if not _is_near(labels.aspect, clip.aspect):
            yield "pixel aspect", _ratio(labels.aspect), *place
        if not labels.has_usual_colours:
            yield "colour range or matrix", "another", *place


def joined(changes: Iterable[Sequence[Any]]) -> list[Change]:
    """The same changes, with those of consecutive frames made one."""
    result: list[Change] = []
    for what, value, start, stop in sorted(map(tuple, changes)):
        if result and result[-1][:2] == (what, value) and start <= result[-1][3]:
            start = result.pop()[2]
        result.append((what, value, start, stop))
    return result


def describe_changes(changes: Iterable[Change], clip: Clip) -> Iterator[str]:
    stated = {"field order": _FIELD_ORDERS[clip.field_order], "pixel aspect": _ratio(clip.aspect)}
    places: dict[tuple[str, str], list[str]] = defaultdict(list)
    for what, value, start, stop in joined(changes):
        places[what, value].append(f"{start}:{stop}")
    for (what, value), ranges in places.items():
        more = f" and {len(ranges) - _RANGES_NAMED} more ranges" * (len(ranges) > _RANGES_NAMED)
        label = stated.get(what, "as the first frame")
        yield (
            f"the {what} changes to {value} in the input's frames {', '.join(ranges[:_RANGES_NAMED])}{more}, "
            f"but the output is labelled {label}; --frames restores a part on its own"
        )


def _ratio(aspect: Fraction | None) -> str:
    return "{}:{}".format(*(aspect or Fraction(1)).as_integer_ratio())
