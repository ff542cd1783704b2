"""Removal of offset and drift, which would otherwise fold into a sawtooth."""

import numpy as np
from numpy.typing import NDArray

from vepscope.recording import Floats

BLOCK_S = 0.5


def block_periods(period_samples: float, rate_hz: float) -> int:
    """The fewest whole periods that last `BLOCK_S`."""
    return int(np.ceil(BLOCK_S * rate_hz / period_samples - 1e-9))


def block_edges(length: int, period_samples: float, rate_hz: float) -> NDArray[np.int64]:
    """Where each whole block starts, and where the last one ends."""
    block_samples = block_periods(period_samples, rate_hz) * period_samples
    return np.round(np.arange(int(length / block_samples) + 1) * block_samples).astype(np.int64)


def bridge_gaps(samples: Floats) -> Floats:
    """Draw a straight line across each run of NaN. samples: channels x time."""
    if not np.isnan(samples).any():
        return samples
    time = np.arange(samples.shape[1])
    return np.array([np.interp(time, time[~np.isnan(row)], row[~np.isnan(row)]) for row in samples])


def remove_trend(samples: Floats, period_samples: float, rate_hz: float) -> Floats:
    """Subtract the line through the blocks' means. samples: channels x time.

    A block is a whole number of periods, so its mean holds nothing of the response.
    """
    length = samples.shape[1]
    edges = block_edges(length, period_samples, rate_hz)
    centred: Floats = samples - samples.mean(axis=1, keepdims=True)
    if len(edges) < 3:
        return centred
    means = np.add.reduceat(centred[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges)
    centres = (edges[:-1] + edges[1:] - 1) / 2
    # The outer lines run on to the ends.
    slopes = np.diff(means, axis=1) / np.diff(centres)
    first = means[:, 0] - slopes[:, 0] * centres[0]
    last = means[:, -1] + slopes[:, -1] * (length - centres[-1])
    time, knots = np.arange(length, dtype=np.float64), np.r_[0, centres, length]
    for row, levels in zip(centred, np.c_[first, means, last], strict=True):
        row -= np.interp(time, knots, levels)
    return centred
