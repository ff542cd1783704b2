"""What an exam found. It is stored with the exam, and every output prints from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from vepscope.findings import Finding
from vepscope.recording import EYES, Eye

Outcome = Literal["pass", "refer", "inconclusive"]
Response = Literal["present", "absent", "unclear"]
Verdict = Literal["alike", "differ", "unclear"]


@dataclass(frozen=True)
class Interval:
    """An estimate, and the ends of its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class EyeResult:
    """A number is None where it is not known."""

    response: Response = "unclear"
    retina: Response = "unclear"
    doubt: Finding | None = None  # why the response is unclear
    p_value: float | None = None  # were there only noise, ERG crosstalk and what the dark shows
    # Of flicker, the fundamental at `flash_hz`, zero to peak; of single flashes, the main peak.
    amplitude_uv: Interval | None = None
    noise_uv: float | None = None  # what noise alone gives on that scale
    latency_ms: Interval | None = None  # of the main positive peak; of flicker, at the slow rate
    flash_hz: float | None = None
    sites: tuple[str, ...] = ()  # whose mean those are measured in
    pickup: bool = False  # the covered LED alone gives a signal
    blocks: int = 0  # that were used
    dropped: Mapping[str, int] = field(default_factory=dict)  # blocks, by cause


@dataclass(frozen=True)
class Sides:
    verdict: Verdict = "unclear"
    delay_ms: Interval | None = None  # left less right
    ratio: Interval | None = None  # left over right
    # For each eye, the amplitude at the second of `lateral` over that at the first.
    hemispheres: Mapping[Eye, Interval] = field(default_factory=dict)
    lateral: tuple[str, ...] = ()  # a site over the left hemisphere, and one over the right
    differences: tuple[Finding, ...] = ()  # that are surely past their limits


@dataclass(frozen=True)
class Result:
    rule: int  # the version of the rule that gave it
    outcome: Outcome
    findings: tuple[Finding, ...]
    eyes: Mapping[Eye, EyeResult]
    sides: Sides = field(default_factory=Sides)
    both: EyeResult | None = None  # when the eyes were flashed together

    @property
    def responses(self) -> dict[Eye, Response]:
        return {eye: self.eyes[eye].response for eye in EYES}

    @property
    def retina_responses(self) -> dict[Eye, Response]:
        return {eye: self.eyes[eye].retina for eye in EYES}
