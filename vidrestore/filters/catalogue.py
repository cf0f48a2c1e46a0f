"""The built-in stages, and those that installed packages offer."""

import logging
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points

from vidrestore.core.entry import StageEntry
from vidrestore.core.errors import describe

# Each folder's __init__.py lists its STAGES. Stages that nothing else puts in order run in this one.
FOLDERS = (
    "tape",
    "dropouts",
    "impulses",
    "method",
    "mask",
    "scratches",
    "lasting",
    "dirt",
    "specks",
    "lost_frames",
    "fields",
    "weave",
    "flicker",
    "fade",
    "compression",
    "noise",
    "blur",
    "crop",
    "upscale",
)
ENTRY_POINTS = "vidrestore.stages"


@cache
def built_in() -> tuple[StageEntry, ...]:
    return tuple(entry for folder in FOLDERS for entry in import_module(f"{__package__}.{folder}").STAGES)


@cache
def catalogue() -> tuple[StageEntry, ...]:
    """Another package's fault never stops a job that does not use it."""
    entries = list(built_in())
    for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda point: point.name):
        try:
            entries.append(_offered(point, entries))
        except Exception as error:
            logging.getLogger("vidrestore").warning(
                f"the installed stage {point.name} ({point.value}) is left out: {describe(error)}"
            )
    return tuple(entries)


def _offered(point: EntryPoint, known: list[StageEntry]) -> StageEntry:
    from vidrestore.core.errors import SettingsError
    from vidrestore.core.settings import RESERVED_NAMES

    offer = point.load()
    if not isinstance(offer, StageEntry):
        summary = (offer.__doc__ or offer.name).strip().splitlines()[0]
        offer = StageEntry(offer.name, point.value, summary, offer.parameters)
    if offer.name in {entry.name for entry in known}:
        raise SettingsError(f"another stage is named {offer.name}")
    taken = {*RESERVED_NAMES, *(parameter.name for entry in known for parameter in entry.parameters)}
    if clash := sorted(taken & {parameter.name for parameter in offer.parameters}):
        raise SettingsError(f"another setting is named {clash[0]}")
    return offer
