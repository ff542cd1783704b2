"""The published estimate of the period: the fold whose mean spans the most."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vepscope.analysis.phase_series.series import as_channels
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

# From one trial period to the next, the last period slips by this share of itself.
_SLIP = 1 / 8
_MOST_PHASES = 16


@dataclass(frozen=True, eq=False)
class PeriodEstimate:
    trial_samples: Floats
    spans: Floats  # channels x trials: the mean period's maximum less its minimum
    length: int  # of the samples

    @property
    def period_samples(self) -> Floats:
        """Each channel's estimate."""
        return np.asarray(self.trial_samples[self.spans.argmax(axis=1)])

    @property
    def agree(self) -> bool:
        """Whether the channels' estimates stay within one period of each other throughout."""
        return bool(np.ptp(self.length / self.period_samples) <= 1)


def estimate_period(samples: ArrayLike, shortest: float, longest: float) -> PeriodEstimate:
    """Try fractional periods from `shortest` to `longest` samples on channels x time.

    A double period folds as well as the true one, so `longest` must be under twice `shortest`.
    Remove any drift first. There is always a winner: `vepscope.detect` says whether it is real.
    """
    signal = as_channels(samples)
    length = signal.shape[1]
    if not 2 <= shortest <= longest < 2 * shortest or 2 * longest > length:
        raise InputError(
            phrase(
                "periods from {shortest:g} to {longest:g} samples cannot be tried: they must be "
                "at least 2, within a factor of 2 of each other, and at most half of {length}",
                shortest=shortest,
                longest=longest,
                length=length,
            )
        )
    time = np.flatnonzero(~np.isnan(signal).any(axis=0))
    if len(time) < 2 * longest:
        raise InputError(phrase("too many samples are missing to estimate a period"))
    known = signal[:, time] - signal[:, time].mean(axis=1, keepdims=True)
    count = int(np.ceil((length / shortest - length / longest) / _SLIP)) + 1
    trials = 1 / np.linspace(1 / shortest, 1 / longest, count)
    # One number of phases for all trials, or noise would favour the long ones.
    phases = min(int(shortest), _MOST_PHASES)
    spans = np.empty((len(signal), count))
    for at, period in enumerate(trials):
        phase = (time * (phases / period)).astype(np.int64) % phases
        counts = np.maximum(np.bincount(phase, minlength=phases), 1)
        spans[:, at] = [np.ptp(np.bincount(phase, row, phases) / counts) for row in known]
    return PeriodEstimate(trials, spans, length)
