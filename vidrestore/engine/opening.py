"""Opens a job's input, and warns of settings that cannot apply to it."""

from collections.abc import Iterator
from pathlib import Path

from vidrestore.core.settings import Settings
from vidrestore.media.io import Source, open_source
from vidrestore.media.masks import doubt_about, matches_a_frame
from vidrestore.recipes import Recipe

_MOST_WARNINGS = 5


def open_input(path: str, recipe: Recipe) -> Source:
    source = open_source(path, fps=recipe.fps, conceal=recipe.on_error == "conceal")
    remarks = list(dict.fromkeys(_without_effect(recipe.settings, source)))
    source.warnings += [f"{source.name}: {remark}" for remark in remarks[:_MOST_WARNINGS]]
    return source


def _without_effect(settings: Settings, source: Source) -> Iterator[str]:
    """The usual causes are a scan's file numbers taken for frames, and a recipe for another size."""
    width, height = source.info.width, source.info.height
    for area in (protection.area for protection in settings.protect):
        if isinstance(area, tuple) and (area[0] >= width or area[1] >= height):
            yield f"the protected box {','.join(map(str, area))} lies outside the {width}x{height} picture"
    areas = (settings.mask, *(protection.area for protection in settings.protect))
    yield from filter(None, (doubt_about(area) for area in areas if isinstance(area, Path)))
    if source.count is None:
        return
    for what, ranged in (("protection", settings.protect), ("override", settings.overrides)):
        for frames in (each.frames for each in ranged if each.frames.start >= source.count):
            yield f"the {what} of frames {frames} has no effect, since the frames are 0:{source.count}"
    names = [file.stem for file in source.files] if source.kind == "frames" else [None] * source.count
    for masks in areas:
        if isinstance(masks, Path) and masks.is_dir() and not matches_a_frame(masks, names):
            yield f"no picture in {masks} has the name or the number of a frame"
