"""Evidence of a response at each of a row of flash rates, from cleaned raw samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vepscope.analysis import statistics
from vepscope.analysis.statistics import Complexes
from vepscope.recording import Floats

# Rates are tried at this many to the frequency bin.
STEPS_PER_BIN = 8


@dataclass(frozen=True)
class Tuning:
    """The detector's free choices. The benchmark varies them, leaving people out."""

    harmonic_weights: tuple[float, ...] = (1.0, 0.45, 0.1)
    # Noise is measured over this span on either side, in 5 s: narrow where the alpha
    # rhythm makes peaks, and wide where the spectrum is smooth.
    span_at_hz: tuple[float, ...] = (12, 13, 17, 30)
    span_hz: tuple[float, ...] = (0.8, 2.5, 4, 9)
    # Noisy moments count for less; their noise is smoothed over this time. 0 turns that off.
    smoothing_s: float = 0.07


_REFERENCE_S = 5.0
_MOST_SIDE_BINS = 50
_LOWEST_HZ = 2.0
_BAND_TOP = 2.5  # of a harmonic: the band in which noisy moments are told
# A wide span would miss a hump of beta rhythm, so the noise is raised when this inner share
# of the span is louder than the whole by more than chance.
_INNER_SHARE, _INNER_CHANCE = 0.4, 1.15


def highest_hz(rate_hz: float, duration_s: float) -> float:
    """Nearer half the sampling rate, a frequency is not independent of its mirror image."""
    return min(0.48 * rate_hz, rate_hz / 2 - 2 / duration_s)


def _side_bins(
    tone_hz: float, flash_hz: float, duration_s: float, channels: int, tuning: Tuning
) -> int:
    span_hz = float(np.interp(tone_hz, tuning.span_at_hz, tuning.span_hz))
    wanted = min(round(span_hz * np.sqrt(_REFERENCE_S * duration_s)), _MOST_SIDE_BINS)
    # Never as far as the next harmonic.
    return max(1, min(max(wanted, 2 * channels), int(0.45 * flash_hz * duration_s)))


def scan(
    samples_uv: Floats, rate_hz: float, flash_hz: float, steps: int, floor_uv: float, tuning: Tuning
) -> Floats:
    """Return rates x harmonics x channels of evidence, NaN where a harmonic cannot be tested.

    The rates run from `steps` below `flash_hz` to `steps` above. Nothing under `floor_uv` counts.
    """
    channels, length = samples_uv.shape
    duration_s = length / rate_hz
    highest = int(_BAND_TOP * max(statistics.HARMONICS) * flash_hz * duration_s) + 2
    spectrum = np.array([np.fft.rfft(row, norm="forward")[:highest].copy() for row in samples_uv])
    found = np.full((2 * steps + 1, len(statistics.HARMONICS), channels), np.nan)
    for at, number in enumerate(statistics.HARMONICS):
        tone_hz = number * flash_hz
        if tone_hz >= rate_hz / 2:
            break
        side = _side_bins(tone_hz, flash_hz, duration_s, channels, tuning)
        reach = number * steps + (side + 1) * STEPS_PER_BIN
        offsets = np.arange(-reach, reach + 1)
        hz = tone_hz + offsets / (STEPS_PER_BIN * duration_s)
        bins, evenness = _zoom(spectrum, duration_s, tone_hz, offsets, tuning.smoothing_s)
        usable = (hz > max(_LOWEST_HZ, tone_hz / 2) - 1 / duration_s) & (
            hz < highest_hz(rate_hz, duration_s)
        )
        usable &= ~statistics.on_mains(hz)

        tested = reach + number * np.arange(-steps, steps + 1)
        products = statistics.outer(bins)
        count, covariance = _mean_beside(products, usable, tested, side)
        excess = statistics.alpha_excess(hz[tested])
        if side * _INNER_SHARE > 2:
            _, inner = _mean_beside(products, usable, tested, round(side * _INNER_SHARE))
            hump = np.einsum("rii->r", inner) / (np.einsum("rii->r", covariance) + 1e-300)
            excess *= np.maximum(hump / _INNER_CHANCE, 1)
        covariance = covariance * excess[:, None, None] + floor_uv**2 * np.eye(channels)
        draws = count * evenness
        able = usable[tested] & (draws >= channels)
        found[able, at] = statistics.evidence(bins[tested][able], covariance[able], draws[able])
    return found


def _zoom(
    spectrum: Complexes,
    duration_s: float,
    tone_hz: float,
    offsets: NDArray[np.int64],
    smoothing_s: float,
) -> tuple[Complexes, float]:
    """Return the spectrum at `offsets` steps from `tone_hz`, flattened and weighted in time.

    Weighting ties neighbouring bins together; the second value is the share that stays independent.
    """
    first = max(1, int(tone_hz / 2 * duration_s))
    band = spectrum[:, first : int(_BAND_TOP * tone_hz * duration_s) + 1]
    hz = (first + np.arange(band.shape[1])) / duration_s
    length = 1 << (band.shape[1] - 1).bit_length()
    # The background's power falls about as 1/f.
    signal = np.fft.ifft(band * np.sqrt(hz / tone_hz), length, norm="forward")
    power = _smoothed(np.abs(signal) ** 2, (smoothing_s or 0.1) * length / duration_s)
    power = (power / (power.mean(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    # The quietest moments are dropped blocks and luck: they get no more weight than usual ones.
    usual = np.quantile(power, 0.25) if smoothing_s else np.inf
    weights = 1 / np.maximum(power / (usual + 1e-300), 1)
    left = weights**2 * power
    evenness = float(left.mean() ** 2 / ((left**2).mean() + 1e-300))
    turns = np.exp(-2j * np.pi * (tone_hz * duration_s - first) * np.arange(length) / length)
    signal *= weights * turns / length
    fine = (np.fft.fft(row, STEPS_PER_BIN * length).take(offsets, mode="wrap") for row in signal)
    return np.transpose(list(fine)), evenness


def _smoothed(power: Floats, width: float) -> Floats:
    """Convolve with a Gaussian, round the ends."""
    gain = np.exp(-2 * (np.pi * width * np.fft.rfftfreq(power.shape[1])) ** 2)
    return np.maximum(np.fft.irfft(np.fft.rfft(power) * gain, power.shape[1]), 0)


def _mean_beside(
    products: Floats, usable: NDArray[np.bool_], places: NDArray[np.int64], side: int
) -> tuple[Floats, Floats]:
    """For each place, count and average the usable bins 1 to `side` whole bins away."""
    count, total = np.zeros(len(places)), np.zeros((len(places), *products.shape[1:]))
    products = products * usable[:, None, None]
    for distance in STEPS_PER_BIN * np.arange(1, side + 1):
        for beside in (places - distance, places + distance):
            count += usable[beside]
            total += products[beside]
    return count, total / np.maximum(count, 1)[:, None, None]
