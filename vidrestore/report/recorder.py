"""Keeps a job's records run by run, in any order, and joins them at the end."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from vidrestore.core.files import replacing
from vidrestore.core.findings import Restored, Spot
from vidrestore.media.clip import Clip
from vidrestore.media.masks import mask_name
from vidrestore.report import log, page, preview, undo
from vidrestore.report.comparisons import Comparison, Rank, Shortlist, comparison_of, least_certain, shown_of
from vidrestore.report.log import Entry, entry_of, spots_of
from vidrestore.report.masks import joined_mask, mask_png, save_mask, union
from vidrestore.report.options import JobFacts, Review
from vidrestore.report.parts import Part, Parts, intact_head, part_path, write_part
from vidrestore.report.screen import Screen
from vidrestore.report.tally import Tally
from vidrestore.report.timeline import Timeline


class Recorder:
    """Threads can share one, and it can be pickled for another machine that sees the same `folder`.

    Parts go by the output's frames, which `clip` describes. What a user reads goes by the input's, as
    settings do. These come at `input_rate`, which differs from the clip's after retiming.
    """

    def __init__(
        self,
        review: Review,
        folder: Path,
        clip: Clip,
        frames: int | None = None,
        input_rate: Fraction | None = None,
    ) -> None:
        self._input_rate = input_rate
        self._review = Review(**{name: path.absolute() for name, path in review.targets().items()})
        self._folder = folder.absolute()
        self._screen = Screen(clip)
        self._most_shown = shown_of(frames)
        self._shortlists = {group: Shortlist(most) for group, most in self._most_shown.items()}

    def record(self, run: Sequence[Restored]) -> None:
        """Stores the part for consecutive frames."""
        if not run:
            return
        review = self._review
        entries, uncertain = [], []
        members: dict[str, bytes] = {}
        for restored in run:
            mask = joined_mask(restored)
            entries.append(entry_of(restored, mask))
            uncertain.append(least_certain(restored, mask))
            if review.preview:
                members[f"preview-{restored.before.index}"] = preview.panels_jpeg(
                    restored, mask, self._screen
                )
        members["entries"] = json.dumps(entries).encode()
        head: dict[str, Any] = _head_of(run) | {"records": sorted(review.targets())}
        if review.masks:
            members |= (shared := _save_masks(review.masks, run))
            head |= {"masks": [mask_name(restored.before) for restored in run], "shared_masks": list(shared)}
        if review.log:
            logged = (entry | {"spots": spots_of(each)} for entry, each in zip(entries, run, strict=True))
            members["log"] = log.log_lines(logged)
        if review.undo:
            members["undo"] = b"".join(map(undo.undo_record, run))
        if review.report:
            head["exhibits"] = []
            for group, rank, comparison in self._comparisons(run, entries, uncertain):
                head["exhibits"].append((group, rank))
                members[f"{group}-{rank[1]}"] = json.dumps(comparison).encode()
        write_part(self._folder, head, members)

    def _comparisons(
        self, run: Sequence[Restored], entries: list[Entry], uncertain: list[Spot | None]
    ) -> Iterator[tuple[str, Rank, Comparison]]:
        candidates: dict[str, dict[Rank, tuple[Restored, Spot | None]]] = defaultdict(dict)
        for restored, entry, spot in zip(run, entries, uncertain, strict=True):
            if restored.repeat:
                continue
            if entry["change"]:
                candidates["changed"][-entry["change"], restored.before.index] = restored, None
            if spot is not None:
                candidates["doubtful"][float(spot.certainty), restored.before.index] = restored, spot
        for group, by_rank in candidates.items():
            for rank in sorted(self._shortlists[group].admit(by_rank)):
                restored, spot = by_rank[rank]
                yield group, rank, comparison_of(restored, joined_mask(restored), self._screen, spot)

    def has(self, start: int, stop: int) -> bool:
        """Whether intact parts hold every wanted record of the frames from `start` up to `stop`."""
        masks = self._review.masks
        while start < stop:
            head = intact_head(part_path(self._folder, start))
            if head is None or not self._review.targets().keys() <= set(head["records"]):
                return False
            if masks and not all(_has_content(masks / name) for name in head["masks"]):
                return False
            start = head["stop"]
        return True

    def finish(self, facts: JobFacts, tally: Tally) -> None:
        """Joins the parts into the files that the review names."""
        review, parts = self._review, Parts(self._folder)
        timeline, shown = _add_up(parts, self._most_shown)
        if review.masks:
            _join_shared_masks(parts, review.masks)
        if review.undo:
            undo.write_undo(review.undo, tally.frames, (part.read("undo") for part in parts))
        if review.log:
            log.write_log(review.log, facts, _totals(tally, timeline), (part.read("log") for part in parts))
        if review.report:
            page.write_report(review.report, facts, tally, timeline, shown, self._screen, self._input_rate)
        if review.preview:
            jpegs = (part.read(f"preview-{index}") for part in parts for index in part.frames)
            preview.write_preview(review.preview, jpegs, self._screen.clip.rate)


def _save_masks(folder: Path, run: Sequence[Restored]) -> dict[str, bytes]:
    """One for each input frame. Those that another run may have a field of go into the part too."""
    shared = {}
    groups = [list(group) for _, group in groupby(run, lambda restored: restored.before.number)]
    for group in groups:
        frame, mask = group[0].before, union(*map(joined_mask, group))
        save_mask(folder, frame, mask)
        if frame.input_index is not None and (group is groups[0] or group is groups[-1]):
            shared[f"mask-{mask_name(frame)}"] = zlib.compress(b"" if mask is None else mask.tobytes(), 1)
    return shared


def _join_shared_masks(parts: Parts, folder: Path) -> None:
    """Two runs that each made a frame of one input frame have written over each other's mask."""
    picture = parts.first_head["picture"]
    ends = ((name, part) for part in parts for name in part.json("head").get("shared_masks", ()))
    for name, sharing in groupby(ends, lambda end: end[0]):
        packed = [part.read(name) for _, part in sharing]
        marks = [np.frombuffer(data, np.uint8) for data in map(zlib.decompress, packed) if data]
        if len(packed) > 1 and (mask := union(*marks)) is not None:
            with replacing(folder / name.removeprefix("mask-"), durable=False) as file:
                file.write(mask_png(mask.reshape(picture["height"], picture["width"])))


def _has_content(path: Path) -> bool:
    """A power cut can leave a file that was never flushed empty."""
    return path.is_file() and path.stat().st_size > 0


def _head_of(run: Sequence[Restored]) -> dict[str, Any]:
    first = run[0].before
    layout = first.layout
    return {
        "start": first.index,
        "stop": run[-1].before.index + 1,
        "numbers": [first.number, run[-1].before.number + 1],
        "output_size": [run[0].after.width, run[0].after.height],
        "picture": {
            "width": first.width,
            "height": first.height,
            "planes": layout.family,
            "bits": layout.bits,
        },
    }


def _totals(tally: Tally, timeline: Timeline) -> dict[str, Any]:
    figures = tally.figures()
    frames = {name: figures[name] for name in ("frames", "changed_frames", "rewritten_frames")}
    events = {name: figures[name] for name in ("cuts", "repeats", "flashes")}
    return timeline.picture | frames | {"repaired": dict(timeline.pixels)} | events


def _add_up(parts: Parts, most_shown: dict[str, int]) -> tuple[Timeline, dict[str, list[str]]]:
    start, _ = parts.first_head.get("numbers", (parts.start, None))
    _, stop = parts.last_head.get("numbers", (None, parts.stop))
    timeline = Timeline(start, stop, parts.first_head["picture"], parts.first_head.get("output_size"))
    best: dict[str, list[tuple[Rank, Part]]] = {group: [] for group in most_shown}
    for part in parts:
        head, entries = part.json("head"), part.json("entries")
        timeline.add(entries)
        for group, rank in head.get("exhibits", ()):
            best[group] = sorted([*best[group], (rank, part)])[: most_shown[group]]
    shown = {
        group: [part.read(f"{group}-{rank[1]}").decode() for rank, part in best[group]] for group in best
    }
    return timeline, shown
