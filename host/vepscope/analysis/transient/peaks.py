"""Where each test's named peaks lie, and how they are found in a smoothed trace.

scipy.signal is slow to import, and a steady-state exam does without it.
"""

from dataclasses import dataclass

import numpy as np

from vepscope.analysis.transient.sweeps import Kind
from vepscope.recording import Floats

_ORDER = 4
OSCILLATION_HZ, _OSCILLATION_MS, _OSCILLATIONS = (75, 300), (12, 45), 4


@dataclass(frozen=True)
class Shape:
    """A trough, the main peak after it, and perhaps a later trough."""

    names: tuple[str, ...]
    windows_ms: tuple[tuple[float, float], ...]
    longest_rise_ms: float
    smoothing_ms: float
    tested_ms: tuple[float, float]
    baseline_ms: float = 10  # before the flash
    # In an averaged trace a peak must be so many times its noise: more, where more is searched.
    least_ratio: float = 4.2
    shortest_ms: int | None = (
        None  # of an averaged trace, where clinics record less than is searched
    )

    @property
    def main(self) -> str:
        return self.names[1]


SHAPES: dict[Kind, Shape] = {
    "flash-vep": Shape(("N2", "P2"), ((55, 160), (85, 200)), 60, 64, (40, 250), 60),
    "flash-erg": Shape(("a", "b"), ((7, 45), (20, 110)), 70, 17, (7, 110), shortest_ms=60),
    "flicker-erg": Shape(
        ("trough", "peak"), ((-10, 45), (15, 50)), 25, 15, (15, 49), shortest_ms=36
    ),
    "pattern-erg": Shape(
        ("N35", "P50", "N95"), ((15, 48), (38, 75), (76, 130)), 45, 40, (12, 135), 10, 3.5
    ),
}


def smoothing_weights(shape: Shape, rate_hz: float) -> Floats:
    from scipy import signal

    length = round(shape.smoothing_ms * rate_hz / 2000) * 2 + 1
    return np.asarray(signal.savgol_coeffs(length, _ORDER) if length > _ORDER + 1 else [1.0])


def smooth(rows: Floats, shape: Shape, rate_hz: float) -> Floats:
    """Savitzky and Golay's local polynomial, which keeps a peak's height and time."""
    from scipy import signal

    length = len(smoothing_weights(shape, rate_hz))
    return np.asarray(signal.savgol_filter(rows, length, _ORDER)) if length > 1 else rows


def locate(time_ms: Floats, trace_uv: Floats, shape: Shape) -> list[int]:
    """The sample of each named peak. One that is no turning point lies at its window's edge."""
    early, middle, *late = (
        np.flatnonzero((time_ms >= low) & (time_ms <= high)) for low, high in shape.windows_ms
    )
    turning = middle[[is_turning(trace_uv, at, 1) for at in middle.tolist()]]
    candidates = turning if len(turning) else middle
    lags_ms = time_ms[candidates, None] - time_ms[early]
    rises_uv = trace_uv[candidates, None] - trace_uv[early]
    rises_uv[(lags_ms <= 0) | (lags_ms > shape.longest_rise_ms)] = -np.inf
    peak, trough = np.unravel_index(rises_uv.argmax(), rises_uv.shape)
    after = (window[window >= candidates[peak]] for window in late)
    return [
        int(early[trough]),
        int(candidates[peak]),
        *(int(w[trace_uv[w].argmin()]) for w in after),
    ]


def is_turning(trace: Floats, at: int, sign: int) -> bool:
    before, here, after = sign * trace[at - 1 : at + 2] if 0 < at < len(trace) - 1 else (0, 0, 0)
    return bool(before < here >= after)


def refine(time_ms: Floats, trace: Floats, at: int) -> tuple[float, float]:
    """The time and height of the parabola's vertex, where the sample is a turning point."""
    if not (is_turning(trace, at, 1) or is_turning(trace, at, -1)):
        return float(time_ms[at]), float(trace[at])
    before, here, after = trace[at - 1 : at + 2]
    shift = (before - after) / (2 * (before - 2 * here + after))
    step_ms = time_ms[at + 1] - time_ms[at]
    return float(time_ms[at] + shift * step_ms), float(here - (before - after) * shift / 4)


def oscillations(rows: Floats, rate_hz: float) -> Floats | None:
    """The band of the oscillatory potentials, or None if the sampling is too slow for it."""
    from scipy import signal

    if rate_hz < 2.5 * OSCILLATION_HZ[1]:
        return None
    sections = signal.butter(2, OSCILLATION_HZ, "bandpass", fs=rate_hz, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, rows))


def locate_oscillations(time_ms: Floats, band_uv: Floats) -> list[tuple[int, int]]:
    """The samples of the largest wavelets' troughs and peaks, in their order in time."""
    from scipy import signal

    peaks, troughs = signal.find_peaks(band_uv)[0], signal.find_peaks(-band_uv)[0]
    low, high = _OSCILLATION_MS
    pairs = [
        (int(troughs[troughs < at][-1]), int(at))
        for at in peaks
        if low <= time_ms[at] <= high and (troughs < at).any()
    ]
    return sorted(sorted(pairs, key=lambda p: band_uv[p[0]] - band_uv[p[1]])[:_OSCILLATIONS])
