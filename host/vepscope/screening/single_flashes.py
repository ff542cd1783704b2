"""The result of a flash VEP or an ERG: its measures go to the rule that every protocol shares."""

from dataclasses import replace

import numpy as np

from vepscope.analysis.transient.sweeps import Sweeps
from vepscope.analysis.transient.traces import Trace, measure
from vepscope.findings import finding
from vepscope.phrases import phrase
from vepscope.recording import EYES, RETINAL, Eye, Recording
from vepscope.result import EyeResult, Result, Sides
from vepscope.rule.outcome import conclude, find_faults, judge_sides
from vepscope.rule.parameters import RULE
from vepscope.screening.equipment import check_sums
from vepscope.screening.transients import Reading, eye_results, measure_exam, measure_step

_SURE_Z = 2.0


def judge_single_flashes(recording: Recording) -> Result:
    exam, found = recording.require_exam(), measure_exam(recording)
    eyes, distrust = eye_results(exam, found), check_sums(recording)
    if (pulse_us := found.steps[-1].pulse_us) is None:
        if not find_faults(exam):
            cause = exam.interruption or phrase("no train was recorded")
            distrust.append(finding("ended-early", cause=cause))
    elif exam.test == "flash-vep":
        ergs = measure_step(recording, RETINAL, "flash-erg", pulse_us).readings
        most = RULE.crosstalk[0 if exam.reference == "Pz" else -1]
        eyes = {e: _beyond_retina(e, eyes[e], found.readings[e], ergs[e], most) for e in EYES}
    sides, both_show = Sides(), all(each.response == "present" for each in eyes.values())
    if (compared := found.comparison) and (both_show or not exam.interruption):
        sides = judge_sides(compared.delay_interval_ms, compared.ratio_interval, exam.limits)
    result = conclude(exam, eyes, sides, distrust=distrust)
    return result if exam.test == "flash-vep" else _of_retinas(result)


def _of_retinas(result: Result) -> Result:
    """An ERG's response is the retina's own, and says nothing of what lies behind it."""
    return replace(
        result,
        findings=tuple(each for each in result.findings if not each.code.startswith("site-")),
        eyes={eye: replace(each, retina=each.response) for eye, each in result.eyes.items()},
    )


def _beyond_retina(
    eye: Eye, found: EyeResult, own: Reading, erg: Reading, most: float
) -> EyeResult:
    """Take back a response that may be the ERG's crosstalk, which is at `most` that share of it."""
    found = replace(found, retina=erg.response)
    if found.response != "present" or not own.trace:
        return found
    if not (erg.sweeps and erg.trace):
        return replace(found, response="unclear", doubt=finding("retina-unmeasured", eye))
    if not _exceeds_crosstalk(own.trace, erg.sweeps, most):
        return replace(found, response="unclear", doubt=finding("may-be-retina", eye))
    return found


def _exceeds_crosstalk(cortex: Trace, retina: Sweeps, most_share: float) -> bool:
    """The main peak must outlast the crosstalk that fits best, and outgrow the largest."""
    erg, time_ms = measure(retina, "flash-vep"), cortex.sweeps.time_ms
    within = (time_ms >= 0) & (time_ms <= cortex.shape.tested_ms[1])
    erg_uv, own_uv = erg.mean_uv[within], cortex.mean_uv[within]
    share = np.clip(own_uv @ erg_uv / (erg_uv @ erg_uv), -most_share, most_share)
    rest = replace(cortex.sweeps, rows_uv=cortex.sweeps.rows_uv - share * erg.mean_uv)
    peaks_ms = [cortex.peaks[name].time_ms for name in cortex.shape.names]
    rise_uv = np.ptp(np.interp(peaks_ms, time_ms, erg.smooth_uv)) + _SURE_Z * erg.main.noise_uv
    return measure(rest, "flash-vep").main.present and bool(
        cortex.main.amplitude_uv > most_share * rise_uv
    )
