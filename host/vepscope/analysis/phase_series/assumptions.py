"""Tests of what the method assumes of each phase series: that it is normal, and stationary."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from vepscope.analysis.phase_series.series import as_series
from vepscope.errors import InputError
from vepscope.phrases import counted, phrase
from vepscope.recording import Floats

MIN_PERIODS = 20  # below it, D'Agostino's test is not valid
AMPLE_PERIODS = 100
_MOST_FOR_SHAPIRO = 5000


@dataclass(frozen=True, eq=False)
class SeriesTest:
    """One test of every phase series. It takes the periods to be independent."""

    name: str
    p_values: Floats  # channels x phases
    periods: int

    @property
    def p_value(self) -> float:
        """For all the series together, by Simes's rule, which allows for their correlation."""
        rising = np.sort(self.p_values, axis=None)
        return float((rising * len(rising) / np.arange(1, len(rising) + 1)).min())

    @property
    def warning(self) -> str | None:
        if self.periods >= AMPLE_PERIODS:
            return None
        return counted(
            "With only {n} period, the tests can miss a large departure.",
            "With only {n} periods, the tests can miss a large departure.",
            self.periods,
        )


def normality(series: ArrayLike) -> tuple[SeriesTest, SeriesTest, SeriesTest]:
    """Pearson's chi-square, Shapiro-Wilk and D'Agostino's K² on periods x channels x phases."""
    values = _varying(series)
    count = len(values)
    # Classes of equal probability, with at least five values expected in each.
    classes = min(count // 5, round(2 * count**0.4))
    shares = stats.norm.cdf(stats.zscore(values, ddof=1))
    places = np.minimum((shares * classes).astype(int), classes - 1)
    counts = np.array([(places == place).sum(axis=0) for place in range(classes)])
    spread = values[:: -(-count // _MOST_FOR_SHAPIRO)]
    return (
        SeriesTest("Pearson χ²", stats.chisquare(counts, ddof=2).pvalue, count),
        SeriesTest("Shapiro-Wilk", stats.shapiro(spread, axis=0).pvalue, count),
        SeriesTest("D'Agostino K²", stats.normaltest(values).pvalue, count),
    )


def stationarity(series: ArrayLike) -> tuple[SeriesTest, SeriesTest]:
    """The first half against the second: Welch's t for the mean, and F for the variance."""
    values = _varying(series)
    first, second = np.array_split(values, 2)
    ratio = first.var(axis=0, ddof=1) / np.maximum(second.var(axis=0, ddof=1), 1e-200)
    return (
        SeriesTest("Welch t", stats.ttest_ind(first, second, equal_var=False).pvalue, len(values)),
        SeriesTest("F", two_sided_f(ratio, len(first) - 1, len(second) - 1), len(values)),
    )


def two_sided_f(ratio: ArrayLike, freedom: ArrayLike, other_freedom: ArrayLike) -> Floats:
    tails = (tail(ratio, freedom, other_freedom) for tail in (stats.f.cdf, stats.f.sf))
    return np.asarray(2 * np.minimum(*tails))


def _varying(series: ArrayLike) -> Floats:
    values = as_series(series, MIN_PERIODS)
    if not np.ptp(values, axis=0).all():
        raise InputError(phrase("a phase series is constant, so it cannot be tested"))
    return values
