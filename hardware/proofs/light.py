"""The LEDs' current, the timer and the stop button, on all three lights."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from hardware import spice
from hardware.design import CELL_V, LED_MA, LIGHTS, headset
from hardware.netlist import Circuit
from hardware.proofs.figure import Figure
from hardware.spice import Floats, Settings
from shared_protocol import limits

# The LM301B's best bin is 42 lm at 65 mA, measured to 5 %; a tenth more is allowed for its
# better efficacy at a third of that current.
LUMENS_PER_MA = 42 * 1.05 / 65 * 1.1
DIFFUSER_M = 0.040  # its least diameter
CEILING_CD_M2 = 4000
LONGEST_MS = 10
MOST_DUTY = 1 / 3
_START_S = 1e-4
_STUCK = f"PULSE(0 3.3 {_START_S} 10n)"


def _pulses(width_s: float, period_s: float) -> str:
    return f"PULSE(0 3.3 {_START_S} 10n 10n {width_s} {period_s})"


class _Flashes:
    """The pins of all three lights follow `wave`; None leaves them open."""

    def __init__(
        self,
        circuit: Circuit,
        wave: str | None,
        length_s: float,
        settings: Settings,
        cell_v: float = CELL_V[1],
        bench: Sequence[str] = (),
        logic_v: float = 3.3,
    ) -> None:
        lines = [f"Vcell VBAT 0 {cell_v}", f"Vlogic V3V3 0 {logic_v}", *bench]
        lines += [f"V{light} {light} 0 {wave}" for light in LIGHTS if wave]
        leds = [f"i(v.{spice.instance(circuit[f'{each}.led'])}.vlight)" for each in LIGHTS]
        text = spice.deck(circuit.on("lights"), lines, settings)
        step_s = length_s / 400
        rows = spice.run(text, f"tran {step_s} {length_s} 0 {step_s}", ["v(STOP)", *leds])
        self.time_s, self.stop_v, self.led_ma = rows[0] - _START_S, rows[1], rows[2:] * 1e3

    def at_ma(self, time_s: float) -> Floats:
        return np.array([np.interp(time_s, self.time_s, row) for row in self.led_ma])

    def charge_uc(self, start_s: float = 0, end_s: float = math.inf) -> Floats:
        steps = np.diff(self.time_s) * (self.led_ma[:, 1:] + self.led_ma[:, :-1]) / 2 * 1e3
        sums = np.cumsum(steps, axis=1)
        return np.array([np.diff(np.interp([start_s, end_s], self.time_s[1:], s))[0] for s in sums])

    def last_lit_s(self) -> Floats:
        """When each last carried a hundredth of its current."""
        return np.array([self.time_s[row > LED_MA / 100].max(initial=0) for row in self.led_ma])


@cache
def _directions() -> dict[tuple[str, str], tuple[bool, bool]]:
    """Whether the upper end of each tolerance raises the current, and the time to the cut."""
    circuit = headset("pico-w")

    def measure(settings: Settings) -> tuple[float, float]:
        run = _Flashes(circuit, _STUCK, 0.011, settings)
        current_ma = run.at_ma(0.002)[0]
        return float(current_ma), float(run.charge_uc()[0] / current_ma)

    usual = measure({})
    found = {}
    for part in circuit.on("lights").parts:
        if not part.role.startswith((*LIGHTS[1:], "stop")):
            for name, (_, high) in part.kind.spread.items():
                moved = measure({part.role: {name: high}})
                found[part.role, name] = (moved[0] > usual[0], moved[1] > usual[1])
    return found


def _corner(circuit: Circuit, *, bright: bool | None = None, long: bool = False) -> Settings:
    """Every tolerance at the end that makes the LEDs brightest or dimmest, or else the time to
    the cut longest or shortest."""
    settings = {}
    for part in circuit.on("lights").parts:
        twin = ".".join(LIGHTS[0] if word in LIGHTS else word for word in part.role.split("."))
        for name, ends in part.kind.spread.items():
            if raises := _directions().get((twin, name)):
                upper = raises[1] == long if bright is None else raises[0] == bright
                settings[part.role] = {name: ends[upper]}
    return settings


def _flat(found: Sequence[Floats]) -> tuple[float, ...]:
    return tuple(np.concatenate(found).tolist())


def current(circuit: Circuit) -> list[Figure]:
    steady, shortest, dark = [], [], []
    width_s = limits.MIN_PULSE_US / 1e6
    forwards = circuit["left.led"].kind.spread["forward"]
    for bright, cell_v, forward in product((False, True), CELL_V, forwards):
        leds = {f"{light}.led": {"forward": forward} for light in LIGHTS}
        settings = {**_corner(circuit, bright=bright), **leds}
        logic_v = 3.3 * (1.05 if bright else 0.95)
        run = _Flashes(circuit, _pulses(width_s, 1), 3e-4, settings, cell_v, logic_v=logic_v)
        steady.append(run.at_ma(0.9 * width_s))
        shortest.append(100 * run.charge_uc() / (steady[-1] * width_s * 1e3))
        dark.append(1e3 * run.led_ma[:, -1])
    brightest = _corner(circuit, bright=True)
    dark.append(1e3 * _Flashes(circuit, None, 3e-4, brightest).led_ma[:, -1])
    dark.append(1e3 * _Flashes(circuit, _STUCK, 3e-4, brightest, logic_v=0).led_ma[:, -1])
    # All the LED's light leaves the diffuser, evenly, and none is lost.
    per_ma = LUMENS_PER_MA / (math.pi * math.pi * DIFFUSER_M**2 / 4)
    luminances = _flat([per_ma * each for each in steady])
    return [
        Figure("LED current", _flat(steady), "mA", LED_MA * 0.95, LED_MA * 1.05),
        Figure("luminance, with no loss", luminances, "cd/m²", most=CEILING_CD_M2, decimals=0),
        Figure("light in the shortest flash, of its due", _flat(shortest), "%", 90, 110, 0),
        Figure("LED current with the pin low or open, or no 3.3 V", _flat(dark), "µA", most=0.1),
    ]


def timer(circuit: Circuit) -> list[Figure]:
    soonest, latest = (_corner(circuit, long=long) for long in (False, True))
    stuck = [_Flashes(circuit, _STUCK, 0.011, corner) for corner in (soonest, latest)]
    for_ever = _Flashes(circuit, _STUCK, 0.5, latest)
    ends_ms = [1e3 * run.last_lit_s() for run in stuck]
    after_ua = 1e3 * for_ever.led_ma[:, for_ever.time_s > LONGEST_MS / 1e3].max(axis=1)

    # The firmware's longest flash at its highest rate, until the timer has settled.
    width_s = limits.MAX_PULSE_US / 1e6
    period_s = limits.MIN_PERIOD_SAMPLES * limits.MIN_SAMPLE_US / 1e6
    train = _Flashes(circuit, _pulses(width_s, period_s), 7 * period_s, soonest)
    whole = 100 * train.charge_uc(5.5 * period_s) / (train.at_ma(width_s / 2) * width_s * 1e3)
    return [
        Figure("a stuck pin's flash ends after", _flat(ends_ms), "ms", width_s * 1e3, LONGEST_MS),
        Figure("LED current from then on", _flat([after_ua]), "µA", most=0.1),
        Figure("light in the firmware's longest, fastest flashes", _flat([whole]), "%", 99, 101, 0),
    ]


def duty(circuit: Circuit) -> list[Figure]:
    latest = _corner(circuit, long=True)
    full_ma = _Flashes(circuit, _STUCK, 3e-4, latest).led_ma[:, -1]
    shares = []
    for hertz, high in product((10, 40, 400), (0.28, 0.32, 0.5, 0.9)):
        run = _Flashes(circuit, _pulses(high / hertz, 1 / hertz), 0.2, latest)
        shares.append(100 * run.charge_uc(0.1) / (full_ma * (0.1 - _START_S) * 1e3))
    # A pin this fast gives light for ever only if its duty is under the timer's limit. What is
    # tried here is that the amplifier does not stretch the pulses.
    for hertz in (20_000, 200_000, 1_000_000):
        run = _Flashes(circuit, _pulses(0.32 / hertz, 1 / hertz), _START_S + 40 / hertz, latest)
        shares.append(100 * run.charge_uc(20 / hertz) / (full_ma * 20 / hertz * 1e3))
    what = "duty of the light when a pin toggles, 10 Hz to 1 MHz"
    return [Figure(what, _flat(shares), "%", most=round(100 * MOST_DUTY))]


def stop(circuit: Circuit) -> list[Figure]:
    """The button opens in a flash, and with each transistor shorted."""
    opens_s = 2e-4
    pressed = {**_corner(circuit, bright=True), "stop": {"opens": _START_S + opens_s}}
    transistors = [circuit[f"{light}.transistor"].nets for light in LIGHTS]
    shorts = [spice.short(nets["D"], nets["S"]) for nets in transistors]
    sound, failed = (_Flashes(circuit, _STUCK, 5e-4, pressed, bench=each) for each in ([], shorts))
    late_us = [1e6 * (run.last_lit_s() - opens_s) for run in (sound, failed)]
    before_v = float(np.interp(opens_s / 2, sound.time_s, sound.stop_v))
    return [
        Figure("dark after the stop button opens", _flat(late_us), "µs", most=100, decimals=0),
        Figure("the stop pin before", (before_v,), "V", most=0.5),
        Figure("the stop pin after", (float(sound.stop_v[-1]),), "V", least=2.5),
        Figure(
            "LED current with its transistor shorted",
            _flat([failed.at_ma(opens_s / 2)]),
            "mA",
            decimals=0,
        ),
    ]
