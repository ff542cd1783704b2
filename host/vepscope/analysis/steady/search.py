"""Finds a response whose flash rate nobody stated, and pays for the search in the p-value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vepscope.analysis.statistics import HARMONICS
from vepscope.analysis.steady.cleaning import clean_samples
from vepscope.analysis.steady.detection import checked, crossings, peak_offset, weigh_rates
from vepscope.recording import Floats
from vepscope.rule import likelihood
from vepscope.rule.harmonics import STEPS_PER_BIN, highest_hz

LOWEST_HZ, HIGHEST_HZ = 5.0, 30.0
# The noise is measured afresh for each band of rates, whose ends are in this ratio.
_BAND_RATIO = 1.1
# So wide a search lives in the far tail, where real rhythms are steadier than noise would be,
# the alpha rhythm most of all. Evidence at these frequencies counts for this share.
_TRUST_AT_HZ, _TRUST = (7.0, 8.0, 12.0, 12.8), (0.8, 0.6, 0.6, 0.8)
# Rounding gives a noise-free test signal faint lines of its own, below this share of the largest.
_SPUR_SHARE = 0.003
# A half or a third of the best rate is the flash rate, if it shows by itself at this level.
_FUNDAMENTAL_P = 0.001


@dataclass(frozen=True, eq=False)
class RateSearch:
    flash_hz: float
    p_value: float
    fundamental_shows: bool  # otherwise only a harmonic does, and the rate is in doubt
    rates_hz: Floats
    scores: Floats


def search_rate(trials: Sequence[ArrayLike], rate_hz: float) -> RateSearch:
    """Search 5-30 Hz in trials of one length, each channels x time."""
    signals = [checked(trial, rate_hz, LOWEST_HZ, 0.0) for trial in trials]
    duration_s = signals[0].shape[1] / rate_hz
    # Any steady tone but mains may be the response, so all are protected.
    cleaned = [clean_samples(signal, rate_hz, LOWEST_HZ, np.inf) for signal in signals]
    # A little beyond each end, for a stimulator that is off its nominal rate.
    low_hz, high_hz = 0.97 * LOWEST_HZ, min(1.03 * HIGHEST_HZ, highest_hz(rate_hz, duration_s))
    edges = np.geomspace(low_hz, high_hz, int(np.log(high_hz / low_hz) / np.log(_BAND_RATIO)) + 2)
    step_hz = 1 / (STEPS_PER_BIN * duration_s)
    lowest = int(low_hz * duration_s)
    spectra = (np.fft.rfft(each.samples_uv, norm="forward")[:, lowest:] for each in cleaned)
    floor_uv = _SPUR_SHARE * max(float(np.abs(each).max()) for each in spectra)
    bands, rates = [], []
    for centre_hz, width_hz in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), strict=True):
        steps = int(np.ceil(width_hz / 2 / step_hz))
        band = weigh_rates(signals, cleaned, rate_hz, centre_hz, steps, floor_uv)
        # Rates are compared by their scores, so all are tested on the same harmonics.
        bands.append(np.array(band)[:, :, : len(HARMONICS)])
        rates.append(centre_hz + step_hz * np.arange(-steps, steps + 1))
    rates_hz, first = np.unique(np.concatenate(rates), return_index=True)
    observed, expected = np.concatenate(bands, axis=1)[:, first]
    trust = np.interp(np.outer(rates_hz, HARMONICS), _TRUST_AT_HZ, _TRUST)
    trusted = observed * trust[..., None]
    scores = likelihood.log_ratio(trusted, expected).sum(axis=1)
    best = int(np.argmax(scores))
    best_p = likelihood.p_value(trusted[best], expected[best])
    p_value = min(1.0, best_p * (1 + crossings((high_hz - low_hz) * duration_s, best_p)))

    def shows(place: int) -> bool:
        return likelihood.p_value(observed[place, 0], expected[place, 0]) < _FUNDAMENTAL_P

    # The rate's own band gives the neighbours that place it between steps.
    band_at = next(at for at, band_hz in enumerate(rates) if rates_hz[best] in band_hz)
    place = int(np.searchsorted(rates[band_at], rates_hz[best]))
    offset = peak_offset(likelihood.log_ratio(*bands[band_at]).sum(axis=1), place)
    flash_hz = float(rates_hz[best] + offset * step_hz)
    for number in sorted(HARMONICS, reverse=True):
        place = int(np.argmin(np.abs(rates_hz - flash_hz / number)))
        if flash_hz / number >= low_hz - step_hz and shows(place):
            return RateSearch(flash_hz / number, p_value, True, rates_hz, scores)
    return RateSearch(flash_hz, p_value, False, rates_hz, scores)
