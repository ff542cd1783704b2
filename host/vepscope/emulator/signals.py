"""Continuous voltages, held as their means over short ticks of true time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vepscope.recording import CHANNELS, Eye, Floats

TICK_HZ = 4000


@dataclass(frozen=True)
class Fit:
    """How the eyecups sit."""

    leak: float = 0.0  # the share of each LED's light that reaches the other cup
    lifted: Eye | None = None  # a cup that stands off the face, and lets the room's light in


class Source(Protocol):
    """Whatever the electrodes are attached to. It learns of nothing but the LEDs."""

    @property
    def channels(self) -> tuple[str, ...]:
        """The sites over the cortex, then LE and RE."""

    @property
    def impedance_kohm(self) -> Mapping[str, float]:
        """Of each channel, and of Ref."""

    @property
    def fit(self) -> Fit: ...

    def on_led(self, led: str, lit: bool, time_s: float) -> None: ...

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        """Channels x ticks, against the reference, should the LEDs stay as they are."""


class Timeline:
    """Channels to which waveforms are added ahead of being read."""

    def __init__(self, rows: int = len(CHANNELS)) -> None:
        self._values = np.zeros((rows, 16 * TICK_HZ))

    def add(self, first_tick: int, waveform: Floats) -> None:
        skip = max(0, -first_tick)
        self.view(first_tick + skip, first_tick + waveform.shape[-1])[:] += waveform[..., skip:]

    def view(self, first_tick: int, end_tick: int) -> Floats:
        if end_tick > (held := self._values.shape[1]):
            longer = np.zeros((len(self._values), 4 * end_tick))  # its pages are free until used
            longer[:, :held] = self._values
            self._values = longer
        return self._values[:, first_tick:end_tick]
