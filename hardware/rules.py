"""Electrical rules: the slips that a netlist shows without being simulated."""

from collections import Counter
from collections.abc import Iterator

from hardware.netlist import Circuit, Use

_DRIVERS = (Use.OUTPUT, Use.SOURCE)


def violations(circuit: Circuit) -> list[str]:
    return [*_names(circuit), *_pins(circuit), *_nets(circuit)]


def _names(circuit: Circuit) -> Iterator[str]:
    for name, count in Counter(n for p in circuit.parts for n in (p.reference, p.role)).items():
        if count > 1:
            yield f"{count} parts are called {name}"


def _pins(circuit: Circuit) -> Iterator[str]:
    for part in circuit.parts:
        for name, pin in part.kind.pins.items():
            if pin.use is Use.RESERVED and name in part.nets:
                yield f"{part.role}: {name} must be left open"
            if pin.use not in (Use.RESERVED, Use.SPARE) and name not in part.nets:
                yield f"{part.role}: {name} is not connected"
        if len(part.nets) > 1 and len(set(part.nets.values())) == 1:
            yield f"{part.role} is shorted"


def _nets(circuit: Circuit) -> Iterator[str]:
    powered = _reached(circuit, (Use.SOURCE,), ("SW", "D", "R"))
    # A board's pin does not count: it floats while the board boots.
    held = _reached(circuit, _DRIVERS, ("SW", "D", "R", "J"))
    for net, pins in circuit.nets().items():
        uses = [part.kind.pins[pin].use for part, pin in pins]
        if len(pins) < 2:
            yield f"{net} leads nowhere"
        if sum(use in _DRIVERS for use in uses) > 1:
            yield f"{net} has two drivers"
        if Use.SUPPLY in uses and net not in powered:
            yield f"{net} has no source of power"
        if Use.INPUT in uses and net not in held:
            yield f"{net} floats"


def _reached(circuit: Circuit, uses: tuple[Use, ...], through: tuple[str, ...]) -> set[str]:
    """The nets that a pin of these uses reaches through parts of these prefixes."""
    nets = {
        net
        for part in circuit.parts
        for pin, net in part.nets.items()
        if part.kind.pins[pin].use in uses
    }
    paths = [set(part.nets.values()) for part in circuit.parts if part.kind.prefix in through]
    if "J" in through:  # the wearer joins the electrodes
        paths.append({part.nets["a"] for part in circuit.parts if part.role.endswith(".socket")})
    while more := {net for path in paths if path & nets for net in path} - nets:
        nets |= more
    return nets
