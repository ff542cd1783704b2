"""The background EEG: its trend, its stretches of steady variance, and each one's kernel."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, signal

from vepscope.analysis.phase_series.assumptions import two_sided_f
from vepscope.analysis.phase_series.series import as_channels
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

SHORTEST_STRETCH_S = 1.0
_SPLIT_P = 0.01
_SPLIT_STEP_S = 0.1
# The longest memory of an autoregression: one cycle of the alpha rhythm.
_MEMORY_S, _MOST_ORDER = 0.1, 64


@dataclass(frozen=True, eq=False)
class Stretch:
    """Samples `start` to `end`, as white noise of `innovation_sd` through 1 / `polynomial`."""

    start: int
    end: int
    variance: float
    polynomial: Floats  # 1, -a1, -a2 ... of x[n] = a1 x[n-1] + a2 x[n-2] + ... + noise
    innovation_sd: float

    def kernel(self, length: int) -> Floats:
        """The impulse response."""
        return np.asarray(signal.lfilter([1], self.polynomial, signal.unit_impulse(length)))

    def whiten(self, samples: ArrayLike) -> Floats:
        """The kernel's inverse."""
        return np.asarray(signal.lfilter(self.polynomial, [1], samples))


@dataclass(frozen=True, eq=False)
class Background:
    trend: Floats
    stretches: tuple[Stretch, ...]


def fit_background(samples: ArrayLike, rate_hz: float, trend_order: int = 2) -> Background:
    """Model one channel without gaps. The trend has order 0, 1 or 2."""
    channels = as_channels(samples)
    if len(channels) > 1 or np.isnan(channels).any():
        raise InputError(phrase("give one channel without missing samples"))
    if trend_order not in (0, 1, 2):
        raise InputError(
            phrase(
                "the trend's order is {trend_order}; it must be 0, 1 or 2", trend_order=trend_order
            )
        )
    (values,) = channels
    if not 10 <= SHORTEST_STRETCH_S * rate_hz <= len(values):
        raise InputError(
            phrase(
                "give at least {shortest_stretch_s:g} s, at 10 samples a second or more",
                shortest_stretch_s=SHORTEST_STRETCH_S,
            )
        )
    # The first discrete Chebyshev functions are the powers of time, orthonormalised.
    functions = np.linalg.qr(np.vander(np.linspace(-1, 1, len(values)), trend_order + 1))[0]
    trend = functions @ (values @ functions)
    rest = values - trend
    if np.ptp(rest) <= 1e-10 * np.abs(values).max():
        raise InputError(phrase("the channel holds nothing but its trend"))
    edges = [0, *_splits(rest, rate_hz), len(rest)]
    most = max(2, min(round(_MEMORY_S * rate_hz), _MOST_ORDER))
    return Background(trend, tuple(_fit(rest, start, end, most) for start, end in pairwise(edges)))


def _autocovariance(values: Floats, lags: int) -> Floats:
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    return np.fft.irfft(power)[: lags + 1] / len(values)


def _splits(values: Floats, rate_hz: float) -> list[int]:
    """Split where the F test is surest, and each side again, until none is sure."""
    shortest, step = round(SHORTEST_STRETCH_S * rate_hz), max(1, round(_SPLIT_STEP_S * rate_hz))
    places = np.arange(shortest, len(values) - shortest + 1, step)
    if not len(places) or not np.ptp(values):
        return []
    # Neighbouring samples are alike, so a variance has fewer degrees of freedom than samples.
    covariance = _autocovariance(values, shortest // 2)
    alike = 2 * float(((covariance / covariance[0]) ** 2).sum()) - 1
    energy = np.cumsum((values - values.mean()) ** 2)
    before, after = energy[places - 1] / places, energy[-1] - energy[places - 1]
    after = np.maximum(after / (len(values) - places), 1e-200)
    p_values = two_sided_f(before / after, places / alike, (len(values) - places) / alike)
    if p_values.min() * len(places) >= _SPLIT_P:
        return []
    # The likelihood places the split, as the p-values of a large change are all zero.
    misfit = places * np.log(before + 1e-200) + (len(values) - places) * np.log(after)
    at = int(places[np.argmin(misfit)])
    return [*_splits(values[:at], rate_hz), at, *(at + n for n in _splits(values[at:], rate_hz))]


def _fit(values: Floats, start: int, end: int, most: int) -> Stretch:
    """Yule-Walker, whose filters are always stable, at the order that Schwarz's rule prefers."""
    covariance = _autocovariance(values[start:end], most)
    covariance[0] = covariance[0] * (1 + 1e-9) + 1e-200
    orders = np.arange(1, most + 1)
    fits = [linalg.solve_toeplitz(covariance[:n], covariance[1 : n + 1]) for n in orders]
    errors = np.array([covariance[0] - fit @ covariance[1 : len(fit) + 1] for fit in fits])
    best = int(np.argmin((end - start) * np.log(errors) + orders * np.log(end - start)))
    polynomial = np.append(1, -fits[best])
    return Stretch(start, end, float(covariance[0]), polynomial, float(np.sqrt(errors[best])))
