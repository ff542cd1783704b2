"""A headset's wearer, who may give way to another while it stays switched on."""

from collections.abc import Mapping

from vepscope.emulator.signals import TICK_HZ, Fit, Source
from vepscope.recording import Floats


class Seat:
    """A Source. Each wearer's time starts when they sit down, so they inherit no flash."""

    def __init__(self, wearer: Source) -> None:
        self._wearer = wearer
        self._first_tick = self._latest_tick = 0

    def give_to(self, wearer: Source) -> None:
        # A second early, as the converter's filter looks back.
        self._wearer, self._first_tick = wearer, max(self._latest_tick - TICK_HZ, 0)

    @property
    def channels(self) -> tuple[str, ...]:
        return self._wearer.channels

    @property
    def impedance_kohm(self) -> Mapping[str, float]:
        return self._wearer.impedance_kohm

    @property
    def fit(self) -> Fit:
        return self._wearer.fit

    def on_led(self, led: str, lit: bool, time_s: float) -> None:
        self._wearer.on_led(led, lit, time_s - self._first_tick / TICK_HZ)

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        self._latest_tick = first_tick
        return self._wearer.voltage_uv(first_tick - self._first_tick, end_tick - self._first_tick)
