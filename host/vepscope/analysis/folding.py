"""Folding: the mean period of a signal, and how sure that mean is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vepscope.analysis.trend import block_periods
from vepscope.recording import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class MeanPeriod:
    time_ms: Floats
    mean_uv: Floats  # channels x phases
    margin_uv: Floats  # half the width of the pointwise confidence band


def fold_codes(codes: NDArray[np.int64], period_samples: int) -> NDArray[np.int64]:
    """Sum whole periods of channels x time, as the firmware's accumulator does."""
    sums: NDArray[np.int64] = codes.reshape(len(codes), -1, period_samples).sum(axis=1)
    return sums


def fold_blocks(signal: Floats, kept: NDArray[np.bool_], rate_hz: float, flash_hz: float) -> Floats:
    """Fold cleaned samples at the fractional period: the means, blocks x channels x phases.

    A block is left out unless nearly all its samples were `kept`.
    """
    from scipy import ndimage  # only reports need it

    period_samples = rate_hz / flash_hz
    phases = max(int(np.ceil(period_samples)), 32)
    available = int(signal.shape[1] / period_samples)
    periods = min(block_periods(period_samples, rate_hz), available // 2)
    blocks = available // periods
    positions = np.arange(blocks * periods * phases) * period_samples / phases
    resampled = np.array(
        [ndimage.map_coordinates(row, [positions], order=5, mode="mirror") for row in signal]
    )
    means: Floats = resampled.reshape(len(signal), blocks, periods, phases).mean(axis=2)
    whole = kept[positions.astype(int)].reshape(blocks, -1).mean(axis=1) > 0.9
    return np.compress(whole, means.transpose(1, 0, 2), axis=0)


def mean_period(block_means_uv: Floats, period_ms: float, delay_ms: float = 0.0) -> MeanPeriod:
    """Average blocks x channels x phases.

    The band comes from the spread of blocks, as neighbouring periods are not independent.
    `delay_ms` is the amplifier's delay, which is taken off the time axis.
    """
    count, _, phases = block_means_uv.shape
    centred = block_means_uv - block_means_uv.mean(axis=2, keepdims=True)
    quantile = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    time_ms = (np.arange(phases) * period_ms / phases - delay_ms) % period_ms
    order = np.argsort(time_ms)
    margin_uv = quantile * centred.std(axis=0, ddof=1) / np.sqrt(count)
    return MeanPeriod(time_ms[order], centred.mean(axis=0)[:, order], margin_uv[:, order])
