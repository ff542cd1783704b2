"""The Pico W's PIO programs on rp2040py's PIO, cycle by cycle, against the converter's timing.

The tests are async only because rp2040py wants an event loop.
"""

import importlib
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from rp2040py.rp2040 import RP2040

from vepscope.emulator.board.assembler import Program

DRDY, DOUT, SCLK, LEFT, STOP = 20, 16, 18, 10, 14
PIO0, IO_BANK, PADS = 0x50200000, 0x40014000, 0x4001C000

RP2 = SimpleNamespace(
    PIO=SimpleNamespace(OUT_LOW=2, JOIN_RX=2), asm_pio=lambda **options: Program(options).assemble
)
with mock.patch.dict(sys.modules, rp2=RP2):
    programs = importlib.import_module("firmware.boards.pico_pio")


class Pio:
    """Registers as the RP2040's data sheet gives them. One step is one cycle."""

    def __init__(self):
        self.chip, self.loaded, self.enabled = RP2040(), 0, 0
        for pin in (DRDY, DOUT, SCLK, STOP, LEFT, LEFT + 1, LEFT + 2):
            self.chip.write_uint32(IO_BANK + 8 * pin + 4, 6)
            self.chip.write_uint32(PADS + 4 * pin + 4, 0x40)
        self.set(DRDY, True)

    def load(self, machine, program, words=(), pinctrl=0, jump_pin=0):
        write, start, base = self.chip.write_uint32, self.loaded, PIO0 + 0xC8 + 0x18 * machine
        for at, word in enumerate(program.words):
            write(PIO0 + 0x48 + 4 * (start + at), word + start * (word >> 13 == 0))
        self.loaded += len(program.words)
        options = program.options
        write(
            base + 4,
            jump_pin << 24 | (start + program.wrap_top) << 12 | (start + program.wrap_target) << 7,
        )
        write(base + 8, options.get("autopush", 0) << 16)
        write(base + 0x14, pinctrl)
        write(base + 0x10, start)
        for word in words:
            write(PIO0 + 0x10 + 4 * machine, word)
        self.enabled |= 1 << machine
        write(PIO0, self.enabled)

    def set(self, pin, level):
        self.chip.gpio[pin].set_input_value(bool(level))

    def step(self):
        self.chip.pio[0].step()
        return self.chip.pio[0].pin_values

    def received(self):
        words = []
        while not self.chip.read_uint32(PIO0 + 4) >> 8 & 1:
            words.append(self.chip.read_uint32(PIO0 + 0x20))
        return words


@pytest.mark.parametrize("sample_cycles", [3902, 4103])  # 2000 a second, on a clock 2.5 % off
async def test_the_reader_clocks_each_frame_into_the_rings_eight_words(sample_cycles):
    pio, rng = Pio(), np.random.default_rng(0)
    pio.load(0, programs.reader(DRDY), pinctrl=1 << 29 | DOUT << 15 | SCLK << 10)
    for _ in range(10):
        pio.step()
    for _ in range(6):
        frame = bytes([0xC0 | rng.integers(16)]) + rng.bytes(26)
        words = []
        bits, clock, edges = iter(np.unpackbits(np.frombuffer(frame, np.uint8))), 0, []
        pio.set(DRDY, False)
        for cycle in range(sample_cycles):
            level = pio.step() >> SCLK & 1
            if level != clock:
                edges.append(cycle)
                # Mode 1: a bit comes out as the clock rises. DRDY rises as it first falls.
                pio.set(*((DOUT, next(bits)) if level else (DRDY, True)))
            clock = level
            words += pio.received() if cycle % 100 == 99 else []  # as DMA would
        first = (frame[0] & 0xF0 | frame[2] & 15) << 24 | int.from_bytes(frame[3:6])
        others = [int.from_bytes(frame[at : at + 3]) for at in range(6, 21, 3)]
        assert words == [first, *others, 0, 0]
        assert (len(edges), clock) == (2 * 168, 0)
        assert np.diff(edges).min() / programs.READER_HZ >= 125e-9  # a clock of at most 4 MHz
        assert edges[-1] / programs.READER_HZ < 90e-6


async def test_the_reader_keeps_the_count_while_its_clock_is_cut_off():
    """Unread, DRDY stays low but for four of the converter's clocks before each sample."""
    pio, words = Pio(), 0
    pio.load(0, programs.reader(DRDY), pinctrl=1 << 29 | DOUT << 15 | SCLK << 10)
    for cycle in range(5 * 4000):
        pio.set(DRDY, cycle % 4000 < 15)
        pio.step()
        words += len(pio.received()) if cycle % 100 == 99 else 0
    assert words == 8 * 5


def flash(pulse_us, sample_us, lights, pressed=range(0)):
    """Ask for 3 flashes, 12 samples apart, from sample 5. Return (us, lights) of each change."""
    pio, changes = Pio(), [(0, 0)]
    pio.load(1, programs.pulser(), [lights, pulse_us - programs.PULSE_CYCLES], 3 << 20 | LEFT, STOP)
    pio.load(0, programs.counter(DRDY), [3 - 1, 5, 12 - 1])
    assert pio.loaded <= 32 - 6  # the radio's program shares their memory
    for cycle in range(-20, 60 * sample_us):
        pio.set(DRDY, cycle < 0 or cycle % sample_us > 2)  # a read raises it within 2 us
        pio.set(STOP, cycle in pressed)
        if (shown := pio.step() >> LEFT & 7) != changes[-1][1]:
            changes.append((cycle, shown))
    return changes[1:]


@pytest.mark.parametrize(
    ("pulse_us", "sample_us", "lights"), [(30, 488, 1), (5000, 513, 3), (2000, 1000, 4)]
)
async def test_the_flashes_come_on_their_samples_last_their_width_and_then_end(
    pulse_us, sample_us, lights
):
    assert programs.FLASH_HZ == 1_000_000
    times_us, shown = zip(*flash(pulse_us, sample_us, lights), strict=True)
    assert shown == (lights, 0) * 3
    assert np.subtract(times_us[::2], np.array([5, 17, 29]) * sample_us) == pytest.approx(5, abs=3)
    assert set(np.diff(times_us)[::2]) == {pulse_us}


async def test_no_flash_is_given_while_the_stop_button_is_down():
    changes = flash(30, 500, 1, pressed=range(8000, 9000))
    assert [time_us // 500 for time_us, lit in changes if lit] == [5, 29]
