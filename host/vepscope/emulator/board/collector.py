"""Stands in for `gc`: a collection stops the processor for as long as it does on the board."""

import gc

from .world import WORLD


def threshold(size: int) -> None:
    getattr(gc, "threshold", int)(size)  # CPython has none


def collect() -> None:
    WORLD.hardware(WORLD.collect, None, None)


def mem_free() -> int:
    return WORLD.heap_free_bytes()
