"""A flicker exam through the rule, as it goes on or afterwards."""

from collections.abc import Sequence

from vepscope.recording import EYES, RETINAL, Exam, Recording, Train
from vepscope.result import EyeResult, Result, Sides
from vepscope.rule.blocks import Leads
from vepscope.rule.monitor import Monitor
from vepscope.rule.outcome import conclude
from vepscope.rule.parameters import RULE, Parameters
from vepscope.screening.equipment import check_sums


class Follower:
    """Gives a monitor the blocks of a growing list of trains, each once."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._trains = self._blocks = 0  # that are over; and of the next, that it has had

    @classmethod
    def of(cls, exam: Exam, rate_hz: float, rule: Parameters = RULE) -> "Follower":
        # Rounded, the measured rate is the same during an exam and after it.
        facts = (round(rate_hz), exam.uv_per_code, exam.sites, exam.reference, len(RETINAL))
        leads = Leads(*facts, spared=exam.spared, delay_samples=exam.filter_delay_samples)
        return cls(Monitor(leads, exam.limits, rule))

    def follow(self, trains: Sequence[Train]) -> Monitor:
        for at in range(self._trains, len(trains)):
            for block in trains[at].blocks[self._blocks if at == self._trains else 0 :]:
                self.monitor.add(trains[at], block)
            self._trains, self._blocks = at, len(trains[at].blocks)
        return self.monitor


def judge_flicker(recording: Recording, rule: Parameters = RULE) -> Result:
    exam, distrust = recording.require_exam(), check_sums(recording)
    monitor = Follower.of(exam, recording.rate_hz, rule).follow(exam.trains)
    if exam.both_eyes:
        unclear = dict.fromkeys(EYES, EyeResult())
        return conclude(exam, unclear, Sides(), monitor.describe("both"), distrust)
    return conclude(exam, *monitor.compare(), distrust=distrust)
