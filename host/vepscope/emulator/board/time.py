"""Stands in for MicroPython's `time`. Ticks wrap at 2^30, as on a board."""

from . import costs
from .world import WORLD

_PERIOD = 1 << 30


def _ticks(unit_us: int, _: None) -> int:
    WORLD.advance(costs.CALL_US, True)
    return int(int(WORLD.now_us) + WORLD.settings["ticks_start_us"]) // unit_us % _PERIOD


def _sleep(duration_us: int, _: None) -> None:
    WORLD.advance(duration_us)


def _rest(duration_ms: int, _: None) -> None:
    """The main loop has had its turn."""
    work_us, WORLD.owed_us = WORLD.owed_us + costs.STEP_US, 0
    WORLD.advance(work_us, True)
    WORLD.advance(1000 * duration_ms)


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
    WORLD.hardware(_rest, count, None)
