"""The bench rig's loopback: each LED's gate signal, through a divider, into every lead."""

from collections.abc import Mapping

import numpy as np

from vepscope.emulator.signals import TICK_HZ, Fit, Timeline
from vepscope.recording import FOUR_SITES, RETINAL, Floats

# 3.3 V through 1 megohm into 1 kilohm.
PULSE_UV = 3.3e6 * 1000 / 1_001_000


class Loopback:
    channels = (*FOUR_SITES, *RETINAL)
    impedance_kohm: Mapping[str, float] = dict.fromkeys(channels, 1.0) | {"Ref": 0.0}
    fit = Fit()

    def __init__(self) -> None:
        self._pulses = Timeline(len(self.channels))
        self._lit_s: dict[str, float] = {}

    def on_led(self, led: str, lit: bool, time_s: float) -> None:
        if lit:
            self._lit_s[led] = time_s
        else:
            start_s = self._lit_s.pop(led)
            first = int(start_s * TICK_HZ)
            self._pulses.add(first, _pulse_uv(first, int(time_s * TICK_HZ) + 1, start_s, time_s))

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        lit_uv = (
            _pulse_uv(first_tick, end_tick, start_s, np.inf) for start_s in self._lit_s.values()
        )
        return sum(lit_uv, self._pulses.view(first_tick, end_tick))


def _pulse_uv(first_tick: int, end_tick: int, start_s: float, end_s: float) -> Floats:
    """Each tick's mean."""
    edges = np.clip(np.arange(first_tick, end_tick + 1), start_s * TICK_HZ, end_s * TICK_HZ)
    return np.asarray(PULSE_UV * np.diff(edges))
