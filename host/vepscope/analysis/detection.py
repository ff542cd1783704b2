"""Is there a response in these samples? Three harmonics against their neighbouring bins."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vepscope.analysis import statistics
from vepscope.analysis.statistics import Complexes
from vepscope.analysis.trend import bridge_gaps, remove_trend
from vepscope.errors import InputError
from vepscope.recording import Floats

MIN_DURATION_S = 1.0
MAX_MISSING_SHARE = 0.1
MAX_TOLERANCE = 0.1

# Noise is estimated close by, because the spectrum of EEG is far from flat.
_NOISE_SPAN_HZ = 0.6
_MIN_SIDE_BINS = 6
_MAX_SIDE_BINS = 40
# The search over rates tries this many for each bin that the fundamental may move.
_TRIES_PER_BIN = 4


@dataclass(frozen=True)
class Detection:
    """`amplitude_uv` and `phase_deg` give each channel's fundamental as
    amplitude * cos(2 pi flash_hz t + phase), with t = 0 at the first sample."""

    p_value: float
    flash_hz: float
    amplitude_uv: tuple[float, ...]
    phase_deg: tuple[float, ...]


def detect(
    samples: ArrayLike, rate_hz: float, flash_hz: float, tolerance: float = 0.0
) -> Detection:
    """Test for a steady-state response to flashes at `flash_hz`.

    Args:
        samples: channels x time, in uV; one channel may be a flat array. NaN marks a
            missing sample.
        rate_hz: samples a second. A period need not be a whole number of samples.
        flash_hz: the nominal flash rate.
        tolerance: the relative error allowed in `flash_hz`. The best rate within it is
            reported, and the p-value pays for the search.

    Raises:
        InputError: the samples or rates cannot be tested; the message says why.
    """
    signal = _checked(samples, rate_hz, flash_hz, tolerance)
    duration_s = signal.shape[1] / rate_hz
    varying = np.ptp(signal, axis=1) > 0
    # What is left of a noise-free ramp is rounding error, which may well be periodic.
    floor_uv = 1e-12 * float(np.abs(signal).max())
    signal = remove_trend(signal, rate_hz / flash_hz, rate_hz)
    steps = int(np.ceil(tolerance * flash_hz * duration_s * _TRIES_PER_BIN))
    rates_hz = flash_hz * (1 + tolerance * np.arange(-steps, steps + 1) / max(steps, 1))
    tested = signal[varying]
    p_values = [_p_value(tested, rate_hz, float(hz), floor_uv) for hz in rates_hz]
    best = min(
        range(len(rates_hz)), key=lambda index: (p_values[index], abs(rates_hz[index] - flash_hz))
    )
    found_hz = float(rates_hz[best])
    fundamental = _shifted(signal, found_hz / rate_hz).mean(axis=1)
    return Detection(
        p_value=min(1.0, p_values[best] * len(rates_hz)),
        flash_hz=found_hz,
        amplitude_uv=tuple(np.abs(fundamental).tolist()),
        phase_deg=tuple(np.angle(fundamental, deg=True).tolist()),
    )


def _shifted(signal: Floats, cycles_per_sample: float) -> Complexes:
    """Move a frequency to zero, scaled so that its mean is the peak amplitude."""
    turns: Complexes = np.exp(-2j * np.pi * cycles_per_sample * np.arange(signal.shape[1]))
    return 2 * turns * signal


def _side_bins(channels: int, duration_s: float, flash_hz: float) -> int:
    wanted = max(
        min(round(_NOISE_SPAN_HZ * duration_s), _MAX_SIDE_BINS), _MIN_SIDE_BINS, 3 * channels
    )
    return min(
        wanted, int(flash_hz * duration_s / 2 - 0.5)
    )  # less than halfway to the next harmonic


def _p_value(signal: Floats, rate_hz: float, flash_hz: float, floor_uv: float) -> float:
    channels, length = signal.shape
    duration_s = length / rate_hz
    side = _side_bins(channels, duration_s, flash_hz)
    harmonics = statistics.usable_harmonics(flash_hz, rate_hz / 2 - side / duration_s)
    if not channels or not harmonics or side < channels:
        return 1.0
    p_values = []
    for harmonic in harmonics:
        bins = np.fft.fft(_shifted(signal, harmonic * flash_hz / rate_hz), norm="forward")
        noise = np.concatenate([bins[:, 1 : side + 1], bins[:, -side:]], axis=1).T
        covariance = statistics.covariance_of(noise, 2 * side) + floor_uv**2 * np.eye(channels)
        power = statistics.whitened_power(bins[:, 0], statistics.regularised(covariance))
        p_values.append(statistics.hotelling_p(power, channels, 2 * side))
    return statistics.combine(p_values, [statistics.HARMONIC_WEIGHTS[h] for h in harmonics])


def _checked(samples: ArrayLike, rate_hz: float, flash_hz: float, tolerance: float) -> Floats:
    if not 0 < rate_hz < np.inf:
        raise InputError(f"the sampling rate is {rate_hz} Hz; it must be a positive number")
    if not 0 < flash_hz < rate_hz / 2:
        raise InputError(
            f"the flash rate is {flash_hz:g} Hz; it must lie between 0 and "
            f"half the sampling rate, {rate_hz / 2:g} Hz"
        )
    if not 0 <= tolerance <= MAX_TOLERANCE:
        raise InputError(f"the tolerance is {tolerance}; it must be from 0 to {MAX_TOLERANCE}")
    if statistics.on_mains(flash_hz):
        raise InputError(f"a response at {flash_hz:g} Hz cannot be told from mains hum")
    try:
        signal = np.atleast_2d(np.asarray(samples, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"the samples are not an array of numbers: {error}") from None
    if signal.ndim != 2 or not 0 < signal.shape[0] <= signal.shape[1]:
        raise InputError(f"the samples have shape {signal.shape}; give channels x time")
    channels, length = signal.shape
    duration_s = length / rate_hz
    needed_s = max(MIN_DURATION_S, (2 * channels + 3) / flash_hz)
    if duration_s < needed_s:
        raise InputError(
            f"{duration_s:.3g} s is too short: {channels} channel(s) at {flash_hz:g} Hz "
            f"need at least {needed_s:.3g} s"
        )
    if flash_hz + _side_bins(channels, duration_s, flash_hz) / duration_s >= rate_hz / 2:
        raise InputError(
            f"the flash rate, {flash_hz:g} Hz, is too near half the sampling rate "
            "to measure the noise beside it"
        )
    if np.isinf(signal).any():
        raise InputError("the samples hold an infinite value")
    missing = float(np.isnan(signal).mean(axis=1).max())
    if missing > MAX_MISSING_SHARE:
        raise InputError(
            f"{missing:.0%} of the samples are missing, and at most {MAX_MISSING_SHARE:.0%} "
            "may be; choose a stretch without gaps"
        )
    return bridge_gaps(signal)
