"""What the leads carry whatever the LEDs do: EEG, muscle, blinks, mains, offset and drift."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from vepscope.emulator.person.real_eeg import RealEeg
from vepscope.emulator.person.scalp import Scalp
from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.recording import RETINAL, Floats, Reference, Site

_HOP_TICKS = 4 * TICK_HZ
_SEGMENT_TICKS = 2 * _HOP_TICKS
# Overlapping by half, the squares of this window sum to one: joined noise stays steady.
_WINDOW = np.sin(np.pi * (np.arange(_SEGMENT_TICKS) + 0.5) / _SEGMENT_TICKS, dtype=np.float32)
_HZ = np.maximum(np.fft.rfftfreq(_SEGMENT_TICKS, 1 / TICK_HZ), 0.5)
_HZ = _HZ[_HZ <= 1000]  # half the converter's fastest rate
_EEG_HZ = _HZ[_HZ <= 150]
_MUSCLE_SHAPE = 1 / (1 + (15 / _HZ) ** 4) / (1 + (_HZ / 150) ** 4)
_WAXING_SHAPE = 1 / (1 + _EEG_HZ**8)
_ELECTRODE_DENSITY = 0.005


def _correlation(sites: int, cortex: float, eyes: float, across: float) -> Floats:
    """A square root of the correlation matrix of so many sites, and of LE and RE."""
    kinds = [0] * sites + [1, 1]
    matrix = np.array([[cortex, across], [across, eyes]])[np.ix_(kinds, kinds)]
    np.fill_diagonal(matrix, 1)
    return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)


def _eeg_mix(reference: Reference, scalp: Scalp) -> Floats:
    """A square root of the channels' covariance, which is one at O1, O2, LE and RE."""
    usual = _correlation(2, *_EEG_CORRELATIONS[reference])
    mix = np.block(
        [[scalp.shared_noise @ usual[:2], scalp.own_noise], [usual[2:], np.zeros((2, 4))]]
    )
    return np.asarray(np.linalg.cholesky(mix @ mix.T), dtype=np.float64)


# Between two sites over the cortex, between the eyes, and across.
_MUSCLE_CORRELATIONS = (0.3, 0.3, 0.2)
_EEG_CORRELATIONS = {"Pz": (0.66, 0.83, 0.22), "Fz": (0.8, 0.6, 0.22)}  # of O1 and O2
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
# A blink reaches each site through the reference, by this share of its size at the forehead.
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
        scalp: Scalp,
        real: RealEeg | None,
        loose: Site | None,
        drift_uv_per_s: float,
    ) -> None:
        self._rng = rng
        self._behaviour = behaviour
        self._reference = reference
        self._real = real
        self._next_segment = -_HOP_TICKS
        self._real_start = int(rng.integers(3600 * TICK_HZ))
        channels, self._sites = [*scalp.sites, *RETINAL], len(scalp.sites)
        self._timeline = Timeline(len(channels))
        self._loose = np.array([[name == loose] for name in channels])
        self._played = [channels.index(name) for name in real.channels] if real else []
        self._muscle_mix = _correlation(self._sites, *_MUSCLE_CORRELATIONS)
        self._eeg_mix = _eeg_mix(reference, scalp)
        self._eeg_mix[self._played] = 0

        # Power spectral densities in uV^2/Hz, channels x frequencies.
        power, counts = behaviour.loudness**2, (self._sites, len(RETINAL))
        medians = _DENSITIES["newborn" if behaviour.newborn else "adult", reference]
        eeg = [np.exp(np.interp(np.log(_EEG_HZ), np.log(_AT_HZ), np.log(row))) for row in medians]
        self._eeg_density = power * rng.lognormal(0, np.log(1.9)) * np.repeat(eeg, counts, axis=0)
        alpha = 1 / (1 + ((_EEG_HZ - rng.normal(10.4, 0.7)) / 1.0) ** 2) ** 2
        alpha *= power * rng.lognormal(np.log(_ALPHA_DENSITY[reference]), np.log(2.2))
        self._alpha_density = np.outer(np.repeat([1, 0.3], counts), alpha)
        muscle = rng.lognormal(np.log(0.1), np.log(1.5)) * _MUSCLE_SHAPE + _ELECTRODE_DENSITY
        self._muscle_density = power * muscle

        each = (len(channels), 1)
        offset_uv = rng.uniform(-100_000, 100_000, each)
        slope_uv_per_s = rng.uniform(-drift_uv_per_s, drift_uv_per_s, each)
        self._mains_hz = rng.choice([50.0, 60.0])
        mains_uv = rng.uniform(2, 20, each) * np.where(self._loose, 100, 1)
        self._phases, sweat = rng.uniform(0, 2 * np.pi, 2), rng.uniform(0, 2 * np.pi, each)
        self._steady_uv = np.hstack(
            [offset_uv, slope_uv_per_s, mains_uv, 60 * np.cos(sweat), 60 * np.sin(sweat)]
        )

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        while self._next_segment < end_tick:
            self._add_segment(self._next_segment)
            self._next_segment += _HOP_TICKS
        return self._timeline.view(first_tick, end_tick)

    def _add_segment(self, first: int) -> None:
        bins = self._bins(self._muscle_density, self._muscle_mix)
        if self._eeg_mix.any():
            bins[:, : len(_EEG_HZ)] += self._bins(self._eeg_density, self._eeg_mix)
            if not self._behaviour.newborn:
                alpha = self._bins(self._alpha_density, self._eeg_mix)
                bins[:, : len(_EEG_HZ)] += self._waxing(alpha)
        noise_uv = fft.irfft(bins, _SEGMENT_TICKS)
        noise_uv *= _WINDOW
        self._timeline.add(first, noise_uv)
        if first >= 0:
            self._timeline.add(first, self._steady(first))
            self._add_artefacts(first)

    def _bins(self, density: Floats, mix: Floats) -> np.ndarray:
        """Single precision is ample for noise, and twice as fast."""
        white = self._rng.standard_normal((len(mix), 2 * density.shape[-1]), np.float32)
        scale = np.sqrt(density * (TICK_HZ * _SEGMENT_TICKS / 4), dtype=np.float32)
        return np.asarray((mix.astype(np.float32) @ white).view(np.complex64) * scale)

    def _waxing(self, bins: np.ndarray) -> np.ndarray:
        slow = fft.irfft(self._bins(_WAXING_SHAPE, np.eye(1))[0])
        envelope = np.exp(0.4 * slow / slow.std() - 0.16)  # its mean square is one
        return np.asarray(fft.rfft(fft.irfft(bins) * envelope))

    def _steady(self, first: int) -> Floats:
        time_s = (first + np.arange(_HOP_TICKS) + 0.5) / TICK_HZ
        wander = 1.5 * np.sin(2 * np.pi * time_s / 47 + self._phases[0])  # +/-0.03 Hz
        mains = np.sin(2 * np.pi * self._mains_hz * time_s + wander + self._phases[1])
        turn = 2 * np.pi * time_s / 31
        shapes = np.array([np.ones_like(time_s), time_s, mains, np.sin(turn), np.cos(turn)])
        steady_uv: Floats = self._steady_uv @ shapes
        if self._real:
            real_uv = self._real.play(first + self._real_start, _HOP_TICKS)
            for row, each_uv in zip(self._played, real_uv, strict=True):
                steady_uv[row] += self._behaviour.loudness * each_uv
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
                [share] * self._sites,
                rng.uniform(0.5, 0.8) * rng.uniform(0.85, 1.15, 2) + share,
            ]
            add(onset, np.outer(-rng.uniform(140, 410) * heard, swell(0.25, 0.4)))
        for onset in onsets(self._behaviour.clenches):
            envelope = swell(0.5, 2.0)
            burst = self._bins(rng.uniform(3, 20) * _MUSCLE_SHAPE, self._muscle_mix)
            add(onset, envelope * fft.irfft(burst, _SEGMENT_TICKS)[:, : len(envelope)])
        for onset in onsets(self._behaviour.movements):
            add(onset, rng.normal(0, 250, self._loose.shape) * swell(0.2, 1.5))
        for onset in onsets(2.0 if self._loose.any() else 0.0):
            pop_uv = rng.normal(0, 2000) * np.exp(-np.arange(TICK_HZ) / (0.15 * TICK_HZ))
            add(onset, self._loose * pop_uv)
