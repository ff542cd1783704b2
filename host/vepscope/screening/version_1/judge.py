"""The rule for exams of format version 1, which have two channels and no decimated samples.

Their flashes were stopped by this rule, so no other keeps its error rates on them, and a report
must say what the operator was told. No newer exam comes here. Do not tune it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np
from scipy import special

from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.runs import Leads, Run, find_runs
from vepscope.findings import Code, Finding, each_once, finding
from vepscope.recording import EYES, OCCIPITAL, Exam, Eye, Floats, Limits, Lit, Recording, Train
from vepscope.result import EyeResult, Interval, Outcome, Response, Result, Sides, Verdict
from vepscope.rule.harmonics import on_mains
from vepscope.rule.outcome import find_faults
from vepscope.screening.equipment import check_sums
from vepscope.screening.transients import Comparison, eye_results, measure_exam
from vepscope.screening.version_1 import statistics

_ALPHA, _COVERED_P, _PICKUP_P, _HINT_P, _MISS_P = 0.008, 0.015, 0.001, 0.1, 0.02
# After so many blocks, each interim analysis spends its share of alpha.
_LOOKS = {10: 0.02, 17: 0.22, 26: 0.05, 34: 0.1, 43: 0.05, 51: 0.1, 60: 0.08, 68: 0.15}
_LOOKS |= {76: 0.06, 85: 0.07, 102: 0.05, 119: 0.05}
_AMPLE_BLOCKS, _PICKUP_MISMATCH = 68, 0.45
_WEIGHTS = {1: 2.0, 2: 2.0, 3: 0.8}
# The weakest normal response: its harmonics up to 13.16 Hz, and its fall with the rate from there.
_NORMAL_UV, _NORMAL_FALL = {1: 1.28, 2: 0.512}, math.log(0.54 / 1.68, 27.78 / 13.16)
_RATIOS = np.exp(np.linspace(-3, 3, 121))
# A difference is sure when it is not none (p = 0.001) nor within its limit (p = 0.1, one-sided).
_NONE_DEVIANCE, _LIMIT_DEVIANCE, _NONE_Z, _LIMIT_Z = 10.8, 1.64, 3.29, 1.28
_PLACES: dict[Code, Code] = {
    "late-eye": "site-eye",
    "weak-eye": "site-eye",
    "weak-hemisphere": "site-behind-chiasm",
    "crossed-hemispheres": "site-chiasm",
}


def judge_version_1(recording: Recording) -> Result:
    exam = recording.require_exam()
    unclear = dict.fromkeys(EYES, EyeResult())
    if distrust := [*find_faults(exam), *check_sums(recording)]:
        return Result(1, "inconclusive", tuple(distrust), unclear)
    if exam.test != "ssvep":
        return _of_single_flashes(recording)
    if exam.both_eyes:
        seen = _look("both", exam.trains, Leads(recording.rate_hz, exam.uv_per_code))
        both = seen.result("both", seen.judged(_ALPHA, seen.blocks))
        if both.response == "absent":
            faults = [finding("no-response", "both"), finding("site-unknown")]
            return replace(_concluded(exam, unclear, Sides(), faults, []), both=both)
        doubts = _ended(exam) or [both.doubt or finding("either-responds")]
        return Result(1, "inconclusive", (*doubts, finding("eyes-together")), unclear, both=both)

    looks, eyes = {}, {}
    for eye in EYES:
        looks[eye] = _look(eye, exam.trains, Leads(recording.rate_hz, exam.uv_per_code))
        eyes[eye] = looks[eye].result(eye, _first_sure(recording, eye, looks[eye]))
    absent = [finding("no-response", eye) for eye in EYES if eyes[eye].response == "absent"]
    sides, past = (Sides(), []) if absent else _compare(looks, exam.limits)
    places = [_PLACES[each.code] for each in sides.differences]
    places += ["site-unknown"] * (len(absent) == len(EYES))
    places += ["site-eye"] * bool(absent and "present" in (e.response for e in eyes.values()))
    return _concluded(exam, eyes, sides, [*absent, *sides.differences, *map(finding, places)], past)


def _concluded(
    exam: Exam,
    eyes: Mapping[Eye, EyeResult],
    sides: Sides,
    faults: list[Finding],
    otherwise: list[Finding],
) -> Result:
    explained = {each.eye for each in sides.differences}
    doubts = [each.doubt for eye, each in eyes.items() if each.doubt and eye not in explained]
    doubts = doubts if faults or doubts else otherwise
    doubts = doubts and (_ended(exam) or doubts)
    outcome: Outcome = "refer" if faults else "inconclusive" if doubts else "pass"
    findings = each_once(faults + doubts) or (finding("both-respond"),)
    return Result(1, outcome, findings, eyes, sides)


def _ended(exam: Exam) -> list[Finding]:
    return [finding("ended-early", cause=exam.interruption)] if exam.interruption else []


def _sides(delay_ms: Interval | None, ratio: Interval, past: Sequence[Finding]) -> Sides:
    sure = tuple(each for each in past if each.values["sure"])
    verdict: Verdict = "unclear" if any(each.eye for each in past) or not delay_ms else "alike"
    return Sides("differ" if any(e.eye for e in sure) else verdict, delay_ms, ratio, {}, (), sure)


def _late_eye(delay_ms: float, limit_ms: float, sure: bool) -> Finding:
    times = {"delay_ms": abs(delay_ms), "limit_ms": limit_ms}
    return finding("late-eye", EYES[delay_ms < 0], sure=bool(sure), **times)


def _share(code: Code, eye: Eye | None, share: float, limit: float, sure: bool) -> Finding:
    return finding(code, eye, sure=bool(sure), percent=100 * share, limit_percent=100 * limit)


# Flicker


@dataclass(frozen=True)
class _Look:
    """At one light's trains so far. It has no harmonics if too few blocks were clean."""

    runs: Sequence[Run]
    harmonics: Mapping[tuple[float, int], Harmonic] = field(default_factory=dict)  # by rate, number
    p_noise: float = 1.0
    p_covered: float = 1.0
    p_normal: float = 1.0
    pickup: bool = False

    @property
    def blocks(self) -> int:
        return sum(len(run.blocks) for run in self.runs)

    @property
    def hinted(self) -> bool:
        return self.p_noise <= _HINT_P

    def judged(self, level: float, blocks: int) -> Response:
        if self.p_noise < level and self.p_covered < (level if self.pickup else _COVERED_P):
            return "present"
        missed = self.p_normal < _MISS_P * min(blocks / _AMPLE_BLOCKS, 1) ** 2
        return "absent" if missed and not self.hinted and not self.pickup else "unclear"

    def result(self, eye: Lit, response: Response) -> EyeResult:
        dropped = dict(sum((run.blocks.dropped for run in self.runs), Counter[str]()))
        found = EyeResult(response, pickup=self.pickup, blocks=self.blocks, dropped=dropped)
        if not self.harmonics:
            return replace(found, doubt=finding("too-little-signal", eye, dropped=dropped))
        why: Code = "unfinished" if self.p_normal < 0.01 else "too-noisy"
        doubt = finding("too-weak" if self.hinted else why, eye)
        run = next(run for run in self.runs if run.usable)
        size_uv = float(abs(run.spectrum.mean_uv[1].mean()))
        noise_uv = math.sqrt(run.spectrum.covariance[1].mean())
        margin_uv = 1.96 * noise_uv / math.sqrt(2)
        return replace(
            found,
            doubt=None if response != "unclear" else finding("pickup") if self.pickup else doubt,
            p_value=self.p_noise,
            amplitude_uv=Interval(size_uv, max(size_uv - margin_uv, 0), size_uv + margin_uv),
            noise_uv=noise_uv,
            flash_hz=run.flash_hz,
            sites=OCCIPITAL,
        )


def _first_sure(recording: Recording, eye: Eye, whole: _Look) -> Response:
    exam = recording.require_exam()
    for blocks, trains in _planned_looks(exam.trains, eye):
        seen = _look(eye, trains, Leads(round(recording.rate_hz), exam.uv_per_code))
        response = seen.judged(_ALPHA * _LOOKS[blocks], blocks)
        doubted = whole.hinted != (response == "present") or whole.pickup > seen.pickup
        if response != "unclear" and not doubted:
            return response
    return "unclear"


def _planned_looks(trains: Sequence[Train], eye: Eye) -> Iterator[tuple[int, tuple[Train, ...]]]:
    before = 0
    for at, train in enumerate(trains):
        if train.light == eye:
            rest = list(takewhile(lambda after: after.light == "covered", trains[at + 1 :]))
            for blocks in _LOOKS:
                if before < blocks <= before + len(train.blocks):
                    cut = replace(train, blocks=train.blocks[: blocks - before])
                    yield blocks, (*trains[:at], cut, *rest)
            before += len(train.blocks)


def _look(eye: Lit, trains: tuple[Train, ...], leads: Leads) -> _Look:
    runs = find_runs(trains, eye, leads)
    covered = {at: run for at, run in find_runs(trains, "covered", leads).items() if run.usable}
    pairs = {
        (run.flash_hz, n): (statistics.spectrum(run)[n], statistics.spectrum(covered[period])[n])
        for period, run in runs.items()
        if run.usable and period in covered
        for n in _WEIGHTS
        if not on_mains(n * run.flash_hz)
    }
    if not pairs:
        return _Look(list(runs.values()))
    lit = {key: pair[0] for key, pair in pairs.items()}
    p_covered = _joint_p({key: _beyond_pickup(*pair) for key, pair in pairs.items()})
    pickup = _p_pickup(list(covered.values())) < _PICKUP_P
    return _Look(list(runs.values()), lit, _joint_p(lit), p_covered, _p_normal(lit), pickup)


def _joint_p(harmonics: Mapping[tuple[float, int], Harmonic]) -> float:
    pieces = np.ravel([statistics.evidence(each) for each in harmonics.values()])
    weights = np.outer([_WEIGHTS[n] for _, n in harmonics], statistics.SPATIAL_WEIGHTS)
    return statistics.combine(pieces, weights.ravel())


def _beyond_pickup(lit: Harmonic, covered: Harmonic) -> Harmonic:
    """Lit minus covered, counting as noise whatever unequal pickup could leave of it."""
    mismatch = np.diag(np.abs(_PICKUP_MISMATCH * covered.mean_uv) ** 2)
    own, other = np.trace(lit.covariance), np.trace(covered.covariance)
    # Welch and Satterthwaite's degrees of freedom.
    draws = float((own + other) ** 2 / (own**2 / lit.draws + other**2 / covered.draws))
    covariance = lit.covariance + covered.covariance + mismatch
    return Harmonic(lit.mean_uv - covered.mean_uv, covariance, draws)


def _p_pickup(covered: Sequence[Run]) -> float:
    pieces = []
    for run in covered:
        clear = ~on_mains(run.flash_hz * np.arange(len(run.spectrum.mean_uv)), 2.0)
        clear[[0, -1]] = False
        pieces += statistics.evidence(statistics.spectrum(run))[clear].ravel().tolist()
    return statistics.combine(pieces, np.ones(len(pieces)))


def _p_normal(harmonics: Mapping[tuple[float, int], Harmonic]) -> float:
    """Of so little, were there a normal response of any phase, alike in both channels."""
    observed = expected = count = 0.0
    for (flash_hz, n), each in harmonics.items():
        if n in _NORMAL_UV:
            common_uv, precision = statistics.common(each)
            normal_uv = _NORMAL_UV[n] * max(flash_hz / 13.16, 1) ** _NORMAL_FALL
            observed += 2 * precision * common_uv**2
            expected += 2 * precision * normal_uv**2
            count += 2
    return float(special.chndtr(observed, count, expected)) if count else 1.0


def _compare(looks: Mapping[Eye, _Look], limits: Limits) -> tuple[Sides, list[Finding]]:
    """By profile likelihoods. Also return each difference past its limit, sure or not."""
    left, right = looks["left"].harmonics, looks["right"].harmonics
    pairs = [(hz * n, each, right[hz, n]) for (hz, n), each in left.items() if (hz, n) in right]
    if not pairs or any(each.pickup or not each.hinted for each in looks.values()):
        return Sides(), []
    steps = int(500 / min(hz for hz, _, _ in pairs))
    delays_ms = np.arange(-steps, steps + 1.0)
    misfit = np.sum([_eye_deviance(*pair, delays_ms) for pair in pairs], axis=0)
    delay, ratio = _estimate(delays_ms, misfit.min(axis=0)), _estimate(_RATIOS, misfit.min(axis=1))
    past = []
    if abs(delay.value) > limits.delay_ms:
        sure = _sure(delays_ms, misfit.min(axis=0), 0, math.copysign(limits.delay_ms, delay.value))
        past.append(_late_eye(delay.value, limits.delay_ms, sure))
    past += _lopsided("weak-eye", misfit.min(axis=1), limits.eye_ratio)
    own = {eye: _hemisphere_deviance(each.harmonics) for eye, each in looks.items()}
    # The ratios are symmetric, so reversing a misfit swaps the hemispheres.
    behind, crossed = own["left"] + own["right"], own["left"] + own["right"][::-1]
    if crossed.min() < behind.min():
        past += _lopsided("crossed-hemispheres", crossed, limits.hemisphere_ratio)
    else:
        past += _lopsided("weak-hemisphere", behind, limits.hemisphere_ratio)
    hemispheres = {eye: _estimate(_RATIOS, each) for eye, each in own.items()}
    return replace(_sides(delay, ratio, past), hemispheres=hemispheres, lateral=OCCIPITAL), past


def _eye_deviance(hz: float, left: Harmonic, right: Harmonic, delays_ms: Floats) -> Floats:
    """Ratios x delays: how ill left = ratio * right, delayed, fits."""
    gains = np.outer(_RATIOS, np.exp(-2j * np.pi * hz * delays_ms / 1000))
    precision = np.linalg.inv(left.covariance + _RATIOS[:, None, None] ** 2 * right.covariance)
    errors = left.mean_uv - gains[..., None] * right.mean_uv
    power = np.einsum("rdi,rij,rdj->rd", errors.conj(), precision, errors).real
    draws = min(left.draws, right.draws)
    return np.asarray(2 * draws * np.log1p(power / draws))


def _hemisphere_deviance(harmonics: Mapping[tuple[float, int], Harmonic]) -> Floats:
    """For each ratio, how ill O2 = ratio * O1, within 10 ms of it, fits."""
    deviance = np.zeros((len(_RATIOS), 11))
    for (hz, n), each in harmonics.items():
        gains = np.outer(_RATIOS, np.exp(-2j * np.pi * hz * n * np.linspace(-0.01, 0.01, 11)))
        (first, shared), (_, second) = each.covariance
        variance = second + np.abs(gains) ** 2 * first - 2 * gains.real * shared
        power = np.abs(each.mean_uv[1] - gains * each.mean_uv[0]) ** 2 / variance
        deviance += 2 * each.draws * np.log1p(power / each.draws)
    return np.asarray(deviance.min(axis=1))


def _estimate(grid: Floats, misfit: Floats) -> Interval:
    best, inside = int(misfit.argmin()), np.flatnonzero(misfit - misfit.min() <= 3.84)
    low, high = max(min(inside[0], best - 1), 0), min(max(inside[-1], best + 1), len(grid) - 1)
    return Interval(*grid[[best, low, high]].tolist())


def _sure(grid: Floats, misfit: Floats, alike: float, limit: float) -> bool:
    at_none, at_limit = np.interp([alike, limit], grid, misfit) - misfit.min()
    return bool(at_none > _NONE_DEVIANCE and at_limit > _LIMIT_DEVIANCE)


def _lopsided(code: Code, misfit: Floats, limit: float) -> list[Finding]:
    ratio = _estimate(_RATIOS, misfit).value
    if (share := min(ratio, 1 / ratio)) >= limit:
        return []
    sure = _sure(_RATIOS, misfit, 1, limit if ratio < 1 else 1 / limit)
    if code == "weak-eye":
        return [_share(code, EYES[ratio > 1], share, limit, sure)]
    found = _share(code, None, share, limit, sure)
    names = {"weaker": OCCIPITAL[ratio < 1], "stronger": OCCIPITAL[ratio > 1]}
    return [replace(found, values={**found.values, **names})]


# Single flashes


def _of_single_flashes(recording: Recording) -> Result:
    exam, found = recording.require_exam(), measure_exam(recording)
    eyes, compared = eye_results(exam, found), found.comparison
    past = _peak_differences(compared, exam.limits) if compared else []
    sides = (
        _sides(compared.delay_interval_ms, compared.ratio_interval, past) if compared else Sides()
    )
    if exam.interruption and (past or any(each.doubt for each in eyes.values())):
        return Result(1, "inconclusive", tuple(_ended(exam)), eyes)
    absent = [eye for eye in EYES if eyes[eye].response == "absent"]
    faults = [finding("no-response", eye) for eye in absent]
    faults += [each for each in sides.differences if each.eye not in absent]
    result = _concluded(exam, eyes, sides, faults, past)
    if exam.test == "flash-vep":
        return result
    if result.outcome == "pass":
        only = (finding("retinas-respond"), finding("retina-only"))
        result = replace(result, outcome="inconclusive", findings=only)
    return replace(result, eyes={eye: replace(e, retina=e.response) for eye, e in eyes.items()})


def _peak_differences(found: Comparison, limits: Limits) -> list[Finding]:
    past, limit = [], limits.eye_ratio
    (weak_uv, weak_noise_uv, weaker), (strong_uv, strong_noise_uv, _) = sorted(
        [
            (found.left_uv, found.left_noise_uv, EYES[0]),
            (found.right_uv, found.right_noise_uv, EYES[1]),
        ]
    )
    if weak_uv < limit * strong_uv:
        noise_uv = math.hypot(limit * strong_noise_uv, weak_noise_uv)
        sure = strong_uv - weak_uv > _NONE_Z * found.noise_uv
        sure &= limit * strong_uv - weak_uv > _LIMIT_Z * noise_uv
        past.append(_share("weak-eye", weaker, max(weak_uv, 0) / strong_uv, limit, sure))
    if found.delay_ms is not None and abs(found.delay_ms) > limits.delay_ms:
        noise_ms = found.delay_noise_ms or math.inf
        sure = abs(found.delay_ms) > max(_NONE_Z * noise_ms, limits.delay_ms + _LIMIT_Z * noise_ms)
        past.append(_late_eye(found.delay_ms, limits.delay_ms, sure))
    return past
