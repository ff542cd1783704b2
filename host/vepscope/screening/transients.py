"""What the sweeps of a flash VEP or an ERG show of each eye. It measures, and gives no outcome."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vepscope.analysis.steady.blocks import pick_sites
from vepscope.analysis.transient import peaks, polarity
from vepscope.analysis.transient.sweeps import Kind, Sweeps, from_trains
from vepscope.analysis.transient.traces import DETECTED_P, FEWEST_SWEEPS, Trace, is_usable, measure
from vepscope.findings import finding
from vepscope.recording import EYES, RETINAL, Exam, Eye, Light, Recording
from vepscope.result import EyeResult, Interval, Response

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
# One-sided at p = 0.1 and 0.05, and two-sided at 0.05.
_LOW_B_Z, _ABSENT_Z, _Z_95 = 1.28, 1.64, 1.96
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

    @property
    def delay_interval_ms(self) -> Interval | None:
        if self.delay_ms is None or self.delay_noise_ms is None:
            return None
        return _interval(self.delay_ms, self.delay_noise_ms)

    @property
    def ratio_interval(self) -> Interval:
        """Fieller's. It has no upper end while the right eye's peak may be nothing."""
        left_uv, right_uv = max(self.left_uv, 0), max(self.right_uv, 0)
        above = left_uv**2 - (_Z_95 * self.left_noise_uv) ** 2
        below = right_uv**2 - (_Z_95 * self.right_noise_uv) ** 2
        root = left_uv * right_uv + math.sqrt(max((left_uv * right_uv) ** 2 - above * below, 0))
        return Interval(
            left_uv / right_uv if right_uv else math.inf,
            above / root if above > 0 and root else 0.0,
            root / below if below > 0 else math.inf,
        )


@dataclass(frozen=True, eq=False)
class Transients:
    kind: Kind
    steps: tuple[Step, ...]  # in rising strength; the last one is judged
    comparison: Comparison | None

    @property
    def readings(self) -> Mapping[str, Reading]:
        return self.steps[-1].readings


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
    if a.present and b.present and b.amplitude_uv + _LOW_B_Z * b.noise_uv < a.amplitude_uv:
        return replace(found, remark="low-b-wave")
    # A trace that swings far without any peak may be drift, or a response of another shape.
    swings = _span_uv(trace) > NORMAL_UV[kind] + trace.shape.least_ratio * b.noise_uv
    return replace(found, response="unclear") if swings and found.response == "absent" else found


def measured_sites(exam: Exam) -> tuple[str, ...]:
    """A VEP is measured at Oz, or failing that in the mean of the sound sites."""
    if exam.test.endswith("-erg"):
        return RETINAL
    return ("Oz",) if "Oz" in sound_sites(exam) else sound_sites(exam)


def sound_sites(exam: Exam) -> tuple[str, ...]:
    return tuple(site for site in exam.sites if site != exam.spared)


def measure_exam(recording: Recording) -> Transients:
    """If no eye was flashed, it has one empty step."""
    exam = recording.require_exam()
    assert exam.test != "ssvep"
    pulses_us = sorted({train.pulse_us for train in exam.trains if train.light != "covered"})
    steps = tuple(measure_step(recording, measured_sites(exam), exam.test, us) for us in pulses_us)
    steps = steps or (Step(dict.fromkeys(EYES, Reading(None))),)
    return Transients(exam.test, steps, _compare(steps[-1]))


def eye_results(exam: Exam, found: Transients) -> dict[Eye, EyeResult]:
    return {eye: _eye_result(exam, eye, found.readings[eye]) for eye in EYES}


def _eye_result(exam: Exam, eye: Eye, found: Reading) -> EyeResult:
    # The strongest flashes may never have come, so a missing response proves nothing.
    response = "unclear" if exam.interruption and found.response == "absent" else found.response
    doubt = finding("lost-in-noise" if found.trace and found.covered else "too-few-sweeps", eye)
    result = EyeResult(
        response,
        doubt=None if response != "unclear" else finding("pickup") if found.pickup else doubt,
        pickup=found.pickup,
        blocks=found.sweeps.count or 0 if found.sweeps else 0,
        dropped=dict(found.sweeps.rejected) if found.sweeps else {},
    )
    if not found.trace:
        return result
    main, sites = found.trace.main, measured_sites(exam)
    size = _interval(main.amplitude_uv, main.noise_uv)
    return replace(
        result,
        p_value=found.trace.p_value,
        amplitude_uv=Interval(*(max(uv, 0.0) for uv in (size.value, size.low, size.high))),
        noise_uv=main.noise_uv,
        latency_ms=_interval(main.time_ms, _time_noise_ms(found.trace)) if main.present else None,
        sites=(RETINAL[EYES.index(eye)],) if sites == RETINAL else sites,
    )


def _interval(value: float, standard_error: float) -> Interval:
    return Interval(value, value - _Z_95 * standard_error, value + _Z_95 * standard_error)


def measure_step(recording: Recording, sites: tuple[str, ...], kind: Kind, pulse_us: int) -> Step:
    recording = pick_sites(recording, sites)
    exam = recording.require_exam()
    luminances = exam.equipment.luminance_cd_m2 if exam.equipment else (0, 0)

    def cut(light: Light, channels: list[int]) -> Sweeps | None:
        trains = [t for t in exam.trains if (t.light, t.pulse_us) == (light, pulse_us) and t.blocks]
        return from_trains(recording, trains, channels) if trains else None

    readings: dict[str, Reading] = {}
    for at, eye in enumerate(EYES):
        channels = [at] if sites == RETINAL else list(range(len(sites)))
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
