"""Stands in for `gc`: a collection stops the processor for as long as it does on the board."""

import gc

from .world import WORLD


def threshold(size: int) -> None:
    """It matters only in a small heap, and slows the start."""
    if WORLD.settings["heap_bytes"]:
        gc.threshold(size)  # type: ignore[attr-defined]


def collect() -> None:
    WORLD.hardware(WORLD.collect, None, None)


def mem_free() -> int:
    return WORLD.heap_free_bytes()
