"""The ESP32's flashes: RMT times each one, and a pulse counter reads it back at the pin.

RMT has no trigger input. So it is handed each flash a few samples ahead, behind a delay that ends
on the foretold edge, and a late handler does not move it. A flash that could not be handed over
in time is left out and reported.
"""

import time

import esp32
from machine import Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.boards.esp32_edges import Edges

# At 500 a second. It outlasts a collection, a notification and a stall of the radio together.
_AHEAD_SAMPLES = const(5)
_LEAST_DELAY_US = const(300)
# The promptest handler and the start of a transmission surely take this long together.
_OVERHEAD_US = const(80)
# Handing a flash over takes less, unless the processor was stopped meanwhile.
_HANDOVER_US = const(400)
# Handlers run on while the main loop hangs. Flashes end so many samples after its last turn.
_LEASE_SAMPLES = const(100)
_GLITCH_NS = const(1000)
_CLEAR_SAMPLES = const(5)
_STOP_UNIT = const(4)
COUNTER_TURN = const(32_000)


def counter(unit: int, pin: Pin, rising: bool, glitch_ns: int) -> "Any":
    """It wraps at COUNTER_TURN, with no interrupt. That of `machine.Counter` runs code in flash
    memory, and so panics the chip if it comes while that is being written."""
    kind: Any = esp32.PCNT
    edge = {"rising" if rising else "falling": kind.INCREMENT}
    made = kind(unit, pin=pin, max=COUNTER_TURN, filter=glitch_ns * 80 // 1000, **edge)
    made.start()
    return made


class _Led:
    def __init__(self, number: int, unit: int) -> None:
        # A counter makes its pin an input and pulls it up, which the hold keeps from the LED.
        pin: Any = Pin(number)  # the published stubs lack `hold`
        pin.init(Pin.OUT, value=0, hold=True)
        self.pulses = counter(unit, pin, True, _GLITCH_NS)
        pin.init(Pin.OUT, None, value=0, hold=False)  # an output can still be read
        self._pin = pin
        self.channel: Any = None
        self.expected = 0  # of `pulses`

    def connect(self) -> None:
        """Only a new channel takes the pin back."""
        if self.channel is not None:
            self.channel.deinit()
            self.disconnect()
        self.channel = esp32.RMT(pin=self._pin, resolution_hz=1_000_000)
        self.pulses.value(0)  # no train has enough flashes to wrap it
        self.expected = 0

    def disconnect(self) -> None:
        """This chip cannot cut a transmission short, but the pin can be taken from it."""
        self._pin.init(Pin.OUT, value=0)


class Flashes:
    def __init__(self, pins: "dict[str, int]", edges: "Edges") -> None:
        names = ("left", "right", "covered")
        self._leds = [_Led(pins[name], 1 + at) for at, name in enumerate(names)]
        self._lit: list[_Led] = []
        self._stop_pin = Pin(pins["stop"], Pin.IN, Pin.PULL_UP)
        # Counted in hardware, as a handler is dropped when the scheduler's queue is full.
        self._presses = counter(_STOP_UNIT, self._stop_pin, True, _GLITCH_NS)
        self._edges = edges
        self._durations = [1, 1]  # dark, then lit
        self._next = self._period = self._left = self._ahead = self._lease = 0
        self._sent = self._sent_by = -1  # the flash that RMT has, and its last possible sample
        self.armed = False
        self.missed = 0
        self.unlit = -1  # the sample of the latest that was left out, or may have come late

    def arm(self, lights: int, first: int, period: int, flashes: int, pulse_us: int) -> None:
        if not self.armed:
            self._lit = [led for bit, led in enumerate(self._leds) if lights >> bit & 1]
            for led in self._lit:
                led.connect()
        self._next, self._period, self._durations[1] = first, period, pulse_us
        self._left = flashes  # last, because the interrupt may come between any two lines
        self.armed = True

    def renew(self, head: int, speed: int) -> None:
        self._lease = head + _LEASE_SAMPLES * speed
        self._ahead = _AHEAD_SAMPLES * speed

    def dark(self) -> None:
        self.armed = False
        self._left, self._sent = 0, -1
        for led in self._lit:
            led.disconnect()

    def near(self, index: int) -> bool:
        """Whether a flash still shows in this sample, or is about to be handed over."""
        coming = self._left and self._next - index < self._ahead + _CLEAR_SAMPLES
        return bool(coming) or index < self._sent_by + 2 * _CLEAR_SAMPLES

    def take_stop(self) -> bool:
        """Whether the button is down or has been. Until this is asked, no flash is handed over."""
        if not self._stopped():
            return False
        self.dark()
        self._presses.value(0)
        return True

    def _stopped(self) -> bool:
        return bool(self._presses.value() or self._stop_pin.value())

    def step(self, index: int) -> bool:
        """Go on to the newest sample. Return False if the pins belie the count of samples, which
        is no fault if that has moved on meanwhile."""
        if self._sent >= 0:
            over = index > self._sent_by
            if over or index == self._sent - 1:
                for led in self._lit:
                    if led.pulses.value() != led.expected + over:
                        return False
            if over:
                self._sent = -1
                for led in self._lit:
                    led.expected += 1
        while self._left and self._next - index <= (self._ahead if self._sent < 0 else 0):
            if self._sent >= 0 or not self._send(self._next):
                self.missed += 1
                self.unlit = self._next
            self._next += self._period
            self._left -= 1
        return True

    def _send(self, flash: int) -> bool:
        """Return whether it is sure to come on its sample."""
        edges = self._edges
        if not edges.locked or flash > self._lease or self._stopped():
            return False
        sure = True
        for led in self._lit:
            now_us = time.ticks_us()
            delay_us = -edges.since(flash, now_us) - _OVERHEAD_US
            if delay_us < _LEAST_DELAY_US or not edges.locked:
                if self._sent < 0:
                    return False
                delay_us, sure = _LEAST_DELAY_US, False  # the other eye's is on its way
            self._durations[0] = delay_us
            led.channel.write_pulses(self._durations, False)
            self._sent = self._sent_by = flash
            sure = sure and time.ticks_diff(time.ticks_us(), now_us) < _HANDOVER_US
        if not sure:
            late_us = edges.since(flash, time.ticks_us()) + self._ahead * edges.sample_us
            self._sent_by = flash + late_us // edges.sample_us + 2
        return sure
