"""Follows a transmission error through a stream, by decoding it again without concealment."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing

import numpy as np
from av.video.frame import PictureType

from vidrestore.core.frame import Layout
from vidrestore.media.video.decoding import Decoded, Faults, Repair, decoded
from vidrestore.media.video.index import first_key
from vidrestore.media.video.packets import Packets

# FFmpeg's decoders that share its error concealment, which can be switched off.
CONCEALING_CODECS = frozenset(
    {
        "mpeg1video",
        "mpeg2video",
        "mpeg4",
        "h264",
        "h263",
        "flv",
        "msmpeg4v2",
        "msmpeg4",
        "wmv2",
        "wmv3",
        "vc1",
    }
)

_MOST_HELD = 24  # Pictures that wait for the next intact key frame.
_DEEPEST_REORDERING = 32

Held = tuple[Decoded, np.ndarray | None, bool]  # With its unconcealed luma, and whether it lost data.


def repaired(pictures: Iterable[Decoded], packets: Packets, faults: Faults) -> Generator[Decoded, None, None]:
    """The pictures, with `repair` set in those that a lost slice has reached.

    Nothing is carried past an intact key frame, so the result is the same wherever reading starts.
    """

    def is_damaged(picture: Decoded) -> bool:
        return picture.frame.is_corrupt or picture.number in faults

    entry, context = first_key(packets), list[Decoded]()
    held: list[Held] = []
    with ExitStack() as opened:
        second: Iterator[Decoded] | None = None
        for group in _groups(pictures):
            anchor = group[-1]
            is_fresh_start = anchor.frame.key_frame and not is_damaged(anchor)
            if second is None and any(map(is_damaged, group)):
                second = opened.enter_context(closing(decoded(packets, entry, {}, concealing=False)))
            if second is None:
                yield from group
                context = [*context, *group][-2:]
            else:
                held += ((each, _luma_of(each.number, second), is_damaged(each)) for each in group)
                if is_fresh_start or len(held) >= _MOST_HELD:
                    done, held = _concealed(context, held), []
                    yield from done
                    context = [*context, *done][-2:]
            if is_fresh_start:
                opened.close()
                entry, context, second = anchor.number, [anchor], None
        yield from _concealed(context, held)


def _groups(pictures: Iterable[Decoded]) -> Iterator[list[Decoded]]:
    """Each I or P picture, after the B pictures that are shown before it."""
    group = []
    for picture in pictures:
        group.append(picture)
        if picture.frame.pict_type != PictureType.B or len(group) > _DEEPEST_REORDERING:
            yield group
            group = []
    yield from filter(None, [group])


def _luma_of(number: int, pictures: Iterator[Decoded]) -> np.ndarray | None:
    for picture in pictures:
        if picture.number == number:
            return picture.planes()[0][0]
        if picture.number > number + _DEEPEST_REORDERING:
            break
    return None


def _concealed(context: list[Decoded], held: list[Held]) -> list[Decoded]:
    pictures = [picture for picture, _, _ in held]
    everything = [
        *((each, each.repair.unconcealed if each.repair else None, False) for each in context),
        *held,
    ]
    forms = {(each.frame.width, each.frame.height, each.frame.format.name) for each, _, _ in everything}
    if not held or len(forms) > 1:
        return pictures
    from vidrestore.media.video.concealment import Received, conceal

    received, layout = [], Layout("grey")
    for picture, luma, is_damaged in everything:
        planes, layout = picture.planes()
        luma = planes[0] if luma is None or luma.shape != planes[0].shape else luma
        kind = picture.frame.pict_type
        flags = kind != PictureType.B, kind == PictureType.I, is_damaged
        earlier = picture.repair.planes if picture.repair else ()
        received.append(Received(planes, luma, picture.number, *flags, earlier))
    conceal(received, len(context), layout, fields=any(each.frame.interlaced_frame for each in pictures))
    return [
        picture
        if own.repaired is own.planes
        else picture._replace(repair=Repair(own.repaired, own.unconcealed))
        for picture, own in zip(pictures, received[len(context) :], strict=True)
    ]
