"""What the leads carry whatever the LEDs do: EEG, muscle, blinks, mains, offset and drift."""

from dataclasses import dataclass

import numpy as np

from vepscope.analysis.trend import bridge_gaps
from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.errors import InputError
from vepscope.recording import Floats, Recording

_HOP_TICKS = 4 * TICK_HZ
_SEGMENT_TICKS = 2 * _HOP_TICKS
# Overlapping by half, the squares of this window sum to one: joined noise stays steady.
_WINDOW = np.sin(np.pi * (np.arange(_SEGMENT_TICKS) + 0.5) / _SEGMENT_TICKS)
_HZ = np.maximum(np.fft.rfftfreq(_SEGMENT_TICKS, 1 / TICK_HZ), 0.5)
_MUSCLE_SHAPE = 1 / (1 + (15 / _HZ) ** 4) / (1 + (_HZ / 150) ** 4)
_EEG_CORRELATION = 0.77
MIN_REAL_S = 10


@dataclass(frozen=True)
class Behaviour:
    """Events a second."""

    blinks: float = 0.2
    clenches: float = 0.02
    movements: float = 0.0


class RealEeg:
    """Two channels of a recording, played forwards and backwards without end."""

    def __init__(self, recording: Recording) -> None:
        samples = recording.samples_uv[[0, -1]]
        moving = np.flatnonzero((np.abs(np.diff(samples)) > 0).all(axis=0))
        samples = samples[:, moving[0] : moving[-1] + 1] if len(moving) else samples[:, :0]
        if samples.shape[1] < MIN_REAL_S * recording.rate_hz:
            raise InputError(f"a background needs at least {MIN_REAL_S} s of EEG that is not flat")
        samples = bridge_gaps(samples)
        loop = np.hstack([samples, samples[:, ::-1]]) - samples.mean(axis=1, keepdims=True)
        ticks = round(loop.shape[1] * TICK_HZ / recording.rate_hz)
        self._loop_uv = np.fft.irfft(np.fft.rfft(loop, norm="forward"), ticks, norm="forward")

    def play(self, ticks: np.ndarray) -> Floats:
        return self._loop_uv.take(ticks, axis=1, mode="wrap")


class Background:
    def __init__(
        self,
        rng: np.random.Generator,
        behaviour: Behaviour,
        real: RealEeg | None,
        loose: bool,
        drift_uv_per_s: float,
    ) -> None:
        self._rng = rng
        self._behaviour = behaviour
        self._real = real
        self._loose = loose
        self._timeline = Timeline()
        self._next_segment = -_HOP_TICKS
        self._real_start = int(rng.integers(3600 * TICK_HZ))

        # Power spectral densities in uV^2/Hz.
        self._eeg_density = rng.lognormal(0, np.log(1.9)) * 48 / _HZ**1.3 / (1 + (_HZ / 30) ** 4)
        alpha_shape = 1 / (1 + ((_HZ - rng.normal(10.4, 0.7)) / 1.0) ** 2) ** 2
        self._alpha_density = rng.lognormal(np.log(24), np.log(2.2)) * alpha_shape
        self._muscle_density = rng.lognormal(np.log(0.1), np.log(1.5)) * _MUSCLE_SHAPE + 0.005

        self._offset_uv = rng.uniform(-100_000, 100_000, (2, 1))
        self._drift_uv_per_s = rng.uniform(-drift_uv_per_s, drift_uv_per_s, (2, 1))
        self._mains_hz = rng.choice([50.0, 60.0])
        self._mains_uv = rng.uniform(2, 20, (2, 1)) * np.array([[1], [100 if loose else 1]])
        self._phases = rng.uniform(0, 2 * np.pi, 4)

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        while self._next_segment < end_tick:
            self._add_segment(self._next_segment)
            self._next_segment += _HOP_TICKS
        return self._timeline.view(first_tick, end_tick)

    def _add_segment(self, first: int) -> None:
        noise = self._noise(self._muscle_density, 0.3)
        if self._real is None:
            waxing = self._noise(1 / (1 + _HZ**8), 1.0)
            envelope = np.exp(0.4 * waxing / waxing.std() - 0.16)  # its mean square is one
            noise += self._noise(self._eeg_density, _EEG_CORRELATION)
            noise += self._noise(self._alpha_density, _EEG_CORRELATION) * envelope
        self._timeline.add(first, noise * _WINDOW)
        if first >= 0:
            self._timeline.add(first, self._steady(np.arange(first, first + _HOP_TICKS)))
            self._add_artefacts(first)

    def _noise(self, density: Floats, correlation: float) -> Floats:
        white = self._rng.normal(size=(3, len(_HZ), 2)).view(np.complex128)[..., 0]
        mixed = np.sqrt(correlation) * white[2] + np.sqrt(1 - correlation) * white[:2]
        return np.fft.irfft(mixed * np.sqrt(density * TICK_HZ * _SEGMENT_TICKS / 4))

    def _steady(self, ticks: np.ndarray) -> Floats:
        time_s = (ticks + 0.5) / TICK_HZ
        wander = 1.5 * np.sin(2 * np.pi * time_s / 47 + self._phases[0])  # +/-0.03 Hz
        mains_uv = self._mains_uv * np.sin(
            2 * np.pi * self._mains_hz * time_s + wander + self._phases[1]
        )
        sweat_uv = 60 * np.sin(2 * np.pi * time_s / 31 + self._phases[2:, None])
        steady_uv: Floats = self._offset_uv + self._drift_uv_per_s * time_s + sweat_uv + mains_uv
        return (
            steady_uv
            if self._real is None
            else steady_uv + self._real.play(ticks + self._real_start)
        )

    def _add_artefacts(self, first: int) -> None:
        rng, add = self._rng, self._timeline.add

        def onsets(per_s: float) -> list[int]:
            count = rng.poisson(per_s * _HOP_TICKS / TICK_HZ)
            return [first + int(tick) for tick in rng.integers(_HOP_TICKS, size=count)]

        def swell(shortest_s: float, longest_s: float) -> Floats:
            return np.hanning(int(rng.uniform(shortest_s, longest_s) * TICK_HZ))

        for onset in onsets(self._behaviour.blinks):  # they reach both channels through Fz
            add(onset, -rng.uniform(40, 120) * swell(0.25, 0.4))
        for onset in onsets(self._behaviour.clenches):
            envelope = swell(0.5, 2.0)
            add(
                onset,
                envelope * self._noise(rng.uniform(3, 20) * _MUSCLE_SHAPE, 0.3)[:, : len(envelope)],
            )
        for onset in onsets(self._behaviour.movements):
            add(onset, rng.normal(0, 250, (2, 1)) * swell(0.2, 1.5))
        for onset in onsets(2.0 if self._loose else 0.0):
            pop_uv = rng.normal(0, 2000) * np.exp(-np.arange(TICK_HZ) / (0.15 * TICK_HZ))
            add(onset, np.outer([0, 1], pop_uv))
