"""What a circuit is made of: kinds of part, parts, and the nets on their pins."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple


class Use(Enum):
    PASSIVE = auto()
    INPUT = auto()  # must not float
    OUTPUT = auto()
    SUPPLY = auto()  # takes power
    SOURCE = auto()  # gives power
    SPARE = auto()  # may be used or left open
    RESERVED = auto()  # must be left open


class Pin(NamedTuple):
    numbers: tuple[str, ...]  # several, where a package has the same pin more than once
    use: Use


@dataclass(frozen=True)
class Kind:
    """Something to order."""

    prefix: str
    maker: str
    number: str
    description: str
    label: str  # beside its symbol
    pins: Mapping[str, Pin]
    model: str = ""  # R, C, L, or a subcircuit of models.lib, whose ports are named as the pins
    value: float = 0.0  # ohms, farads or henries
    # The least and the most of `value`, or of each of the model's parameters.
    spread: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    checked: str = "from memory"  # what its pins were compared with


@dataclass(frozen=True)
class Part:
    reference: str  # R101
    role: str  # left.sense
    sheet: str
    kind: Kind
    nets: Mapping[str, str]  # by pin; an open pin has none


@dataclass(frozen=True)
class Circuit:
    parts: tuple[Part, ...]

    def __getitem__(self, role: str) -> Part:
        return {part.role: part for part in self.parts}[role]

    def on(self, *sheets: str) -> "Circuit":
        return Circuit(tuple(part for part in self.parts if part.sheet in sheets))

    def nets(self) -> dict[str, list[tuple[Part, str]]]:
        pins = defaultdict(list)
        for part in self.parts:
            for pin, net in part.nets.items():
                pins[net].append((part, pin))
        return dict(pins)

    def without(self, role: str) -> "Circuit":
        gone = self[role]
        return Circuit(tuple(part for part in self.parts if part is not gone))

    def changed(self, role: str, kind: Kind | None = None, /, **nets: str) -> "Circuit":
        """With another kind of part in this role, or its pins moved. "" opens a pin."""
        old = self[role]
        wired = {pin: net for pin, net in {**old.nets, **nets}.items() if net}
        new = replace(old, kind=kind or old.kind, nets=wired)
        return Circuit(tuple(new if part is old else part for part in self.parts))


class Sheet:
    """Collects parts, and numbers them from its own hundred."""

    def __init__(self, name: str, hundred: int) -> None:
        self._name = name
        self._hundred = hundred
        self.parts: list[Part] = []

    def add(self, role: str, kind: Kind, /, *in_order: str, **by_name: str) -> None:
        nets = dict(zip(kind.pins, in_order, strict=False)) | by_name
        if unknown := nets.keys() - kind.pins.keys():
            raise ValueError(f"{kind.number} has no pin {', '.join(sorted(unknown))}")
        count = sum(part.kind.prefix == kind.prefix for part in self.parts)
        reference = f"{kind.prefix}{self._hundred + count + 1}"
        self.parts.append(Part(reference, role, self._name, kind, nets))
