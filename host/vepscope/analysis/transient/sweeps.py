"""Sweeps: the stretches that follow single flashes, cut, levelled and cleaned."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from vepscope.analysis.phase_series.series import phase_series
from vepscope.analysis.steady import blocks
from vepscope.analysis.transient.flashes import MarkedTrain
from vepscope.analysis.transient.stated import Stated
from vepscope.analysis.trend import block_periods, bridge_gaps, remove_trend
from vepscope.phrases import phrase
from vepscope.recording import Floats, Recording, Train
from vepscope.rule.harmonics import MAINS_HZ

Kind = Literal["flash-vep", "flash-erg", "flicker-erg", "pattern-erg"]
# Of another amplifier's recording: so long before each flash, and after it.
WINDOWS_MS = {"flash-vep": (64, 448), "flash-erg": (30, 210), "pattern-erg": (20, 180)}
# From then on the response is slow, so what is left at the mains frequency is mains.
_QUIET_MS = {"flash-vep": 20, "flash-erg": 90, "pattern-erg": 110}
_MAINS_HARMONICS = (1, 3)
_ARTEFACT_FACTOR = 2.2
_FLICKER_PERIODS = (-1, 3)
# One cycle of flicker lasts so long, and its ends lie within this share of its span of each other.
_CYCLE_MS, _CYCLE_JOIN = (20, 50), 0.35


@dataclass(frozen=True, eq=False)
class Sweeps:
    """A row is one sweep, a block of them, or one repeat of an averaged trace."""

    time_ms: Floats  # from the flash
    rows_uv: Floats  # rows x channels x time
    count: int | None  # of the sweeps in them; None for averaged traces, which do not say
    rejected: Counter[str] = field(default_factory=Counter)  # sweeps, by cause
    stated: Stated | None = None  # by the device that exported it

    @property
    def rate_hz(self) -> float:
        return float(1000 / (self.time_ms[1] - self.time_ms[0]))

    def channel(self, at: int) -> "Sweeps":
        return replace(self, rows_uv=self.rows_uv[:, at : at + 1])


def from_trains(recording: Recording, trains: Sequence[Train], channels: list[int]) -> Sweeps:
    """From the headset's blocks alone. The trains share their timing, and one has a block."""
    exam, rate_hz = recording.require_exam(), recording.rate_hz
    first = next(train for train in trains if train.blocks)
    periods, (leads, phases) = first.blocks[0].periods, first.blocks[0].sums.shape
    if first.window is None:
        found = blocks.clean(trains, exam.uv_per_code)
        means_uv = found.means_uv if len(found) else np.empty((0, leads, phases))
        rejected = Counter({cause: periods * n for cause, n in found.dropped.items()})
        sweeps = _tiled(means_uv[:, channels], phases / rate_hz, periods, rejected)
    else:
        every = [block for train in trains for block in train.blocks]
        faults = [blocks.find_fault(block, exam.uv_per_code) for block in every]
        sound = [block for block, fault in zip(every, faults, strict=True) if not fault]
        sums = np.reshape([block.sums for block in sound], (-1, leads, phases))[:, channels]
        time_ms = 1000 * (np.arange(phases) - first.window.baseline_samples) / rate_hz
        spoilt = Sweeps(
            time_ms,
            sums * exam.uv_per_code / periods,
            periods * len(sound),
            Counter(fault for fault in faults * periods if fault),
        )
        sweeps = _cleaned(spoilt, np.array([b.first_sample for b in sound]) / rate_hz, exam.test)
    return replace(sweeps, time_ms=sweeps.time_ms - 1000 * exam.filter_delay_samples / rate_hz)


def from_markers(recording: Recording, onsets_s: Floats, kind: Kind) -> Sweeps:
    """Each sweep is cut at its flash's nearest sample. Those past an end are left out."""
    before, after = (round(ms * recording.rate_hz / 1000) for ms in WINDOWS_MS[kind])
    places = np.round(onsets_s * recording.rate_hz).astype(int)[:, None] + np.arange(-before, after)
    inside = (places[:, 0] >= 0) & (places[:, -1] < recording.samples_uv.shape[1])
    rows_uv = recording.samples_uv[:, places[inside]].transpose(1, 0, 2)
    missing = np.isnan(rows_uv).any(axis=(1, 2))
    flat = (np.ptp(rows_uv, axis=2) == 0).any(axis=1)
    causes = {
        phrase("cut off"): (~inside).sum(),
        phrase("lost samples"): missing.sum(),
        phrase("flat"): flat.sum(),
    }
    kept = ~missing & ~flat
    spoilt = Sweeps(
        1000 * np.arange(-before, after) / recording.rate_hz,
        rows_uv[kept],
        int(kept.sum()),
        +Counter[str]({cause: int(count) for cause, count in causes.items()}),
    )
    return _cleaned(spoilt, onsets_s[inside][kept], kind)


def from_marked_flicker(recording: Recording, trains: Sequence[MarkedTrain]) -> Sweeps:
    """Neighbouring periods share their noise, so a row is half a second of them."""
    rate_hz, period_s = recording.rate_hz, trains[0].period_s
    periods, phases = block_periods(period_s * rate_hz, rate_hz), round(period_s * rate_hz)
    rows = [np.empty((0, len(recording.channels), phases))]
    for train in trains:
        start, period = max(train.first_s, 0) * rate_hz, train.period_s * rate_hz
        raw_uv = recording.samples_uv[:, int(start) : int(start + train.flashes * period) + 1]
        if np.isfinite(raw_uv).sum(axis=1).min() > 2 * periods * period:
            level_uv = remove_trend(bridge_gaps(raw_uv), period, rate_hz) + 0 * raw_uv
            series = phase_series(level_uv, period, phases, start % 1)
            whole = series[: len(series) // periods * periods]
            rows.append(whole.reshape(-1, periods, *series.shape[1:]).mean(axis=1))
    means_uv = np.concatenate(rows)
    calm = _calm(means_uv)
    rejected = +Counter[str]({phrase("blink or movement"): periods * int((~calm).sum())})
    return _tiled(means_uv[calm], period_s, periods, rejected)


def from_one_cycle(sweeps: Sweeps) -> Sweeps | None:
    """An averaged trace that is one whole cycle of flicker, repeated. None if it is not one."""
    time_ms, mean_uv = sweeps.time_ms, sweeps.rows_uv.mean(axis=(0, 1))
    period_s = len(time_ms) / sweeps.rate_hz
    whole = abs(mean_uv[-1] - mean_uv[0]) <= _CYCLE_JOIN * np.ptp(mean_uv) + 4 * _fast_uv(mean_uv)
    if not (whole and _CYCLE_MS[0] <= 1000 * period_s < _CYCLE_MS[1]):
        return None
    tiled = _tiled(sweeps.rows_uv, period_s, 1, sweeps.rejected)
    return replace(sweeps, time_ms=time_ms[0] + tiled.time_ms, rows_uv=tiled.rows_uv)


def disagreement(sweeps: Sweeps) -> float:
    """How far the most unlike averaged repeat is from the others' mean, as a share of the larger.

    Drift and fast noise do not count. A flat trace beside a response gives 1, and a half-sized 0.5.
    """
    rows_uv, count = sweeps.rows_uv.mean(axis=1), len(sweeps.rows_uv)
    line = np.vander(np.linspace(-1, 1, rows_uv.shape[1]), 2)
    rows_uv = rows_uv - rows_uv @ np.linalg.pinv(line).T @ line.T
    shares = [0.0]
    for row_uv in rows_uv if count > 1 else ():
        others_uv = (rows_uv.sum(axis=0) - row_uv) / (count - 1)
        slow = (row_uv - others_uv).var() - 1.5 * _fast_uv(row_uv - others_uv) ** 2
        shares.append(np.sqrt(max(slow, 0) / max(row_uv.var(), others_uv.var(), 1e-12)))
    return float(max(shares))


def _fast_uv(trace_uv: Floats) -> float:
    """The deviation of white noise, from second differences."""
    return float(np.diff(trace_uv, 2).std() / np.sqrt(6)) if len(trace_uv) > 3 else 0.0


def _tiled(means_uv: Floats, period_s: float, periods: int, rejected: Counter[str]) -> Sweeps:
    phases = means_uv.shape[2]
    around = np.arange(_FLICKER_PERIODS[0] * phases, _FLICKER_PERIODS[1] * phases)
    rows_uv = means_uv[:, :, around % phases]
    return Sweeps(1000 * around * period_s / phases, rows_uv, periods * len(rows_uv), rejected)


def _cleaned(sweeps: Sweeps, onsets_s: Floats, kind: str) -> Sweeps:
    """Take out mains, artefacts, drift and the baseline, in that order."""
    time_s, count = sweeps.time_ms / 1000, len(sweeps.rows_uv)
    if count < 2:
        return sweeps
    rows_uv = _without_mains(sweeps, _QUIET_MS[kind])
    calm = _calm(rows_uv - rows_uv.mean(axis=2, keepdims=True))
    rows_uv, each = rows_uv[calm], (sweeps.count or 0) // count
    # A sweep's own slope is partly response. Its neighbours' levels all hold the same of that.
    if len(rows_uv) > 1:
        slopes = np.gradient(rows_uv.mean(axis=2), onsets_s[calm], axis=0)
        rows_uv = rows_uv - slopes[:, :, None] * time_s
    rows_uv = rows_uv - rows_uv[:, :, time_s < 0].mean(axis=2, keepdims=True)
    rejected = sweeps.rejected + Counter(
        {phrase("blink or movement"): each * (count - len(rows_uv))}
    )
    return Sweeps(sweeps.time_ms, rows_uv, each * len(rows_uv), rejected)


def _calm(rows_uv: Floats) -> np.ndarray:
    """Judged by the distance from the median sweep, so that no response is favoured."""
    if not len(rows_uv):
        return np.zeros(0, dtype=bool)
    distances = (rows_uv - np.median(rows_uv, axis=0)).std(axis=2)
    limits = _ARTEFACT_FACTOR * np.median(distances, axis=0) + 1e-6
    return np.asarray((distances <= limits).all(axis=1))


def _without_mains(sweeps: Sweeps, quiet_ms: float) -> Floats:
    """Fit it away from the fast part of the response, which a notch would make ring."""
    time_ms = sweeps.time_ms
    tones_hz = [n * hz for hz in MAINS_HZ for n in _MAINS_HARMONICS]
    turns = np.outer(time_ms / 1000, [hz for hz in tones_hz if hz < 0.45 * sweeps.rate_hz])
    tones = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(time_ms)), 4)
    quiet = (time_ms < 0) | (time_ms > quiet_ms)
    fit = np.linalg.pinv(np.hstack([tones, slow])[quiet])[: tones.shape[1]]
    return np.asarray(sweeps.rows_uv - sweeps.rows_uv[:, :, quiet] @ fit.T @ tones.T)
