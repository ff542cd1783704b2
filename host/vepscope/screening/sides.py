"""Compares the two eyes and the two hemispheres, and names the site that a difference suggests."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.comparison import RATIOS, Estimate, channel_deviance, compare_runs
from vepscope.analysis.steady.controls import Cell, joint_p
from vepscope.findings import Code, Finding, finding
from vepscope.recording import EYES, TRACE_OF_LEAK, Cup, Eye, Limits
from vepscope.screening.verdicts import EyeResult

Site = Literal["eye", "chiasm", "behind"]
# A difference is sure when it is not none (p = 0.001) nor within its limit (p = 0.1, one-sided).
_NONE_DEVIANCE, _LIMIT_DEVIANCE = 10.8, 1.64
_SHOWS_P = 0.001


@dataclass(frozen=True)
class Difference:
    """One that is past its limit."""

    site: Site
    sure: bool  # it is also more than noise explains
    code: Code
    values: Mapping[str, float | str]
    eye: Eye | None = None  # the weaker or later one

    @property
    def finding(self) -> Finding:
        return finding(self.code, self.eye, sure=self.sure, **self.values)


def late_eye(eye: Eye, sure: bool, delay_ms: float, limit_ms: float) -> Difference:
    return Difference(
        "eye", bool(sure), "late-eye", {"delay_ms": delay_ms, "limit_ms": limit_ms}, eye
    )


def weak_eye(eye: Eye, sure: bool, share: float, limit: float) -> Difference:
    return Difference("eye", bool(sure), "weak-eye", _percents(share, limit), eye)


def _percents(share: float, limit: float) -> dict[str, float]:
    return {"percent": 100 * share, "limit_percent": 100 * limit}


@dataclass(frozen=True)
class Sides:
    """A comparison is None where there was no response to compare."""

    eye_ratio: Estimate | None = None  # left to right
    delay_ms: Estimate | None = None  # left after right
    hemisphere_ratios: Mapping[Eye, Estimate] | None = None  # O2 to O1
    differences: tuple[Difference, ...] = ()


def compare_sides(
    eyes: Mapping[Eye, EyeResult], limits: Limits, hemispheres_may_wait: bool = False
) -> Sides:
    """Healthy hemispheres differ widely, so a difference of theirs counts only once it is sure."""
    if any(result.pickup or not result.hinted for result in eyes.values()):
        return Sides()  # pickup is part of every amplitude, and noise has no side
    left, right = eyes["left"], eyes["right"]
    pairs = [
        (number * left.runs[period].flash_hz, each, right.harmonics[period, number])
        for (period, number), each in left.harmonics.items()
        if (period, number) in right.harmonics
    ]
    if not pairs:
        return Sides()
    # A delay of one fast period fits the fast flashes as well as none. Slow ones must prove it.
    rates_hz = [left.runs[period].flash_hz for period, _ in left.harmonics.keys() & right.harmonics]
    ratio, delay_ms = compare_runs(pairs, 1000 / max(rates_hz))
    if min(rates_hz) < max(rates_hz) and all(_shows(each, min(rates_hz)) for each in (left, right)):
        wide = compare_runs(pairs, 1000 / min(rates_hz))
        if delay_ms.misfit.min() - wide[1].misfit.min() > _NONE_DEVIANCE:
            ratio, delay_ms = wide
    misfits = {eye: channel_deviance(_tones(result)) for eye, result in eyes.items()}
    # RATIOS is symmetric, so reversing a misfit swaps the hemispheres.
    fits = {
        "behind": misfits["left"] + misfits["right"],
        "chiasm": misfits["left"] + misfits["right"][::-1],
    }
    crossed = fits["chiasm"].min() < fits["behind"].min()
    hemispheres = Estimate(RATIOS, fits["chiasm" if crossed else "behind"])
    found = (
        _delay_difference(delay_ms, limits.delay_ms),
        _eye_difference(ratio, limits.eye_ratio),
        _hemisphere_difference(hemispheres, crossed, limits.hemisphere_ratio),
    )
    by_eye = {eye: Estimate(RATIOS, misfit) for eye, misfit in misfits.items()}
    counted = (d for d in found if d and (d.sure or d.site == "eye" or hemispheres_may_wait))
    return Sides(ratio, delay_ms, by_eye, tuple(counted))


def leak_doubts(sides: Sides, cups: Sequence[Cup], limits: Limits) -> list[Finding]:
    """Even a leak within its limit draws a small response from the other, seeing eye.

    So under a trace of one, the flashed eye's response must surely not be the weak one.
    """
    ratio = sides.eye_ratio
    least = {"left": ratio.low, "right": 1 / ratio.high} if ratio else dict.fromkeys(EYES, 0.0)
    return [
        finding("may-be-leak", cup.eye)
        for cup in cups
        if (cup.leak or 0) >= TRACE_OF_LEAK and least[cup.eye] < limits.eye_ratio
    ]


def _shows(result: EyeResult, flash_hz: float) -> bool:
    """At that rate alone. Two eyes' noise fits some delay well by chance."""
    cells = [
        Cell(flash_hz, number, 1.0, each)
        for (period, number), each in result.harmonics.items()
        if math.isclose(result.runs[period].flash_hz, flash_hz)
    ]
    return joint_p(cells) < _SHOWS_P


def _tones(result: EyeResult) -> Iterator[tuple[float, Harmonic]]:
    for (period, number), each in result.harmonics.items():
        yield number * result.runs[period].flash_hz, each


def _sure(found: Estimate, alike: float, limit: float) -> bool:
    return found.deviance(alike) > _NONE_DEVIANCE and found.deviance(limit) > _LIMIT_DEVIANCE


def _sure_ratio(ratio: Estimate, limit: float) -> bool:
    return _sure(ratio, 1, limit if ratio.value < 1 else 1 / limit)


def _delay_difference(delay_ms: Estimate, limit_ms: float) -> Difference | None:
    if abs(delay_ms.value) <= limit_ms:
        return None
    later: Eye = "left" if delay_ms.value > 0 else "right"
    sure = _sure(delay_ms, 0, math.copysign(limit_ms, delay_ms.value))
    return late_eye(later, sure, abs(delay_ms.value), limit_ms)


def _eye_difference(ratio: Estimate, limit: float) -> Difference | None:
    share = min(ratio.value, 1 / ratio.value)
    if share >= limit:
        return None
    weaker: Eye = "left" if ratio.value < 1 else "right"
    return weak_eye(weaker, _sure_ratio(ratio, limit), share, limit)


def _hemisphere_difference(ratio: Estimate, crossed: bool, limit: float) -> Difference | None:
    """`ratio` is O2 to O1 for the left eye; if `crossed`, the right eye has its inverse."""
    share = min(ratio.value, 1 / ratio.value)
    if share >= limit:
        return None
    weaker, stronger = ("O2", "O1") if ratio.value < 1 else ("O1", "O2")
    values: dict[str, float | str] = {
        "weaker": weaker,
        "stronger": stronger,
        **_percents(share, limit),
    }
    sure = bool(_sure_ratio(ratio, limit))
    if crossed:
        return Difference("chiasm", sure, "crossed-hemispheres", values)
    return Difference("behind", sure, "weak-hemisphere", values)
