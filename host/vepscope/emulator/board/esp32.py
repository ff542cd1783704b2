"""Stands in for the ESP32's `esp32`, as of MicroPython 1.27: the RMT's transmitter, and PCNT."""

from . import costs
from .world import WORLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .machine import Pin

_CIRCUIT = WORLD.circuit
_CHANNELS = 8
_PULSE_MAX = 32767
_taken: "list[int]" = []


def _send(channel: "RMT", durations: "Sequence[int]") -> None:
    if channel.pin not in _taken:
        raise OSError("already deinitialized")
    if not durations or not all(0 < duration <= _PULSE_MAX for duration in durations):
        raise ValueError("bad pulses")
    channel.finish()
    WORLD.timing_flashes = True
    WORLD.advance(costs.PULSES_US, True)
    tick_us = channel.tick_us * (1.4 if "timer" in WORLD.broken else 1)
    time_us, level = WORLD.now_us, channel.first_level
    for duration in durations:
        if level:
            channel.drive_at(time_us, 1)
            channel.drive_at(time_us + duration * tick_us, 0)
        time_us, level = time_us + duration * tick_us, 1 - level
    channel.busy_until_us = time_us


class RMT:
    def __init__(self, *, pin: "Pin", resolution_hz: int = 10_000_000) -> None:
        if len(_taken) == _CHANNELS:
            raise OSError("no free RMT channel")
        _taken.append(pin.number)
        self.pin = pin.number
        self.tick_us = 1e6 / resolution_hz
        self.busy_until_us = 0.0
        self.first_level = 1
        _CIRCUIT.connect(pin.number, "rmt")

    def write_pulses(self, durations: "Sequence[int]", level: bool = True) -> None:
        self.first_level = int(level)
        WORLD.hardware(_send, self, durations)

    def deinit(self) -> None:
        WORLD.hardware(RMT.finish, self, None)
        _taken.remove(self.pin)
        _CIRCUIT.connect(self.pin, "")

    def finish(self, _: None = None) -> None:
        """Nothing cuts a transmission short. Whatever needs the channel waits for it."""
        if self.busy_until_us > WORLD.now_us:
            WORLD.hold(self.busy_until_us - WORLD.now_us)

    def drive_at(self, time_us: float, level: int) -> None:
        def drive() -> None:
            if level and "led pin" in WORLD.broken:
                return
            _CIRCUIT.drive("rmt", self.pin, level, time_us)
            if level and _CIRCUIT.level(self.pin) and self.pin in WORLD.on_rise:
                WORLD.on_rise[self.pin]()

        WORLD.at(time_us, drive)


def _count(counter: "PCNT", clear: bool) -> int:
    WORLD.advance(costs.COUNTER_US, True)
    count = counter.count
    if clear:
        counter.count = 0
    return count


class PCNT:
    INCREMENT = 1

    def __init__(
        self, unit: int, *, pin: "Pin", max: int, filter: int, rising: int = 0, falling: int = 0
    ) -> None:
        if not (0 <= unit < 8 and 0 < max < 1 << 15 and 0 <= filter < 1024):
            raise ValueError("invalid id, maximum or filter")
        self.count, self._turn, self._step = 0, max, 0
        self._shortest_us = (filter + 1) / 80
        number = pin.number
        if number not in _CIRCUIT.held:  # it becomes an input, and is pulled up
            _CIRCUIT.drive("pull-up", number, 1, WORLD.now_us)
            _CIRCUIT.connect(number, "pull-up")
        # Unless a frame is read, DRDY is high for only 2 us before it falls.
        if number == _CIRCUIT.pins["drdy"] and falling and self._shortest_us < 1.9:
            _CIRCUIT.on_edge.append(self._edge)
        elif rising:
            WORLD.on_rise[number] = self._rise

    def start(self) -> None:
        self._step = 1

    def value(self, value: "int | None" = None) -> int:
        if value:
            raise ValueError("value")
        return int(WORLD.hardware(_count, self, value == 0))

    def _edge(self) -> None:
        if WORLD.drdy_low_us > self._shortest_us and not (WORLD.broken and WORLD.edge_lost()):
            self.count = (self.count + self._step * WORLD.edges_counted()) % self._turn

    def _rise(self) -> None:
        self.count = (self.count + self._step) % self._turn
