"""A trace with its sweeps aligned. It is for the eye alone, and decides nothing."""

from dataclasses import dataclass

import numpy as np

from vepscope.analysis.transient import alignment
from vepscope.analysis.transient.traces import Trace
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

# A sweep may move by this share of the main peak's window, either way.
_MOST_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Aligned:
    method: alignment.Method
    mean_uv: Floats
    lag_sd_ms: float
    spread_uv: float
    unaligned_spread_uv: float


def align(trace: Trace, method: alignment.Method) -> Aligned:
    if trace.sweeps.count != len(trace.rows_uv):
        raise InputError(phrase("--align needs single sweeps, and these are averaged already"))
    time_ms, step_ms = trace.sweeps.time_ms, 1000 / trace.sweeps.rate_hz
    early, late = trace.shape.windows_ms[1]
    most_ms = _MOST_SHARE * (late - early)
    inside = (time_ms >= trace.shape.tested_ms[0] - most_ms) & (time_ms <= trace.shape.tested_ms[1])
    lags = alignment.find_lags(trace.rows_uv[:, inside], method, round(most_ms / step_ms))
    moved_uv = alignment.shifted(trace.rows_uv, lags)
    spreads_uv = (alignment.spread(rows_uv[:, inside]) for rows_uv in (moved_uv, trace.rows_uv))
    return Aligned(method, moved_uv.mean(axis=0), float(np.std(lags) * step_ms), *spreads_uv)
