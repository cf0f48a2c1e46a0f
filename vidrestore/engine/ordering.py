"""Chooses the stages that the settings call for, puts them in order, and adds up their reaches."""

from collections.abc import Sequence
from inspect import signature
from typing import Any

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Phase, Retimer, Stage
from vidrestore.filters.catalogue import built_in, catalogue

# A program's own stage takes the place of a built-in one of any other name, so that new ones break none.
_RESERVED = ("dropouts", "impulses", "method", "mask", "scratches", "dirt", "deflicker", "denoise", "upscale")


def choose_stages(settings: Settings, extra: Sequence[Stage] = ()) -> list[Stage]:
    """The catalogue's stages that apply, and the caller's own, in the order in which they run."""
    known = [entry.name for entry in catalogue()]
    own_names: set[str] = set()
    for stage in extra:
        if not stage.name or stage.name in own_names or stage.name in _RESERVED:
            raise SettingsError(f"the stage {type(stage).__name__} needs a name of its own")
        own_names.add(stage.name)
    for name in settings.stages or ():
        if name not in known and name not in own_names:
            raise unknown_name("stage", name, [*known, *own_names])
    stages = in_order([*_from_catalogue(settings, own_names), *extra])
    if len(retimers := [stage.name for stage in stages if isinstance(stage, Retimer)]) > 1:
        raise SettingsError(f"the stages {' and '.join(retimers)} both change the frames; run one at a time")
    for stage in stages:
        stage.check(settings)
    return stages


def _from_catalogue(settings: Settings, replaced: set[str]) -> list[Stage]:
    chosen = []
    for entry in catalogue():
        listed = settings.stages is not None and entry.name in settings.stages
        if entry.name in replaced:
            continue
        if entry.default:
            wanted = listed or settings.stages is None
        else:
            wanted = entry.is_requested(settings) or (listed and entry not in built_in())
            if listed and not wanted:
                raise SettingsError(f"the stage {entry.name!r} needs its own setting, --{entry.name}")
        if wanted:
            chosen.append(entry)
    dropped = {name for entry in chosen for name in entry.replaces}
    return [entry.load() for entry in chosen if entry.name not in dropped]


def in_order(stages: Sequence[Stage]) -> list[Stage]:
    """By phase and then as given, but a stage moves ahead of the first one that must follow it."""
    by_phase = sorted(stages, key=lambda stage: stage.phase if isinstance(stage.phase, Phase) else Phase.LAST)
    ordered: list[Stage] = []

    def place(stage: Stage, waiting: tuple[Stage, ...]) -> None:
        if stage in waiting:
            names = ", ".join(other.name for other in waiting)
            raise SettingsError(f"the stages {names} need each other")
        if stage in ordered:
            return
        for other in by_phase:
            if other is not stage and (_needs(stage, other) or _precedes(other, stage)):
                place(other, (*waiting, stage))
        ordered.append(stage)

    for stage in by_phase:
        place(stage, ())
    return ordered


def _needs(stage: Stage, other: Stage) -> bool:
    return not {other.name, *other.gives}.isdisjoint(stage.needs)


def _precedes(stage: Stage, other: Stage) -> bool:
    return isinstance(stage.before, tuple | list) and other.name in stage.before


def overrides(stage: Stage, method: str) -> bool:
    """Whether a stage has its own version of one of the contract's methods.

    A stage from before that method existed may use the name for a helper, with other arguments.
    """
    own, base = getattr(type(stage), method), getattr(Stage, method)
    return (
        own is not base
        and callable(own)
        and len(signature(own).parameters) == len(signature(base).parameters)
    )


def margins(stages: Sequence[Stage]) -> list[int]:
    """For each stage in order, how many pictures it works on beyond each end of a run.

    It must cover the reach of each later stage that needs it by name. If it rewrites, it must cover
    that of all later stages, since they cannot compare its pictures with ones that it has not seen.
    """
    result = [0] * len(stages)
    for place, stage in reversed(list(enumerate(stages))):
        later = zip(stages[place + 1 :], result[place + 1 :], strict=True)
        result[place] = max(
            (margin + other.reach for other, margin in later if stage.rewrites or stage.name in other.needs),
            default=0,
        )
    return result


def advisers(settings: Settings, extra: Sequence[Stage] = ()) -> list[Stage]:
    """The stages that `auto` asks what the input needs. The user has left some setting of theirs open."""
    own_names = {stage.name for stage in extra}
    entries = (entry for entry in catalogue() if entry.advises and entry.name not in own_names)
    asked = [
        e.load() for e in entries if any(map(settings.is_open, e.parameters[: None if e.default else 1]))
    ]
    own = [stage for stage in extra if settings.auto and overrides(stage, "advise")]
    return in_order([*asked, *own])


def switch_of(stage: Stage) -> dict[str, Any]:
    """The setting that switches a stage of the catalogue on."""
    [switch] = (entry.parameters[0] for entry in catalogue() if entry.name == stage.name)
    return {switch.name: switch.checked(True)}
