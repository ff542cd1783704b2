"""Each check fails on a circuit that is wrong in the way it looks for."""

from dataclasses import replace

import pytest

from hardware.catalogue import LED, capacitor, resistor
from hardware.design import ELECTRODES, headset
from hardware.proofs import leads, light, power

GOOD = headset("pico-w")


def with_leads(ohms, names=ELECTRODES):
    circuit = GOOD
    for name in names:
        for half in ("outer", "inner"):
            circuit = circuit.changed(f"{name}.{half}", resistor(ohms / 2))
    return circuit


BAD = {
    "a wrong sense resistor": (
        light.current,
        GOOD.changed("right.sense", resistor(9.1)),
        ["LED current", "luminance"],
    ),
    "an LED that a flat cell cannot drive": (
        light.current,
        GOOD.changed("left.led", replace(LED, spread={"forward": (3.0, 3.4)})),
        ["LED current"],
    ),
    "nothing against the amplifier's offset": (
        light.current,
        GOOD.without("covered.dark"),
        ["LED current with the pin low"],
    ),
    "a slow sink": (
        light.current,
        GOOD.changed("left.damping", capacitor("1.5 nF")),
        ["light in the shortest flash"],
    ),
    "no timer": (
        light.timer,
        GOOD.changed("comparators", Y2=""),
        ["a stuck pin's flash", "LED current from then on"],
    ),
    "a timer that passes one long flash but not a train": (
        light.timer,
        GOOD.changed("trip.lower", resistor(5.1e3)).changed("left.timer", resistor(330e3)),
        ["light in the firmware's longest"],
    ),
    "a timer that bounds a pulse but not the duty": (
        light.duty,
        GOOD.changed("trip.lower", resistor(47e3)).changed("left.timer", resistor(68e3)),
        ["duty of the light"],
    ),
    "an LED fed around the stop button": (
        light.stop,
        GOOD.changed("left.led", A="VBAT"),
        ["dark after the stop button"],
    ),
    "a stop pin that watches the cell": (
        light.stop,
        GOOD.changed("stop.upper", a="VBAT"),
        ["the stop pin after"],
    ),
    "leads of 2.2 kilohms": (
        leads.faults,
        with_leads(2.2e3),
        ["lead current, a rail on", "lead current, the converter's", "lead current, the wearer"],
    ),
    "leads of 94 kilohms, which do for two sites": (
        leads.faults,
        with_leads(94e3, ELECTRODES[:-1]),
        ["lead current, the converter's"],
    ),
    "leads of a megohm": (leads.contact, with_leads(1e6), ["a contact of 10", "a contact of 30"]),
    "a large filter": (
        leads.signal,
        GOOD.changed("LE.filter", capacitor("10 nF")),
        ["gain of a lead", "mains in a channel"],
    ),
    "a filter across a channel": (
        leads.signal,
        GOOD.changed("LE.filter", capacitor("220 pF"), b="IN_REF"),
        ["share of LE's signal"],
    ),
    "a bias loop without its capacitor": (
        leads.signal,
        GOOD.without("BIAS.pole").without("BIAS.gain"),
        ["the bias loop settles"],
    ),
    "one diode": (
        power.charging,
        GOOD.without("block.2").changed("block.1", K="VSYS"),
        ["stray charge"],
    ),
    "a charger around the switch": (
        power.charging,
        GOOD.changed("charger", VBAT="VBAT"),
        ["stray charge", "the headset's supply"],
    ),
}


@pytest.mark.parametrize(("proof", "circuit", "expected"), BAD.values(), ids=BAD)
def test_a_bad_circuit_fails(proof, circuit, expected):
    failed = [figure.what for figure in proof(circuit) if not figure.holds]
    for start in expected:
        assert any(what.startswith(start) for what in failed), failed
