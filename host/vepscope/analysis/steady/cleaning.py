"""Cleans raw samples before they are tested: bad blocks out, drift and steady tones removed."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vepscope.analysis.steady.aliases import Alias, find_aliases
from vepscope.analysis.steady.spectrum import project, subtract_tone, transform
from vepscope.analysis.trend import block_edges, bridge_gaps, remove_trend
from vepscope.phrases import phrase
from vepscope.recording import Floats
from vepscope.rule.harmonics import on_mains

# A block is atypical when its span is this many robust deviations above the median, and twice it.
_ATYPICAL_DEVIATIONS = 4 * 1.4826
_ATYPICAL_FACTOR = 2.0
# A channel is clipped where it holds its highest or lowest value this long.
_CLIPPED_S = 0.02
# Or wherever it touches that value, if it does in this share of samples and spans more than EEG.
_RAILED_SHARE, _RAILED_UV = 0.01, 400.0

# A line this many times the median power around it is a tone. Noise gets there once in 10^7 bins.
_TONE_FACTOR = 24
_TONE_GROUP_HZ, _TONE_GROUP_BINS = 1.0, 24
_LOWEST_TONE_HZ = 4.0
_MOST_TONES, _MOST_LINES = 8, 24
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
    railed: tuple[int, ...] = ()  # channels that clip in most blocks, and are zero here
    lines_hz: tuple[float, ...] = ()  # the strongest in its spectrum, before any was removed

    def aliases(self, rate_hz: float) -> tuple[Alias, ...]:
        """Where mains may have been folded to."""
        return find_aliases(self.lines_hz, rate_hz, rate_hz / len(self.kept))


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
    clipped = np.array([np.logical_or.reduceat(at_rail(row, rate_hz), starts) for row in bridged])
    railed = clipped.mean(axis=1) > 0.5
    if railed.any() and not railed.all():
        bridged, clipped = bridged * ~railed[:, None], clipped[~railed]
    moving = np.ptp(bridged, axis=1) > 0
    live = bridged if moving.all() else bridged[moving]
    clips, flat = clipped.any(axis=0), (_spans(live, starts) == 0).any(axis=0)
    broken = np.repeat(clips | flat, lengths)
    # A jump to a rail must not pull the trend of its neighbours.
    if broken.any() and not broken.all():
        bridged = bridge_gaps(np.where(broken, np.nan, bridged))
    signal = remove_trend(bridged, period_samples, rate_hz)
    atypical = _atypical(_spans(signal, starts), clips | flat)
    faults = {phrase("clipped"): clips, phrase("flat"): flat, phrase("atypical"): atypical}

    dropped: Counter[str] = Counter()
    bad = np.zeros(len(starts), dtype=bool)
    for cause, found in faults.items():
        dropped += Counter({cause: int((found & ~bad).sum())})
        bad |= found
    kept = ~np.repeat(bad, lengths) & ~np.isnan(samples_uv).any(axis=0)
    signal *= kept
    lines_hz = _find_lines(signal, rate_hz)
    tones_hz = _remove_tones(signal, kept, rate_hz, lines_hz, flash_hz, max(tolerance, _PROTECTED))
    strongest_hz = tuple(lines_hz[:_MOST_LINES].tolist())
    places = tuple(np.flatnonzero(railed).tolist())
    return Cleaned(signal, kept, len(starts), dropped, tones_hz, places, strongest_hz)


def _spans(signal: Floats, starts: NDArray[np.int64]) -> Floats:
    return np.asarray(
        np.maximum.reduceat(signal, starts, axis=1) - np.minimum.reduceat(signal, starts, axis=1)
    )


def at_rail(row: Floats, rate_hz: float) -> NDArray[np.bool_]:
    run = max(3, round(_CLIPPED_S * rate_hz))
    found = np.zeros(len(row), dtype=bool)
    rails = row.min(), row.max()
    for rail in rails:
        places = np.flatnonzero(row == rail)
        if rails[1] - rails[0] > _RAILED_UV and len(places) > max(_RAILED_SHARE * len(row), run):
            found[places] = True  # under heavy hum it leaves the rail again within a sample or two
        # A square wave lives at its extremes; EEG that has clipped only visits them.
        elif run <= len(places) < 0.4 * len(row):
            ends = places[run - 1 :]
            found[ends[ends - places[: len(ends)] < run]] = True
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
        bins = transform(row)
        power[1:-1] += np.abs(bins[1:-1] - (bins[:-2] + bins[2:]) / 2) ** 2
    return power


def _find_lines(signal: Floats, rate_hz: float) -> Floats:
    """The frequencies of the narrow lines in the spectrum, the strongest first."""
    bin_hz = rate_hz / signal.shape[1]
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
    peaks = peaks[np.argsort(-power[peaks])]
    # Under a Hann window, three bins give a tone's frequency exactly.
    below, at, above = np.sqrt(power[np.add.outer([-1, 0, 1], peaks)])
    hz: Floats = (peaks + 2 * (above - below) / (below + 2 * at + above)) * bin_hz
    return hz[hz >= _LOWEST_TONE_HZ]


def _remove_tones(
    signal: Floats,
    kept: NDArray[np.bool_],
    rate_hz: float,
    lines_hz: Floats,
    flash_hz: float,
    protected: float,
) -> tuple[float, ...]:
    """Subtract, in place, the strongest lines that cannot be the response."""
    nearest_hz = np.maximum(np.round(lines_hz / flash_hz), 1) * flash_hz
    near_flash = np.abs(lines_hz - nearest_hz) <= protected * nearest_hz + 2 * rate_hz / len(kept)
    tones_hz: list[float] = []
    for tone_hz in lines_hz[~near_flash | on_mains(lines_hz)].tolist():
        if len(tones_hz) < _MOST_TONES and all(
            abs(tone_hz - other) > _TONE_APART_HZ for other in tones_hz
        ):
            sizes = 2 * project(signal, tone_hz / rate_hz) / kept.sum()
            subtract_tone(signal, sizes, tone_hz / rate_hz, kept)
            tones_hz.append(tone_hz)
    return tuple(sorted(tones_hz))
