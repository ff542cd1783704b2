"""What is locked to the flashes and reaches the leads, but comes from neither retina nor cortex."""

from dataclasses import dataclass

import numpy as np

from vepscope.emulator.person.pathway import SLOW_HZ
from vepscope.emulator.person.single_flash import Wave, sample_waves
from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.recording import EYES, Floats

PICKUP_MISMATCH = 0.3  # of an eye's LED from the covered one, at most
_PULSE_S = 0.002
_PHOTO_DECAY_S = 0.015
# The eyelid's muscle twitches about 50 ms after a bright flash.
_TWITCH = (Wave(1.0, 0.052, 0.005), Wave(-0.7, 0.066, 0.007))


@dataclass(frozen=True)
class Pickup:
    """It is capacitive: each edge of an LED's current leaves a step that dies away."""

    size_uv: float = 0.0  # its fundamental, for flashes of 2 ms at 13.16 Hz
    decay_s: float = 0.004
    smoothing_s: float = 0.0  # of two low-pass stages, which round it like a response


class Leakage:
    """The current of all three LEDs, in every lead."""

    def __init__(self, pickup: Pickup, rows: int, rng: np.random.Generator) -> None:
        self._decay_s = pickup.decay_s
        turn = 2 * np.pi * SLOW_HZ * self._decay_s
        step_uv = pickup.size_uv / (2 * SLOW_HZ * _PULSE_S * turn / np.hypot(1, turn))
        lags = np.arange(1 + 10 * pickup.smoothing_s * TICK_HZ) + 0.5
        smoothing = lags * np.exp(-lags / max(pickup.smoothing_s * TICK_HZ, 1))
        self._smoothing = smoothing / smoothing.sum()
        step_uv *= 1 + (2 * np.pi * SLOW_HZ * pickup.smoothing_s) ** 2
        covered_uv = step_uv * rng.uniform(0.75, 1.25, (rows, 1))
        self._steps_uv = {"covered": covered_uv} | {
            eye: covered_uv * (1 + rng.uniform(-PICKUP_MISMATCH, PICKUP_MISMATCH)) for eye in EYES
        }

    def add_edge(self, timeline: Timeline, led: str, lit: bool, time_s: float) -> None:
        first, decay = _decay(time_s, self._decay_s)
        step_uv = self._steps_uv[led] * (1 if lit else -1)
        timeline.add(first, step_uv * np.convolve(decay, self._smoothing))


def light_on_electrode(size_uv: Floats, flash_s: float, pulse_s: float) -> tuple[int, Floats]:
    """Light charges a bare electrode by `size_uv` in a standard flash, and the charge leaks off."""
    first, decay = _decay(flash_s + pulse_s / 2, _PHOTO_DECAY_S)
    return first, np.outer(size_uv * pulse_s / _PULSE_S, decay)


def twitch(size_uv: Floats, flash_s: float, rng: np.random.Generator) -> tuple[int, Floats]:
    return sample_waves(_TWITCH, flash_s, size_uv, _PULSE_S, rng)


def _decay(time_s: float, decay_s: float) -> tuple[int, Floats]:
    """Each tick's mean of a unit step that dies away."""
    first = int(time_s * TICK_HZ)
    edges_s = (first + np.arange(12 * decay_s * TICK_HZ)) / TICK_HZ - time_s
    return first, np.diff(-decay_s * np.exp(-np.maximum(edges_s, 0) / decay_s)) * TICK_HZ
