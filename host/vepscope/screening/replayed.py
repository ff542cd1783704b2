"""What the exam's rule says of another amplifier's recording, and what it cannot rule out."""

from dataclasses import dataclass

from vepscope.analysis.steady.runs import Run
from vepscope.findings import Finding, finding
from vepscope.recording import Recording
from vepscope.screening.eyes import FALSE_ERROR, LEAST_FAST_S
from vepscope.screening.retinas import Retina
from vepscope.screening.verdicts import EyeResult, Setup


@dataclass(frozen=True, eq=False)
class Replay:
    recording: Recording  # its channels are those that were used
    flash_hz: float
    setup: Setup
    result: EyeResult
    retina: Retina
    covered: Run | None
    flicker_s: float  # that was used before the answer was sure, or all there was
    notes: tuple[str, ...] = ()  # on the file

    @property
    def findings(self) -> tuple[Finding, ...]:
        found = [] if self.result.response == "present" else [_why_unclear(self.result)]
        if not self.setup.beside:
            found.append(finding("replay-no-retina"))
        if not self.setup.covered:
            found.append(finding("replay-no-dark"))
        return (*found, finding("replay-no-sensors"))


def _why_unclear(result: EyeResult) -> Finding:
    if result.unguarded:
        return finding("replay-bad-retina")
    if result.p_noise is None and any(run.usable and run.pieces for run in result.runs.values()):
        return finding("replay-mains")
    if result.p_noise is None:
        return finding("replay-too-little", dropped=dict(result.dropped))
    if result.tone or (result.pickup and result.p_noise < FALSE_ERROR):
        return finding("steady-tone" if result.tone else "pickup")
    if result.hinted:
        return finding("replay-weak")
    if result.p_noise < FALSE_ERROR:
        return finding("replay-copy")
    return finding("replay-none", least_s=LEAST_FAST_S)
