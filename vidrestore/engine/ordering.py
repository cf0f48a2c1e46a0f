"""Chooses the stages that the settings call for, and puts them in order."""

from collections.abc import Sequence

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Stage
from vidrestore.filters.catalogue import CATALOGUE

_REPLACED_BY_METHOD = ("impulses", "mask")


def choose_stages(settings: Settings, extra: Sequence[Stage] = ()) -> list[Stage]:
    """The built-in stages that apply, then the caller's own, each after the stages that it needs."""
    known = [entry.name for entry in CATALOGUE]
    for stage in extra:
        if not stage.name or stage.name in known:
            raise SettingsError(f"the stage {type(stage).__name__} needs a name of its own")
        known.append(stage.name)
    for name in settings.stages or ():
        if name not in known:
            raise unknown_name("stage", name, known)
    stages = _in_order([*_built_in(settings), *extra])
    for stage in stages:
        stage.check(settings)
    return stages


def _built_in(settings: Settings) -> list[Stage]:
    chosen = {}
    for entry in CATALOGUE:
        listed = settings.stages is not None and entry.name in settings.stages
        if entry.requested is None:
            wanted = listed or settings.stages is None
        else:
            wanted = entry.requested(settings)
            if listed and not wanted:
                raise SettingsError(f"the stage {entry.name!r} needs its own setting, --{entry.name}")
        if wanted:
            chosen[entry.name] = entry
    dropped = _REPLACED_BY_METHOD if "method" in chosen else ()
    return [entry.load() for name, entry in chosen.items() if name not in dropped]


def _in_order(stages: list[Stage]) -> list[Stage]:
    """Keeps the given order, but moves a stage ahead of the first one that needs it."""
    ordered: list[Stage] = []

    def place(stage: Stage, waiting: tuple[Stage, ...]) -> None:
        if stage in waiting:
            names = ", ".join(other.name for other in waiting)
            raise SettingsError(f"the stages {names} need each other")
        if stage in ordered:
            return
        for other in stages:
            if other is not stage and {other.name, *other.gives} & set(stage.needs):
                place(other, (*waiting, stage))
        ordered.append(stage)

    for stage in stages:
        place(stage, ())
    return ordered
