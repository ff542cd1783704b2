"""How one response differs from another: by what ratio, and how much later."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vepscope.analysis.statistics import Harmonic
from vepscope.recording import Floats

RATIOS = np.exp(np.linspace(-3, 3, 121))
DELAY_STEP_MS = 1.0
# The hemispheres of one head answer within this of each other.
_HEMISPHERE_DELAYS_MS = np.linspace(-10, 10, 11)
_CHI_SQUARE_95 = 3.84


@dataclass(frozen=True, eq=False)
class Estimate:
    """A profile likelihood: its best value, and the ends of its 95 % interval."""

    grid: Floats
    misfit: Floats

    @property
    def value(self) -> float:
        return float(self.grid[np.argmin(self.misfit)])

    @property
    def low(self) -> float:
        return float(self.grid[self._inside()[0]])

    @property
    def high(self) -> float:
        return float(self.grid[self._inside()[1]])

    def deviance(self, value: float) -> float:
        """Chi-square with one degree of freedom, if `value` is the true one."""
        return float(np.interp(value, self.grid, self.misfit) - self.misfit.min())

    def _inside(self) -> tuple[int, int]:
        inside = np.flatnonzero(self.misfit - self.misfit.min() <= _CHI_SQUARE_95)
        best = int(np.argmin(self.misfit))
        # The grid's neighbours bound an interval that is narrower than a step.
        return max(min(inside[0], best - 1), 0), min(max(inside[-1], best + 1), len(self.grid) - 1)


def compare_runs(
    pairs: Iterable[tuple[float, Harmonic, Harmonic]], span_ms: float
) -> tuple[Estimate, Estimate]:
    """Fit first = ratio * second, delayed, to (frequency, first, second). Return (ratio, delay_ms).

    A steady state repeats, so the delay is known only within `span_ms` around zero.
    """
    steps = int(span_ms / 2 / DELAY_STEP_MS)
    delays_ms = DELAY_STEP_MS * np.arange(-steps, steps + 1.0)
    deviance = np.zeros((len(RATIOS), len(delays_ms)))
    for hz, first, second in pairs:
        gains = np.outer(RATIOS, np.exp(-2j * np.pi * hz * delays_ms / 1000))
        precision = np.linalg.inv(first.covariance + RATIOS[:, None, None] ** 2 * second.covariance)
        # |first - gain * second|^2 under that precision, term by term.
        own, other, shared = (
            (a.mean_uv.conj() @ precision @ b.mean_uv)[:, None]
            for a, b in ((first, first), (second, second), (first, second))
        )
        power = np.maximum((own + RATIOS[:, None] ** 2 * other - 2 * gains * shared).real, 0)
        deviance += _deviance(power, min(first.draws, second.draws))
    return Estimate(RATIOS, deviance.min(axis=1)), Estimate(delays_ms, deviance.min(axis=0))


def channel_deviance(tones: Iterable[tuple[float, Harmonic]]) -> Floats:
    """For each of RATIOS, how ill second channel = ratio * first fits (frequency, harmonic)."""
    deviance = np.zeros((len(RATIOS), len(_HEMISPHERE_DELAYS_MS)))
    for hz, tone in tones:
        gains = np.outer(RATIOS, np.exp(-2j * np.pi * hz * _HEMISPHERE_DELAYS_MS / 1000))
        (first, shared), (_, second) = tone.covariance
        variance = second + np.abs(gains) ** 2 * first - 2 * gains.real * shared
        deviance += _deviance(
            np.abs(tone.mean_uv[1] - gains * tone.mean_uv[0]) ** 2 / variance, tone.draws
        )
    return np.asarray(deviance.min(axis=1))


def _deviance(power: Floats, draws: float) -> Floats:
    """Twice the power when the noise is known; less when it was estimated from few draws."""
    return np.asarray(2 * draws * np.log1p(power / draws))
