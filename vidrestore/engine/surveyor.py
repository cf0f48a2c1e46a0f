"""Which stages a job surveys for, and what they make of the survey."""

from collections.abc import Iterable, Sequence
from typing import Any

from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange, Settings
from vidrestore.core.stage import Retimer, Stage
from vidrestore.core.survey import Choice, FrameSurvey, Planned, Retiming
from vidrestore.engine.choices import add_joined
from vidrestore.engine.graph import Graph
from vidrestore.engine.observing import Observed, observe
from vidrestore.engine.ordering import advisers, in_order, overrides, switch_of
from vidrestore.engine.planning import Merger, Plans, Survey
from vidrestore.engine.retiming import relabelled
from vidrestore.media.clip import Clip


class Surveyor:
    """Surveys for the graph's stages that plan or retime, and under `auto` for those that advise.

    With `measuring` stages, it is a dry run: it plans for those, and reports what `auto` would choose.
    """

    def __init__(self, graph: Graph, clip: Clip, measuring: Sequence[Stage] | None = None) -> None:
        self.is_dry = measuring is not None
        self.settings = graph.settings.changed({"auto": True}) if self.is_dry else graph.settings
        self._clip = clip
        asked = advisers(self.settings, graph.extra)
        self._running = {stage.name for stage in (*graph.stages, *(measuring or ()))}
        self.advisers = [stage for stage in asked if not isinstance(stage, Retimer)]
        planners = [stage for stage in (*graph.stages, *(measuring or ())) if needs_survey(stage)]
        self.stages = in_order(list({stage.name: stage for stage in (*planners, *self.advisers)}.values()))
        self.retimer = next((stage for stage in (*graph.stages, *asked) if isinstance(stage, Retimer)), None)

    def __bool__(self) -> bool:
        return bool(self.stages or self.retimer)

    @property
    def expects_retiming(self) -> bool:
        if self.retimer is None:
            return False
        return self.retimer.name in self._running or self._clip.field_order != "progressive"

    @property
    def retimer_switch(self) -> dict[str, Any]:
        """The setting that runs the retimer, unless the user has set it."""
        return {} if self.retimer is None or self.retimer.name in self._running else switch_of(self.retimer)

    def fixed(self, first: Plans) -> dict[str, Planned]:
        """A pipe's first plans for the stages that set the output's size, which cannot change later."""
        resizing = {stage.name for stage in self.stages if overrides(stage, "output_shape")}
        return {name: planned for name, planned in first.at(0).items() if name in resizing}

    def start(self) -> Survey:
        return Survey(self.stages, self.settings, (self._clip.height, self._clip.width), self._clip.layout)

    def retime(self, runs: Iterable[Observed]) -> tuple[Retiming | None, list[Choice]]:
        """What the retimer makes of consecutive runs, and its findings."""
        assert self.retimer is not None
        merger, start, stop = Merger(self.retimer), None, 0
        for run in runs:
            merger.add(run.whole[self.retimer.name])
            start, stop = run.indices.start if start is None else start, run.indices.stop
        frames, clip = range(start or 0, stop), self._clip
        retiming = self.retimer.retime(
            FrameSurvey(frames, merger.total(), self.settings, clip.rate, clip.field_order)
        )
        if retiming is None or not retiming.frames:
            return None, []
        values = self.retimer_switch
        findings = retiming.findings or [(frames, "fields to sort out")] * bool(values)
        choices = [
            Choice(FrameRange(span.start, span.stop), values, words) for span, words in findings if span
        ]
        return relabelled(retiming, frames) if self.is_dry else retiming, choices

    def conclude(self, survey: Survey, *, plan_all: bool = False) -> tuple[Plans, list[Choice]]:
        """The plans of the stages that will run, and what `auto` chose."""
        choices: list[Choice] = []
        running = set(self._running)
        for stage in self.advisers:
            advised = survey.advise([stage])
            add_joined(choices, advised)
            if (advised or plan_all) and not self.is_dry:
                running.add(stage.name)
        return survey.plans(stage for stage in self.stages if stage.name in running), choices


def needs_survey(stage: Stage) -> bool:
    return overrides(stage, "observe") and overrides(stage, "plan") and not isinstance(stage, Retimer)


def suggestions(settings: Settings, clip: Clip, window: Sequence[Frame]) -> list[Choice]:
    """What `auto` would add to these settings, judged on a few frames."""
    surveyor = Surveyor(Graph(settings), clip, measuring=())
    retimer = [surveyor.retimer] if surveyor.retimer and window[0].input_index is None else []
    observed = observe([*retimer, *surveyor.stages], surveyor.settings, window, range(len(window)))
    survey = surveyor.start()
    survey.add(observed)
    choices = [*(surveyor.retime([observed])[1] if retimer else ()), *survey.advise(surveyor.advisers)]
    return list({tuple(choice.values): choice for choice in choices if choice.values}.values())
