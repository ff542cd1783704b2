"""Virtual time on the board. It passes only in sleeps and bus transfers.

At each radio interval the board waits for the rig, so the two clocks move in step.
"""

from binascii import unhexlify

import micropython

from . import pipe
from .chip import Chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_INTERRUPT_LATENCY_US = 25
_LOOK_AHEAD_SAMPLES = 48
_FRAME_BYTES = 6

# The headset's circuit board: which GPIO goes where.
LED_PINS = {10: "left", 11: "right", 12: "covered"}
SELECT_PIN = 17
DRDY_PIN = 20


class World:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self.chip = Chip(settings["clock_error"], self._convert)
        self.chip.responsive = settings["converter_present"]
        self.ticks_start_us: int = settings["ticks_start_us"]
        self.now_us = 0.0
        self.broken: list[str] = []  # parts that a test has made to fail
        self.on_drdy: Callable[[], None] | None = None
        self.on_radio: Callable[[list[Any]], None] | None = None
        self._events: list[list[Any]] = []
        self._lit: list[str] = []
        self._horizon_us = 0.0
        self._frozen_until_us = 0.0
        self._radio_events: list[list[Any]] = []
        self._in_interrupt = False
        self._signalled = -1
        self._frames = b""
        self._first_frame = 0
        self._revision = -1

    def hardware(self, action: "Callable[[Any, Any], Any]", first: "Any", second: "Any") -> "Any":
        """Run a stand-in's own code, which may allocate even where the firmware may not."""
        if not self._in_interrupt:
            return action(first, second)
        micropython.heap_unlock()
        try:
            return action(first, second)
        finally:
            micropython.heap_lock()

    def tell(self, *event: "Any") -> None:
        self._events.append(list(event))

    def drive(self, pin: int, level: int) -> None:
        if pin == SELECT_PIN:
            self.chip.select(not level)
        elif pin in LED_PINS and bool(level) != (LED_PINS[pin] in self._lit):
            led = LED_PINS[pin]
            (self._lit.append if level else self._lit.remove)(led)
            self.tell("led", led, bool(level), self.now_us)
            # The frames to come were computed for other light.
            past = self.chip.latest(self.now_us) + 1 - self._first_frame
            self._frames = self._frames[: max(0, past) * _FRAME_BYTES]

    def advance(self, duration_us: float) -> None:
        end_us = self.now_us + duration_us
        while not self._in_interrupt:
            frozen = self.now_us < self._frozen_until_us
            end_us = max(end_us, self._frozen_until_us)
            if not frozen:
                self._deliver_radio()
            interrupt_us = self._frozen_until_us if frozen else self._next_interrupt_us()
            next_us = min(interrupt_us, self._horizon_us)
            if next_us > end_us:
                break
            self.now_us = max(self.now_us, next_us)
            if next_us == self._horizon_us:
                self._meet_rig()
            elif not frozen:
                self._interrupt()
        self.now_us = max(self.now_us, end_us)

    def _next_interrupt_us(self) -> float:
        if self.on_drdy is None or self.chip.started_us is None or "drdy" in self.broken:
            return float("inf")
        return self.chip.edge_us(self._signalled + 1) + _INTERRUPT_LATENCY_US

    def _interrupt(self) -> None:
        # However many edges came since the last one, the pin remembers only that there was one.
        self._signalled = self.chip.latest(self.now_us)
        handler = self.on_drdy
        assert handler is not None
        self._in_interrupt = True
        micropython.heap_lock()
        try:
            handler()
        except Exception:
            self.on_drdy = None  # as MicroPython does
        finally:
            micropython.heap_unlock()
            self._in_interrupt = False

    def _deliver_radio(self) -> None:
        while self._radio_events and self.on_radio is not None:
            self.on_radio(self._radio_events.pop(0))

    def _ask(self, question: str, *details: "Any") -> "Any":
        events, self._events = self._events, []
        return pipe.ask([question, events, list(details)])

    def _meet_rig(self) -> None:
        self._horizon_us, orders = self._ask("wait", self.chip.violations)
        for order in orders:
            if order[0] == "freeze":
                self._frozen_until_us = self.now_us + order[1]
            elif order[0] == "break":
                self.broken.append(order[1])
            else:
                self._radio_events.append(order)

    def _convert(self, number: int) -> bytes:
        chip = self.chip
        start = (number - self._first_frame) * _FRAME_BYTES
        if self._revision != chip.revision or not 0 <= start < len(self._frames):
            timing = (chip.edge_us(number), chip.sample_us(), chip.reference_us)
            self._frames = unhexlify(
                self._ask("convert", list(chip.registers), timing, _LOOK_AHEAD_SAMPLES)
            )
            self._first_frame, self._revision, start = number, chip.revision, 0
        return self._frames[start : start + _FRAME_BYTES]


WORLD = World(pipe.ask(["settings", [], []]))
