"""A simulated person's response to one flash: the retina's, and that of a rested cortex.

Each is a few Gaussian waves. Their sizes and times are assumptions, near the usual clinical ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vepscope.emulator.person.pathway import Projection
from vepscope.emulator.signals import TICK_HZ
from vepscope.recording import Floats

_STANDARD_PULSE_S, _HALF_PULSE_S = 0.002, 0.0003
# Each tenfold dimming delays the response, and makes its delay vary more from flash to flash.
_RETINAL_DELAY_S, _CORTICAL_DELAY_S, _JITTER_S = 0.003, 0.012, 0.003
_SIZE_SHAPE = 50  # of the gamma distribution of a sweep's size
_RESTING_S = (0.25, 0.4)  # between these intervals the steady response gives way to the single one
_RETINAL_RECOVERY_S = 0.025
_REACH = np.array([-5, 5])  # a wave has died away so many widths from its peak


class Wave(NamedTuple):
    height_uv: float
    time_s: float
    width_s: float
    ripple_hz: float = 0.0


# For each microvolt of the steady fundamental, and from the steady response's delay.
_VEP = (
    Wave(0.6, -0.038, 0.008),
    Wave(-1.9, -0.009, 0.009),  # N2
    Wave(2.7, 0.020, 0.013),  # P2
    Wave(-1.2, 0.070, 0.022),
)
# At a skin electrode, in the light.
_ERG = (
    Wave(-9, 0.014, 0.003),  # a
    Wave(22, 0.031, 0.0045),  # b
    Wave(-7, 0.065, 0.016),
    Wave(1.5, 0.024, 0.006, 135),  # the oscillatory potentials
)


@dataclass(frozen=True)
class Retina:
    gain: float
    delay_s: float

    def waves(self, pulse_s: float, interval_s: float) -> list[Wave]:
        return _retinal_waves(self, round(pulse_s, 6), round(min(interval_s, 1.0), 4))


@lru_cache(maxsize=64)
def _retinal_waves(retina: Retina, pulse_s: float, interval_s: float) -> list[Wave]:
    recovered = 1 - np.exp(-interval_s / _RETINAL_RECOVERY_S)
    gain = retina.gain * recovered * strength_gain(pulse_s)
    return _scaled(_ERG, gain, retina.delay_s + _RETINAL_DELAY_S * _dimming(pulse_s))


def draw_retinas(gains: Sequence[float], rng: np.random.Generator) -> list[Retina]:
    size, delay_s = rng.lognormal(0, np.log(1.3)), rng.normal(0, 0.001)
    return [
        Retina(gain * size * rng.lognormal(0, 0.1), delay_s + rng.normal(0, 0.0003))
        for gain in gains
    ]


def cortical_waves(projection: Projection, pulse_s: float) -> list[Wave]:
    delay_s = projection.delay_s + _CORTICAL_DELAY_S * _dimming(pulse_s)
    return _scaled(_VEP, projection.amplitude_uv * strength_gain(pulse_s), delay_s)


def strength_gain(pulse_s: float) -> float:
    """Naka and Rushton's saturation, as a share of the response to the standard flash."""
    return pulse_s / (pulse_s + _HALF_PULSE_S) * (1 + _HALF_PULSE_S / _STANDARD_PULSE_S)


def rested(interval_s: float) -> float:
    return min(max((interval_s - _RESTING_S[0]) / (_RESTING_S[1] - _RESTING_S[0]), 0), 1)


def waves_uv(waves: Sequence[Wave], time_s: Floats) -> Floats:
    """`time_s` must rise."""
    total_uv = np.zeros_like(time_s)
    for wave in waves:
        near = slice(*np.searchsorted(time_s, wave.time_s + _REACH * wave.width_s))
        lag_s = time_s[near] - wave.time_s
        bell = wave.height_uv * np.exp(-0.5 * (lag_s / wave.width_s) ** 2)
        total_uv[near] += (
            bell * np.cos(2 * np.pi * wave.ripple_hz * lag_s) if wave.ripple_hz else bell
        )
    return total_uv


def sample_waves(
    waves: Sequence[Wave], flash_s: float, heard: Floats, pulse_s: float, rng: np.random.Generator
) -> tuple[int, Floats]:
    """One flash's own version of them: its first tick, and what each electrode has of it."""
    first = int(flash_s * TICK_HZ)
    jitter_s = rng.normal(0, _JITTER_S * max(_dimming(pulse_s), 0))
    start_us = round(1e6 * ((first + 0.5) / TICK_HZ - flash_s - jitter_s))
    size = rng.gamma(_SIZE_SHAPE, 1 / _SIZE_SHAPE)
    return first, (size * heard)[:, None] * _sampled(tuple(waves), start_us)


@lru_cache(maxsize=512)
def _sampled(waves: tuple[Wave, ...], start_us: int) -> Floats:
    length_s = max(wave.time_s + _REACH[1] * wave.width_s for wave in waves)
    return waves_uv(waves, start_us / 1e6 + np.arange(length_s * TICK_HZ) / TICK_HZ)


def _dimming(pulse_s: float) -> float:
    return math.log10(_STANDARD_PULSE_S / max(pulse_s, 1e-6))


def _scaled(waves: Sequence[Wave], gain: float, delay_s: float) -> list[Wave]:
    return [w._replace(height_uv=gain * w.height_uv, time_s=w.time_s + delay_s) for w in waves]
