"""The averaged pattern ERG of two eyes: its time grid, and its clinical peaks."""

from dataclasses import dataclass

import numpy as np

from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats, Recording

TIME_MS = np.linspace(0, 148, 256)
_P50_MS, _N95_MS = (40, 70), (75, 130)


@dataclass(frozen=True, eq=False)
class Peaks:
    """For each eye."""

    p50_ms: Floats
    n95_uv: Floats  # from P50 down to N95


def on_grid(sweep: Recording) -> Floats:
    """Return eyes x `TIME_MS`, whatever the sampling rate."""
    time_ms = 1000 * np.arange(sweep.samples_uv.shape[1]) / sweep.rate_hz
    if time_ms[-1] + 1000 / sweep.rate_hz < TIME_MS[-1]:
        raise InputError(
            phrase(
                "its sweep lasts {last_ms:.0f} ms, and {needed_ms:g} are needed",
                last_ms=time_ms[-1],
                needed_ms=TIME_MS[-1],
            )
        )
    return np.array([np.interp(TIME_MS, time_ms, row) for row in sweep.samples_uv])


def find_peaks(sweeps_uv: Floats) -> Peaks:
    """The plain windowed extremes of eyes x `TIME_MS`."""
    early, late = ((low <= TIME_MS) & (high >= TIME_MS) for low, high in (_P50_MS, _N95_MS))
    p50_ms = TIME_MS[early][sweeps_uv[:, early].argmax(axis=1)]
    return Peaks(p50_ms, sweeps_uv[:, early].max(axis=1) - sweeps_uv[:, late].min(axis=1))


def without_drift(sweeps_uv: Floats) -> Floats:
    """Subtract each sweep's best straight line: eye movements tilt it."""
    offsets, slopes = np.polynomial.polynomial.polyfit(TIME_MS, sweeps_uv.T, 1)
    return np.asarray(sweeps_uv - offsets[:, None] - slopes[:, None] * TIME_MS)
