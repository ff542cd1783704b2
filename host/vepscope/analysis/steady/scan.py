"""The detector: each harmonic of a flash rate, and the noise beside it, from cleaned samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from vepscope.analysis import statistics
from vepscope.analysis.statistics import Complexes
from vepscope.analysis.steady.aliases import Alias, on_alias
from vepscope.analysis.steady.spectrum import between_bins, transform
from vepscope.recording import Floats

# Rates are tried at this many to the frequency bin.
STEPS_PER_BIN = 8


@dataclass(frozen=True)
class Tuning:
    """The detector's free choices. The benchmark varies them, leaving people out."""

    harmonic_weights: tuple[float, ...] = (1.0, 0.55, 0.1)
    # Noise is measured over this span on either side, in 5 s: narrow where the alpha
    # rhythm makes peaks, and wide where the spectrum is smooth.
    span_at_hz: tuple[float, ...] = (12, 13, 17, 30)
    span_hz: tuple[float, ...] = (0.8, 2.5, 6, 12)
    # Noisy moments count for less; their noise is smoothed over this time. 0 turns that off.
    smoothing_s: float = 0.07
    more_when_slow: bool = True

    def weights(self, flash_hz: float) -> Floats:
        """Of the harmonics that are tested. Slow flashes have more in the band that responds."""
        if not self.more_when_slow:
            return np.array(self.harmonic_weights)
        count = int(np.clip(_RESPONDING_HZ[-1] / flash_hz, len(self.harmonic_weights), _MOST))
        numbers = np.arange(1, count + 1)
        by_frequency = np.interp(numbers * flash_hz, _RESPONDING_HZ, self.harmonic_weights)
        by_number = np.pad(self.harmonic_weights, (0, count - len(self.harmonic_weights)))
        return np.asarray(np.maximum(by_number, by_frequency / np.sqrt(numbers)))


@dataclass(frozen=True, eq=False)
class Row:
    """One harmonic at each of a row of flash rates."""

    number: int
    mean_uv: Complexes  # rates x channels of complex peak amplitude, at the first sample
    covariance: Floats
    draws: Floats
    able: NDArray[np.bool_]  # whether it can be tested at that rate


# The weights of the first three harmonics hold for any harmonic at these frequencies.
_RESPONDING_HZ, _MOST = (13.0, 26.0, 39.0), 8

_REFERENCE_S = 5.0
_MOST_SIDE_BINS = 50
_LOWEST_HZ = 2.0
# In multiples of a harmonic: the band in which noisy moments are told.
_BAND_BOTTOM, _BAND_TOP = 0.3, 4.0
_QUIET_SHARE = 0.15
# Just above the alpha rhythm the span lies on its flank, if the lower side is so much louder.
_FLANK_HZ, _FLANK_RATIOS = (12.5, 15.0), (2.0, 16.0)
# A wide span would miss a hump of beta rhythm, so the noise is raised when this inner share
# of the span is louder than the whole by more than chance.
_INNER_SHARE, _INNER_CHANCE = 0.4, 1.3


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
    samples_uv: Floats,
    rate_hz: float,
    flash_hz: float,
    steps: int,
    floor_uv: float,
    tuning: Tuning,
    aliases: Sequence[Alias] = (),
) -> Floats:
    """Return rates x harmonics x channels of evidence, NaN where a harmonic cannot be tested.

    The rates run from `steps` below `flash_hz` to `steps` above. Nothing under `floor_uv` counts.
    """
    found = np.full((2 * steps + 1, len(tuning.weights(flash_hz)), len(samples_uv)), np.nan)
    floor = (2 * floor_uv) ** 2 * np.eye(len(samples_uv))
    for row in measure(samples_uv, rate_hz, flash_hz, steps, tuning, aliases):
        found[row.able, row.number - 1] = statistics.evidence(
            row.mean_uv[row.able], row.covariance[row.able] + floor, row.draws[row.able]
        )
    return found


def measure(
    samples_uv: Floats,
    rate_hz: float,
    flash_hz: float,
    steps: int,
    tuning: Tuning,
    aliases: Sequence[Alias] = (),
    kept: NDArray[np.bool_] | None = None,
) -> Iterator[Row]:
    """Given `kept`, the samples that are not zeros put in for bad ones, amplitudes are true."""
    channels, length = samples_uv.shape
    duration_s = length / rate_hz
    count = len(tuning.weights(flash_hz))
    highest = int(_BAND_TOP * count * flash_hz * duration_s) + 2
    spectrum = np.array([transform(row, "forward")[:highest].copy() for row in samples_uv])
    # Smoothed over less than a period, the weights would follow the response itself.
    smoothing_s = tuning.smoothing_s and max(tuning.smoothing_s, 0.8 / flash_hz)
    for number in range(1, count + 1):
        tone_hz = number * flash_hz
        if tone_hz >= rate_hz / 2:
            break
        side = _side_bins(tone_hz, flash_hz, duration_s, channels, tuning)
        reach = number * steps + (side + 1) * STEPS_PER_BIN
        offsets = np.arange(-reach, reach + 1)
        hz = tone_hz + offsets / (STEPS_PER_BIN * duration_s)
        bins, evenness = _zoom(spectrum, duration_s, tone_hz, offsets, smoothing_s, kept)
        usable = (hz > max(_LOWEST_HZ, tone_hz / 2) - 1 / duration_s) & (
            hz < highest_hz(rate_hz, duration_s)
        )
        # An alias stays among the noise's bins, as its skirt reaches the rates beside it.
        usable &= ~statistics.on_mains(hz)

        tested = reach + number * np.arange(-steps, steps + 1)
        products = statistics.outer(bins)
        beside, covariance = _mean_beside(products, usable, tested, side)
        excess = statistics.alpha_excess(hz[tested])
        if side * _INNER_SHARE > 2:
            _, inner = _mean_beside(products, usable, tested, round(side * _INNER_SHARE))
            hump = np.einsum("rii->r", inner) / (np.einsum("rii->r", covariance) + 1e-300)
            excess *= np.maximum(hump / _INNER_CHANCE, 1)
        if _FLANK_HZ[0] < tone_hz < _FLANK_HZ[1]:
            excess *= _flank_share(products, usable, tested, side)
        draws = beside * evenness
        able = usable[tested] & ~on_alias(hz[tested], aliases) & (draws >= channels)
        yield Row(number, bins[tested], covariance * excess[:, None, None], draws, able)


def _zoom(
    spectrum: Complexes,
    duration_s: float,
    tone_hz: float,
    offsets: NDArray[np.int64],
    smoothing_s: float,
    kept: NDArray[np.bool_] | None,
) -> tuple[Complexes, float]:
    """Return the spectrum at `offsets` steps from `tone_hz`, flattened and weighted in time.

    Weighting ties neighbouring bins together; the second value is the share that stays independent.
    """
    first = max(1, int(_BAND_BOTTOM * tone_hz * duration_s))
    band = spectrum[:, first : int(_BAND_TOP * tone_hz * duration_s) + 1]
    hz = (first + np.arange(band.shape[1])) / duration_s
    length = 1 << (band.shape[1] - 1).bit_length()
    # The background's power falls about as 1/f.
    signal = fft.ifft((band * np.sqrt(hz / tone_hz)).astype(band.dtype), length, norm="forward")
    power = np.abs(signal) ** 2
    power = (power / (power.mean(axis=1, keepdims=True, dtype=float) + 1e-300)).mean(axis=0)
    power = _smoothed(power, (smoothing_s or 0.1) * length / duration_s)
    # The quietest moments are dropped blocks and luck: they get no more weight than usual ones.
    usual = np.quantile(power, _QUIET_SHARE) if smoothing_s else np.inf
    weights = 1 / np.maximum(power / (usual + 1e-300), 1)
    left = weights**2 * power
    evenness = float(left.mean() ** 2 / ((left**2).mean() + 1e-300))
    heard = weights if kept is None else weights * kept[np.arange(length) * len(kept) // length]
    signal *= 2 * weights / (heard.sum() + 1e-300)
    bins = tone_hz * duration_s - first + offsets / STEPS_PER_BIN
    return between_bins(signal, bins), evenness


def _smoothed(power: Floats, width: float) -> Floats:
    """Convolve with a Gaussian, round the ends."""
    gain = np.exp(-2 * (np.pi * width * np.fft.rfftfreq(len(power))) ** 2)
    return np.asarray(np.maximum(fft.irfft(fft.rfft(power) * gain, len(power)), 0))


def _flank_share(
    products: Floats, usable: NDArray[np.bool_], places: NDArray[np.int64], side: int
) -> Floats:
    """On a steep flank the noise at the middle is the sides' geometric mean, not their mean."""
    power = np.einsum("rii->r", products) * usable
    apart = STEPS_PER_BIN * np.arange(1, side + 1)
    below, above = (
        power[near].sum(axis=1) / np.maximum(usable[near].sum(axis=1), 1)
        for near in (places[:, None] - apart, places[:, None] + apart)
    )
    ratio = np.clip(below / (above + 1e-300), _FLANK_RATIOS[0], _FLANK_RATIOS[1])
    least = _FLANK_RATIOS[0]
    return np.asarray(np.sqrt(ratio / least) * (1 + least) / (1 + ratio))


def _mean_beside(
    products: Floats, usable: NDArray[np.bool_], places: NDArray[np.int64], side: int
) -> tuple[Floats, Floats]:
    """For each place, count and average the usable bins 1 to `side` whole bins away."""
    weighted = np.c_[np.ones(len(usable)), products.reshape(len(usable), -1)] * usable[:, None]
    if len(places) == 1:  # an exam's case, which has no need of the loop's thrift with memory
        apart = STEPS_PER_BIN * np.r_[-side:0, 1 : side + 1]
        sums = weighted[places[0] + apart].sum(axis=0, keepdims=True)
    else:
        sums, span, done = np.zeros((len(places), weighted.shape[1])), 1, 0
        while done < side:  # by doubling; a running sum would lose the noise beside a large line
            if side & span:
                sums += weighted[places + STEPS_PER_BIN * (done + 1)]
                sums += weighted[places - STEPS_PER_BIN * (done + span)]
                done += span
            weighted = weighted[: -STEPS_PER_BIN * span] + weighted[STEPS_PER_BIN * span :]
            span *= 2
    count, total = sums[:, 0], sums[:, 1:].reshape(len(places), *products.shape[1:])
    return count, total / np.maximum(count, 1)[:, None, None]
