"""Stands in for the ESP32's `esp32`, as of MicroPython 1.27: the RMT's transmitter."""

from .world import WORLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .machine import Pin

_CIRCUIT = WORLD.circuit
_CHANNELS = 8
_PULSE_MAX = 32767
_taken: "list[int]" = []


def _send(channel: "RMT", durations: "tuple[int, ...]") -> None:
    if not durations or not all(0 < duration <= _PULSE_MAX for duration in durations):
        raise ValueError("bad pulses")
    WORLD.advance(max(channel.busy_until_us - WORLD.now_us, 0))  # it waits for the last to end
    time_us, level = WORLD.now_us, channel.first_level
    channel.drive_at(time_us, level)
    for at, duration in enumerate(durations, 1):
        time_us += duration * channel.tick_us
        level = 0 if at == len(durations) else 1 - level
        channel.drive_at(time_us, level)
    channel.busy_until_us = time_us


class RMT:
    def __init__(self, *, pin: "Pin", resolution_hz: int = 10_000_000) -> None:
        if len(_taken) == _CHANNELS:
            raise OSError("no free RMT channel")
        _taken.append(pin.number)
        self._pin = pin.number
        self.tick_us = 1e6 / resolution_hz
        self.busy_until_us = 0.0
        self.first_level = 1
        _CIRCUIT.connect(pin.number, "rmt")

    def write_pulses(self, durations: "tuple[int, ...]", level: bool = True) -> None:
        self.first_level = int(level)
        WORLD.hardware(_send, self, durations)

    def drive_at(self, time_us: float, level: int) -> None:
        WORLD.at(time_us, lambda: _CIRCUIT.drive("rmt", self._pin, level, time_us))
