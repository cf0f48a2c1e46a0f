"""The HTML report. Its figures are written here, and the scripts in assets/ add the interaction."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path, PurePath

from vidrestore.core.settings import FrameRange
from vidrestore.core.survey import Choice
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
_CHOICES_IN_VIEW, _MOST_CHOICES = 12, 2000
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
_NOISE_BARS = {
    "By brightness": {"shadows": "Shadows", "midtones": "Midtones", "highlights": "Highlights"},
    "By frequency": {"coarse": "Coarse", "fine": "Fine"},
    "By plane": {"sigma": "Luma", "sigma_u": "U", "sigma_v": "V", "sigma_g": "Green", "sigma_b": "Blue"},
}
_NOISE_TRAITS = {
    "streaks": "streaks along the lines (1 is none)",
    "persistence": "share frozen from frame to frame",
    "pulse": "pulse with the key frames (1 is none)",
}
_PLANES = {"grey": "grey", "yuv": "YUV", "rgb": "RGB"}


def write_report(
    path: Path,
    facts: JobFacts,
    tally: Tally,
    timeline: Timeline,
    shown: dict[str, list[str]],
    screen: Screen,
    input_rate: Fraction | None,
) -> None:
    """`shown` has the JSON of each comparison, by group."""
    survey = facts.output is None
    rate = float(input_rate) if input_rate else timeline.mean_rate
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
        description=_description(timeline, rate, screen.clip.rate if input_rate else None),
        verdict=_verdict(tally, survey),
        tiles=_tiles(tally, timeline, survey),
        warnings=joined(tag("p", _clipped(text), class_="warning") for text in facts.warnings[:_MOST_LISTED]),
        choices=_choices(facts.choices, survey),
        findings=_findings(tally, timeline),
        noise=_noise_profile(tally.measures()),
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


def _description(timeline: Timeline, rate: float | None, output_rate: Fraction | None) -> str:
    picture = timeline.picture
    items = [
        f"{picture['width']} × {picture['height']}",
        f"{picture['bits']}-bit {_PLANES[picture['planes']]}",
    ]
    if rate:
        items += [f"{rate:.5g} frames a second", duration(timeline.frames / rate)]
    if timeline.output_size != [picture["width"], picture["height"]]:
        items.append("output of {} × {}".format(*timeline.output_size))
    if output_rate and float(output_rate) != rate:
        items.append(f"output at {float(output_rate):.5g} frames a second")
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


def _choices(choices: Sequence[Choice], survey: bool) -> Markup:
    """A long film has a choice for each shot, so only the first few of each flag are in view."""
    if not choices:
        return Markup()
    by_flag: dict[str, list[Choice]] = {}
    for choice in choices:
        by_flag.setdefault(next(iter(choice.values), ""), []).append(choice)
    each = max(_CHOICES_IN_VIEW // len(by_flag), 1)
    contents = [_choice_table([choice for group in by_flag.values() for choice in group[:each]])]
    if rest := [choice for group in by_flag.values() for choice in group[each:]]:
        cut_off = f", of which {_MOST_CHOICES:,} are listed" * (len(rest) > _MOST_CHOICES)
        summary = tag("summary", f"{len(rest):,} more{cut_off}")
        contents.append(tag("details", summary, _choice_table(rest[:_MOST_CHOICES])))
    heading = f"What --auto {'would choose' if survey else 'chose'}" if any(by_flag) else "Fields and cadence"
    return tag("section", tag("h2", heading), *contents, id="choices")


def _choice_table(choices: Sequence[Choice]) -> Markup:
    rows = [
        (tag("code", choice.flags) if choice.values else "Found", choice.frames, _clipped(choice.reason))
        for choice in choices
    ]
    return table(("Setting", "Frames", "Why"), rows)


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
    means = {name: mean for name, mean in tally.measures().items() if not name.startswith("path_")}
    if not means:
        return found
    measures = _listed({name: f"{value:.3g}" for name, value in means.items()})
    return joined([found, tag("details", tag("summary", "The detectors’ mean measures"), measures)])


def _noise_profile(means: Mapping[str, float]) -> Markup:
    noise = {name.removeprefix("noise_"): mean for name, mean in means.items() if name.startswith("noise_")}
    if "midtones" not in noise:
        return Markup()
    longest = max(max(noise.get(name, 0) for bars in _NOISE_BARS.values() for name in bars), 1)

    def bar(name: str, label: str) -> tuple[str, Markup]:
        length = tag("i", style=f"width:{80 * noise[name] / longest:.1f}%")
        return "Red" if name == "sigma" and "sigma_g" in noise else label, joined(
            [length, f"{noise[name]:.1f}"]
        )

    groups = [
        tag(
            "div",
            tag("h3", title),
            definitions((bar(*pair) for pair in bars.items() if pair[0] in noise), "bars"),
        )
        for title, bars in _NOISE_BARS.items()
    ]
    traits = "; ".join(
        f"{label}: {noise[name]:.2f}" for name, label in _NOISE_TRAITS.items() if name in noise
    )
    hint = tag(
        "p", "The input’s standard deviation in levels of 255, as a mean over its frames.", class_="hint"
    )
    contents = (
        hint,
        tag("div", *groups, class_="columns"),
        tag("p", traits.capitalize(), class_="hint traits"),
    )
    return tag("section", tag("h2", "Noise profile"), *contents, id="noise")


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
