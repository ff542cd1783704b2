"""Draws a sheet, and holds it to the netlist.

A layout says only where things go. Every name, value and pin number is the netlist's, each open
end is named for its net, and a sheet whose wires say anything else is refused.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import schemdraw
from schemdraw import elements, logic

from hardware.netlist import Circuit, Part

XY = tuple[float, float]
_NET_COLOUR = "#0b57a4"
_PITCH = 0.6
_NOWHERE = (1e9, 1e9)
_SYMBOLS = {
    "R": elements.ResistorIEC,
    "C": elements.Capacitor,
    "L": elements.Inductor2,
    "schottky": elements.Schottky,
    "cell": elements.BatteryCell,
}


class DrawingError(Exception):
    pass


def _snap(point: Sequence[float]) -> XY:
    return round(point[0], 2), round(point[1], 2)


class Pen:
    def __init__(self, circuit: Circuit, sheet: str) -> None:
        self._circuit = circuit
        self._sheet = sheet
        self._drawing = schemdraw.Drawing(canvas="svg", show=False)
        self._drawing.config(fontsize=10, lw=1.2, bgcolor="white", margin=0.6)
        self._pins: dict[tuple[str, str], XY] = {}
        self._wires: list[tuple[XY, XY]] = []
        self._arms: dict[XY, list[XY]] = defaultdict(list)  # where each line at a point comes from
        self._named: list[XY] = []

    def text(
        self,
        at: XY,
        words: str,
        align: Literal["left", "center", "right"] = "left",
        size: float = 10,
        colour: str = "black",
    ) -> None:
        # schemdraw sets text a little high, and what is aligned a little to the right.
        label = elements.Label().at((at[0] - 0.1 * (align != "center"), at[1] - 0.12)).theta(0)
        self._drawing.add(
            label.label(words, ofst=0, halign=align, valign="center", fontsize=size, color=colour)
        )

    def wire(self, *points: XY) -> None:
        for start, end in pairwise(map(_snap, points)):
            self._wires.append((start, end))
            self._line(start, end)

    def name(self, *points: XY) -> None:
        """Write the net's name over a wire."""
        self._named += map(_snap, points)

    def two(self, role: str, start: XY, end: XY, left: bool = False) -> None:
        """A part with two pins, its first at `start`."""
        part = self._circuit[role]
        kind = part.kind
        if kind.model == "stop_button":
            symbol: elements.Element2Term = elements.Button(nc=True)
        elif kind.model in _SYMBOLS:
            symbol = _SYMBOLS[kind.model]()
        else:
            symbol = elements.Photodiode() if "photo" in kind.description else elements.LED()
        self._drawing.add(symbol.endpoints(start, end))
        for pin, at, other in zip(kind.pins, (start, end), (end, start), strict=True):
            self._pin(part, pin, at, other)
        x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        if start[1] == end[1]:
            # An LED's arrows are above it when it points right.
            high = {"D": 1.05 if start < end else 0.7, "SW": 0.8}.get(kind.prefix, 0.55)
            self.text((x, y + high), f"{part.reference}  {kind.label}", "center")
        else:
            x += (-1 if left else 1) * (0.9 if kind.prefix in ("D", "BT") else 0.5)
            self.text((x, y + 0.18), part.reference, "right" if left else "left")
            self.text((x, y - 0.18), kind.label, "right" if left else "left")

    def rest(self, at: XY, across: int, pitch: float = 2.8) -> None:
        """All the parts with two pins that have no place yet, in rows."""
        placed = {role for role, _ in self._pins}
        parts = [part for part in self._circuit.on(self._sheet).parts if part.role not in placed]
        for count, part in enumerate(parts):
            x, y = at[0] + pitch * (count % across), at[1] - 3.6 * (count // across)
            ends = [(x, y), (x, y - 2)]
            if next(iter(part.nets.values())) == "GND":
                ends.reverse()
            self.two(part.role, ends[0], ends[1])

    def box(self, role: str, at: XY, left: str, right: str = "", width: float = 3.0) -> None:
        """`at` is the end of the first pin on the left. A "-" leaves a gap."""
        part = self._circuit[role]
        sides = (left.split(), right.split())
        numbers = {pin: ",".join(each.numbers) for pin, each in part.kind.pins.items()}
        lead = max(1, 0.4 + 0.13 * max(len(numbers.get(p, "")) for p in sides[0] + sides[1]))
        x0, x1 = at[0] + lead, at[0] + lead + width
        top, bottom = at[1] + 0.5, at[1] - _PITCH * (max(map(len, sides)) - 1) - 0.5
        for start, end in pairwise([(x0, top), (x1, top), (x1, bottom), (x0, bottom), (x0, top)]):
            self._line(start, end)
        self.text(((x0 + x1) / 2, top + 0.3), f"{part.reference}  {part.kind.label}", "center")
        for pins, edge, way in zip(sides, (x0, x1), (-1, 1), strict=True):
            for row, pin in enumerate(pins):
                if pin == "-":
                    continue
                y = at[1] - _PITCH * row
                self._line((edge, y), (edge + way * lead, y))
                self.text((edge - way * 0.16, y), pin, "left" if way < 0 else "right", 9)
                self.text((edge + way * lead / 2, y + 0.2), numbers[pin], "center", 8)
                self._pin(part, pin, (edge + way * lead, y), (edge, y))

    def socket(self, role: str, at: XY) -> None:
        part = self._circuit[role]
        self._drawing.add(elements.Dot(open=True, radius=0.16).at(at))
        self.text((at[0] - 0.35, at[1]), f"{part.reference}  {part.nets['a']}", "right")
        self._pin(part, "a", at, (at[0] - 1, at[1]))

    def amplifier(self, role: str, unit: int, at: XY, flip: bool = False) -> None:
        """`at` is the upper input: the inverting one, unless it is flipped."""
        symbol = elements.Opamp(leads=True).right().at((at[0], at[1] - 0.625))
        symbol = self._drawing.add(symbol.flip() if flip else symbol)
        part = self._circuit[role]
        self.text((at[0] + 1.5, at[1] + 0.5), f"{part.reference}  {part.kind.label}")
        self._anchor(part, symbol, {"in1": f"N{unit}", "in2": f"P{unit}", "out": f"Y{unit}"})

    def buffer(self, role: str, unit: int, at: XY) -> None:
        part, end = self._circuit[role], (at[0] + 2.4, at[1])
        self._drawing.add(logic.Schmitt().endpoints(at, end))
        self.text((at[0] + 1.2, at[1] + 0.8), f"{part.reference}  {part.kind.label}", "center")
        for pin, point, other in ((f"A{unit}", at, end), (f"Y{unit}", end, at)):
            self._pin(part, pin, point, other)
            self._number(part, pin, point, other)

    def transistor(self, role: str, gate: XY) -> None:
        part = self._circuit[role]
        symbol = self._drawing.add(elements.NMos().right().anchor("gate").at(gate))
        self.text((gate[0] + 1.2, gate[1] - 0.1), f"{part.reference}  {part.kind.label}")
        for anchor, pin in {"gate": "G", "drain": "D", "source": "S"}.items():
            x, y = symbol.absanchors[anchor]
            self._pin(part, pin, (x, y), (x + 1, y) if pin == "G" else (x, gate[1]))

    def at(self, role: str, pin: str) -> XY:
        return self._pins[role, pin]

    def finish(self) -> str:
        """Join, name and check everything, and return the SVG."""
        groups = self._groups()
        nets = self._nets(groups)
        named = {groups[point] for point in self._named}
        for point in self._named:
            self.text((point[0], point[1] + 0.25), nets[groups[point]], "center", 9, _NET_COLOUR)
        for point, arms in self._arms.items():
            if len(arms) > 2:
                self._drawing.add(elements.Dot(radius=0.06).at(point))
            elif len(arms) == 1:
                self._end(point, arms[0], nets.get(groups[point]))
                named.add(groups[point])
        for net, pins in self._circuit.nets().items():
            pieces = {groups.get(self._pins.get((p.role, pin), _NOWHERE)) for p, pin in pins}
            if len(pieces) > 1 and pieces - named - {None}:
                raise DrawingError(f"{net} is drawn in pieces, and one has no name")
        for part in self._circuit.on(self._sheet).parts:
            if missing := [pin for pin in part.nets if (part.role, pin) not in self._pins]:
                raise DrawingError(f"{part.role} is drawn without {', '.join(missing)}")
        return self._drawing.get_imagedata("svg").decode() + "\n"

    def _groups(self) -> dict[XY, XY]:
        """For each point, one that stands for all that are wired to it."""
        for start, end in self._wires:
            self._arms[start].append(end)
            self._arms[end].append(start)
        groups = {point: point for point in [*self._arms, *self._named]}
        for start, end in self._wires:
            (x0, x1), (y0, y1) = (sorted(pair) for pair in zip(start, end, strict=True))
            touched = [(x, y) for x, y in groups if x0 <= x <= x1 and y0 <= y <= y1]
            for point in touched:
                if point in self._arms and point not in (start, end):
                    self._arms[point] += [start, end]
            joined = {groups[point] for point in touched}
            groups = {point: start if group in joined else group for point, group in groups.items()}
        return groups

    def _nets(self, groups: dict[XY, XY]) -> dict[XY, str]:
        nets: dict[XY, str] = {}
        for (role, pin), point in self._pins.items():
            net = self._circuit[role].nets.get(pin, "")
            if nets.setdefault(groups[point], net) != net:
                raise DrawingError(f"the drawing joins {role}'s {pin} to {nets[groups[point]]}")
        return nets

    def _end(self, at: XY, came_from: XY, net: str | None) -> None:
        x, y = at
        if net is None:
            raise DrawingError(f"the wire at {at} reaches no part")
        if net == "GND" and came_from[1] > y + 0.01:
            self._drawing.add(elements.Ground(lead=False).at(at).theta(0))
        elif abs(came_from[1] - y) > 0.01:
            self.text((x, y + (0.25 if came_from[1] < y else -0.25)), net, "center", 9, _NET_COLOUR)
        elif came_from[0] > x:
            self.text((x - 0.14, y), net or "open", "right", 9, _NET_COLOUR if net else "gray")
        else:
            self.text((x + 0.14, y), net or "open", "left", 9, _NET_COLOUR if net else "gray")

    def _anchor(self, part: Part, symbol: elements.Element, pins: dict[str, str]) -> None:
        for anchor, pin in pins.items():
            x, y = symbol.absanchors[anchor]
            inside = (x - 1 if anchor == "out" else x + 1, y)
            self._pin(part, pin, (x, y), inside)
            self._number(part, pin, (x, y), inside)

    def _number(self, part: Part, pin: str, at: XY, inside: XY) -> None:
        x = at[0] + (0.3 if inside[0] > at[0] else -0.3)
        self.text((x, at[1] + 0.18), part.kind.pins[pin].numbers[0], "center", 8)

    def _pin(self, part: Part, pin: str, at: XY, inside: XY) -> None:
        self._pins[part.role, pin] = _snap(at)
        self._arms[_snap(at)].append(_snap(inside))

    def _line(self, start: XY, end: XY) -> None:
        self._drawing.add(elements.Line().endpoints(start, end))
