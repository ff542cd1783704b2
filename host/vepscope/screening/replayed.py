"""What the exam's rule says of other amplifiers' recordings, and what it cannot rule out."""

from collections.abc import Mapping
from dataclasses import dataclass

from vepscope.findings import Finding, finding
from vepscope.recording import Eye, Recording, Train
from vepscope.result import EyeResult, Sides
from vepscope.rule.likelihood import log_ratios
from vepscope.rule.monitor import Monitor


@dataclass(frozen=True, eq=False)
class Replay:
    recording: Recording  # the left eye's; its channels are those that were used
    flash_hz: float
    monitor: Monitor
    trains: tuple[Train, ...]
    eyes: Mapping[Eye, EyeResult]  # that had a file
    sides: Sides
    flicker_s: Mapping[Eye, float]  # that was used before the answer was sure, or all there was
    notes: tuple[str, ...] = ()  # on the files

    @property
    def result(self) -> EyeResult:
        return self.eyes["left"]

    @property
    def findings(self) -> tuple[Finding, ...]:
        found = [self._why_unclear(eye) for eye, each in self.eyes.items() if each.doubt]
        if len(self.eyes) > 1:
            wraps = finding("replay-delay-wraps", period_ms=1000 / self.flash_hz)
            found += [*self.sides.differences, wraps]
        if not self.monitor.leads.retinas:
            found.append(finding("replay-no-retina"))
        if not self.monitor.leads.covered:
            found.append(finding("replay-no-dark"))
        return (*dict.fromkeys(found), finding("replay-no-sensors"))

    def _why_unclear(self, eye: Eye) -> Finding:
        result, found, rule = self.eyes[eye], self.monitor.evidence(eye), self.monitor.rule
        if found.unguarded:
            return finding("replay-bad-retina")
        if not found.measured:
            scant = finding("replay-too-little", dropped=dict(result.dropped))
            return scant if result.dropped else finding("replay-mains")
        plain = sum(log_ratios(each, rule).sum() for each in found.measured.values())
        if plain >= rule.present_log_lr and found.dark_lines:
            return finding("pickup" if found.pickup else "steady-tone")
        if found.hinted:
            return finding("replay-weak")
        if plain >= rule.present_log_lr and self.monitor.leads.retinas:
            return finding("replay-copy")
        return finding("replay-none", least_s=rule.least_s)
