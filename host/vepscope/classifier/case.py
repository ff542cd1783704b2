"""A recording with all that was found in it: an exam, or a file that someone brought."""

from dataclasses import dataclass

from vepscope.analysis.steady.window import WindowAnalysis
from vepscope.classifier.decision import Decision, advise
from vepscope.classifier.model import Model
from vepscope.recording import Recording
from vepscope.screening.examined import Examined, assess
from vepscope.screening.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Case:
    recording: Recording
    analysis: Examined | WindowAnalysis
    decision: Decision | None = None
    refusal: str | None = None  # why a model that was offered was not asked

    @property
    def outcome(self) -> Outcome | None:
        """Without a model, only an exam has one."""
        if self.decision:
            return self.decision.outcome
        if isinstance(self.analysis, WindowAnalysis) or not self.recording.exam:
            return None
        return self.analysis.outcome

    @property
    def reasons(self) -> tuple[str, ...]:
        found = self.analysis
        if self.decision:
            return self.decision.reasons
        if isinstance(found, WindowAnalysis):
            hz = found.detection.flash_hz
            words = f"A response at {hz:.4g} Hz was found." if found.detected else None
            return (words or "No response was found.",)
        return found.reasons


def judge_exam(recording: Recording, model: Model | None) -> Case:
    examined = assess(recording)
    return Case(recording, examined, advise(model, recording, examined) if model else None)
