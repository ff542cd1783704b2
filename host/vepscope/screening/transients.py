"""What a flash VEP or an ERG shows of each eye, and the outcome of such an exam."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vepscope.analysis.steady.blocks import pick_sites
from vepscope.analysis.transient import peaks, polarity
from vepscope.analysis.transient.sweeps import Kind, Sweeps, from_trains
from vepscope.analysis.transient.traces import DETECTED_P, FEWEST_SWEEPS, Trace, is_usable, measure
from vepscope.findings import Finding, each_once, finding
from vepscope.phrases import phrase
from vepscope.recording import CHANNELS, EYES, RETINAL, Eye, Light, Limits, Recording, channels_of
from vepscope.screening.equipment import find_distrust, unproved_light
from vepscope.screening.flash_copy import exceeds_copy
from vepscope.screening.outcome import Outcome
from vepscope.screening.sides import Difference, late_eye, weak_eye
from vepscope.screening.verdicts import Response, Setup

# The weakest normal main peak. These are assumptions, not clinical norms.
NORMAL_UV: dict[Kind, float] = {
    "flash-vep": 6.0,
    "flash-erg": 14.0,
    "flicker-erg": 9.0,
    "pattern-erg": 2.0,
}
_HINT_P, _PICKUP_P = 0.01, 0.005
# Where the covered LED gives a signal, a response must be so many times its size.
_PICKUP_FACTOR = 3.0
# As for the steady state: a difference is not none (p = 0.001) nor within its limit (p = 0.1).
_NONE_Z, _LIMIT_Z, _ABSENT_Z = 3.29, 1.28, 1.64
_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class Reading:
    """Of one eye or channel. It has no trace when too few sweeps were usable."""

    sweeps: Sweeps | None
    trace: Trace | None = None
    response: Response = "unclear"
    covered: Trace | None = None
    pickup: bool = False
    strength_cd_s_m2: float | None = None
    remark: Literal["no-b-wave", "low-b-wave", "inverted"] | None = None  # on a file's trace


@dataclass(frozen=True, eq=False)
class Step:
    """One flash strength."""

    readings: Mapping[str, Reading]
    pulse_us: int | None = None


@dataclass(frozen=True)
class Comparison:
    """Of the main peak. An eye without one is measured at the other's times."""

    left_uv: float
    right_uv: float
    left_noise_uv: float
    right_noise_uv: float
    delay_ms: float | None = None  # left after right
    delay_noise_ms: float | None = None

    @property
    def ratio(self) -> float | None:
        return max(self.left_uv, 0) / self.right_uv if self.right_uv > 0 else None

    @property
    def noise_uv(self) -> float:
        return float(np.hypot(self.left_noise_uv, self.right_noise_uv))


@dataclass(frozen=True, eq=False)
class Transients:
    kind: Kind
    steps: tuple[Step, ...]  # in rising strength; the last one is judged
    comparison: Comparison | None
    # Only an exam has the rest.
    outcome: Outcome = "inconclusive"
    findings: tuple[Finding, ...] = ()
    differences: tuple[Difference, ...] = ()
    beside: Mapping[Eye, Response] | None = None  # the ERG that was recorded with a flash VEP

    @property
    def retina_responses(self) -> Mapping[Eye, Response]:
        unknown: dict[Eye, Response] = dict.fromkeys(EYES, "unclear")
        return self.responses if self.kind.endswith("-erg") else self.beside or unknown

    @property
    def readings(self) -> Mapping[str, Reading]:
        return self.steps[-1].readings

    @property
    def responses(self) -> dict[Eye, Response]:
        return {eye: self.readings[eye].response for eye in EYES}

    @property
    def amplitudes_uv(self) -> dict[Eye, float | None]:
        traces = {eye: self.readings[eye].trace for eye in EYES}
        return {
            eye: trace.main.amplitude_uv if trace and trace.main.present else None
            for eye, trace in traces.items()
        }

    @property
    def trusted(self) -> bool:
        return all(each.trace and not each.pickup for each in self.readings.values())


def describe_traces(sweeps: Mapping[str, Sweeps], kind: Kind) -> Transients:
    step = Step({name: _remarked(_assess(each, None, kind), kind) for name, each in sweeps.items()})
    inverted = any(each.remark == "inverted" for each in step.readings.values())
    return Transients(kind, (step,), None if inverted else _compare(step))


def _remarked(found: Reading, kind: Kind) -> Reading:
    """Another amplifier's leads may be reversed, and a clinic's ERG may have lost its b-wave."""
    trace = found.trace
    if trace is None or kind not in ("flash-erg", "pattern-erg") or (trace.p_value or 0) > _HINT_P:
        return found
    is_flash = kind == "flash-erg"
    if (polarity.is_inverted_erg if is_flash else polarity.is_inverted_pattern_erg)(trace):
        return replace(found, response="unclear", remark="inverted")
    if not is_flash:
        return found
    if negative := polarity.without_b_wave(trace, NORMAL_UV[kind]):
        return replace(found, trace=negative, response="present", remark="no-b-wave")
    a, b = trace.peaks.values()
    if a.present and b.present and b.amplitude_uv + _LIMIT_Z * b.noise_uv < a.amplitude_uv:
        return replace(found, remark="low-b-wave")
    # A trace that swings far without any peak may be drift, or a response of another shape.
    swings = _span_uv(trace) > NORMAL_UV[kind] + trace.shape.least_ratio * b.noise_uv
    return replace(found, response="unclear") if swings and found.response == "absent" else found


def decide_transients(recording: Recording) -> Transients:
    exam = recording.require_exam()
    assert exam.test != "ssvep"
    pulses_us = sorted({train.pulse_us for train in exam.trains if train.light != "covered"})
    own = pick_sites(recording, channels_of(exam.test))
    steps = tuple(_exam_step(own, exam.test, pulse_us) for pulse_us in pulses_us)
    distrust = find_distrust(recording)[0]
    if distrust or not steps:
        blank = Step(dict.fromkeys(EYES, Reading(None)))
        cause = exam.interruption or phrase("no train was recorded")
        findings = tuple(distrust) or (finding("ended-early", cause=cause),)
        return Transients(exam.test, (blank,), None, "inconclusive", findings)
    found = Transients(exam.test, steps, _compare(steps[-1]))
    withheld: dict[Eye, Finding] = {}
    if exam.test == "flash-vep" and exam.channels == CHANNELS:
        found, withheld = _guarded(recording, found)
    differences = _differences(found.comparison, exam.limits)
    absent = [eye for eye, response in found.responses.items() if response == "absent"]
    faults = [finding("no-response", eye) for eye in absent]
    faults += [each.finding for each in differences if each.sure and each.eye not in absent]
    doubts = [
        withheld.get(eye) or _why_unclear(eye, found.readings[eye])
        for eye, response in found.responses.items()
        if response == "unclear" and not any(d.sure and d.eye == eye for d in differences)
    ]
    if not faults and not doubts:
        doubts = [each.finding for each in differences]
    if exam.interruption and (faults or doubts):
        # Its strongest flashes may never have come, so a missing response proves nothing.
        faults, doubts = [], [finding("ended-early", cause=exam.interruption)]
        unsure = {
            eye: replace(each, response="unclear") if each.response == "absent" else each
            for eye, each in found.readings.items()
        }
        found = replace(found, steps=(*steps[:-1], replace(steps[-1], readings=unsure)))
        differences = ()
    if not faults and not doubts and own.channels == RETINAL:
        doubts = [finding("retinas-respond"), finding("retina-only")]
    outcome: Outcome = "refer" if faults else "inconclusive" if doubts else "pass"
    findings = each_once(faults + doubts) or (finding("both-respond"),)
    return replace(found, outcome=outcome, findings=findings, differences=differences)


def _guarded(recording: Recording, found: Transients) -> tuple[Transients, dict[Eye, Finding]]:
    """Take back a response that may be the retina's or the other eye's, and say why."""
    exam, last = recording.require_exam(), found.steps[-1]
    ergs = _exam_step(pick_sites(recording, RETINAL), "flash-erg", last.pulse_us or 0).readings
    most_copy, withheld = Setup.of(exam, recording.rate_hz).most_copy, {}
    for eye in EYES:
        own, erg = last.readings[eye], ergs[eye]
        if not own.trace or own.response == "unclear":
            continue
        if unproved := unproved_light(exam, eye):
            withheld[eye] = unproved
        elif own.response == "absent":
            continue
        elif not (erg.sweeps and erg.trace):
            withheld[eye] = finding("retina-unmeasured", eye)
        elif not exceeds_copy(own.trace, erg.sweeps, most_copy):
            withheld[eye] = finding("may-be-retina", eye)
    unsure: dict[str, Reading] = {
        eye: replace(last.readings[eye], response="unclear") for eye in withheld
    }
    step = replace(last, readings={**last.readings, **unsure})
    beside = {eye: ergs[eye].response for eye in EYES}
    return replace(found, steps=(*found.steps[:-1], step), beside=beside), withheld


def _exam_step(recording: Recording, kind: Kind, pulse_us: int) -> Step:
    exam = recording.require_exam()
    luminances = exam.equipment.luminance_cd_m2 if exam.equipment else (0, 0)

    def cut(light: Light, channels: list[int]) -> Sweeps | None:
        trains = [t for t in exam.trains if (t.light, t.pulse_us) == (light, pulse_us) and t.blocks]
        return from_trains(recording, trains, channels) if trains else None

    readings: dict[str, Reading] = {}
    for at, eye in enumerate(EYES):
        channels = [at] if exam.channels == RETINAL else [0, 1]
        covered = cut("covered", channels)
        found = _assess(cut(eye, channels), covered, kind)
        if not found.covered:  # nothing shows that it is not pickup
            found = replace(found, response="unclear")
        readings[eye] = replace(found, strength_cd_s_m2=luminances[at] * pulse_us / 1e6 or None)
    return Step(readings, pulse_us)


def _assess(sweeps: Sweeps | None, control: Sweeps | None, kind: Kind) -> Reading:
    if not (sweeps and is_usable(sweeps)):
        return Reading(sweeps)
    trace = measure(sweeps, kind)
    covered = measure(control, kind) if control and is_usable(control) else None
    pickup = bool(covered and covered.p_value is not None and covered.p_value < _PICKUP_P)
    if covered and pickup and _span_uv(trace) < _PICKUP_FACTOR * _span_uv(covered):
        hidden = {name: replace(peak, present=False) for name, peak in trace.peaks.items()}
        return Reading(
            sweeps, replace(trace, peaks=hidden, oscillations=()), "unclear", covered, True
        )
    main = trace.main
    response: Response = "present"
    if not main.present:
        hinted = trace.p_value is not None and trace.p_value < _HINT_P
        small = main.amplitude_uv + _ABSENT_Z * main.noise_uv < NORMAL_UV[kind]
        response = "absent" if small and not hinted else "unclear"
    return Reading(sweeps, trace, response, covered)


def _span_uv(trace: Trace) -> float:
    (low, high), time_ms = trace.shape.tested_ms, trace.sweeps.time_ms
    return float(np.ptp(trace.smooth_uv[(time_ms >= low) & (time_ms <= high)]))


def _compare(step: Step) -> Comparison | None:
    found = [step.readings.get(eye) for eye in EYES]
    traces = [each.trace for each in found if each and each.trace and not each.pickup]
    clear = [trace for trace in traces if trace.main.present]
    if len(traces) < len(EYES) or not clear:
        return None
    (left_uv, left_noise_uv), (right_uv, right_noise_uv) = (_size(t, clear[0]) for t in traces)
    sizes = Comparison(left_uv, right_uv, left_noise_uv, right_noise_uv)
    if len(clear) < len(EYES):
        return sizes
    left, right = traces
    resampled = min(len(trace.rows_uv) for trace in traces) >= FEWEST_SWEEPS
    noise_ms = math.hypot(*map(_time_noise_ms, traces)) if resampled else None
    return replace(sizes, delay_ms=left.main.time_ms - right.main.time_ms, delay_noise_ms=noise_ms)


def _size(trace: Trace, guide: Trace) -> tuple[float, float]:
    """A response that noise half hides may come late, and then its own largest rise is truer."""
    if trace.main.present or (trace.p_value or 1) < DETECTED_P:
        return trace.main.amplitude_uv, trace.main.noise_uv
    times_ms = [guide.peaks[name].time_ms for name in guide.shape.names[:2]]
    low_uv, high_uv = np.interp(times_ms, trace.sweeps.time_ms, trace.smooth_uv)
    return float(high_uv - low_uv), trace.main.noise_uv


def _time_noise_ms(trace: Trace) -> float:
    count, time_ms = len(trace.rows_uv), trace.sweeps.time_ms
    shares = np.random.default_rng(0).multinomial(count, [1 / count] * count, _RESAMPLES) / count
    times_ms = [
        peaks.refine(time_ms, mean_uv, peaks.locate(time_ms, mean_uv, trace.shape)[1])[0]
        for mean_uv in shares @ trace.rows_uv
    ]
    return float(np.std(times_ms))


def _differences(found: Comparison | None, limits: Limits) -> tuple[Difference, ...]:
    if found is None:
        return ()
    differences = []
    (weak_uv, weak_noise_uv, weaker), (strong_uv, strong_noise_uv, _) = sorted(
        [
            (found.left_uv, found.left_noise_uv, EYES[0]),
            (found.right_uv, found.right_noise_uv, EYES[1]),
        ]
    )
    limit = limits.eye_ratio
    if weak_uv < limit * strong_uv:
        sure = strong_uv - weak_uv > _NONE_Z * found.noise_uv and (
            limit * strong_uv - weak_uv
            > _LIMIT_Z * np.hypot(limit * strong_noise_uv, weak_noise_uv)
        )
        differences.append(weak_eye(weaker, bool(sure), max(weak_uv, 0) / strong_uv, limit))
    if found.delay_ms is not None and (delay_ms := abs(found.delay_ms)) > limits.delay_ms:
        noise_ms, later = found.delay_noise_ms or np.inf, EYES[found.delay_ms < 0]
        sure = delay_ms > max(_NONE_Z * noise_ms, limits.delay_ms + _LIMIT_Z * noise_ms)
        differences.append(late_eye(later, sure, delay_ms, limits.delay_ms))
    return tuple(differences)


def _why_unclear(eye: Eye, found: Reading) -> Finding:
    if found.pickup:
        return finding("pickup")
    return finding("lost-in-noise" if found.trace and found.covered else "too-few-sweeps", eye)
