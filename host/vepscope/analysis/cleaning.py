"""Cleans raw samples before they are tested: bad blocks out, drift and steady tones removed."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vepscope.analysis import statistics
from vepscope.analysis.spectrum import project
from vepscope.analysis.trend import block_edges, bridge_gaps, remove_trend
from vepscope.recording import Floats

# A block is atypical when its span is this many robust deviations above the median, and twice it.
_ATYPICAL_DEVIATIONS = 4 * 1.4826
_ATYPICAL_FACTOR = 2.0
# A channel is clipped where it holds its highest or lowest value this long.
_CLIPPED_S = 0.02

# A line this many times the median power around it is a tone. Noise gets there once in 10^7 bins.
_TONE_FACTOR = 24
_TONE_GROUP_HZ, _TONE_GROUP_BINS = 1.0, 24
_LOWEST_TONE_HZ = 4.0
_MOST_TONES = 8
_TONE_APART_HZ = 0.5
# A line this near a flash harmonic may be the response, and stays.
_PROTECTED = 0.03


@dataclass(frozen=True, eq=False)
class Cleaned:
    samples_uv: Floats  # channels x time, zero where not kept
    kept: NDArray[np.bool_]  # for each sample
    blocks: int
    dropped: Counter[str]  # by cause
    tones_hz: tuple[float, ...]  # that were removed


def clean_samples(
    samples_uv: Floats, rate_hz: float, flash_hz: float, tolerance: float = 0.0
) -> Cleaned:
    """samples_uv: channels x time, with NaN where missing."""
    length = samples_uv.shape[1]
    period_samples = rate_hz / flash_hz
    starts = block_edges(length, period_samples, rate_hz)[:-1]
    if not len(starts):
        starts = np.zeros(1, dtype=np.int64)
    lengths = np.diff(starts, append=length)
    bridged = bridge_gaps(samples_uv)
    moving = np.ptp(bridged, axis=1) > 0
    live = bridged if moving.all() else bridged[moving]
    faults = {
        "clipped": np.add.reduceat(_at_rail(live, rate_hz), starts) > 0,
        "flat": (_spans(live, starts) == 0).any(axis=0),
    }
    broken = np.repeat(faults["clipped"] | faults["flat"], lengths)
    if (
        broken.any() and not broken.all()
    ):  # a jump to a rail must not pull the trend of its neighbours
        bridged = bridge_gaps(np.where(broken, np.nan, bridged))
    signal = remove_trend(bridged, period_samples, rate_hz)
    faults["atypical"] = _atypical(_spans(signal, starts), faults["clipped"] | faults["flat"])

    dropped: Counter[str] = Counter()
    bad = np.zeros(len(starts), dtype=bool)
    for cause, found in faults.items():
        dropped += Counter({cause: int((found & ~bad).sum())})
        bad |= found
    kept = ~np.repeat(bad, lengths) & ~np.isnan(samples_uv).any(axis=0)
    signal *= kept
    tones_hz = _remove_tones(signal, kept, rate_hz, flash_hz, max(tolerance, _PROTECTED))
    return Cleaned(signal, kept, len(starts), dropped, tones_hz)


def _spans(signal: Floats, starts: NDArray[np.int64]) -> Floats:
    return np.asarray(
        np.maximum.reduceat(signal, starts, axis=1) - np.minimum.reduceat(signal, starts, axis=1)
    )


def _at_rail(signal: Floats, rate_hz: float) -> NDArray[np.bool_]:
    run = max(3, round(_CLIPPED_S * rate_hz))
    found = np.zeros(signal.shape[1], dtype=bool)
    for row in signal:
        for rail in (row.min(), row.max()):
            places = np.flatnonzero(row == rail)
            # A square wave lives at its extremes; EEG that has clipped only visits them.
            if run <= len(places) < 0.4 * len(row):
                found[
                    places[run - 1 :][places[run - 1 :] - places[: len(places) - run + 1] < run]
                ] = True
    return found


def _atypical(spans: Floats, broken: NDArray[np.bool_]) -> NDArray[np.bool_]:
    if broken.all():
        return broken
    median = np.median(spans[:, ~broken], axis=1, keepdims=True)
    deviation = np.median(np.abs(spans[:, ~broken] - median), axis=1, keepdims=True)
    limit = np.maximum(median + _ATYPICAL_DEVIATIONS * deviation, _ATYPICAL_FACTOR * median)
    return np.asarray((spans > limit).any(axis=0))


def _hann_power(signal: Floats) -> Floats:
    """Summed over the channels. In the spectrum, the window is a difference of three bins."""
    power = np.zeros(signal.shape[1] // 2 + 1)
    for row in signal:
        bins = np.fft.rfft(row)
        power[1:-1] += np.abs(bins[1:-1] - (bins[:-2] + bins[2:]) / 2) ** 2
    return power


def _remove_tones(
    signal: Floats, kept: NDArray[np.bool_], rate_hz: float, flash_hz: float, protected: float
) -> tuple[float, ...]:
    """Subtract, in place, the strongest lines that cannot be the response."""
    length = signal.shape[1]
    bin_hz = rate_hz / length
    power = _hann_power(signal)
    group = min(max(_TONE_GROUP_BINS, round(_TONE_GROUP_HZ / bin_hz)), len(power))
    medians = np.median(power[: len(power) // group * group].reshape(-1, group), axis=1)
    # The louder of neighbouring groups, so that the flank of the alpha rhythm is no tone.
    padded = np.pad(medians, 1, mode="edge")
    floor = np.max([padded[:-2], medians, padded[2:]], axis=0)
    floor = np.maximum(
        floor[np.minimum(np.arange(len(power)) // group, len(floor) - 1)], 1e-8 * power.max()
    )
    is_line = (power[1:-1] > _TONE_FACTOR * floor[1:-1]) & (
        power[1:-1] >= np.maximum(power[:-2], power[2:])
    )
    peaks = np.flatnonzero(is_line) + 1
    hz = peaks * bin_hz
    number = np.maximum(np.round(hz / flash_hz), 1)
    near_flash = np.abs(hz - number * flash_hz) <= protected * number * flash_hz + 2 * bin_hz
    peaks = peaks[(hz >= _LOWEST_TONE_HZ) & (~near_flash | statistics.on_mains(hz))]

    tones_hz: list[float] = []
    for peak in peaks[np.argsort(-power[peaks])]:
        # Under a Hann window, three bins give a tone's frequency exactly.
        below, at, above = np.sqrt(power[peak - 1 : peak + 2])
        tone_hz = float(peak + 2 * (above - below) / (below + 2 * at + above)) * bin_hz
        if len(tones_hz) < _MOST_TONES and all(
            abs(tone_hz - other) > _TONE_APART_HZ for other in tones_hz
        ):
            sums, tone = project(signal, tone_hz / rate_hz)
            for row, own in zip(signal, 2 * sums / kept.sum(), strict=True):
                np.subtract(row, own @ tone, out=row, where=kept)
            del tone  # an hour of it is large
            tones_hz.append(tone_hz)
    return tuple(sorted(tones_hz))
