"""The rule for exams of format version 1, which have only O1 and O2 and no thinned samples.

Their flashes were stopped by this rule, so no other keeps its error rates on them, and a report
must say what the operator was told. Do not tune it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from vepscope.analysis import statistics
from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.controls import PICKUP_MISMATCH, Cell, joint_p, p_pickup
from vepscope.analysis.steady.runs import Leads, find_runs
from vepscope.recording import Eye, Lit, Recording, Train
from vepscope.screening.eyes import p_normal
from vepscope.screening.verdicts import EyeResult

_FALSE_ERROR, _COVERED_P, _PICKUP_FOUND_P = 0.008, 0.015, 0.001
_LOOKS = dict(
    zip(
        (10, 17, 26, 34, 43, 51, 60, 68, 76, 85, 102, 119),
        (0.02, 0.22, 0.05, 0.1, 0.05, 0.1, 0.08, 0.15, 0.06, 0.07, 0.05, 0.05),
        strict=True,
    )
)
_MISS_ERROR, _AMPLE_BLOCKS = 0.02, 68
_WEIGHTS = {1: 2.0, 2: 2.0, 3: 0.8}
# Its weakest normal response, 1.28 uV at 13 Hz, as a share of `normal_amplitude_uv`.
NORMAL_SHARE = 1.28 / 1.68


def assess_eye(recording: Recording, eye: Eye) -> EyeResult:
    exam = recording.require_exam()
    whole = _look(eye, exam.trains, Leads(recording.rate_hz, exam.uv_per_code))
    for blocks, trains in _planned_looks(exam.trains, eye):
        seen = _look(eye, trains, Leads(round(recording.rate_hz), exam.uv_per_code))
        seen = _judged(seen, _FALSE_ERROR * _LOOKS[blocks], blocks)
        doubted = whole.hinted != (seen.response == "present") or whole.pickup > seen.pickup
        if seen.response != "unclear" and not doubted:
            return replace(whole, response=seen.response)
    return whole


def assess_both(recording: Recording) -> EyeResult:
    exam = recording.require_exam()
    whole = _look("both", exam.trains, Leads(recording.rate_hz, exam.uv_per_code))
    return _judged(whole, _FALSE_ERROR, whole.clean_blocks)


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


def _look(eye: Lit, trains: tuple[Train, ...], leads: Leads) -> EyeResult:
    runs = find_runs(trains, eye, leads)
    covered = {at: run for at, run in find_runs(trains, "covered", leads).items() if run.usable}
    cells = {
        (period, n): Cell(run.flash_hz, n, weight, run.spectrum[n], covered[period].spectrum[n])
        for period, run in runs.items()
        if run.usable and period in covered
        for n, weight in _WEIGHTS.items()
        if not statistics.on_mains(n * run.flash_hz)
    }
    if not cells:
        return EyeResult(eye, "unclear", runs)
    return EyeResult(
        eye,
        "unclear",
        runs,
        p_noise=joint_p(list(cells.values())),
        p_covered=joint_p([_beyond_pickup(cell) for cell in cells.values()]),
        p_normal=p_normal(list(cells.values()), "Fz", NORMAL_SHARE),
        pickup=p_pickup(*covered.values()) < _PICKUP_FOUND_P,
        harmonics={key: cell.lit for key, cell in cells.items()},
    )


def _judged(seen: EyeResult, level: float, blocks: int) -> EyeResult:
    if seen.p_noise is None or seen.p_covered is None or seen.p_normal is None:
        return seen
    if seen.p_noise < level and seen.p_covered < (level if seen.pickup else _COVERED_P):
        return replace(seen, response="present")
    miss_level = _MISS_ERROR * min(blocks / _AMPLE_BLOCKS, 1) ** 2
    if seen.p_normal < miss_level and not seen.hinted and not seen.pickup:
        return replace(seen, response="absent")
    return seen


def _beyond_pickup(cell: Cell) -> Cell:
    """Lit minus covered, counting as noise whatever unequal pickup could leave of it."""
    lit, covered = cell.lit, cell.covered
    assert covered
    mismatch = np.diag(np.abs(PICKUP_MISMATCH * covered.mean_uv) ** 2)
    lit_power, covered_power = np.trace(lit.covariance), np.trace(covered.covariance)
    # Welch and Satterthwaite's degrees of freedom.
    draws = (lit_power + covered_power) ** 2 / (
        lit_power**2 / lit.draws + covered_power**2 / covered.draws
    )
    covariance = lit.covariance + covered.covariance + mismatch
    return replace(cell, lit=Harmonic(lit.mean_uv - covered.mean_uv, covariance, float(draws)))
