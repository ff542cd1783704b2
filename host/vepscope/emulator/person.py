"""Simulated people. One knows of the headset only when an LED goes on or off."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vepscope.emulator.background import Background, Behaviour, RealEeg
from vepscope.emulator.pathway import KERNELS, SLOW_HZ, Projection
from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.emulator.transients import (
    cortical_waves,
    draw_retinas,
    rested,
    sample_waves,
)
from vepscope.errors import InputError
from vepscope.recording import EYES, RETINAL, Floats, Test, channels_of

MEDIAN_AMPLITUDE_UV = 2.5
AMPLITUDE_GEOMETRIC_SD = 1.5
DELAY_S, DELAY_SD_S = 0.100, 0.010
# Standard deviations of the difference between two eyes, or two hemispheres.
SIDE_AMPLITUDE_SD, SIDE_DELAY_SD_S = 0.15, 0.003

# Pickup is capacitive: each edge of the LED's current leaves a step that dies away.
PICKUP_MISMATCH = 0.3  # of an eye's LED from the covered one, at most
_PULSE_S = 0.002
_LOOSE_KOHM = 800.0


@dataclass(frozen=True)
class Traits:
    eye_gain: tuple[float, float] = (1.0, 1.0)  # left, right
    retina_gain: tuple[float, float] = (1.0, 1.0)  # it scales the ERG too
    extra_delay_s: tuple[float, float] = (0.0, 0.0)
    hemisphere_gain: tuple[float, float] = (1.0, 1.0)
    behaviour: Behaviour = field(default_factory=Behaviour)
    loose: bool = False  # O2 has come off
    pickup_uv: float = 0.0  # its fundamental, for flashes of 2 ms at 13.16 Hz
    pickup_decay_s: float = 0.004
    pickup_smoothing_s: float = 0.0  # of two low-pass stages, which round it like a response
    drift_uv_per_s: float = 35.0  # the most that a lead drifts


PEOPLE = {
    "typical": Traits(),
    "blind-left": Traits(eye_gain=(0, 1)),
    "blind-right": Traits(eye_gain=(1, 0)),
    "blind": Traits(eye_gain=(0, 0)),
    "retinal-loss-left": Traits(retina_gain=(0.1, 1)),
    "nerve-loss-left": Traits(eye_gain=(0.1, 1)),
    "delayed-left": Traits(extra_delay_s=(0.030, 0)),
    "hemianopia": Traits(hemisphere_gain=(1, 0.25)),
    "restless": Traits(behaviour=Behaviour(blinks=0.6, clenches=0.2, movements=0.2)),
    "loose-electrode": Traits(loose=True),
    "pickup": Traits(eye_gain=(0, 0), pickup_uv=4),
}


def find_person(name: str) -> Traits:
    if name not in PEOPLE:
        raise InputError(f"there is no simulated person {name!r}; choose from {', '.join(PEOPLE)}")
    return PEOPLE[name]


class Person:
    """`test` says only where the electrodes are: over the cortex, or under the eyes."""

    def __init__(
        self, traits: Traits, seed: int, real: RealEeg | None = None, test: Test = "ssvep"
    ) -> None:
        body, self._rng, noise, self._single_rng = np.random.default_rng(seed).spawn(4)
        self._under_eyes = channels_of(test) == RETINAL
        self._background = Background(
            noise, traits.behaviour, real, traits.loose, traits.drift_uv_per_s
        )
        self._evoked = Timeline()
        self._flashes_s = dict.fromkeys(EYES, (-np.inf, -np.inf))  # the last but one, and the last

        amplitude_uv = body.lognormal(np.log(MEDIAN_AMPLITUDE_UV), np.log(AMPLITUDE_GEOMETRIC_SD))
        eye_gain, side_gain = body.lognormal(0, SIDE_AMPLITUDE_SD / np.sqrt(2), (2, 2))
        eye_delay_s, side_delay_s = body.normal(0, SIDE_DELAY_SD_S / np.sqrt(2), (2, 2))
        amplitudes_uv = amplitude_uv * np.outer(
            eye_gain * traits.eye_gain * traits.retina_gain, side_gain * traits.hemisphere_gain
        )
        delays_s = body.normal(DELAY_S, DELAY_SD_S) + np.add.outer(eye_delay_s, side_delay_s)
        delays_s += np.reshape(traits.extra_delay_s, (2, 1))
        self.projections: dict[str, list[Projection]] = {
            eye: [
                Projection(side, amplitudes_uv[row, side], delays_s[row, side]) for side in (0, 1)
            ]
            for row, eye in enumerate(EYES)
        }

        self.retinas = dict(
            zip(EYES, draw_retinas(traits.retina_gain, self._single_rng), strict=True)
        )

        impedances = dict(zip(("O1", "O2", "Fz"), body.uniform(3, 12, 3).tolist(), strict=True))
        self.impedance_kohm: Mapping[str, float] = impedances | (
            {"O2": _LOOSE_KOHM} if traits.loose else {}
        )
        self._decay_s = traits.pickup_decay_s
        turn = 2 * np.pi * SLOW_HZ * self._decay_s
        step_uv = traits.pickup_uv / (2 * SLOW_HZ * _PULSE_S * turn / np.hypot(1, turn))
        lags = np.arange(1 + 10 * traits.pickup_smoothing_s * TICK_HZ) + 0.5
        smoothing = lags * np.exp(-lags / max(traits.pickup_smoothing_s * TICK_HZ, 1))
        self._smoothing = smoothing / smoothing.sum()
        step_uv *= 1 + (2 * np.pi * SLOW_HZ * traits.pickup_smoothing_s) ** 2
        covered_uv = step_uv * body.uniform(0.75, 1.25, (2, 1))
        self._pickup_uv = {"covered": covered_uv} | {
            eye: covered_uv * (1 + body.uniform(-PICKUP_MISMATCH, PICKUP_MISMATCH)) for eye in EYES
        }

    def on_led(self, led: str, lit: bool, time_s: float) -> None:
        if self._pickup_uv[led].any():
            self._add_pickup(self._pickup_uv[led] * (1 if lit else -1), time_s)
        if led not in EYES:
            return
        before_s, flash_s = self._flashes_s[led]
        if lit:
            self._flashes_s[led] = flash_s, time_s
        elif self._under_eyes:
            waves = self.retinas[led].waves(time_s - flash_s, flash_s - before_s)
            own = np.eye(len(EYES))[EYES.index(led)]
            self._evoked.add(*sample_waves(waves, flash_s, own, time_s - flash_s, self._single_rng))
        else:
            self._add_cortical(led, flash_s, time_s - flash_s, flash_s - before_s)

    def _add_cortical(self, eye: str, flash_s: float, pulse_s: float, interval_s: float) -> None:
        single = rested(interval_s)
        for projection in self.projections[eye]:
            first, steady_uv = projection.respond(flash_s, interval_s, self._rng)
            self._evoked.add(first, (1 - single) * steady_uv)
            if single:
                waves = cortical_waves(projection, pulse_s)
                heard = single * np.array([kernel.gain for kernel in KERNELS[projection.source]])
                self._evoked.add(*sample_waves(waves, flash_s, heard, pulse_s, self._single_rng))

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        return self._background.voltage_uv(first_tick, end_tick) + self._evoked.view(
            first_tick, end_tick
        )

    def _add_pickup(self, step_uv: Floats, time_s: float) -> None:
        first = int(time_s * TICK_HZ)
        edges_s = (first + np.arange(12 * self._decay_s * TICK_HZ)) / TICK_HZ - time_s
        area_s = -self._decay_s * np.exp(-np.maximum(edges_s, 0) / self._decay_s)
        self._evoked.add(first, step_uv * np.convolve(np.diff(area_s) * TICK_HZ, self._smoothing))
