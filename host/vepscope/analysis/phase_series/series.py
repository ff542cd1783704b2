"""Phase series: the samples at one phase of every period, and their periodic moments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

_MIN_PERIODS = 2


@dataclass(frozen=True, eq=False)
class Moments:
    """`covariance[a, i, b, j]` is between channel a at phase i and channel b at phase j."""

    mean: Floats  # channels x phases
    covariance: Floats

    @property
    def variance(self) -> Floats:
        return np.asarray(np.einsum("aiai->ai", self.covariance))

    @property
    def correlation(self) -> Floats:
        """The covariance, normalised; 0 where a series is constant."""
        scale = np.sqrt(np.multiply.outer(self.variance, self.variance))
        return np.asarray(np.divide(self.covariance, scale, np.zeros_like(scale), where=scale > 0))


def as_channels(samples: ArrayLike) -> Floats:
    """Check that these are channels x time of numbers, with NaN for a missing one."""
    try:
        signal = np.atleast_2d(np.asarray(samples, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(
            phrase("the samples are not an array of numbers: {error}", error=error)
        ) from None
    if signal.ndim != 2 or not 0 < signal.shape[0] <= signal.shape[1]:
        raise InputError(
            phrase("the samples have shape {shape}; give channels x time", shape=signal.shape)
        )
    if np.isinf(signal).any():
        raise InputError(phrase("the samples hold an infinite value"))
    return signal


def as_series(series: ArrayLike, fewest: int = _MIN_PERIODS) -> Floats:
    values = np.asarray(series, dtype=np.float64)
    if values.ndim != 3 or not values[:1].size or not np.isfinite(values).all():
        raise InputError(
            phrase(
                "give periods x channels x phases of numbers, not shape {shape}", shape=values.shape
            )
        )
    if len(values) < fewest:
        raise InputError(
            phrase(
                "{count} periods are too few; at least {fewest} are needed",
                count=len(values),
                fewest=fewest,
            )
        )
    return values


def phase_series(
    samples: ArrayLike, period_samples: float, phases: int | None = None, start: float = 0.0
) -> Floats:
    """Cut channels x time into periods x channels x phases, from sample `start`.

    The period may be fractional: it is resampled to `phases` points, by default its own length,
    rounded. A period that holds a missing sample (NaN) is left out. Remove any drift first.
    """
    signal = as_channels(samples)
    if not 2 <= period_samples <= (signal.shape[1] - start) / _MIN_PERIODS or start < 0:
        raise InputError(
            phrase(
                "a period of {period_samples:g} samples from sample {start:g} does not fit "
                "{min_periods} times into {length}, or is under 2 samples",
                period_samples=period_samples,
                start=start,
                min_periods=_MIN_PERIODS,
                length=signal.shape[1],
            )
        )
    phases = phases or round(period_samples)
    periods = int((signal.shape[1] - start) / period_samples + 1e-9)
    positions = start + np.arange(periods * phases) * (period_samples / phases)
    missing = np.isnan(signal.sum(axis=0))
    bounds = np.minimum(start + np.arange(periods + 1) * period_samples, signal.shape[1])
    lost = np.append(0, np.cumsum(missing))
    whole = lost[np.ceil(bounds[1:] - 1e-9).astype(int)] == lost[bounds[:-1].astype(int)]
    if not whole.any():
        return np.empty((0, len(signal), phases))
    values = _resampled(signal, missing, positions).reshape(len(signal), periods, phases)
    return np.compress(whole, values.transpose(1, 0, 2), axis=0)


def moments(series: ArrayLike) -> Moments:
    """The periodic mean and covariance of periods x channels x phases, the latter with L - 1."""
    values = as_series(series)
    mean = values.mean(axis=0)
    centred = values - mean
    return Moments(mean, np.tensordot(centred, centred, (0, 0)) / (len(values) - 1))


def _resampled(signal: Floats, missing: NDArray[np.bool_], positions: Floats) -> Floats:
    if (positions == np.round(positions)).all():
        return signal[:, positions.astype(int)]
    from scipy import ndimage  # a plain analysis does without it

    time = np.arange(signal.shape[1])
    bridged = (np.interp(time, time[~missing], row[~missing]) for row in signal)
    return np.array(
        [ndimage.map_coordinates(row, [positions], order=5, mode="mirror") for row in bridged]
    )
