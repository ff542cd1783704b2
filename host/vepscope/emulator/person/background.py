"""What the leads carry whatever the LEDs do: EEG, muscle, blinks, mains, offset and drift."""

from dataclasses import dataclass

import numpy as np

from vepscope.emulator.person.real_eeg import RealEeg
from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.recording import Floats, Reference

_HOP_TICKS = 4 * TICK_HZ
_SEGMENT_TICKS = 2 * _HOP_TICKS
# Overlapping by half, the squares of this window sum to one: joined noise stays steady.
_WINDOW = np.sin(np.pi * (np.arange(_SEGMENT_TICKS) + 0.5) / _SEGMENT_TICKS)
_HZ = np.maximum(np.fft.rfftfreq(_SEGMENT_TICKS, 1 / TICK_HZ), 0.5)
_HZ = _HZ[_HZ <= 1000]  # half the converter's fastest rate
_EEG_HZ = _HZ[_HZ <= 150]
_MUSCLE_SHAPE = 1 / (1 + (15 / _HZ) ** 4) / (1 + (_HZ / 150) ** 4)
_ELECTRODE_DENSITY = 0.005


def _correlation(rows: list[int], cortex: float, eyes: float, across: float) -> Floats:
    """A square root of the channels' correlation matrix."""
    matrix = np.array([[cortex, across], [across, eyes]])[np.ix_(rows, rows)]
    np.fill_diagonal(matrix, 1)
    return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)


_MUSCLE = (0.3, 0.3, 0.2)
_EEG_MIX = {"Pz": (0.66, 0.83, 0.22), "Fz": (0.8, 0.6, 0.22)}
# Median densities in uV^2/Hz without the alpha rhythm, over the cortex and beside the eyes. They
# follow public recordings of 32 resting adults and a newborn, whose Fp stands in for the eyes.
_AT_HZ = (0.5, 2.5, 6, 10, 13.5, 19.5, 27, 37, 150)
_DENSITIES = {
    ("adult", "Pz"): (
        (8, 2.1, 1.45, 0.95, 0.82, 0.7, 0.19, 0.08, 1e-4),
        (150, 17, 6.4, 2.6, 1.6, 1.3, 0.8, 0.27, 1e-3),
    ),
    ("adult", "Fz"): (
        (110, 14, 5, 2.4, 1.8, 1.15, 0.42, 0.14, 1e-4),
        (70, 8, 2.7, 0.9, 0.5, 0.5, 0.3, 0.17, 1e-3),
    ),
    ("newborn", "Pz"): (
        (90, 5, 0.55, 0.15, 0.046, 0.016, 0.008, 0.005, 1e-4),
        (400, 32, 5, 0.54, 0.16, 0.044, 0.016, 0.007, 1e-4),
    ),
    ("newborn", "Fz"): (
        (200, 26, 7.5, 1.55, 0.31, 0.073, 0.017, 0.006, 1e-4),
        (110, 15, 6, 1.24, 0.27, 0.054, 0.013, 0.006, 1e-4),
    ),
}
_ALPHA_DENSITY = {"Pz": 8.0, "Fz": 24.0}  # at its peak
# A blink reaches O1 and O2 through the reference, by this share of its size at the forehead.
_BLINK_SHARE = {"Pz": 0.02, "Fz": 0.29}


@dataclass(frozen=True)
class Behaviour:
    """Events a second, and the state of the brain."""

    blinks: float = 0.2
    clenches: float = 0.02
    movements: float = 0.0
    loudness: float = 1.0  # of the EEG and the muscles, as a share of the usual amplitude
    newborn: bool = False


class Background:
    def __init__(
        self,
        rng: np.random.Generator,
        behaviour: Behaviour,
        reference: Reference,
        sites: int,
        real: RealEeg | None,
        loose: bool,
        drift_uv_per_s: float,
    ) -> None:
        self._rng = rng
        self._behaviour = behaviour
        self._reference = reference
        self._real = real
        self._loose = loose
        self._rows = [0] * sites + [1, 1]
        self._muscle_mix = _correlation(self._rows, *_MUSCLE)
        self._timeline = Timeline(len(self._rows))
        self._next_segment = -_HOP_TICKS
        self._real_start = int(rng.integers(3600 * TICK_HZ))

        # Power spectral densities in uV^2/Hz, channels x frequencies.
        power = behaviour.loudness**2
        medians = _DENSITIES["newborn" if behaviour.newborn else "adult", reference]
        eeg = [np.exp(np.interp(np.log(_EEG_HZ), np.log(_AT_HZ), np.log(row))) for row in medians]
        made = np.ones((len(self._rows), 1))
        made[: real.channels if real else 0] = 0
        self._eeg_density = power * rng.lognormal(0, np.log(1.9)) * made * np.array(eeg)[self._rows]
        alpha = 1 / (1 + ((_EEG_HZ - rng.normal(10.4, 0.7)) / 1.0) ** 2) ** 2
        alpha *= power * rng.lognormal(np.log(_ALPHA_DENSITY[reference]), np.log(2.2))
        self._alpha_density = (
            made * np.outer([1] * sites + [0.3, 0.3], alpha) * (not behaviour.newborn)
        )
        muscle = rng.lognormal(np.log(0.1), np.log(1.5)) * _MUSCLE_SHAPE + _ELECTRODE_DENSITY
        self._muscle_density = power * muscle

        each = (len(self._rows), 1)
        self._offset_uv = rng.uniform(-100_000, 100_000, each)
        self._drift_uv_per_s = rng.uniform(-drift_uv_per_s, drift_uv_per_s, each)
        self._mains_hz = rng.choice([50.0, 60.0])
        self._mains_uv = rng.uniform(2, 20, each)
        self._mains_uv[sites // 2] *= 100 if loose else 1
        self._phases = rng.uniform(0, 2 * np.pi, 2 + len(self._rows))

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        while self._next_segment < end_tick:
            self._add_segment(self._next_segment)
            self._next_segment += _HOP_TICKS
        return self._timeline.view(first_tick, end_tick)

    def _add_segment(self, first: int) -> None:
        mix = _correlation(self._rows, *_EEG_MIX[self._reference])
        bins = self._bins(self._muscle_density, self._muscle_mix)
        bins[:, : len(_EEG_HZ)] += self._bins(self._eeg_density, mix)
        if self._alpha_density.any():
            bins[:, : len(_EEG_HZ)] += self._waxing(self._bins(self._alpha_density, mix))
        self._timeline.add(first, np.fft.irfft(bins, _SEGMENT_TICKS) * _WINDOW)
        if first >= 0:
            self._timeline.add(first, self._steady(first))
            self._add_artefacts(first)

    def _bins(self, density: Floats, mix: Floats) -> np.ndarray:
        white = mix @ self._rng.normal(size=(len(self._rows), 2 * density.shape[-1]))
        scale = np.sqrt(density * TICK_HZ * _SEGMENT_TICKS / 4)
        return np.asarray(white.view(np.complex128) * scale)

    def _waxing(self, bins: np.ndarray) -> np.ndarray:
        slow = np.fft.irfft(self._bins(1 / (1 + _EEG_HZ**8), self._muscle_mix)[0])
        envelope = np.exp(0.4 * slow / slow.std() - 0.16)  # its mean square is one
        return np.fft.rfft(np.fft.irfft(bins) * envelope)

    def _steady(self, first: int) -> Floats:
        time_s = (first + np.arange(_HOP_TICKS) + 0.5) / TICK_HZ
        wander = 1.5 * np.sin(2 * np.pi * time_s / 47 + self._phases[0])  # +/-0.03 Hz
        mains = np.sin(2 * np.pi * self._mains_hz * time_s + wander + self._phases[1])
        turn, sweat = 2 * np.pi * time_s / 31, self._phases[2:, None]
        sizes_uv = np.hstack(
            [self._drift_uv_per_s, self._mains_uv, 60 * np.cos(sweat), 60 * np.sin(sweat)]
        )
        steady_uv: Floats = self._offset_uv + sizes_uv @ [time_s, mains, np.sin(turn), np.cos(turn)]
        if self._real:
            real_uv = self._real.play(first + self._real_start, _HOP_TICKS)
            steady_uv[: len(real_uv)] += self._behaviour.loudness * real_uv
        return steady_uv

    def _add_artefacts(self, first: int) -> None:
        rng, add = self._rng, self._timeline.add

        def onsets(per_s: float) -> list[int]:
            count = rng.poisson(per_s * _HOP_TICKS / TICK_HZ)
            return [first + int(tick) for tick in rng.integers(_HOP_TICKS, size=count)]

        def swell(shortest_s: float, longest_s: float) -> Floats:
            return np.hanning(int(rng.uniform(shortest_s, longest_s) * TICK_HZ))

        share = _BLINK_SHARE[self._reference]
        for onset in onsets(self._behaviour.blinks):
            heard = np.r_[
                [share] * self._rows.count(0),
                rng.uniform(0.5, 0.8) * rng.uniform(0.85, 1.15, 2) + share,
            ]
            add(onset, np.outer(-rng.uniform(140, 410) * heard, swell(0.25, 0.4)))
        for onset in onsets(self._behaviour.clenches):
            envelope = swell(0.5, 2.0)
            burst = self._bins(rng.uniform(3, 20) * _MUSCLE_SHAPE, self._muscle_mix)
            add(onset, envelope * np.fft.irfft(burst, _SEGMENT_TICKS)[:, : len(envelope)])
        for onset in onsets(self._behaviour.movements):
            add(onset, rng.normal(0, 250, (len(self._rows), 1)) * swell(0.2, 1.5))
        for onset in onsets(2.0 if self._loose else 0.0):
            pop_uv = rng.normal(0, 2000) * np.exp(-np.arange(TICK_HZ) / (0.15 * TICK_HZ))
            add(onset, np.outer(np.eye(len(self._rows))[self._rows.count(0) // 2], pop_uv))
