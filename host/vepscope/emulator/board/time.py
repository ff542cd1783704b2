"""Stands in for MicroPython's `time`. Ticks wrap at 2^30, as on a board."""

from .world import WORLD

_PERIOD = 1 << 30


def _ticks(unit_us: int, _: None) -> int:
    return int(int(WORLD.now_us) + WORLD.settings["ticks_start_us"]) // unit_us % _PERIOD


def _sleep(count: int, unit_us: int) -> None:
    WORLD.advance(count * unit_us)


def ticks_us() -> int:
    return int(WORLD.hardware(_ticks, 1, None))


def ticks_ms() -> int:
    return int(WORLD.hardware(_ticks, 1000, None))


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) % _PERIOD


def ticks_diff(later: int, earlier: int) -> int:
    return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def sleep_us(count: int) -> None:
    WORLD.hardware(_sleep, count, 1)


def sleep_ms(count: int) -> None:
    WORLD.hardware(_sleep, count, 1000)
