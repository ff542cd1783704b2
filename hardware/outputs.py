"""The files that are made from the design: schematic, parts list and netlists."""

import csv
import io
from collections import defaultdict
from pathlib import Path

from hardware.design import BOARDS, headset
from hardware.layouts import draw
from hardware.netlist import Circuit, Part

FOLDER = Path(__file__).parent / "made"

# What has no place in the netlist.
_OTHER_PARTS = (
    ("6", "gold cup electrodes with DIN 42802 plugs, and paste"),
    ("1", "a bare metal clip that joins all six electrodes, for the self-test"),
    ("2", "opaque eyecups, each with an opal diffuser of 40 mm or more"),
    ("1", "an opaque cover for the third LED"),
    ("1 each", "JST XHP-2, PHR-4 and PHR-6 plugs, with their contacts"),
    ("6", "twisted pairs in a second sleeve, for the LEDs, the sensors and the stop button"),
    ("1", "a plastic case that leaves no metal bare, and covers the board's own USB socket"),
)


def files() -> dict[str, str]:
    made = {"parts.md": _parts_list()}
    for board in BOARDS:
        circuit = headset(board)
        made[f"{board}-nets.csv"] = _netlist(circuit)
        for sheet in dict.fromkeys(part.sheet for part in circuit.parts):
            if f"{sheet}.svg" not in made:
                made[f"{sheet}.svg"] = draw(circuit, sheet)
    return made


def _netlist(circuit: Circuit) -> str:
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(("net", "part", "pin", "name"))
    for net, pins in sorted(circuit.nets().items()):
        for part, pin in pins:
            rows.writerows((net, part.reference, n, pin) for n in part.kind.pins[pin].numbers)
    return text.getvalue()


def _table(parts: list[Part]) -> list[str]:
    alike = defaultdict(list)
    for part in sorted(parts, key=lambda part: (part.kind.prefix, part.kind.value)):
        alike[part.kind.number].append(part)
    lines = ["| count | part | number | on the schematic | pins checked against |"]
    lines.append("| --- " * 5 + "|")
    for same in alike.values():
        kind = same[0].kind
        what = f"{kind.label} {kind.description}" if kind.value else kind.description
        places = " ".join(part.reference for part in same)
        lines.append(
            f"| {len(same)} | {what} | {kind.maker} {kind.number} | {places} | {kind.checked} |"
        )
    return lines


def _parts_list() -> str:
    shared = [part for part in headset(next(iter(BOARDS))).parts if part.sheet not in BOARDS]
    lines = [
        "# Parts",
        "",
        "Made from [design.py](../design.py). Most order numbers are from memory:",
        "check each against its description when you order.",
        "",
        "## For either board",
        "",
        *_table(shared),
    ]
    for board in BOARDS:
        own = headset(board).on(board)
        lines += ["", f"## With the {own['board'].kind.label}", "", *_table(list(own.parts))]
    lines += ["", "## Besides", "", "| count | part |", "| --- | --- |"]
    lines += [f"| {count} | {what} |" for count, what in _OTHER_PARTS]
    return "\n".join(lines) + "\n"
