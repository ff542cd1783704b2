"""The ESP32: a counter gives the true sample index, and RMT each pulse's width.

Its pin interrupts are scheduled, so they can come late. A late one neither reads nor flashes:
the sample is lost and the flash is missed, and both are reported, but the phase is kept.
"""

import time

import esp32
from machine import ADC, SPI, Counter, Pin
from micropython import const

from firmware.ads1299 import DECODE_US
from firmware.blocks import ARENA_BYTES
from firmware.ring import FRAME_BYTES, RING_BYTES, Ring
from shared_protocol import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.hints import Ticks

_SPI_BUS = const(1)
# At 2 MHz a byte outlasts the converter's decode time even when its clock runs slow.
_SPI_HZ = const(2_000_000)
_LATE_US = const(400)
# The counter's hardware wraps here, and a scheduled handler adds the turns afterwards.
_COUNTER_TURN = const(32_000)
_GLITCH_NS = const(200)
# Handlers run on while the main loop hangs. Flashes end so many samples after its last turn.
_LEASE_SAMPLES = const(100)


class Board:
    top_speed = 2
    can_encrypt = True
    watchdog_ms = 2000

    def __init__(self, pins: "dict[str, int]") -> None:
        self.missed_flashes = 0
        self._leds: list[Any] = [
            esp32.RMT(pin=Pin(pins[name], Pin.OUT, value=0), resolution_hz=1_000_000)
            for name in ("left", "right", "covered")
        ]
        self.stop_pin = Pin(pins["stop"], Pin.IN, Pin.PULL_UP)
        self._battery = ADC(Pin(pins["battery"]), atten=ADC.ATTN_11DB)
        self._select = Pin(pins["cs"], Pin.OUT, value=1)
        sck, mosi, miso = Pin(pins["sclk"]), Pin(pins["din"]), Pin(pins["dout"])
        self._bus = SPI(_SPI_BUS, _SPI_HZ, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso)
        self.arena = bytearray(ARENA_BYTES)
        self.ring = Ring(bytearray(RING_BYTES))
        # Channels past the sixth are off, so a read can end before them.
        self._frame = bytearray(FRAME_BYTES)
        self._streaming = False
        self._speed = 1
        self._error: BaseException | None = None
        self._lights = self._next_flash = self._period = self._flashes_left = self._lease = 0
        self._pulse = (0,)
        self._edge_us: Ticks = time.ticks_us()
        self._count = 0
        self._ready = Pin(pins["drdy"], Pin.IN)
        self._counter: Any = Counter(0, self._ready, edge=Counter.FALLING, filter_ns=_GLITCH_NS)
        self._ready.irq(self._interrupt, trigger=Pin.IRQ_FALLING)

    def pause(self) -> None:
        self._streaming = False

    def transfer(self, sent: bytes, reply: bytearray) -> None:
        self._select.value(0)
        self._bus.write_readinto(sent, reply)
        time.sleep_us(DECODE_US)
        self._select.value(1)

    def resume(self, speed: int) -> None:
        self._speed = speed
        self._streaming = True

    def poll(self) -> int:
        if self._error is not None:
            raise self._error
        head = self.ring.head
        self._lease = head + _LEASE_SAMPLES * self._speed
        return head

    def arm(self, lights: int, first: int, period: int, flashes: int, pulse_us: int) -> bool:
        if first - self.ring.head < 2:
            return False
        self._lights, self._next_flash, self._period = lights, first, period
        self._pulse = (pulse_us,)
        self._flashes_left = flashes  # last, because the interrupt may come between any two lines
        return True

    def dark(self) -> None:
        """A pulse under way ends by itself, within 5 ms."""
        self._flashes_left = 0

    def battery_pin_mv(self) -> int:
        return int(self._battery.read_uv() // 1000)

    def close(self) -> None:
        self._ready.irq(None)

    def _interrupt(self, _pin: Pin) -> None:
        try:
            count = self._counter.value()
            steps = (count - self._count) % _COUNTER_TURN
            if steps:
                self._count = count
                self._take(steps, self._on_time(steps))
        except BaseException as error:
            self.dark()
            self._error = error  # the scheduler would print it and carry on

    def _on_time(self, steps: int) -> bool:
        """An edge came no later than its handler, nor than a slow sample after the one before."""
        now_us = time.ticks_us()
        latest_us = time.ticks_add(self._edge_us, steps * limits.MAX_SAMPLE_US // self._speed)
        late_us = time.ticks_diff(now_us, latest_us)
        # When the converter has been stopped, the reckoning must start afresh.
        self._edge_us = latest_us if 0 < late_us < limits.SAMPLE_US // self._speed else now_us
        return steps == 1 and late_us < _LATE_US

    def _take(self, steps: int, sound: bool) -> None:
        ring = self.ring
        index = ring.head + steps - 1
        while self._flashes_left > 0 and self._next_flash <= index:
            due = self._next_flash == index
            if due and sound and index < self._lease and not self.stop_pin.value():
                for bit in range(len(self._leds)):
                    if self._lights >> bit & 1:
                        self._leds[bit].write_pulses(self._pulse, True)
            else:
                self.missed_flashes += 1
                sound = False  # so that no block counts as lit that was not
            self._next_flash += self._period
            self._flashes_left -= 1
        if sound and self._streaming:
            self._select.value(0)
            self._bus.readinto(self._frame, 0)
            time.sleep_us(DECODE_US)
            self._select.value(1)
            ring.put(index, self._frame)
        else:
            ring.lose(ring.head, index + 1)
        ring.head = index + 1
