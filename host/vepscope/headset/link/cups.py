"""Tells how the eyecups sit, from what their light sensors saw around each flash.

A flash's light is its area over the dark level, divided by its width. So it does not depend on
how short the flash is, or on the converter's filter. The last half of the sensors' sums is dark.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from shared_protocol import limits, wire
from vepscope.recording import EYES, MOST_LEAK, TRACE_OF_LEAK, Cup

# The builder sets each sensor to give 40 to 150 mV under its own LED.
LEAST_LIGHT_UV = 15_000.0
# Clear of the converter's offset and the diode's dark current.
MOST_ROOM_UV = 300.0
# The two LEDs, or else the two sensors, must be alike to within this factor.
MISMATCH = 1.5
_NOISE_UV, _DEVIATIONS = 0.25, 5  # of a sample, at 500 a second
# Lamps ripple at 100 Hz or more. That moves an area by at most this, times the ripple's swing.
_RIPPLE_MS = 4.0
# Ripple that hides a leak for so many flashes, with more than this swing, is a lifted cup.
_PATIENCE_FLASHES, _MOST_SWING_UV = 32, 10.0
_LATEST_START_US = 600  # of a flash, after its sample
_FILTER_SAMPLES = 3
_UV_PER_CODE = wire.FULL_SCALE_UV / -wire.CODE_MIN


@dataclass(frozen=True, eq=False)
class _Seen:
    """Sums over some flashes of one width: sensors x samples."""

    pulse_us: int
    flashes: int
    sums: NDArray[np.int64]


@dataclass(frozen=True)
class _Reading:
    """Of one sensor. The light while the LED was on lies between `least_uv` and `most_uv`."""

    least_uv: float
    most_uv: float
    room_uv: float
    swing_uv: float


@dataclass
class _State:
    lit: bool | None = None
    light_uv: float = 0.0  # from its own LED, when last seen
    leak: float | None = None
    lifted: bool = False
    waiting: list[_Seen] = field(default_factory=list)  # not yet judged for a leak


class CupWatch:
    """A sensor that sees nothing proves nothing until it has seen its own LED. So a cup's leak is
    None until both eyes have been flashed, unless it is too large."""

    def __init__(self, speed: int) -> None:
        self._speed = speed
        self._states = (_State(), _State())

    @property
    def cups(self) -> tuple[Cup, ...]:
        cups = []
        for eye, own, other in zip(EYES, self._states, self._states[::-1], strict=True):
            known = other.lit or (own.leak or 0) >= MOST_LEAK
            cups.append(Cup(eye, own.lit, own.leak if known else None, own.lifted))
        return tuple(cups)

    @property
    def light_uv(self) -> tuple[float, ...]:
        """What each sensor gave under its own LED, or 0."""
        return tuple(state.light_uv for state in self._states)

    def add(self, plan: wire.Train, sums: NDArray[np.int64]) -> None:
        """Take the sensors' sums from a block of `plan` in which no sample was lost."""
        if sums.shape[1] != wire.SENSED_SAMPLES * self._speed:
            return
        seen = _Seen(plan.pulse_us or limits.MAX_PULSE_US, plan.block_periods, sums)
        readings = self._read(seen)
        for side, (state, reading) in enumerate(zip(self._states, readings, strict=True)):
            state.lifted |= abs(reading.room_uv) > MOST_ROOM_UV
            if not plan.lights >> side & 1:
                continue
            if reading.most_uv < LEAST_LIGHT_UV:
                state.lit = False
            elif reading.least_uv > 0.9 * LEAST_LIGHT_UV and state.lit is not False:
                state.lit, state.light_uv = True, reading.least_uv
                if plan.lights != limits.EYES:
                    state.waiting.append(seen)
                    if not self._states[1 - side].lit:
                        self._judge(side, readings)
        if all(state.lit for state in self._states):
            for side, state in enumerate(self._states):
                if state.waiting == [seen] and self._judge(side, readings):
                    state.waiting = []
                elif state.waiting:
                    self._judge_waiting(side)

    def _judge_waiting(self, side: int) -> None:
        """Short flashes are pooled until they tell, and no longer, so a later slip stands out."""
        state, pool = self._states[side], None
        for seen in state.waiting:
            if pool and pool.pulse_us == seen.pulse_us:
                pool = _Seen(seen.pulse_us, pool.flashes + seen.flashes, pool.sums + seen.sums)
            else:
                pool = seen
            readings = self._read(pool)
            if self._judge(side, readings):
                pool = None
            elif pool.flashes >= _PATIENCE_FLASHES:
                self._states[1 - side].lifted |= readings[1 - side].swing_uv > _MOST_SWING_UV
        state.waiting = [pool] if pool else []

    def _judge(self, side: int, readings: list[_Reading]) -> bool:
        """Note the most that the leak can be, and return True, if these readings tell."""
        state, other, spill = self._states[side], self._states[1 - side], readings[1 - side]
        # Against the other sensor's reading of its own LED too, in case that sensor is weak.
        own_uv = readings[side].least_uv
        light_uv = min(own_uv, other.light_uv) if other.lit else own_uv
        most = MISMATCH * max(spill.most_uv, 0) / light_uv
        leaks = most >= MOST_LEAK and spill.least_uv > TRACE_OF_LEAK * max(own_uv, other.light_uv)
        sealed = most < MOST_LEAK and bool(other.lit)
        if leaks or sealed:
            state.leak = max(state.leak or 0.0, min(most, 1.0))
        return leaks or sealed

    def _read(self, seen: _Seen) -> list[_Reading]:
        sample_us = limits.SAMPLE_US / self._speed
        half = seen.sums.shape[1] // 2
        reach = math.ceil((seen.pulse_us + _LATEST_START_US) / sample_us) + _FILTER_SAMPLES
        width = min(reach, half) - 1
        spread = math.sqrt(self._speed * (width + width**2 / half) / seen.flashes)
        noise = _DEVIATIONS * _NOISE_UV * spread * sample_us
        means_uv = seen.sums * (_UV_PER_CODE / seen.flashes)
        readings = []
        for row in means_uv.tolist():
            dark = row[half:]
            room_uv, swing_uv = sum(dark) / half, max(dark) - min(dark)
            area = (sum(row[1 : 1 + width]) - width * room_uv) * sample_us
            doubt = noise + swing_uv * _RIPPLE_MS * 1000
            least_uv, most_uv = (area - doubt) / seen.pulse_us, (area + doubt) / seen.pulse_us
            readings.append(_Reading(least_uv, most_uv, room_uv, swing_uv))
        return readings
