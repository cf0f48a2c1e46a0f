"""A survey's findings, as text and as data."""

from collections.abc import Iterator
from typing import Any

from vidrestore.cli.wording import counted, damage_phrases, frame_list
from vidrestore.pipeline.survey import Stretch, Survey
from vidrestore.pipeline.tally import Tally

FORMAT = 1


def analysis_table(found: Survey) -> dict[str, Any]:
    info = found.source.info
    return {
        "format": FORMAT,
        "input": found.source.name,
        "width": info.width,
        "height": info.height,
        "planes": info.layout.family,
        "bits": info.layout.bits,
        **_findings(found.total),
        "cuts": [shot.start for shot in found.shots if shot.tally.cuts],
        "warnings": list(found.source.warnings),
        "shots": [_place(shot) | _findings(shot.tally) for shot in found.shots],
    }


def _place(shot: Stretch) -> dict[str, Any]:
    time = None if shot.time is None else round(float(shot.time), 6)
    return {"start": shot.start, "stop": shot.start + shot.tally.frames, "time": time}


def _findings(tally: Tally) -> dict[str, Any]:
    damage = {
        kind: {"frames": tally.damaged_frames[kind], "share": _rounded(share), "spots": tally.spots[kind]}
        for kind, share in tally.shares().items()
    }
    return {
        "frames": tally.frames,
        "damaged_frames": tally.changed_frames,
        "repeats": tally.repeats,
        "flashes": tally.flashes,
        "unreadable": sorted(tally.concealed),
        "damage": damage,
        "measures": {name: _rounded(value) for name, value in tally.measures().items()},
    }


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def analysis_lines(found: Survey) -> Iterator[str]:
    info, total = found.source.info, found.total
    picture = f"{info.width}x{info.height}, {info.layout.bits}-bit {info.layout.family.upper()}"
    length = f"{counted(total.frames, 'frame')} in {counted(len(found.shots), 'shot')}"
    yield f"{found.source.name}: {picture.replace('GREY', 'grey')}, {length}"
    yield from (f"  warning: {warning}" for warning in found.source.warnings)
    yield from _details(total)
    for number, shot in enumerate(found.shots if len(found.shots) > 1 else (), 1):
        time = "" if shot.time is None else f", from {_timestamp(float(shot.time))}"
        yield ""
        yield f"shot {number}: frames {shot.start}:{shot.start + shot.tally.frames}{time}"
        yield from _details(shot.tally)


def _timestamp(seconds: float) -> str:
    minutes, hundredths = divmod(round(max(seconds, 0) * 100), 6000)
    return f"{minutes // 60}:{minutes % 60:02d}:{hundredths / 100:05.2f}"


def _details(tally: Tally) -> Iterator[str]:
    yield from (f"  {each}" for each in damage_phrases(tally.shares(), tally.damaged_frames) or ["no damage"])
    if tally.repeats or tally.flashes:
        yield f"  {counted(tally.repeats, 'repeated frame')}, {counted(tally.flashes, 'flash', 'flashes')}"
    if tally.concealed:
        yield f"  unreadable frames: {frame_list(sorted(tally.concealed))}"
    if measures := [
        f"{name.replace('_', ' ')} {value:.3g}" for name, value in tally.measures().items() if value
    ]:
        yield f"  measured: {', '.join(measures)}"
