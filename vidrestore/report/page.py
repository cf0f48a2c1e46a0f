"""The HTML report. Its figures are written here, and the scripts in assets/ add the interaction."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePath

from vidrestore.core.settings import FrameRange
from vidrestore.core.words import duration
from vidrestore.recipes import recipe_text, settings_table
from vidrestore.report.markup import Markup, asset, definitions, filled, joined, table, tag, write_page
from vidrestore.report.masks import COLOURS
from vidrestore.report.options import JobFacts
from vidrestore.report.screen import Screen
from vidrestore.report.tally import Tally
from vidrestore.report.timeline import Timeline

FORMAT = 1
_SCRIPTS = "common.js", "rejections.js", "viewer.js", "timeline.js"
_LONGEST_VALUE = 600
_MOST_LISTED = 60
_LABELS = {
    "dirt": "Dirt and blotches",
    "scratch": "Scratches",
    "impulse": "Impulse noise",
    "dead_pixel": "Dead pixels",
    "dropout": "Dropouts",
    "lost_frame": "Lost frames",
    "given": "Marked by a mask",
    "other": "Other repairs",
    "change": "Whole-picture change",
}
_COLOURS = {kind.name.lower(): f"#{bytes(colour).hex()}" for kind, colour in COLOURS.items()}
_PLANES = {"grey": "grey", "yuv": "YUV", "rgb": "RGB"}


def write_report(
    path: Path,
    facts: JobFacts,
    tally: Tally,
    timeline: Timeline,
    shown: dict[str, list[str]],
    screen: Screen,
) -> None:
    """`shown` has the JSON of each comparison, by group."""
    survey = facts.output is None
    clip = screen.clip
    rate = float(clip.rate) if clip.rate and clip.steady else timeline.mean_rate
    data = {
        "format": FORMAT,
        "name": _short(facts.input),
        "survey": survey,
        "rate": rate,
        "picture": timeline.picture | {"aspect": screen.aspect, "turns": screen.turns},
        "kinds": {name: {"label": label, "colour": _COLOURS.get(name)} for name, label in _LABELS.items()},
        "recipe": recipe_text(replace(facts.recipe, frames=FrameRange())),  # A trial serves the whole reel.
        "timeline": timeline.table(),
    }
    body = filled(
        "report.html",
        description=_description(timeline, tally.frames, rate),
        verdict=_verdict(tally, survey),
        tiles=_tiles(tally, timeline, survey),
        warnings=joined(tag("p", _clipped(text), class_="warning") for text in facts.warnings[:_MOST_LISTED]),
        findings=_findings(tally, timeline),
        settings=_settings(facts),
        speed=_speed(facts, tally),
        files=_listed({"input": _short(facts.input), "output": _short(facts.output or "")}, facts.tags),
        after="Proposed" if survey else "After",
        data=_script_data(data, shown),
    )
    kind = "Damage survey" if survey else "Restoration report"
    write_page(path, kind, _short(facts.input), body, "\n".join(map(asset, _SCRIPTS)))


def _script_data(data: Mapping[str, object], shown: dict[str, list[str]]) -> Markup:
    """The comparisons are megabytes of JSON already, so they are joined and not parsed."""
    groups = ",".join(f'"{group}":[{",".join(texts)}]' for group, texts in shown.items())
    head = json.dumps(data, separators=(",", ":")).removesuffix("}")
    return Markup(f'{head},"exhibits":{{{groups}}}}}'.replace("<", "\\u003c"))


def _short(name: str) -> str:
    """A page goes to other people, who need not see the folders that a file lay in."""
    return PurePath(name).name or name


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def _percent(share: float) -> str:
    if 0 < share < 1e-5:
        return "<0.001%"
    return f"{100 * share:.{0 if share in (0, 1) else 1 if share >= 0.1 else 2 if share >= 1e-3 else 3}f}%"


def _description(timeline: Timeline, frames: int, rate: float | None) -> str:
    picture = timeline.picture
    items = [
        f"{picture['width']} × {picture['height']}",
        f"{picture['bits']}-bit {_PLANES[picture['planes']]}",
    ]
    if rate:
        items += [f"{rate:.5g} frames a second", duration(frames / rate)]
    return " · ".join(item.replace(" ", "\N{NO-BREAK SPACE}") for item in items)


def _verdict(tally: Tally, survey: bool) -> str:
    if not tally.changed_frames:
        return "No damage was found." if survey else "Nothing was repaired: no frame was changed."
    if survey:
        return "The source has not been changed. The pictures below show what a restoration would do."
    if tally.rewritten_frames:
        return "The whole picture was processed, so pixels outside the marked repairs changed too."
    return "Only the marked pixels were repaired. The rest of the picture, grain included, was left alone."


def _tiles(tally: Tally, timeline: Timeline, survey: bool) -> Markup:
    share = timeline.pixels.total() / (timeline.area * tally.frames)
    tiles = {
        "Frames": f"{tally.frames:,}",
        "Frames with damage" if survey else "Frames changed": f"{tally.changed_frames:,}",
        "Area damaged" if survey else "Area repaired": _percent(share),
        "Cuts": f"{tally.cuts:,}",
        "Repeated frames": f"{tally.repeats:,}",
    }
    return definitions(tiles.items(), "tiles")


def _findings(tally: Tally, timeline: Timeline) -> Markup:
    rows = [
        (
            joined([tag("i", class_="swatch", style=f"background:{_COLOURS[kind]}"), _LABELS[kind]]),
            f"{tally.damaged_frames[kind]:,}",
            _percent(pixels / (timeline.area * tally.frames)),
            f"{timeline.worst[kind][1]} ({_percent(timeline.worst[kind][0])})",
        )
        for kind, pixels in timeline.pixels.most_common()
    ]
    found = table(("Kind", "Frames", "Area", "Worst frame"), rows) if rows else tag("p", "No local damage.")
    if not (means := tally.measures()):
        return found
    measures = _listed({name: f"{value:.3g}" for name, value in means.items()})
    return joined([found, tag("details", tag("summary", "The detectors’ mean measures"), measures)])


def _settings(facts: JobFacts) -> Markup:
    settings = settings_table(facts.recipe)
    del settings["format"]
    if facts.recipe.frames == FrameRange():
        settings["frames"] = "all"
    settings["denoise"] = settings["denoise"] or "off"
    settings["upscale"] = "off" if settings["upscale"] == 1 else settings["upscale"]
    if protected := len(settings.pop("protect")):
        settings["protected areas"] = protected
    return _listed(settings | {name: _short(settings.get(name, "")) for name in ("mask", "audio", "deblur")})


def _listed(*tables: Mapping[str, object]) -> Markup:
    pairs = [(name, value) for each in tables for name, value in each.items() if value not in ("", [], {})]
    return definitions(
        (_clipped(name.replace("_", " ")), _clipped(_worded(value))) for name, value in pairs[:_MOST_LISTED]
    )


def _worded(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, dict):
        return ", ".join(f"{name} {_worded(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], dict) else ", ").join(map(_worded, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _speed(facts: JobFacts, tally: Tally) -> Markup:
    speed: dict[str, object] = {"workers": facts.workers}
    if facts.seconds > 0:
        speed |= {"time": duration(facts.seconds), "frames a second": f"{tally.frames / facts.seconds:.3g}"}
    for stage, seconds in sorted(tally.seconds.items(), key=lambda item: -item[1]):
        speed[stage] = f"{1000 * seconds / tally.frames:,.1f} ms/frame"
    return _listed(speed)
