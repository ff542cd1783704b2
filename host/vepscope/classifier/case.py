"""A recording with all that was found in it: an exam, or a file that someone brought."""

from dataclasses import dataclass

from vepscope.analysis.steady.trials import Trials, unused_trials
from vepscope.analysis.steady.window import WindowAnalysis
from vepscope.classifier.decision import Decision, advise
from vepscope.classifier.model import Model
from vepscope.findings import Finding, finding
from vepscope.recording import Recording
from vepscope.result import Outcome, Result
from vepscope.screening.examined import assess
from vepscope.screening.transients import Transients


@dataclass(frozen=True, eq=False)
class Case:
    recording: Recording
    analysis: Result | Transients | WindowAnalysis  # the last two are of files
    decision: Decision | None = None
    refusal: str | None = None  # why a model that was offered was not asked

    @property
    def outcome(self) -> Outcome | None:
        """Without a model, only an exam has one."""
        if self.decision:
            return self.decision.outcome
        return self.analysis.outcome if isinstance(self.analysis, Result) else None

    @property
    def findings(self) -> tuple[Finding, ...]:
        markers = [each.marker for each in self.unused_trials]
        return (*self._found(), *[finding("trials-unused", markers=markers)] * bool(markers))

    @property
    def unused_trials(self) -> list[Trials]:
        return unused_trials(self.analysis) if isinstance(self.analysis, WindowAnalysis) else []

    def _found(self) -> tuple[Finding, ...]:
        found = self.decision or self.analysis
        if isinstance(found, Decision | Result):
            return found.findings
        if isinstance(found, Transients):
            return ()
        if found.detected:
            return (finding("file-responds", flash_hz=found.detection.flash_hz),)
        return (finding("file-no-response"),)


def judge_exam(recording: Recording, model: Model | None) -> Case:
    result = assess(recording)
    return Case(recording, result, advise(model, recording, result) if model else None)
