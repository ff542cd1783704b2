"""The Pico W's PIO programs on rp2040py's PIO: all together, each at its own clock, on one
converter that is modelled pin by pin.

The tests are async only because rp2040py wants an event loop.
"""

import importlib
import math
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from rp2040py.rp2040 import RP2040

from vepscope.emulator.board import assembler, costs

DRDY, DOUT, SCLK, LEFT, STOP = 20, 16, 18, 10, 14
LEDS = (LEFT, LEFT + 1, LEFT + 2)
SHIFT = (LEFT - DOUT) % 32
PIO0, IO_BANK, PADS = 0x50200000, 0x40014000, 0x4001C000
FLAG = 1 << 4
UNREAD_US = 4 / 2.048  # DRDY's high before a sample, if no clock has raised it
FIRST_RELEASE_HZ = {"reader": 8e6, "counter": 1e6, "pulser": 1e6}

RP2 = SimpleNamespace(
    PIO=SimpleNamespace(OUT_LOW=2, JOIN_RX=2, SHIFT_RIGHT=1),
    asm_pio=lambda **options: assembler.Program(options).assemble,
)
with mock.patch.dict(sys.modules, rp2=RP2):
    programs = importlib.import_module("firmware.boards.pico_pio")
CLOCKS_HZ = {
    "reader": programs.READER_HZ,
    "counter": programs.COUNTER_HZ,
    "pulser": programs.PULSER_HZ,
}


class Machine:
    """Registers as the RP2040's data sheet gives them.

    rp2040py ends a wait as soon as its pin changes, whatever the machine's clock. So each machine
    has a chip to itself, whose pins change only on that machine's cycles.
    """

    def __init__(self, program, hz, phase, words=(), pinctrl=0):
        self.chip, self.cycle_us, self.phase = RP2040(), 1e6 / hz, phase
        self.due_us = phase * self.cycle_us
        self.shown = {}
        write, base = self.chip.write_uint32, PIO0 + 0xC8
        for pin in (DRDY, DOUT, STOP, *LEDS):
            write(IO_BANK + 8 * pin + 4, 6)
            write(PADS + 4 * pin + 4, 0x40)
        for at, word in enumerate(program.words):
            write(PIO0 + 0x48 + 4 * at, word)
        write(base + 4, STOP << 24 | program.wrap_top << 12 | program.wrap_target << 7)
        options = program.options
        write(base + 8, options.get("autopush", 0) << 16 | options.get("out_shiftdir", 0) << 19)
        write(base + 0x14, pinctrl)
        for word in words:
            write(PIO0 + 0x10, word)
        self.show({DRDY: 1})
        write(PIO0, 1)

    def show(self, levels):
        for pin, level in levels.items():
            if self.shown.get(pin) != level:
                self.chip.gpio[pin].set_input_value(bool(level))
                self.shown[pin] = level

    def cycle(self, levels, drdy, flag=False):
        """A wait that is met takes this cycle, so what it waits for is shown afterwards."""
        self.show(levels)
        pio = self.chip.pio[0]
        pio.step()
        self.show({DRDY: drdy})
        if flag:
            self.chip.write_uint32(PIO0 + 0x34, FLAG)
        self.due_us = math.inf if pio.machines[0].waiting else self.due_us + self.cycle_us
        return pio.pin_values

    def wake(self, now_us):
        if self.due_us == math.inf:
            cycles = math.floor(now_us / self.cycle_us - self.phase + 1e-6) + 1
            self.due_us = (cycles + self.phase) * self.cycle_us

    def take_flag(self):
        raised = self.chip.read_uint32(PIO0 + 0x30) & FLAG
        if raised:
            self.chip.write_uint32(PIO0 + 0x30, FLAG)
        return bool(raised)

    def received(self):
        words = []
        while not self.chip.read_uint32(PIO0 + 4) >> 8 & 1:
            words.append(self.chip.read_uint32(PIO0 + 0x20))
        return words


class Bench:
    """It asks for 3 flashes, 12 samples apart, from sample 5, and runs for 44 samples."""

    def __init__(self, sample_us, pulse_us=30, lights=1, hz=CLOCKS_HZ, clocked=True, pressed=()):
        rng = np.random.default_rng(0)
        self.frames = [bytes([0xC0 | rng.integers(16)]) + rng.bytes(26) for _ in range(44)]
        self.edges_us = 50 + sample_us * np.arange(len(self.frames))
        self.words, self.sclk_us, self.led_changes, self.drdy_lows_us = [], [], [], []
        self._pins, self._drdy, self._sclk = dict.fromkeys((DOUT, STOP, *LEDS), 0), 1, 0
        self._clocked, self._flag, self._lit = clocked, False, 0
        self._reader = Machine(
            programs.reader(DRDY, SHIFT),
            hz["reader"],
            rng.random(),
            (),
            1 << 29 | DOUT << 15 | SCLK << 10,
        )
        self._counter = Machine(
            programs.counter(DRDY), hz["counter"], rng.random(), [3 - 1, 5, 12 - 1]
        )
        orders = [lights, pulse_us - programs.PULSE_CYCLES]
        self._pulser = Machine(
            programs.pulser(), hz["pulser"], rng.random(), orders, 3 << 20 | LEFT
        )
        for number, (edge_us, frame) in enumerate(zip(self.edges_us, self.frames, strict=True)):
            self._run(edge_us - UNREAD_US)
            self._set_drdy(1, edge_us - UNREAD_US)
            self._run(edge_us)
            self._bits = iter(np.unpackbits(np.frombuffer(frame, np.uint8)).tolist())
            self._pins[STOP], self._fell_us = int(number in pressed), edge_us
            self._set_drdy(0, edge_us)
        self._run(self.edges_us[-1] + sample_us / 2)

    def flashed(self):
        """The sample on which each flash began."""
        onsets_us = [time_us for time_us, lit in self.led_changes if lit]
        return (np.searchsorted(self.edges_us, onsets_us) - 1).tolist()

    def _set_drdy(self, level, now_us):
        if level != self._drdy:
            self._drdy = level
            self._reader.wake(now_us)
            self._counter.wake(now_us)
            if level:
                self.drdy_lows_us.append(now_us - self._fell_us)

    def _run(self, end_us):
        turns = {self._reader: self._read, self._counter: self._count, self._pulser: self._pulse}
        while (machine := min(turns, key=lambda each: each.due_us)).due_us < end_us:
            turns[machine](machine.due_us)

    def _read(self, now_us):
        sclk = self._reader.cycle(self._pins, self._drdy) >> SCLK & self._clocked
        self.words += self._reader.received()  # as DMA would
        if sclk != self._sclk:
            self._sclk = sclk
            self.sclk_us.append(now_us)
            if sclk:  # mode 1: a bit comes out as the clock rises
                self._pins[DOUT] = next(self._bits)
            else:  # and DRDY rises as it first falls
                self._set_drdy(1, now_us)

    def _count(self, now_us):
        self._counter.cycle({STOP: self._pins[STOP]}, self._drdy)
        if self._counter.take_flag():
            self._flag = True
            self._pulser.wake(now_us)

    def _pulse(self, now_us):
        lit = self._pulser.cycle({STOP: self._pins[STOP]}, 1, self._flag) >> LEFT & 7
        self._flag = False
        if lit != self._lit:
            self._lit = lit
            self.led_changes.append((now_us, lit))
            self._pins |= {pin: lit >> bit & 1 for bit, pin in enumerate(LEDS)}


# Samples of odd lengths meet the machines' clocks at every phase. The first two are 2000 a second,
# on a clock 2.5 % off.
@pytest.mark.parametrize(
    ("sample_us", "pulse_us", "lights"), [(487.81, 30, 1), (512.83, 5000, 3), (2000.37, 2000, 4)]
)
async def test_each_frame_is_read_and_each_flash_comes_on_its_sample(sample_us, pulse_us, lights):
    bench = Bench(sample_us, pulse_us, lights)
    times_us, shown = zip(*bench.led_changes, strict=True)
    assert (bench.flashed(), shown) == ([5, 17, 29], (lights, 0) * 3)
    assert times_us[::2] - bench.edges_us[[5, 17, 29]] == pytest.approx(4, abs=2)
    assert np.diff(times_us)[::2] == pytest.approx(pulse_us)

    slots = np.reshape(bench.words, (len(bench.frames), 8))
    for frame, slot in zip(bench.frames, slots.tolist(), strict=True):
        first = (frame[0] & 0xF0 | frame[2] & 1) << 24 | int.from_bytes(frame[3:6])
        others = [int.from_bytes(frame[at : at + 3]) for at in range(6, 27, 3)]
        assert [slot[0] & ~(7 << 25), *slot[1:]] == [first, *others]
    since_us = sample_us * (np.arange(len(slots))[:, None] - [5, 17, 29])
    lit = ((since_us >= 0) & (since_us < pulse_us - 6)).any(axis=1)
    assert (slots[:, 0] >> 25 & 7).tolist() == (lights * lit).tolist()

    sclk_us = np.reshape(bench.sclk_us, (len(bench.frames), 2 * 216))
    assert np.diff(sclk_us).min() > 0.1249  # a clock of at most 4 MHz
    frame_us = (sclk_us[:, -1] - bench.edges_us).max()
    assert frame_us == pytest.approx(costs.FRAME_CYCLES * 1e6 / programs.READER_HZ, abs=1)
    assert frame_us + 20 < programs.FRAME_US


async def test_a_counter_at_1_mhz_misses_samples_that_the_reader_gets():
    bench = Bench(2000.37, hz=FIRST_RELEASE_HZ)
    assert len(bench.words) == 8 * len(bench.frames)
    assert len(bench.flashed()) >= 2
    assert np.diff(bench.flashed()).min() > 1.4 * 12


async def test_the_rig_gives_drdy_no_longer_than_the_reader_does():
    lows_us = np.array(Bench(487.81).drdy_lows_us)
    assert lows_us * programs.READER_HZ / 1e6 == pytest.approx(costs.DRDY_CYCLES + 0.5, abs=0.5)
    assert lows_us.min() * programs.COUNTER_HZ / 1e6 > 10


async def test_both_keep_the_count_while_the_readers_clock_is_cut_off():
    bench = Bench(487.81, clocked=False)
    assert (len(bench.words), bench.flashed()) == (8 * len(bench.frames), [5, 17, 29])


@pytest.mark.parametrize("pressed", [(16, 17), (9,)], ids=["at a flash", "between two"])
async def test_no_flash_is_given_once_the_stop_button_has_been_down(pressed):
    assert Bench(500.37, pressed=pressed).flashed() == [5]


def test_the_programs_fit_beside_the_radios():
    assert len(programs.reader(DRDY, SHIFT).words) <= 32
    assert len(programs.counter(DRDY).words) + len(programs.pulser().words) <= 32 - 6
