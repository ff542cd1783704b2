"""The Raspberry Pi Pico W: PIO and DMA read the samples and time the flashes, without Python.

The reader also notes the LED pins with each sample, which shows the flashes that really came.
"""

import time

import rp2
import uctypes
from machine import ADC, Pin, SoftSPI
from micropython import const

from firmware.ads1299 import DECODE_US
from firmware.blocks import arena_bytes
from firmware.boards import pico_pio
from firmware.ring import RING_BYTES, Ring
from shared_protocol import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.hints import Ticks

# The radio takes a state machine of the second PIO, and leaves room for these two.
_READER, _COUNTER, _PULSER = 0, 6, 7
_PIO0_RX_FIFO0 = 0x50200020
_DREQ_PIO0_RX0 = const(4)
_RING_BITS = const(14)
# The most that stays a small integer: 18 hours of words at the top speed.
_DMA_WORDS = const((1 << 30) - 8)
_COMMAND_HZ = const(250_000)
_CLEAR_FLAG = const(0xC044)  # irq(clear, 4)
_ARM_TRIES = const(4)
_SUPPLY_MV = const(3300)
_POLL_US = const(20)
# A pause this long hides when a sample came.
_DISTURBED_US = const(400)
# While it flashes, each stretch of so many samples, at 500 a second, is held to the crystal.
_STRETCH_SAMPLES = const(10)


class Board:
    top_speed = 4
    can_encrypt = False
    # If Python hangs, PIO flashes on until this resets the chip.
    watchdog_ms = 400
    gaps = 0

    def __init__(self, pins: "dict[str, int]") -> None:
        # Else the regulator works in bursts, whose ripple reaches both analog rails.
        Pin("WL_GPIO1", Pin.OUT, value=1)
        self._lights = self._flash = self._period = self._flashes_left = 0
        self._checked = self._lit_end = self._pulse_samples = 0
        self._speed = 1
        self._stretch_index = self._bad_stretches = 0
        self._before_us: Ticks = 0
        self._after_us: Ticks = 0
        self._leds = [Pin(pins[name], Pin.OUT, value=0) for name in ("left", "right", "covered")]
        self._tapped = False
        self._stop_pin = Pin(pins["stop"], Pin.IN, Pin.PULL_UP)
        self._stop_pin.irq(self._tap, trigger=Pin.IRQ_RISING)
        self._battery = ADC(Pin(pins["battery"]))
        self._select = Pin(pins["cs"], Pin.OUT, value=1)
        self._sck, self._mosi, miso = Pin(pins["sclk"]), Pin(pins["din"]), Pin(pins["dout"])
        self._bus = SoftSPI(
            _COMMAND_HZ, polarity=0, phase=1, sck=self._sck, mosi=self._mosi, miso=miso
        )
        Pin(pins["drdy"], Pin.IN)
        self._programs = pico_pio.counter(pins["drdy"]), pico_pio.pulser()
        self._counter: Any = rp2.StateMachine(_COUNTER)
        self._pulser: Any = rp2.StateMachine(_PULSER)

        # DMA wraps at a power of two, so the ring must start on a multiple of its size. The first
        # such place leaves room for the blocks after it, or else the last one does before it.
        memory, size = memoryview(bytearray(4 * RING_BYTES)), arena_bytes(self.top_speed)
        start = -uctypes.addressof(memory) % RING_BYTES
        spare = start + RING_BYTES
        if spare + size > len(memory):
            start, spare = start + 2 * RING_BYTES, 0
        self.ring = Ring(memory[start : start + RING_BYTES])
        self.arena: bytearray | memoryview = memory[spare : spare + size]
        self._paused_at = 0
        self._reader = rp2.StateMachine(
            _READER,
            pico_pio.reader(pins["drdy"], (pins["left"] - pins["dout"]) % 32),
            freq=pico_pio.READER_HZ,
            in_base=miso,
            sideset_base=self._sck,
        )
        self._dma: Any = rp2.DMA()
        control = self._dma.pack_ctrl(
            inc_read=False, ring_size=_RING_BITS, ring_sel=True, treq_sel=_DREQ_PIO0_RX0
        )
        self._dma.config(
            read=_PIO0_RX_FIFO0, write=self.ring.slots, count=_DMA_WORDS, ctrl=control, trigger=True
        )
        self._reader.active(1)

    def pause(self) -> None:
        """The reader runs on without its clock pin, so the count of samples stays true."""
        self._paused_at = self.poll()
        self._sck.init(Pin.OUT, value=0)
        self._select.value(1)

    def transfer(self, sent: bytes, reply: bytearray) -> None:
        self._select.value(0)
        self._bus.write_readinto(sent, reply)
        time.sleep_us(DECODE_US)
        self._select.value(1)

    def resume(self, speed: int) -> None:
        self._speed = speed
        self._mosi.value(0)
        self._select.value(0)
        self._sck.init(Pin.ALT, alt=Pin.ALT_PIO0)
        time.sleep_us(pico_pio.FRAME_US)  # one that was under way is lost too
        self.ring.lose(self._paused_at, self.poll())

    def poll(self) -> int:
        head = self.ring.head = (_DMA_WORDS - self._dma.count) >> 3
        return int(head)

    def time_sample(self) -> "tuple[int, Ticks] | None":
        before_us = time.ticks_us()
        head = self.poll()
        for _ in range(2 * limits.MAX_SAMPLE_US // _POLL_US):
            polled_us = time.ticks_us()
            if self.poll() != head:
                now_us = time.ticks_us()
                calm = time.ticks_diff(now_us, before_us) < _DISTURBED_US
                return (self.ring.head - 1, now_us) if calm else None
            before_us = polled_us
            time.sleep_us(_POLL_US)
        return None

    def arm(self, lights: int, first: int, period: int, flashes: int, pulse_us: int) -> bool:
        pulser, counter = self._pulser, self._counter
        if not self._lights:
            self._time_stretch()
            self._checked = self._lit_end = self.ring.head
            self._bad_stretches = 0
        self._lights, self._flash, self._period, self._flashes_left = lights, first, period, flashes
        self._pulse_samples = pulse_us * self._speed // limits.MIN_SAMPLE_US + 1
        pulser.init(
            self._programs[1],
            freq=pico_pio.PULSER_HZ,
            jmp_pin=self._stop_pin,
            out_base=self._leds[0],
        )
        pulser.put(lights)
        pulser.put(pulse_us - pico_pio.PULSE_CYCLES)
        pulser.exec(_CLEAR_FLAG)  # one may be left from a train that was stopped
        pulser.active(1)
        for _ in range(_ARM_TRIES):
            counter.init(self._programs[0], freq=pico_pio.COUNTER_HZ, jmp_pin=self._stop_pin)
            counter.put(flashes - 1)
            # The counter must start between two samples, and it must be known which two.
            self.time_sample()
            head = self.ring.head
            if first - head < 2:
                break
            counter.put(first - head)
            counter.put(period - 1)
            counter.active(1)
            time.sleep_us(pico_pio.FRAME_US)
            if self.poll() == head and not self._tapped:
                return True
            counter.active(0)
        self.dark()
        return False

    def missed_flashes(self) -> int:
        return 0

    def flashes_true(self) -> bool:
        ring, lights = self.ring, self._lights
        if lights and ring.head - self._stretch_index >= _STRETCH_SAMPLES * self._speed:
            self._bad_stretches = 0 if self._time_stretch() else self._bad_stretches + 1
            if self._bad_stretches > 1:  # one alone may be the converter stopping
                return False
        while lights and self._checked < ring.head:
            index = self._checked
            end = min(ring.head, self._flash) if self._flashes_left else ring.head
            if index == end:
                end, allowed, needed = index + 1, lights, lights
                self._lit_end = index + self._pulse_samples
                self._flash += self._period
                self._flashes_left -= 1
            elif index < self._lit_end:
                end, allowed, needed = min(end, self._lit_end), lights, 0
            else:
                allowed = needed = 0
            if end > ring.oldest():  # else the samples are gone, and their blocks with them
                seen = ring.pins(max(index, ring.oldest()), end)
                if seen & ~allowed or needed & ~seen:
                    return False
            self._checked = end
        return True

    def dark(self) -> None:
        self._lights = 0
        for led in self._leds:
            led.init(Pin.OUT, value=0)  # takes the pin from PIO, even within a pulse
        self._counter.active(0)
        self._pulser.active(0)

    def stop_pressed(self) -> bool:
        if self._tapped:
            self._tapped = False
            return True
        return bool(self._stop_pin.value())

    def rest(self, duration_ms: int) -> None:
        time.sleep_ms(duration_ms)

    def _tap(self, _pin: Pin) -> None:
        self._tapped = True  # it may be over before the main loop looks

    def _time_stretch(self) -> bool:
        """Reader and counter share DRDY, so only the crystal shows edges that both miss."""
        before_us = time.ticks_us()
        samples = self.poll() - self._stretch_index
        after_us = time.ticks_us()
        least_us = time.ticks_diff(before_us, self._after_us) * self._speed
        most_us = time.ticks_diff(after_us, self._before_us) * self._speed
        self._stretch_index, self._before_us, self._after_us = self.ring.head, before_us, after_us
        return least_us // limits.MAX_SAMPLE_US <= samples <= most_us // limits.MIN_SAMPLE_US + 1

    def battery_pin_mv(self) -> int:
        return int(self._battery.read_u16() * _SUPPLY_MV >> 16)

    def close(self) -> None:
        """DMA must not go on writing to memory that is freed."""
        self._reader.active(0)
        self._dma.active(0)
        self._dma.close()
