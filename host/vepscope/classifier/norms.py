"""What is normal: among a site's healthy people, and for one person from visit to visit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

FALSE_ALERTS = 0.05
MIN_VISITS = 3
_SIMULATED_VALUES = 600_000


@dataclass(frozen=True)
class Interval:
    flash_hz: float
    measure: str
    people: int
    low: float
    median: float
    high: float


def reference_intervals(
    values: Mapping[tuple[float, str], Sequence[float]],
) -> tuple[Interval, ...]:
    """Log-normal prediction intervals for (rate, measure), which together flag 5 % of people.

    Twelve separate intervals of 95 % would flag 46 %.
    """
    intervals = []
    for (flash_hz, measure), each in values.items():
        logs = np.log(each)
        quantile = special.stdtrit(len(logs) - 1, 1 - FALSE_ALERTS / (2 * len(values)))
        margin = quantile * logs.std(ddof=1) * np.sqrt(1 + 1 / len(logs))
        limits = np.exp(logs.mean() + margin * np.array([-1, 0, 1])).tolist()
        intervals.append(Interval(flash_hz, measure, len(logs), *limits))
    return tuple(intervals)


@dataclass(frozen=True)
class PersonalNorm:
    baseline: float  # the medoid of the earlier results
    scale: float  # their mean distance from each other
    limit_scales: float  # beyond so many, 5 % of unchanged results alert

    def alerts(self, result: float) -> bool:
        return abs(result - self.baseline) > self.limit_scales * self.scale


def personal_norm(results: ArrayLike) -> PersonalNorm:
    """From one measure's results at a person's earlier visits."""
    values = np.asarray(results, dtype=np.float64)
    if values.ndim != 1 or len(values) < MIN_VISITS or not np.isfinite(values).all():
        raise InputError(
            phrase("a personal norm needs a row of at least {least} results", least=MIN_VISITS)
        )
    baseline, scale = _medoid_and_scale(values)
    return PersonalNorm(float(baseline), float(scale), _limit_scales(len(values)))


def _medoid_and_scale(values: Floats) -> tuple[Floats, Floats]:
    rising = np.sort(values)
    count = rising.shape[-1]
    distances = rising @ (2 * np.arange(count) - count + 1.0)
    return rising[..., (count - 1) // 2], distances / (count * (count - 1) / 2)


@cache
def _limit_scales(visits: int) -> float:
    """Solve for the limit on simulated normal histories; the new result's part is exact."""
    histories = np.random.default_rng(0).normal(size=(_SIMULATED_VALUES // visits + 1, visits))
    baseline, scale = _medoid_and_scale(histories)
    low, high = 1.0, 5.0
    while high - low > 1e-3:
        limit = (low + high) / 2
        alerts = special.ndtr(baseline - limit * scale) + special.ndtr(-baseline - limit * scale)
        low, high = (limit, high) if alerts.mean() > FALSE_ALERTS else (low, limit)
    return (low + high) / 2
