"""Aligns sweeps whose delay varies. It makes a response out of pure noise: never detect on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from vepscope.analysis.transient.traces import Trace
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

Method = Literal["threshold", "hilbert", "woody"]
Lags = NDArray[np.int64]
_THRESHOLD_SHARE = 0.5  # of the unaligned mean's peak
_MOST_ROUNDS = 20
# A sweep may move by this share of the main peak's window, either way.
_MOST_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Aligned:
    method: Method
    mean_uv: Floats
    lag_sd_ms: float
    spread_uv: float
    unaligned_spread_uv: float


def align(trace: Trace, method: Method) -> Aligned:
    if trace.sweeps.count != len(trace.rows_uv):
        raise InputError(phrase("--align needs single sweeps, and these are averaged already"))
    time_ms, step_ms = trace.sweeps.time_ms, 1000 / trace.sweeps.rate_hz
    early, late = trace.shape.windows_ms[1]
    most_ms = _MOST_SHARE * (late - early)
    inside = (time_ms >= trace.shape.tested_ms[0] - most_ms) & (time_ms <= trace.shape.tested_ms[1])
    lags = find_lags(trace.rows_uv[:, inside], method, round(most_ms / step_ms))
    moved_uv = shifted(trace.rows_uv, lags)
    spreads_uv = (spread(rows_uv[:, inside]) for rows_uv in (moved_uv, trace.rows_uv))
    return Aligned(method, moved_uv.mean(axis=0), float(np.std(lags) * step_ms), *spreads_uv)


def find_lags(rows: Floats, method: Method, most: int) -> Lags:
    """How many samples each of sweeps x time is late, up to `most` either way."""
    if method == "woody":
        lags = _by_correlation(rows, most)
    else:
        sign = np.sign(rows.mean(axis=0)[np.abs(rows.mean(axis=0)).argmax()])
        lags = _by_threshold(rows, _envelope if method == "hilbert" else lambda x: sign * x, most)
    return np.asarray(lags - round(float(np.median(lags))))


def shifted(rows: Floats, lags: Lags) -> Floats:
    places = np.clip(np.arange(rows.shape[1]) + lags[:, None], 0, rows.shape[1] - 1)
    return np.take_along_axis(rows, places, axis=1)


def spread(rows: Floats) -> float:
    """The sweeps' standard deviation, averaged over time: it falls as they come into step."""
    return float(rows.std(axis=0, ddof=1).mean())


def _envelope(rows: Floats) -> Floats:
    return np.asarray(np.abs(signal.hilbert(rows, 2 * rows.shape[-1]))[..., : rows.shape[-1]])


def _by_threshold(rows: Floats, view: Callable[[Floats], Floats], most: int) -> Lags:
    """Each sweep's first crossing near the mean's. One that never crosses stays where it is."""
    mean = view(rows.mean(axis=0))
    threshold = _THRESHOLD_SHARE * mean.max()
    onset = int((mean >= threshold).argmax())
    first = max(onset - most, 0)
    above = view(rows)[:, first : onset + most + 1] >= threshold
    return np.asarray(np.where(above.any(axis=1), first + above.argmax(axis=1) - onset, 0))


def _by_correlation(rows: Floats, most: int) -> Lags:
    """Woody's iteration. A sweep is left out of its own template, or it would match its noise."""
    tried = np.arange(-most, most + 1)
    moved = np.array([shifted(rows, np.full(len(rows), lag)) for lag in tried])
    moved -= moved.mean(axis=2, keepdims=True)
    lags = np.zeros(len(rows), dtype=np.int64)
    for _ in range(_MOST_ROUNDS):
        aligned = shifted(rows, lags)
        found = tried[np.einsum("lst,st->ls", moved, aligned.sum(axis=0) - aligned).argmax(axis=0)]
        if (found == lags).all():
            break
        lags = found
    return lags
