"""A stretch of EEG as the harmonics of its flash rate, each with the noise beside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vepscope.recording import Floats
from vepscope.rule.parameters import RULE, Parameters

Complexes = NDArray[np.complex128]

MAINS_HZ, MAINS_GUARD_HZ = (50.0, 60.0), 0.5
STEPS_PER_BIN = 8  # of a search over rates
RESPONDING_HZ = (13.0, 26.0, 39.0)
_LOWEST_HZ = 2.0
_BRIEF_S, _MOST_SIDE_BINS = 4.5, 50
DEAD_UV = 1e4  # the noise that makes a channel count for nothing


@dataclass(frozen=True, eq=False)
class Harmonics:
    """Arrays begin with an axis of rates in a search, and then have one of harmonics."""

    hz: Floats
    mean_uv: Complexes  # x channels: the peak amplitude, with its phase at the first sample
    covariance: Floats  # x channels x channels: of that mean
    dof: Floats  # the covariance's degrees of freedom; 0 if the harmonic cannot be tested
    seconds: Floats  # of EEG in the mean that count as evidence
    snr: Floats  # that is expected of a second

    def __getitem__(self, rows: slice) -> "Harmonics":
        return Harmonics(*(each[rows] for each in vars(self).values()))


def expected_snr(flash_hz: float, rule: Parameters = RULE) -> Floats:
    """For each harmonic that is tested: three, or at a slow rate up to eight that can respond."""
    numbers = np.arange(1, np.clip(RESPONDING_HZ[-1] // flash_hz, 3, 8) + 1)
    by_number = np.interp(numbers, (1, 2, 3), rule.expected_snr, right=0)
    by_hz = np.interp(numbers * flash_hz, RESPONDING_HZ, rule.expected_snr) / np.sqrt(numbers)
    return np.asarray(np.maximum(by_number, by_hz))


def on_mains(frequency_hz: ArrayLike, guard_hz: float = MAINS_GUARD_HZ) -> NDArray[np.bool_]:
    """Mains and its harmonics are steady tones too, and must not count as a response."""
    hz = np.asarray(frequency_hz)[..., None]
    nearest_hz = np.maximum(np.round(hz / MAINS_HZ), 1) * MAINS_HZ
    return np.asarray((np.abs(hz - nearest_hz) <= guard_hz).any(axis=-1))


def highest_hz(rate_hz: float, duration_s: float) -> float:
    """Nearer half the sampling rate, a frequency is not independent of its mirror image."""
    return min(0.48 * rate_hz, rate_hz / 2 - 2 / duration_s)


def outer(values: Complexes) -> Floats:
    """The real part of z z*. Conduction takes no time, so covariances across sites are real."""
    return np.real(values[..., :, None] * values[..., None, :].conj())


def level(covariance: Floats) -> Floats:
    """The variance of the usual channel, which one poor electrode does not move."""
    variances = np.sort(np.einsum("...ii->...i", covariance))
    return np.asarray(variances[..., (variances.shape[-1] - 1) // 2])


def invertible(covariance: Floats) -> Floats:
    """Channels may be copies of each other, or have no noise at all."""
    ridge = 1e-9 * (covariance + level(covariance)[..., None, None]) + 1e-100
    return covariance + ridge * np.eye(covariance.shape[-1])


def measure(
    samples_uv: Floats, rate_hz: float, flash_hz: float, steps: int = 0, rule: Parameters = RULE
) -> Harmonics:
    """`samples_uv` is channels x time, NaN where missing. A channel that is all NaN is ignored.

    The rates run from `steps` below `flash_hz` to `steps` above.
    """
    dead = np.asarray(np.isnan(samples_uv).all(axis=1))
    # Differences have no offset, their mean is the drift, and a gap in them leaves no edge.
    slopes = np.diff(samples_uv[~dead], prepend=np.nan)
    kept = np.asarray(np.isfinite(slopes).all(axis=0))
    slopes = np.where(kept, slopes - slopes[:, kept].mean(axis=1, keepdims=True), 0)
    duration_s, snr = len(kept) / rate_hz, expected_snr(flash_hz, rule)
    spectrum = np.zeros((len(dead), len(kept) // 2), np.complex128)
    spectrum[~dead] = np.fft.rfft(slopes, norm="forward")[:, 1:]
    bins = np.arange(1, spectrum.shape[1] + 1)
    # Undo the difference, and flatten the background, whose power falls about as 1/f.
    spectrum *= 2 * np.sqrt(bins / duration_s) / (1 - np.exp(-2j * np.pi * bins / len(kept)))

    numbers, rows = np.arange(1, len(snr) + 1), []
    for number in numbers.tolist():
        tone_hz = number * flash_hz
        signal, weights, share = _weighted(spectrum, kept, tone_hz * duration_s, number, rule)
        # Each row has a rate's own bin, and then whole bins on either side.
        side, fine = (
            _side(tone_hz, flash_hz, duration_s, len(dead), rule),
            STEPS_PER_BIN ** bool(steps),
        )
        apart = np.r_[0 : side + 1, -side:0]
        places = number * np.arange(-steps, steps + 1)[:, None] + fine * apart
        hz = tone_hz + places / (fine * duration_s)
        found = np.fft.fft(signal, fine * len(weights)).T.take(places, axis=0, mode="wrap")
        found /= np.sqrt(abs(hz[:, :1, None]))
        # Weights and gaps spread a response into the bins beside it.
        found[:, 1:] -= found[:, :1] * np.fft.fft(weights).take(apart[1:], mode="wrap")[:, None]
        usable = (hz < highest_hz(rate_hz, duration_s)) & ~on_mains(hz)
        beside = usable & (hz > _LOWEST_HZ) & (apart != 0)
        covariance = _scatter(found, beside) + np.diag(dead * DEAD_UV**2)
        if side // 7 > 1:
            inner = _scatter(found, beside & (abs(apart) <= side // 7))
            excess = np.einsum("rii->r", np.linalg.solve(invertible(covariance), inner))
            covariance *= np.maximum(excess / (~dead).sum() / rule.peak_excess, 1)[:, None, None]
        dof = 2 * share * beside.sum(axis=1)
        rows.append((hz[:, 0], found[:, 0], covariance, dof * (usable[:, 0] & (dof > len(dead)))))
    columns = (np.stack(each, axis=1) for each in zip(*rows, strict=True))
    hz, mean_uv, covariance, dof = (each if steps else each[0] for each in columns)
    in_alpha = (numbers > 1) & (np.searchsorted(rule.alpha_band_hz, numbers * flash_hz) == 1)
    seconds = kept.sum() / rate_hz * (~in_alpha | (duration_s > _BRIEF_S))
    return Harmonics(hz, mean_uv, covariance, dof, seconds, snr)


def _side(tone_hz: float, flash_hz: float, duration_s: float, sites: int, rule: Parameters) -> int:
    """How many bins on either side give the noise. They stop short of the next harmonic."""
    span_hz = rule.narrow_span_hz if tone_hz < rule.alpha_band_hz[1] else rule.wide_span * tone_hz
    wanted = max(min(round(span_hz * np.sqrt(5 * duration_s)), _MOST_SIDE_BINS), 2 * sites)
    return int(max(min(wanted, 0.45 * flash_hz * duration_s), 1))


def _scatter(bins: Complexes, usable: NDArray[np.bool_]) -> Floats:
    """The mean of z z* over the usable ones of rates x bins x channels."""
    shares = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)
    return np.asarray(((shares[..., None] * bins).mT @ bins.conj()).real)


def _weighted(
    spectrum: Complexes, kept: NDArray[np.bool_], cycles: float, number: int, rule: Parameters
) -> tuple[Complexes, Floats, float]:
    """The band around a tone of so many cycles, shifted to 0 Hz, with noisy moments turned down.

    That ties neighbouring bins together. Also return the weights, and the share of the bins that
    stays independent.
    """
    first = min(int(cycles / 3), spectrum.shape[1] - 1)
    band = spectrum[:, first : int(4 * cycles) + 1]
    length = 1 << band.shape[1].bit_length()
    time = np.arange(length) / length
    signal = np.fft.ifft(band, length, norm="forward")
    power = np.abs(signal) ** 2
    power = (power / (power.mean(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    # Smoothed over less than a period, the weights would follow the response itself.
    smoothing = np.exp(-2 * (np.pi * np.arange(length // 2 + 1) * number / cycles) ** 2)
    power = np.maximum(np.fft.irfft(np.fft.rfft(power) * smoothing), 1e-100)
    heard = kept[np.arange(length) * len(kept) // length]
    quiet = np.sort(power[heard])[int(rule.quiet_quantile * (heard.sum() - 1))]
    weights = heard / np.maximum(power / quiet, 1)
    weights /= weights.sum()
    left = weights**2 * power / quiet
    turns = np.exp(-2j * np.pi * (cycles - first - 1) * time)
    return signal * (weights * turns), weights, float(left.mean() ** 2 / (left**2).mean())
