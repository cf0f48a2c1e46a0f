"""What a finished job tells its caller."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vidrestore.core.survey import Choice
from vidrestore.recipes import Recipe


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a job found and changed. Kinds of damage go by the lower-case names of `Damage`.

    Of the `changed_frames`, the `rewritten_frames` went through a whole-picture stage.
    `damaged_frames` counts the frames with each kind, and `damaged_share` is its fraction of all
    samples. `measures` are the means of the detectors' figures. `concealed` lists the frames that
    could not be read, and `resumed_frames` counts those that a broken job had finished.
    `seconds` is this call's wall-clock time, and `stage_seconds` the processor time of each stage
    and of reading and writing. `notes` and `warnings` say what the output's format forced.
    `choices` are what `auto` chose and what was found of the fields, and `recipe` repeats the job with
    those spelt out. Without `auto`, `suggestions` are what it would add, judged on a few frames.
    """

    input: str
    output: str
    frames: int
    changed_frames: int
    rewritten_frames: int
    damaged_frames: Mapping[str, int]
    damaged_share: Mapping[str, float]
    measures: Mapping[str, float]
    cuts: int
    repeats: int
    concealed: tuple[int, ...]
    resumed_frames: int
    seconds: float
    stage_seconds: Mapping[str, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    choices: tuple[Choice, ...] = ()
    suggestions: tuple[Choice, ...] = ()
    recipe: Recipe = field(default_factory=Recipe)
