"""The current in the leads under faults, the contact check through them, and the bias loop."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from hardware import spice
from hardware.design import CELL_V, CHANNELS, ELECTRODES
from hardware.netlist import Circuit
from hardware.proofs.figure import Figure
from hardware.spice import Floats, Settings

FAULT_UA, NORMAL_UA = 50, 10  # IEC 60601-1's limits for direct current, from memory
# Each at its farthest from ground: the regulators are good to 2 %, and 3.3 V to 5 %.
_RAILS_V = {"AVDD": 2.55, "AVSS": -2.55, "V3V3": 3.47, "VNEG": -3.47, "VBAT": CELL_V[1]}
_LEAD_OFF_A, _MOST_LEAD_OFF_A, _LEAD_OFF_SPREAD = 6e-9, 24e-6, 0.2
_LEAD_OFF_HZ = 31.25
_OFFSETS_V = "-0.3 0.3 0.6"  # first, last, step
_INPUTS = tuple(f"IN_{name}" for name in ELECTRODES[:-1])
_SHORTED = dict.fromkeys(ELECTRODES, 1.0)

_Case = tuple[Circuit, list[str], Settings]


def _deck(case: _Case, contacts_ohm: Mapping[str, float]) -> str:
    circuit, extra, settings = case
    bench = [f"V{net} supply_{net} 0 {volts}" for net, volts in _RAILS_V.items()]
    # A regulator that has failed is overruled by the rail that feeds it.
    bench += [f"R{net} supply_{net} {net} {1e-2 if net[0] == 'A' else 1e-4}" for net in _RAILS_V]
    for name, ohms in contacts_ohm.items():
        bench += [f"Vlead_{name} {name} skin_{name} 0", f"Rskin_{name} skin_{name} body {ohms}"]
    parts = Circuit((*circuit.on("leads").parts, circuit["converter"]))
    return spice.deck(parts, [*bench, "Cbody body 0 200p", *extra], settings)


def _resistors(circuit: Circuit, end: int) -> dict[str, Mapping[str, float]]:
    return {
        part.role: {"value": part.kind.spread["value"][end]}
        for part in circuit.on("leads").parts
        if part.kind.model == "R"
    }


def _worst_ua(case: _Case) -> float:
    """In any lead, on a wearer of no resistance, with the resistors at their least and an
    electrode's own voltage, of either sign, in two of the leads."""
    circuit, extra, settings = case
    text = _deck((circuit, extra, {**_resistors(circuit, 0), **settings}), _SHORTED)
    rows = spice.run(
        text,
        f"dc Vlead_S1 {_OFFSETS_V} Vlead_BIAS {_OFFSETS_V}",
        [f"i(Vlead_{name})" for name in ELECTRODES],
    )
    return float(np.abs(rows[1:]).max() * 1e6)


def _rails_on_nets(circuit: Circuit) -> Iterator[_Case]:
    """Every net of the leads but the electrodes' own, on every rail."""
    inner = circuit.on("leads").nets().keys() - {*ELECTRODES, "GND", "CUP_LEFT", "CUP_RIGHT"}
    for net, rail in product(sorted(inner), (*_RAILS_V, "GND")):
        yield circuit, [spice.short(net, rail)], {}


def _failed_parts(circuit: Circuit) -> Iterator[_Case]:
    for part in circuit.on("leads").parts:
        if part.kind.value and part.role.startswith(ELECTRODES):
            yield circuit, [spice.short(*part.nets.values())], {}
            yield circuit.without(part.role), [], {}
    for regulator in ("avdd", "avss"):
        nets = circuit[regulator].nets
        for other in ("IN", "GND"):
            yield circuit, [spice.short(nets["OUT"], nets[other])], {}


def _rogue_converter(circuit: Circuit) -> Iterator[_Case]:
    """Each of its pins on either of its rails, and its strongest lead-off current."""
    for rails in product(("AVDD", "AVSS"), repeat=len(_INPUTS) + 1):
        yield circuit, list(map(spice.short, (*_INPUTS, "BIASOUT"), rails)), {}
    amperes = _MOST_LEAD_OFF_A * (1 + _LEAD_OFF_SPREAD)
    for p, n, sinks in ((amperes, 0, 0), (amperes, amperes, 1), (amperes, amperes, 6)):
        yield circuit, [], {"converter": {"p": p, "n": n, "sinks": sinks}}


def faults(circuit: Circuit) -> list[Figure]:
    amperes = _LEAD_OFF_A * (1 + _LEAD_OFF_SPREAD)
    normal = _worst_ua((circuit, [], {"converter": {"p": amperes, "n": amperes}}))
    touching: list[_Case] = [(circuit, [spice.short("body", net)], {}) for net in ("GND", "VBAT")]
    groups = {
        "a rail on any net behind a lead's first resistor": _rails_on_nets(circuit),
        "a part open or shorted, or a regulator failed": _failed_parts(circuit),
        "the converter's pins on any of its rails": _rogue_converter(circuit),
        "the wearer touching ground or an LED's wire": iter(touching),
    }
    text = _deck((circuit, [f"Vtouch body 0 {CELL_V[1]}"], _resistors(circuit, 0)), _SHORTED)
    touch_ua = float(abs(spice.run(text, "op", ["i(Vtouch)"])[1, 0]) * 1e6)
    return [
        Figure("lead current, no fault", (normal,), "µA", most=NORMAL_UA, decimals=2),
        *(
            Figure(f"lead current, {what}", tuple(map(_worst_ua, cases)), "µA", most=FAULT_UA)
            for what, cases in groups.items()
        ),
        Figure("current in the skin that touches an LED's wire", (touch_ua,), "µA", decimals=0),
    ]


def _channels_v(case: _Case, contacts_ohm: Mapping[str, float], hertz: float) -> Floats:
    probes = [f"mag(v(IN_{name}) - v(IN_REF))" for name in CHANNELS]
    return spice.run(_deck(case, contacts_ohm), f"ac lin 1 {hertz} {hertz}", probes)[1:, 0]


def contact(circuit: Circuit) -> list[Figure]:
    """As the self-test does it: each current is first measured with the leads clipped together.

    It is then taken to drift by 3 %, and each lead has a cable of 200 pF.
    """
    cables = [f"Ccable_{name} {name} 0 200p" for name in ELECTRODES]
    found: dict[float, list[float]] = {10: [], 30: []}
    for name, end, side in product(("S1", "REF"), (0, 1), (-1, 1)):
        series_kohm = sum(circuit[f"{name}.{half}"].kind.value for half in ("outer", "inner")) / 1e3
        amperes = _LEAD_OFF_A * (1 + side * _LEAD_OFF_SPREAD)
        source = "ac_n" if name == "REF" else "ac_p"
        clipped, worn = (
            (circuit, cables, {**_resistors(circuit, end), "converter": {source: amperes * drift}})
            for drift in (1, 1 + 0.03 * side)
        )
        known_v = _channels_v(clipped, _SHORTED, _LEAD_OFF_HZ)[0]
        for kohm, readings in found.items():
            contacts = dict.fromkeys(ELECTRODES, 20e3) | {name: kohm * 1e3}
            read_v = _channels_v(worn, contacts, _LEAD_OFF_HZ)[0]
            readings.append(float(series_kohm * (read_v / known_v - 1)))
    return [
        Figure(f"a contact of {kohm} kΩ reads", tuple(readings), "kΩ", kohm - 5, kohm + 5)
        for kohm, readings in found.items()
    ]


def signal(circuit: Circuit) -> list[Figure]:
    contacts = dict.fromkeys(ELECTRODES, 30e3)
    # A microvolt in series with one electrode.
    apart = {name: ohms for name, ohms in contacts.items() if name != "LE"}
    source = ["Vretina retina body DC 0 AC 1", "Rretina retina LE 30k"]
    gains = _channels_v((circuit, source, {}), apart, 100)
    own = CHANNELS.index("LE")

    # Mains reaches the wearer through 2 pF, and one contact is poor.
    mains = ["Vmains mains 0 DC 0 AC 230", "Cmains mains body 2p"]
    hum_uv = 1e6 * _channels_v((circuit, mains, {}), contacts | {"REF": 5e3}, 50)

    # The loop must bring the wearer back from a push, without ringing on.
    push = ["Ipush 0 body PULSE(0 1u 1m 1u 1u 1m)", *(f"C{n} {n} 0 200p" for n in ELECTRODES)]
    time_s, body_v = spice.run(_deck((circuit, push, {}), contacts), "tran 10u 12m", ["v(body)"])
    swing_v = np.abs(body_v - body_v[0])
    settled_ms = float(1e3 * time_s[swing_v > swing_v.max() / 100].max() - 2)
    return [
        Figure("gain of a lead at 100 Hz", (100 * float(gains[own]),), "%", least=99),
        Figure(
            "share of LE's signal in another channel",
            tuple((100 * np.delete(gains, own)).tolist()),
            "%",
            most=0.1,
            decimals=3,
        ),
        Figure("mains in a channel", tuple(hum_uv.tolist()), "µV", most=20),
        Figure("the bias loop settles to 1 % in", (settled_ms,), "ms", most=5),
    ]
