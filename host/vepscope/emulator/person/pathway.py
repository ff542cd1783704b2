"""The visual pathway as two Poisson sources, one for each hemisphere.

A flash raises each source's rate in a Gaussian bump. Each impulse, of random size, reaches
each electrode as a damped sine. docs/emulator.md gives the population that this is fitted to.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.recording import Floats

SLOW_HZ = 500 / 38
FAST_HZ = 500 / 18
SECOND_HARMONIC_RATIO = 0.4
FAST_RATIO = 0.8 / 2.5

IMPULSES_PER_FLASH = 60
SIZE_SHAPE = 4  # of the gamma distribution of impulse sizes
_KERNEL_S = 0.1


@dataclass(frozen=True)
class Kernel:
    gain: float
    decay_per_s: float
    radians_per_s: float

    def at(self, time_s: Floats) -> Floats:
        return self.gain * np.exp(-self.decay_per_s * time_s) * np.sin(self.radians_per_s * time_s)

    def transfer(self, frequency_hz: float) -> complex:
        pole = self.decay_per_s + 2j * np.pi * frequency_hz
        return self.gain * self.radians_per_s / (pole**2 + self.radians_per_s**2)


_NEAR, _FAR = Kernel(1.0, 80.0, 88.0), Kernel(0.25, 70.0, 80.0)
KERNELS = ((_NEAR, _FAR), (_FAR, _NEAR))  # [source][O1 or O2]
_PEAK_S = float(np.arctan(_NEAR.radians_per_s / _NEAR.decay_per_s) / _NEAR.radians_per_s)


def _transfer(frequency_hz: float, spread_s: float) -> float:
    bump = np.exp(-0.5 * (2 * np.pi * frequency_hz * spread_s) ** 2)
    return float(abs(_NEAR.transfer(frequency_hz) + _FAR.transfer(frequency_hz)) * bump)


def _spread_s(flash_hz: float) -> float:
    """The bump's width that gives the second harmonic its share."""
    ratio = _transfer(2 * flash_hz, 0) / _transfer(flash_hz, 0)
    return float(np.sqrt(np.log(ratio / SECOND_HARMONIC_RATIO) / 1.5) / (2 * np.pi * flash_hz))


SPREAD_S = _spread_s(SLOW_HZ)
_FAST_POWER = float(np.log(FAST_RATIO) / np.log(FAST_HZ / SLOW_HZ))
_SLOWEST_HZ = 4.0
# The fundamental at SLOW_HZ, for impulses of unit size.
_UNIT_AMPLITUDE = 2 * SLOW_HZ * IMPULSES_PER_FLASH * _transfer(SLOW_HZ, SPREAD_S)


@lru_cache(maxsize=256)
def _volley(flash_hz: float) -> tuple[float, float]:
    """A flash's mean number of impulses, and their spread in time.

    The fundamental is level up to SLOW_HZ and falls above it, as the retina has less time to rest.
    """
    spread_s = _spread_s(min(flash_hz, SLOW_HZ))
    wanted = max(flash_hz / SLOW_HZ, 1) ** _FAST_POWER * SLOW_HZ * _transfer(SLOW_HZ, SPREAD_S)
    return IMPULSES_PER_FLASH * wanted / (flash_hz * _transfer(flash_hz, spread_s)), spread_s


@dataclass(frozen=True)
class Projection:
    """From one eye to one hemisphere."""

    source: int
    amplitude_uv: float  # of the fundamental at SLOW_HZ, were both hemispheres like this one
    delay_s: float  # to the peak of the response to one flash

    @property
    def mean_size_uv(self) -> float:
        return self.amplitude_uv / _UNIT_AMPLITUDE

    @property
    def centre_s(self) -> float:
        return self.delay_s - _PEAK_S


class Pathway:
    """Gathers both sources' impulses, and gives what the channels have of them."""

    def __init__(self, heard: Floats, lags_s: Floats, rng: np.random.Generator) -> None:
        """Each channel has the shares `heard` of O1 and O2, channels x 2, and `lags_s` later."""
        self._rng = rng
        self._lead = int(np.ceil(max(-lags_s.min(), 0) * TICK_HZ))
        ticks = np.arange(-self._lead, (_KERNEL_S + max(lags_s.max(), 0)) * TICK_HZ)
        time_s = np.maximum(ticks / TICK_HZ - lags_s[:, None], 0)
        at_electrodes = [[kernel.at(time_s) for kernel in row] for row in KERNELS]
        self._kernels = np.einsum("ce,sect->sct", heard, at_electrodes)
        self._spectra: dict[int, np.ndarray] = {}  # of the kernels, by the transform's length
        self._volleys: list[tuple[int, Floats, Floats]] = []  # the source, times and sizes

    def fire(
        self, projection: Projection, flash_s: float, interval_s: float, gain: float = 1.0
    ) -> None:
        mean_count, spread_s = _volley(round(max(1 / interval_s, _SLOWEST_HZ), 2))
        count = self._rng.poisson(mean_count)
        times_s = self._rng.normal(flash_s + projection.centre_s, spread_s, count)
        sizes_uv = self._rng.gamma(SIZE_SHAPE, gain * projection.mean_size_uv / SIZE_SHAPE, count)
        if count:
            self._volleys.append((projection.source, times_s, sizes_uv))

    def empty_into(self, timeline: Timeline) -> None:
        if not self._volleys:
            return
        sources, times_s, sizes_uv = zip(*self._volleys, strict=True)
        self._volleys = []
        ticks = (np.concatenate(times_s) * TICK_HZ).astype(int)
        first = int(ticks.min())
        length = int(ticks.max()) - first + self._kernels.shape[-1]
        points = fft.next_fast_len((length | 255) + 1, real=True)
        places = ticks - first + points * np.repeat(sources, list(map(len, times_s)))
        impulses = np.bincount(places, np.concatenate(sizes_uv), 2 * points).reshape(2, 1, points)
        if points not in self._spectra:
            self._spectra[points] = fft.rfft(self._kernels, points)
        left, right = fft.rfft(impulses) * self._spectra[points]
        timeline.add(first - self._lead, fft.irfft(left + right, points)[:, :length])
