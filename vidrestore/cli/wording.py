"""Findings, in words for a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from vidrestore.core.words import counted, duration

if TYPE_CHECKING:
    from vidrestore.core.survey import Choice
    from vidrestore.engine.estimate import Estimate
    from vidrestore.engine.summary import Summary

_KINDS = {
    "given": "masked areas",
    "impulse": "impulse noise",
    "dead_pixel": "dead pixels",
    "dropout": "dropouts",
    "scratch": "scratches",
    "lost_frame": "lost frames",
    "other": "other damage",
}
_MOST_RANGES = 20
_MOST_CHOICES = 6


def percent(share: float) -> str:
    return "under 0.001%" if 0 < share < 1e-5 else f"{float(f'{100 * share:.2g}'):g}%"


def frame_list(indices: Sequence[int]) -> str:
    """Sorted indices as `3, 7-9`."""
    groups = [
        [index for _, index in group] for _, group in groupby(enumerate(indices), lambda p: p[1] - p[0])
    ]
    ranges = [str(group[0]) if len(group) == 1 else f"{group[0]}-{group[-1]}" for group in groups]
    more = sum(map(len, groups[_MOST_RANGES:]))
    return ", ".join(ranges[:_MOST_RANGES]) + (f" and {more:,} more" if more else "")


def damage_phrases(shares: Mapping[str, float], frames: Mapping[str, int]) -> list[str]:
    return [
        f"{_KINDS.get(kind, kind)} in {counted(frames[kind], 'frame')} ({percent(share)} of all samples)"
        for kind, share in shares.items()
    ]


def choice_lines(choices: Sequence["Choice"], verb: str, most: int | None = _MOST_CHOICES) -> Iterator[str]:
    """A line for each choice. Beyond `most` for one flag, the rest are counted."""
    by_flag: dict[str, list[Choice]] = {}
    for choice in choices:
        by_flag.setdefault(next(iter(choice.values), ""), []).append(choice)
    for group in by_flag.values():
        for choice in group[:most]:
            start = f"{verb} {choice.flags} for" if choice.values else "found in"
            yield f"{start} frames {choice.frames}: {choice.reason}"
        if most is not None and len(group) > most:
            yield f"  and the like for {len(group) - most:,} more stretches"


def estimate_words(estimate: "Estimate", workers: int) -> str:
    size = estimate.output_bytes / 2**20
    space = f"{size / 1024:,.1f} GB" if size >= 1024 else f"{max(size, 0.1):.1f} MB"
    time = f"{duration(estimate.seconds)} with {counted(workers, 'job')} on this machine"
    return f"estimate: about {time}, and {space} of output"


def summary_lines(summary: "Summary") -> Iterator[str]:
    fresh = summary.frames - summary.resumed_frames
    rate = f", {fresh / summary.seconds:.1f} frames/s" if fresh > 1 else ""
    resumed = (
        f", {summary.resumed_frames:,} of them from the unfinished job" if summary.resumed_frames else ""
    )
    name = "standard output" if summary.output == "-" else summary.output
    yield f"{name}: {counted(summary.frames, 'frame')} in {duration(summary.seconds)}{rate}{resumed}"
    yield from (f"  {detail}" for detail in _details(summary))


def _details(summary: "Summary") -> Iterator[str]:
    yield from choice_lines(summary.choices, "--auto chose")
    yield from (f"repaired {each}" for each in damage_phrases(summary.damaged_share, summary.damaged_frames))
    if summary.rewritten_frames:
        yield f"changed the whole picture in {counted(summary.rewritten_frames, 'frame')}"
    if not summary.changed_frames:
        yield "repaired nothing"
    if summary.concealed:
        unreadable = counted(len(summary.concealed), "unreadable frame")
        yield f"concealed {unreadable}: {frame_list(summary.concealed)}"
    events = {"cut": summary.cuts, "repeated frame": summary.repeats}
    if found := [counted(number, noun) for noun, number in events.items() if number]:
        yield f"found {' and '.join(found)}"
    yield from (f"also saw {each.reason}; {each.flags} or --auto treats it" for each in summary.suggestions)
    yield from summary.notes
