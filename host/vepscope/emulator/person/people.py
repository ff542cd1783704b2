"""Simulated people. One knows of the headset only when an LED goes on or off."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vepscope.emulator.person import strays
from vepscope.emulator.person.background import Background, Behaviour
from vepscope.emulator.person.pathway import KERNELS, SLOW_HZ, Pathway, Projection
from vepscope.emulator.person.real_eeg import RealEeg
from vepscope.emulator.person.scalp import Scalp
from vepscope.emulator.person.single_flash import cortical_waves, draw_retinas, rested, sample_waves
from vepscope.emulator.person.strays import Pickup
from vepscope.emulator.signals import Fit, Timeline
from vepscope.errors import InputError
from vepscope.recording import EYES, OCCIPITAL, RETINAL, SITES, Eye, Floats, Reference, Site

MEDIAN_AMPLITUDE_UV = 2.5  # against Fz
AMPLITUDE_GEOMETRIC_SD = 1.8
DELAY_S, DELAY_SD_S = 0.100, 0.010
# Standard deviations of the difference between two eyes, or two hemispheres.
EYE_LOG_SD, HEMISPHERE_LOG_SD, SIDE_DELAY_SD_S = 0.15, float(np.log(1.4)), 0.003
# The rest of the cortex's response is on the reference, and so shows inverted beside the eyes.
RESPONSE_SHARE = {"Pz": 0.7, "Fz": 1.0}
# Of the ERG beside an eye, an inverted copy reaches each site, and a tenth the other eye's lead.
ERG_COPY = {"Pz": (0.0, 0.04), "Fz": (0.05, 0.2)}
_COPY_MISMATCH, _OTHER_EYE = 0.15, 0.1
# Each tenfold dimming takes this share off the cortex's response, and delays it so long.
_DIMMING_LOSS, _DIMMING_DELAY_S = 0.25, 0.005
_NEWBORN_HZ, _NEWBORN_GAIN = (5.0, SLOW_HZ), (1.0, 0.1)
_TRAIT_RANGES = {
    "left-delay-ms": (-50, 1000),
    "right-delay-ms": (-50, 1000),
    "left-gain": (0, 100),
    "right-gain": (0, 100),
}
_LOOSE_KOHM = 800.0
_LOOSENED: tuple[Site, ...] = ("O2", "PO8", "O1", "PO7", "POz", "Oz")  # the first that is worn


@dataclass(frozen=True)
class Traits:
    eye_gain: tuple[float, float] = (1.0, 1.0)  # left, right
    retina_gain: tuple[float, float] = (1.0, 1.0)  # it scales the ERG too
    extra_delay_s: tuple[float, float] = (0.0, 0.0)
    hemisphere_gain: tuple[float, float] = (1.0, 1.0)
    behaviour: Behaviour = field(default_factory=Behaviour)
    loose: bool = False  # one site has come off
    fit: Fit = field(default_factory=Fit)
    pickup: Pickup = field(default_factory=Pickup)
    # The peak of each of these beside the flashed eye.
    electrode_light_uv: float = 0.0
    twitch_uv: float = 0.0
    drift_uv_per_s: float = 35.0  # the most that a lead drifts


PEOPLE = {
    "typical": Traits(),
    "blind-left": Traits(eye_gain=(0, 1)),
    "blind-right": Traits(eye_gain=(1, 0)),
    "blind": Traits(eye_gain=(0, 0)),
    "flat-eeg": Traits(eye_gain=(0, 0), behaviour=Behaviour(blinks=0, clenches=0, loudness=0.1)),
    "light-leak": Traits(eye_gain=(0, 1), fit=Fit(leak=0.01)),
    "lifted-cup": Traits(fit=Fit(lifted="left")),
    "newborn": Traits(extra_delay_s=(0.1, 0.1), behaviour=Behaviour(blinks=0.03, newborn=True)),
    "retinal-loss-left": Traits(retina_gain=(0.1, 1)),
    "nerve-loss-left": Traits(eye_gain=(0.1, 1)),
    "delayed-left": Traits(extra_delay_s=(0.030, 0)),
    "hemianopia": Traits(hemisphere_gain=(1, 0.25)),
    "restless": Traits(behaviour=Behaviour(blinks=0.6, clenches=0.2, movements=0.2)),
    "loose-electrode": Traits(loose=True),
    "pickup": Traits(eye_gain=(0, 0), pickup=Pickup(4)),
}


def find_person(name: str) -> Traits:
    if name not in PEOPLE:
        raise InputError(f"there is no simulated person {name!r}; choose from {', '.join(PEOPLE)}")
    return PEOPLE[name]


def change_traits(traits: Traits, texts: Iterable[str]) -> Traits:
    """Apply each `--trait NAME=VALUE`. A delay is added, and a gain multiplies."""
    values: dict[str, float] = {}
    for text in texts:
        name, _, number = text.partition("=")
        if name not in _TRAIT_RANGES:
            raise InputError(f"there is no trait {name!r}; choose from {', '.join(_TRAIT_RANGES)}")
        if name in values:
            raise InputError(f"--trait {name} is given twice")
        low, high = _TRAIT_RANGES[name]
        try:
            values[name] = float(number)
        except ValueError:
            values[name] = math.nan
        if not low <= values[name] <= high:
            raise InputError(f"--trait {text!r}: give {name}= and a number from {low} to {high}")
    gains = np.multiply(traits.eye_gain, [values.get(f"{eye}-gain", 1) for eye in EYES])
    added_s = [values.get(f"{eye}-delay-ms", 0) / 1000 for eye in EYES]
    delays_s = np.add(traits.extra_delay_s, added_s)
    return replace(traits, eye_gain=tuple(gains.tolist()), extra_delay_s=tuple(delays_s.tolist()))


class Person:
    def __init__(
        self,
        traits: Traits,
        seed: int,
        real: RealEeg | None = None,
        reference: Reference = "Pz",
        sites: Sequence[Site] = OCCIPITAL,
    ) -> None:
        if real and not set(real.channels) <= {*sites, *RETINAL}:
            raise ValueError(f"the background was read for other sites than {', '.join(sites)}")
        self.channels: tuple[str, ...] = (*sites, *RETINAL)
        body, firing, noise, self._single_rng, head = np.random.default_rng(seed).spawn(5)
        self._traits, self.fit = traits, traits.fit
        scalp = Scalp(sites, reference, head)
        loose = next((site for site in _LOOSENED if site in sites), None) if traits.loose else None
        self._background = Background(
            noise, traits.behaviour, reference, scalp, real, loose, traits.drift_uv_per_s
        )
        self._evoked = Timeline(len(self.channels))
        self._flashes_s = dict.fromkeys(EYES, (-np.inf, -np.inf))  # the last but one, and the last

        amplitude_uv = body.lognormal(np.log(MEDIAN_AMPLITUDE_UV), np.log(AMPLITUDE_GEOMETRIC_SD))
        spreads = np.array([[EYE_LOG_SD], [HEMISPHERE_LOG_SD]]) / np.sqrt(2)
        eye_gain, side_gain = body.lognormal(0, spreads, (2, 2))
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
        share = RESPONSE_SHARE[reference]
        # From O1 and O2 against Fz to each channel.
        steady, self._single_heard = (
            np.vstack([share * heard, np.full((2, 2), (share - 1) / 2)])
            for heard in (scalp.steady, scalp.single)
        )
        self._pathway = Pathway(steady, np.r_[scalp.lags_s, 0, 0], firing)

        self.retinas = dict(
            zip(EYES, draw_retinas(traits.retina_gain, self._single_rng), strict=True)
        )
        leads = (*SITES, *RETINAL, "Ref")
        impedances = dict(zip(leads, body.uniform(3, 12, len(leads)).tolist(), strict=True))
        self.impedance_kohm: Mapping[str, float] = {
            lead: _LOOSE_KOHM if lead == loose else impedances[lead]
            for lead in (*self.channels, "Ref")
        }
        # How the channels hear what arises in each eye, and in the muscle around it.
        self.retina_heard = _spread(reference, scalp.rows, body)
        self._muscle_heard = _spread(reference, scalp.rows, body)
        self._leakage = (
            strays.Leakage(traits.pickup, len(self.channels), body)
            if traits.pickup.size_uv
            else None
        )

    def on_led(self, led: str, lit: bool, time_s: float) -> None:
        if self._leakage:
            self._leakage.add_edge(self._evoked, led, lit, time_s)
        if led not in EYES:
            return
        before_s, flash_s = self._flashes_s[led]
        if lit:
            self._flashes_s[led] = flash_s, time_s
            return
        timing = (flash_s, time_s - flash_s, flash_s - before_s)
        self._add_ocular(led, *timing)
        for eye in EYES:
            if light := 1.0 if eye == led else self.fit.leak:
                self._add_cortical(eye, *timing, -math.log10(light))

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        self._pathway.empty_into(self._evoked)
        return self._background.voltage_uv(first_tick, end_tick) + self._evoked.view(
            first_tick, end_tick
        )

    def _add_ocular(self, eye: Eye, flash_s: float, pulse_s: float, interval_s: float) -> None:
        add, traits, rng = self._evoked.add, self._traits, self._single_rng
        waves = self.retinas[eye].waves(pulse_s, interval_s)
        add(*sample_waves(waves, flash_s, self.retina_heard[eye], pulse_s, rng))
        if traits.twitch_uv:
            add(*strays.twitch(traits.twitch_uv * self._muscle_heard[eye], flash_s, rng))
        if traits.electrode_light_uv:
            own = self.retina_heard[eye] == 1
            add(*strays.light_on_electrode(traits.electrode_light_uv * own, flash_s, pulse_s))

    def _add_cortical(
        self, eye: str, flash_s: float, pulse_s: float, interval_s: float, decades_dimmer: float
    ) -> None:
        single, gain = rested(interval_s), max(1 - _DIMMING_LOSS * decades_dimmer, 0)
        if self._traits.behaviour.newborn:
            gain *= float(np.interp(1 / interval_s, _NEWBORN_HZ, _NEWBORN_GAIN))
        flash_s += _DIMMING_DELAY_S * decades_dimmer
        for projection in self.projections[eye]:
            if not gain * projection.amplitude_uv:
                continue
            if single < 1:
                self._pathway.fire(projection, flash_s, interval_s, gain * (1 - single))
            if single:
                waves = cortical_waves(projection, pulse_s)
                gains = [kernel.gain for kernel in KERNELS[projection.source]]
                heard = gain * single * self._single_heard @ gains
                self._evoked.add(*sample_waves(waves, flash_s, heard, pulse_s, self._single_rng))


def _spread(reference: Reference, rows: list[int], rng: np.random.Generator) -> dict[str, Floats]:
    unlike = 1 + rng.uniform(-_COPY_MISMATCH, _COPY_MISMATCH, (2, len(SITES)))[:, rows]
    copies = np.clip(rng.uniform(*ERG_COPY[reference]) * unlike, *ERG_COPY[reference])
    beside = np.where(np.eye(2), 1, _OTHER_EYE)
    return dict(zip(EYES, np.hstack([-copies, beside]), strict=True))
