"""With flashes far apart the mean sweep is the pathway's kernel. This fits its usual model."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from vepscope.recording import Floats


@dataclass(frozen=True)
class Kernel:
    """gain * exp(-decay * s) * sin(2 pi * frequency * s), for s seconds after the onset."""

    gain_uv: float
    onset_ms: float
    decay_per_s: float
    frequency_hz: float
    explained: float  # the share of the trace's energy

    def at(self, time_ms: Floats) -> Floats:
        return self.gain_uv * _wave(time_ms, self.onset_ms, self.decay_per_s, self.frequency_hz)


def fit_kernel(time_ms: Floats, trace_uv: Floats) -> Kernel:
    """By least squares, from the best of a grid of starts, as the fit has many local minima."""
    time_ms, trace_uv = time_ms[time_ms >= 0], trace_uv[time_ms >= 0]

    def gain(wave: Floats) -> float:
        return float(wave @ trace_uv / (wave @ wave + 1e-300))

    def misfit(values: Floats) -> Floats:
        wave = _wave(time_ms, *values)
        return gain(wave) * wave - trace_uv

    latest_ms = time_ms[np.abs(trace_uv).argmax()] + 1
    starts = (
        np.array([onset_ms, turns * hz, hz])
        for onset_ms in np.linspace(0, latest_ms, 24)
        for hz in np.geomspace(3, 60, 16)
        for turns in (0.5, 2)
    )
    start = min(starts, key=lambda values: float((misfit(values) ** 2).sum()))
    best = optimize.least_squares(misfit, start, bounds=([0, 0, 1], [latest_ms, 1000, 200]))
    explained = 1 - 2 * best.cost / (trace_uv @ trace_uv)
    onset_ms, decay_per_s, hz = best.x.tolist()
    return Kernel(gain(_wave(time_ms, *best.x)), onset_ms, decay_per_s, hz, float(explained))


def _wave(time_ms: Floats, onset_ms: float, decay_per_s: float, frequency_hz: float) -> Floats:
    lag_s = np.maximum(time_ms - onset_ms, 0) / 1000
    return np.asarray(np.exp(-decay_per_s * lag_s) * np.sin(2 * np.pi * frequency_hz * lag_s))
