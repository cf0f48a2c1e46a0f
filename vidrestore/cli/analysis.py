"""What `analyze` found, as text and as data."""

from collections.abc import Iterator
from typing import Any

from vidrestore.cli.wording import choice_lines, damage_phrases, estimate_words, frame_list
from vidrestore.core.words import counted
from vidrestore.engine.analyze import Analysis, Stretch
from vidrestore.engine.estimate import Estimate
from vidrestore.media.clip import describe_layout
from vidrestore.report.tally import Tally

FORMAT = 1
_WHOLE_PICTURE = {"noise_sigma": "noise or grain of sigma", "flicker": "flicker of"}


def analysis_table(found: Analysis, cost: Estimate | None) -> dict[str, Any]:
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
        "auto": [
            {"frames": str(c.frames), "settings": dict(c.values), "reason": c.reason} for c in found.choices
        ],
        "estimate": cost and {"seconds": round(cost.seconds, 1), "output_bytes": round(cost.output_bytes)},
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


def analysis_lines(found: Analysis, cost: Estimate | None, workers: int) -> Iterator[str]:
    info, total = found.source.info, found.total
    picture = f"{info.width}x{info.height}, {describe_layout(info.layout)}"
    length = f"{counted(total.frames, 'frame')} in {counted(len(found.shots), 'shot')}"
    yield f"{found.source.name}: {picture}, {length}"
    yield from (f"  warning: {warning}" for warning in found.source.warnings)
    yield from _details(total)
    yield from (f"  {line}" for line in choice_lines(found.choices, "--auto would add", most=None))
    if cost is not None:
        yield f"  {estimate_words(cost, workers)}"
    for number, shot in enumerate(found.shots if len(found.shots) > 1 else (), 1):
        time = "" if shot.time is None else f", from {_timestamp(float(shot.time))}"
        yield ""
        yield f"shot {number}: frames {shot.start}:{shot.start + shot.tally.frames}{time}"
        yield from _details(shot.tally)


def _timestamp(seconds: float) -> str:
    minutes, hundredths = divmod(round(max(seconds, 0) * 100), 6000)
    return f"{minutes // 60}:{minutes % 60:02d}:{hundredths / 100:05.2f}"


def _details(tally: Tally) -> Iterator[str]:
    phrases = damage_phrases(tally.shares(), tally.damaged_frames) or ["no damage"]
    phrases += _measured(tally)
    if tally.repeats:
        phrases.append(counted(tally.repeats, "repeated frame"))
    if tally.flashes:
        phrases.append(counted(tally.flashes, "flash frame"))
    if tally.concealed:
        phrases.append(f"unreadable frames: {frame_list(sorted(tally.concealed))}")
    return (f"  {phrase}" for phrase in phrases)


def _measured(tally: Tally) -> Iterator[str]:
    means, sums = tally.measures(), tally.measure_sums
    if ratio := means.get("impulse_ratio"):
        is_extreme = sums["salt_and_pepper_ratio"] > sums["impulse_ratio"] / 2
        yield f"impulse ratio {ratio:.1%}, {'salt and pepper' if is_extreme else 'random-valued'}"
    for name, wording in _WHOLE_PICTURE.items():
        if name in means:
            yield f"{wording} {means[name]:.1f} levels of 255"
