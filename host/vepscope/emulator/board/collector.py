"""Stands in for `gc`: a collection stops the processor for as long as it does on the board."""

from .world import WORLD


def collect() -> None:
    WORLD.hardware(WORLD.collect, None, None)
