"""The faults that `--fault NAME[=VALUE]` can inject."""

from collections.abc import Iterable
from dataclasses import dataclass

from vepscope.errors import InputError

# name: (value when none is given, lowest, highest)
_RANGES = {
    "loss": (0.3, 0.0, 1.0),
    "mtu": (23, 23, 247),
    "stall": (2.0, 0.0, 600.0),
    "disconnect": (5.0, 0.0, 3600.0),
    "clock": (0.025, -0.1, 0.1),
    "overrun": (0.08, 0.0, 60.0),
    "garble": (0.05, 0.0, 1.0),
    "dead-led": (1, 0, 1),
    "miscount": (0.4, -1.0, 1.0),
    "busy": (1, 0, 1),
}


@dataclass(frozen=True)
class Faults:
    loss: float = 0.0  # share of notifications
    mtu: float = 247
    stall: float = 0.0  # seconds of silence both ways, during the first train in an eye
    disconnect: float | None = None  # seconds after connecting
    clock: float = 0.0  # the converter's relative error
    overrun: float = 0.0  # seconds that the firmware freezes, during the first train in an eye
    garble: float = 0.0  # share of notifications that are repeated, reordered, cut or corrupted
    dead_led: float = 0  # 1: the left LED gives no light and draws no current
    miscount: float = 0.0  # share of samples that the flash timer misses; below 0, counts twice
    busy: float = 0  # 1: handlers and notifications are slow, and the processor stalls each second


def parse_faults(texts: Iterable[str]) -> Faults:
    values = {}
    for text in texts:
        name, given, number = text.partition("=")
        if name not in _RANGES:
            raise InputError(f"there is no fault {name!r}; choose from {', '.join(_RANGES)}")
        default, low, high = _RANGES[name]
        try:
            value = float(number) if given else default
        except ValueError:
            raise InputError(f"--fault {text}: {number!r} is not a number") from None
        if not low <= value <= high:
            raise InputError(f"--fault {text}: the value must be from {low:g} to {high:g}")
        if name in ("dead-led", "busy") and value % 1:
            raise InputError(f"--fault {text}: the value must be 0 or 1")
        values[name.replace("-", "_")] = value
    return Faults(**values)
