"""A response in a form that is the same from any amplifier: its mean period, and Theta."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vepscope.analysis.phase_series.klt import karhunen_loeve
from vepscope.analysis.phase_series.series import phase_series
from vepscope.analysis.steady.cleaning import Cleaned, clean_samples
from vepscope.analysis.steady.detection import MAX_MISSING_SHARE
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats, Recording, Train
from vepscope.rule.harmonics import Complexes, on_mains

# Where a period starts: at the flash, or at the peak of the fundamental.
Origin = Literal["flash", "fundamental"]
Singles = NDArray[np.float32]

PHASES = 32
MOST_CHANNELS = 4
MOST_EIGENVECTORS = 24
_SWEEP_STEP_MS = 8
# Amplifiers differ above this frequency or the third harmonic, whichever is higher.
_BAND_HZ, _BAND_HARMONICS = 45.0, 3.5


@dataclass(frozen=True, eq=False)
class Folded:
    """Cleaned samples, with the place of a period's start in them."""

    cleaned: Cleaned
    period_samples: float
    start: float = 0.0

    def series(self, phases: int, turns: float = 0.0) -> Floats:
        """Periods x channels x phases, starting so many turns later."""
        samples_uv = np.where(self.cleaned.kept, self.cleaned.samples_uv, np.nan)
        start = (self.start + turns * self.period_samples) % self.period_samples
        return phase_series(samples_uv, self.period_samples, phases, start)


@dataclass(frozen=True, eq=False)
class View:
    """A response from one origin. Its rows are the channels that `halves` gives."""

    mean_uv: Floats  # rows x phases
    theta: Singles | None = None  # MOST_EIGENVECTORS x all rows' phases; None without samples
    needed: int = 0  # eigenvectors, for 95 % of the energy


def halves(channels: int) -> list[int]:
    """The channels of A1, then those of A2. The middle one of an odd number is in both."""
    return [*range((channels + 1) // 2), *range(channels // 2, channels)]


def fold_trains(recording: Recording, trains: Sequence[Train]) -> list[Folded]:
    """Those of an exam's trains whose raw samples came nearly whole."""
    delay = recording.require_exam().filter_delay_samples
    folded = []
    for train in (train for train in trains if len(train.blocks) > 1):
        period, first, last = train.period_samples, train.blocks[0], train.blocks[-1]
        end = last.first_sample + last.periods * period
        raw_uv = recording.samples_uv[:, first.first_sample : end]
        if raw_uv.shape[1] > 3 * period and np.isnan(raw_uv).mean() <= MAX_MISSING_SHARE:
            cleaned = clean_samples(raw_uv, recording.rate_hz, recording.rate_hz / period)
            folded.append(Folded(cleaned, period, delay))
    return folded


def find_views(
    folded: Sequence[Folded], flash_hz: float, marked: bool, harmonics_uv: Complexes | None = None
) -> dict[Origin, View]:
    """`harmonics_uv` is numbers x channels of complex amplitudes, where blocks gave them."""
    top = min(max(_BAND_HZ / flash_hz, _BAND_HARMONICS), PHASES / 2 - 0.5)
    smooth = [_low_passed(each, top) for each in folded]
    rows = halves(
        len(folded[0].cleaned.samples_uv) if harmonics_uv is None else len(harmonics_uv.T)
    )

    def series(turns: float) -> Floats:
        parts = [each.series(PHASES, turns)[:, rows] for each in smooth]
        return np.concatenate([np.empty((0, len(rows), PHASES)), *parts])

    from_flash = series(0.0)
    if harmonics_uv is None:
        if not len(from_flash):
            raise InputError(phrase("there is no usable signal: every block is clipped or flat"))
        harmonics_uv = 2 * np.fft.rfft(from_flash.mean(axis=0), norm="forward").T
    numbers = np.arange(1, min(int(top) + 1, len(harmonics_uv)))
    numbers = numbers[(numbers == 1) | ~on_mains(numbers * flash_hz)]
    tones_uv = harmonics_uv[numbers][:, rows]

    def view(turns: float, periods: Floats) -> View:
        waves = np.exp(2j * np.pi * np.outer(numbers, turns + np.arange(PHASES) / PHASES))
        return _view((tones_uv.T @ waves).real, periods)

    peak = float(-np.angle(tones_uv[0].sum()) / (2 * np.pi) % 1)
    views: dict[Origin, View] = {"fundamental": view(peak, series(peak))}
    if marked:
        views["flash"] = view(0.0, from_flash)
    return views


def sweep_view(time_ms: Floats, rows_uv: Floats) -> View:
    """Of single flashes, sweeps x channels x time. Each phase is the mean of its milliseconds."""
    fine_ms = np.arange(0.5, _SWEEP_STEP_MS * PHASES)
    if time_ms[-1] < (needed_ms := _SWEEP_STEP_MS * (PHASES - 1)):
        raise InputError(
            phrase(
                "its sweep lasts {last_ms:.0f} ms, and {needed_ms:g} are needed",
                last_ms=time_ms[-1],
                needed_ms=needed_ms,
            )
        )
    fine_uv = np.apply_along_axis(lambda row: np.interp(fine_ms, time_ms, row), 2, rows_uv)
    series = fine_uv[:, [0, -1]].reshape(len(rows_uv), 2, PHASES, -1).mean(axis=3)
    series -= series.mean(axis=2, keepdims=True)
    return _view(series.mean(axis=0), series)


def _view(mean_uv: Floats, periods: Floats) -> View:
    if len(periods) <= MOST_EIGENVECTORS:
        return View(mean_uv)
    found = karhunen_loeve(periods)
    theta = found.eigenvectors[:MOST_EIGENVECTORS].astype(np.float32)
    return View(mean_uv, theta, min(found.by_energy, MOST_EIGENVECTORS))


def _low_passed(folded: Folded, harmonics: float) -> Folded:
    cleaned = folded.cleaned
    spectrum = np.fft.rfft(cleaned.samples_uv)
    spectrum[:, int(harmonics * len(cleaned.kept) / folded.period_samples) + 1 :] = 0
    samples_uv = np.fft.irfft(spectrum, len(cleaned.kept))
    return replace(folded, cleaned=replace(cleaned, samples_uv=samples_uv))
