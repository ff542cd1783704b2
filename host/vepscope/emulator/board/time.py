"""Stands in for MicroPython's `time`. Ticks wrap at 2^30, as on a board."""

from . import costs
from .world import WORLD

_PERIOD = 1 << 30
_TICK_US = 10_000


def _ticks(unit_us: int, _: None) -> int:
    WORLD.advance(costs.CALL_US, True)
    return int(int(WORLD.now_us) + WORLD.settings["ticks_start_us"]) // unit_us % _PERIOD


def _sleep(duration_us: int, _: None) -> None:
    WORLD.advance(duration_us)


def ticks_us() -> int:
    return int(WORLD.hardware(_ticks, 1, None))


def ticks_ms() -> int:
    return int(WORLD.hardware(_ticks, 1000, None))


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) % _PERIOD


def ticks_diff(later: int, earlier: int) -> int:
    return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def sleep_us(count: int) -> None:
    WORLD.hardware(_sleep, count, None)


def sleep_ms(count: int) -> None:
    """An ESP32 spins through the last tick of its scheduler, with the interpreter locked."""
    WORLD.hardware(WORLD.rest, 1000 * count, _TICK_US * (WORLD.port == "esp32"))
