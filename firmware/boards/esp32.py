"""The ESP32: a counter gives the true sample index, and a handler reads each frame.

Its pin interrupts are scheduled, so they can come late. A frame is read for as long as the next
has not replaced it. After that the sample is lost, but the phase is kept.
"""

import gc
import time

from machine import ADC, SPI, Pin, freq, idle
from micropython import const

from firmware.ads1299 import DECODE_US
from firmware.blocks import arena_bytes
from firmware.boards.esp32_edges import Edges
from firmware.boards.esp32_flashes import COUNTER_TURN, Flashes, counter
from firmware.ring import FRAME_BYTES, RING_BYTES, Ring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import Ticks

_PROCESSOR_HZ = const(240_000_000)  # it starts at 160 MHz
_SPI_BUS = const(1)
# At 2 MHz a byte outlasts the converter's decode time even when its clock runs slow.
_SPI_HZ = const(2_000_000)
# DRDY rises at the next falling SCLK edge, so within a transfer it is low for under 500 ns.
_GLITCH_NS = const(50)
# These count back from the next foretold edge, which is later than the true one. A read that
# starts after the first would not be over in time, and one that ends after the second may not be.
_READ_US = const(375)
_READ_END_US = const(150)
_DOUBT_US = const(30)
_IN_STEP = const(3)  # handlers in a row that each find one new sample
_MOST_OVERDUE = const(2)  # handlers that find a sample missing from the count
# By speed. The heap has room for the garbage of so many turns of the main loop. At 1000 a second
# each collection loses a sample or two, so they are as few as may be.
_COLLECTION_TURNS = {1: 10, 2: 16}
_LOOK_US = const(100)
_LOOKS = const(25)


class Board:
    top_speed = 2
    can_encrypt = True
    watchdog_ms = 2000

    def __init__(self, pins: "dict[str, int]") -> None:
        freq(_PROCESSOR_HZ)
        self.gaps = 0
        self._edges = Edges()
        self._flashes = Flashes(pins, self._edges)
        self._battery = ADC(Pin(pins["battery"]), atten=ADC.ATTN_11DB)
        self._select = Pin(pins["cs"], Pin.OUT, value=1)
        sck, mosi, miso = Pin(pins["sclk"]), Pin(pins["din"]), Pin(pins["dout"])
        self._bus = SPI(_SPI_BUS, _SPI_HZ, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso)
        self.arena = bytearray(arena_bytes(self.top_speed))
        self.ring = Ring(bytearray(RING_BYTES))
        self._frame = bytearray(FRAME_BYTES)
        self._streaming = self._astray = False
        self._crossed = False  # an edge may have come within a transfer, and gone uncounted
        self._speed = self._turns = 0
        self._error: BaseException | None = None
        self._count = self._stored = self._in_step = self._overdue = 0
        self._spoilt = -1  # a sample whose frame was partly clocked out with the one before
        self._ready = Pin(pins["drdy"], Pin.IN)
        self._counter = counter(0, self._ready, False, _GLITCH_NS)
        self._ready.irq(self._interrupt, trigger=Pin.IRQ_FALLING)

    def pause(self) -> None:
        self._streaming = False
        self._crossed = True

    def transfer(self, sent: bytes, reply: bytearray) -> None:
        self._select.value(0)
        self._bus.write_readinto(sent, reply)
        time.sleep_us(DECODE_US)
        self._select.value(1)

    def resume(self, speed: int) -> None:
        if speed != self._speed:
            self._edges.restart(speed)
        self._speed = speed
        self._streaming = True

    def poll(self) -> int:
        if self._error is not None:
            raise self._error
        head = self.ring.head
        self._flashes.renew(head, self._speed)
        return head

    def time_sample(self) -> "tuple[int, Ticks] | None":
        edges = self._edges
        # No branch lies between the two, so no handler does.
        return (edges.anchor, edges.anchor_us) if edges.settled() else None

    def arm(self, lights: int, first: int, period: int, flashes: int, pulse_us: int) -> bool:
        if first - self.ring.head < 2:
            return False
        if not self._flashes.armed:
            self._flashes.missed = 0
        self._flashes.arm(lights, first, period, flashes, pulse_us)
        return True

    def missed_flashes(self) -> int:
        return self._flashes.missed

    def flashes_true(self) -> bool:
        return not self._astray

    def dark(self) -> None:
        self._flashes.dark()

    def stop_pressed(self) -> bool:
        return self._flashes.take_stop()

    def rest(self, duration_ms: int) -> None:
        """A sleep this short would spin with the interpreter locked. The radio's callbacks would
        then get in only where a frame's read unlocks it, and make that late."""
        self._turns += 1
        if self._speed and self._turns >= _COLLECTION_TURNS[self._speed]:
            self._collect()
        start_ms = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), start_ms) < duration_ms:
            idle()

    def battery_pin_mv(self) -> int:
        return int(self._battery.read_uv() // 1000)

    def close(self) -> None:
        self._ready.irq(None)

    def _collect(self) -> None:
        """Just after a frame's read, a collection is over in time for the next. At 1000 a
        second it is not, and waits until the gap can be filled in."""
        head = self.ring.head
        if self._speed > 1 and self._flashes.near(head):
            return
        self._turns = 0
        for _ in range(_LOOKS):
            if self.ring.head != head:
                break
            time.sleep_us(_LOOK_US)
        gc.collect()

    def _interrupt(self, _pin: Pin) -> None:
        try:
            count = self._counter.value()
            steps = (count - self._count) % COUNTER_TURN
            self._in_step = min(self._in_step + 1, _IN_STEP) if steps == 1 else 0
            if steps:
                self._count = count
                self._take(self.ring.head + steps - 1)
        except BaseException as error:
            self.dark()
            self._error = error  # the scheduler would print it and carry on

    def _take(self, index: int) -> None:
        ring, edges, flashes = self.ring, self._edges, self._flashes
        now_us = time.ticks_us()
        late_us = edges.since(index, now_us)
        if edges.locked and not 0 <= late_us + (edges.sample_us >> 1) < edges.sample_us:
            index = self._recount(index, late_us)
            late_us = edges.since(index, now_us)
        else:
            self._crossed = not self._streaming
            self._overdue = 0
        in_time = not edges.locked or late_us < edges.sample_us - _READ_US
        read = self._streaming and in_time and index != self._spoilt and self._read(index)
        if flashes.armed and not flashes.step(index) and not self._crossed and self._newest():
            self._go_astray()
        # One that waited in the queue for an older edge can meet a new one unusually soon.
        if self._in_step == _IN_STEP or not edges.locked:
            edges.note(index, now_us, late_us)
        if index > ring.head:
            ring.lose(ring.head, index)
        # No block may count as lit that was not.
        if read and index != flashes.unlit and not self._astray:
            ring.put(index, self._frame)
            self.gaps += index != self._stored + 1
            self._stored = index
        else:
            ring.lose(index, index + 1)
        ring.head = index + 1

    def _recount(self, index: int, late_us: int) -> int:
        """Hold the count of samples to the crystal, and return the newest sample's index."""
        sample_us = self._edges.sample_us
        if late_us > 0:
            if late_us < sample_us - _DOUBT_US or not self._newest():
                return index
            if self._crossed and late_us < 2 * sample_us - _DOUBT_US:
                self._crossed = not self._streaming
                self._spoilt = index + 1
                return index + 1
            self._overdue += 1
            if self._overdue <= _MOST_OVERDUE:
                return index
        self._edges.unlock()
        if self._flashes.armed:
            self._go_astray()
        return index

    def _read(self, index: int) -> bool:
        """Return whether the frame is that sample's, whole."""
        edges = self._edges
        self._select.value(0)
        self._bus.readinto(self._frame, 0)
        ended_us = time.ticks_us()  # this outlasts the converter's decode time
        self._select.value(1)
        if not edges.locked:
            whole = self._newest()
        else:
            whole = edges.since(index, ended_us) < edges.sample_us - _READ_END_US
        if not whole:
            self._crossed = True
            self._spoilt = index + (self._counter.value() - self._count) % COUNTER_TURN
        return whole

    def _newest(self) -> bool:
        """Whether no edge has been counted since this handler began."""
        return not (self._counter.value() - self._count) % COUNTER_TURN

    def _go_astray(self) -> None:
        self.dark()
        self._astray = True
