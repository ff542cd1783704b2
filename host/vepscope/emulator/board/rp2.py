"""Stands in for the Pico W's `rp2`: PIO state machines, and a DMA channel that drains one.

The flash programs are run instruction by instruction. The reader's 900 cycles a sample would be
too slow, so it gives each frame's eight words at once; a test shows that its program does the same.
The reader's clock ends DRDY's low, and a machine sees that only if one of its cycles falls in it.
"""

import micropython
import uctypes

from . import assembler, costs
from .assembler import Program
from .world import WORLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .machine import Pin

    ptr8: Any = None

_CIRCUIT = WORLD.circuit
_RADIO_MACHINE, _RADIO_WORDS, _MEMORY_WORDS = 4, 6, 32
_FIFO_WORDS = 4
_UNREAD_US = 1.9  # DRDY's high, before a sample, when the last was not read
_FRAME_BYTES, _SLOT_WORDS = 27, 8
_MOSI = (bytes(_FRAME_BYTES), b"\xff" * _FRAME_BYTES)  # by its level
_RX_FIFO, _PIO_STRIDE = 0x50200020, 0x100000
_WORD = 0xFFFFFFFF
_loaded: "tuple[list[Program], list[Program]]" = ([], [])
_machines: "dict[int, StateMachine]" = {}
_flags: "tuple[set[int], set[int]]" = (set(), set())
_lit_us: "dict[int, float]" = {}  # when each pin that a machine holds high rose


@micropython.viper  # type: ignore[untyped-decorator]
def _fill_slot(ring: object, at: int, frame: object, flags: int) -> int:
    """A word for each code. The flags lie above the first."""
    to = ptr8(ring)
    source = ptr8(frame)
    for word in range(8):
        for byte in range(3):
            to[at + 4 * word + byte] = source[3 * word + 5 - byte]
        to[at + 4 * word + 3] = 0
    to[at + 3] = flags
    return 0


class PIO:
    OUT_LOW = 2
    JOIN_RX = 2
    SHIFT_RIGHT = 1


def asm_pio(**options: "Any") -> "Callable[[Callable[[], None]], Program]":
    return Program(options).assemble


class StateMachine:
    def __init__(self, number: int, program: "Program | None" = None, **options: "Any") -> None:
        if not 0 <= number < 8:
            raise ValueError("invalid StateMachine")
        if number == _RADIO_MACHINE:
            raise ValueError("StateMachine claimed by external resource")
        _machines[number] = self
        self._block = number // 4
        self._function = f"pio{self._block}"
        self._active = False
        self.drain: DMA | None = None
        _CIRCUIT.on_edge.append(self._edge)
        if program:
            self.init(program, **options)

    def init(self, program: Program, *, freq: int, **pins: "Pin") -> None:
        loaded = _loaded[self._block]
        if program not in loaded:
            loaded.append(program)
        if sum(len(each.words) for each in loaded) + _RADIO_WORDS * self._block > _MEMORY_WORDS:
            raise OSError(12)
        self._program, self._cycle_us = program, 1e6 / freq
        self._pins = {name: pin.number for name, pin in pins.items()}
        self._shift = sum(word & 31 for word in program.words if word >> 13 == assembler.OUT)
        self._registers = [0] * 8
        self._fifo: list[int] = []
        self._at = 0
        self._active = self._fallen = False
        self._time_us = WORLD.now_us
        self._output(0)
        for pin in self._outputs() + [self._pins[name] for name in pins if name == "sideset_base"]:
            _CIRCUIT.connect(pin, self._function)

    def put(self, word: int) -> None:
        WORLD.hardware(StateMachine._put, self, word)

    def _put(self, word: int) -> None:
        WORLD.advance(costs.CALL_US, True)
        if len(self._fifo) == _FIFO_WORDS:
            raise RuntimeError("put would block for ever")
        self._fifo.append(word & _WORD)

    def exec(self, word: int) -> None:
        if word & ~7 != assembler.IRQ << 13 | 0x40:
            raise NotImplementedError("exec only clears a flag here")
        _flags[self._block].discard(word & 7)

    def active(self, on: int) -> None:
        WORLD.hardware(StateMachine._switch, self, bool(on))

    def _switch(self, on: bool) -> None:
        WORLD.advance(costs.CALL_US, True)
        self._active, self._fallen = on, False
        if on and not self._program.side_bits:
            WORLD.timing_flashes = True
            self._run(WORLD.now_us)

    def _outputs(self) -> "list[int]":
        count = len(self._program.options.get("out_init", ()))
        return [self._pins["out_base"] + bit for bit in range(count)]

    def _output(self, bits: int) -> None:
        if "led pin" in WORLD.broken:
            bits = 0
        for bit, pin in enumerate(self._outputs()):
            if bits >> bit & 1:
                _lit_us[pin] = self._time_us
            else:
                _lit_us.pop(pin, None)
            _CIRCUIT.drive(self._function, pin, bits >> bit & 1, self._time_us)

    def _edge(self) -> None:
        if not self._active or (WORLD.broken and WORLD.edge_lost()):
            return
        if self._program.side_bits:
            self._read_frame()
        elif self._time_us <= WORLD.now_us and self._sees_edge():
            for _ in range(WORLD.edges_counted()):
                self._fallen = True
                self._run(WORLD.now_us)
                self._fallen = False

    def _sees_edge(self) -> bool:
        if self._program.words[self._at] >> 5 & 0x703 != assembler.WAIT << 8 | assembler.FROM_GPIO:
            return False
        reading = _CIRCUIT.functions[_CIRCUIT.pins["sclk"]] == "pio0"
        shortest_us = costs.DRDY_CYCLES * _machines[0]._cycle_us if reading else _UNREAD_US
        return shortest_us >= self._cycle_us or WORLD.chance() < shortest_us / self._cycle_us

    def _read_frame(self) -> None:
        pins = _CIRCUIT.pins
        if self._program.words[1] & 31 != pins["drdy"] or self.drain is None:
            return
        wired = (self._pins["in_base"], self._pins["sideset_base"]) == (pins["dout"], pins["sclk"])
        frame = _MOSI[0]
        if wired and _CIRCUIT.functions[pins["sclk"]] == self._function:
            frame = _CIRCUIT.exchange(_MOSI[_CIRCUIT.level(pins["din"])], 32 * self._cycle_us)
        noted = 0
        for pin, time_us in _lit_us.items():
            if time_us < WORLD.now_us + costs.PINS_CYCLES * self._cycle_us and _CIRCUIT.level(pin):
                noted |= 1 << (pin - self._pins["in_base"]) % 32
        flags = frame[0] & 0xF0 | (noted >> self._shift & 7) << 1 | frame[2] & 1
        self.drain.take(frame, flags, costs.FRAME_CYCLES * self._cycle_us)

    def _run(self, from_us: float) -> None:
        program = self._program
        self._time_us = max(self._time_us, from_us)
        while self._active:
            at = self._at
            self._at = program.wrap_target if at == program.wrap_top else at + 1
            going = self._execute(program.words[at], at)
            if going is False:
                self._at = at
            if not going:
                return
            self._time_us += self._cycle_us * (1 + (program.words[at] >> 8 & 31))

    def _execute(self, word: int, at: int) -> "bool | None":
        """Return False if it stalls, and None if the machine will be woken later."""
        kind, high, low = word >> 13, word >> 5 & 7, word & 31
        registers = self._registers
        if kind == assembler.WAIT and high & 3 == assembler.FROM_GPIO:
            if high >> 2:
                return True  # DRDY rises within each sample
            fallen, self._fallen = self._fallen and low == _CIRCUIT.pins["drdy"], False
            return fallen
        if kind == assembler.WAIT and high >> 2:
            raised = low in _flags[self._block]
            _flags[self._block].discard(low)
            return raised
        if kind == assembler.JMP:
            return self._jump(high, low, at)
        if kind == assembler.PULL:
            if not self._fifo:
                return False
            registers[assembler.OSR] = self._fifo.pop(0)
        elif kind == assembler.MOV and high == assembler.PINS:
            self._output(registers[low])
        elif kind == assembler.MOV:
            registers[high] = registers[low]
        elif kind == assembler.IRQ and not high:
            _flags[self._block].add(low)
            for other in _machines.values():
                if (
                    other is not self
                    and other._active
                    and other._block == self._block
                    and other._time_us <= self._time_us
                ):
                    other._run(self._time_us + self._cycle_us)
        else:
            raise NotImplementedError(f"PIO instruction {word:#06x} is not emulated")
        return True

    def _jump(self, condition: int, target: int, at: int) -> "bool | None":
        if condition == assembler.ON_PIN:
            taken = _CIRCUIT.level(self._pins["jmp_pin"])
        else:
            register = assembler.X if condition == assembler.X_DEC else assembler.Y
            taken = self._registers[register]
            if target == at:  # a delay: sleep through it
                self._registers[register] = _WORD
                self._time_us += (taken + 1) * self._cycle_us
                WORLD.at(self._time_us, lambda: self._run(WORLD.now_us))
                return None
            self._registers[register] = (taken - 1) & _WORD
        if taken:
            self._at = target
        return True


class DMA:
    def __init__(self) -> None:
        self._left = self._written = 0
        self._ready_us = 0.0
        self._active = False

    def pack_ctrl(self, **fields: int) -> "dict[str, int]":
        return fields

    def config(
        self, *, read: int, write: memoryview, count: int, ctrl: "dict[str, int]", trigger: bool
    ) -> None:
        block, place = divmod(read - _RX_FIFO, _PIO_STRIDE)
        size = 1 << ctrl["ring_size"]
        if (
            ctrl["treq_sel"] != 8 * block + 4 + place // 4
            or ctrl["inc_read"]
            or not ctrl["ring_sel"]
        ):
            raise NotImplementedError("only DMA from a PIO's FIFO into a ring is emulated")
        if uctypes.addressof(write) % size or len(write) != size:
            raise MemoryError("the DMA ring would write over other memory")
        _machines[4 * block + place // 4].drain = self
        self._ring, self._left, self._active = write, count, trigger

    @property
    def count(self) -> int:
        return int(WORLD.hardware(DMA._count, self, None))

    def _count(self, _: None) -> int:
        WORLD.advance(costs.CALL_US, True)
        if "bus" in WORLD.broken:
            raise OSError("the DMA channel has failed")
        return self._left + _SLOT_WORDS * (WORLD.now_us < self._ready_us)

    def active(self, on: int) -> None:
        self._active = bool(on)

    def close(self) -> None:
        self._active = False

    def take(self, frame: bytes, flags: int, duration_us: float) -> None:
        if self._active and self._left:
            _fill_slot(self._ring, self._written % len(self._ring), frame, flags)
            self._written += 4 * _SLOT_WORDS
            self._left -= _SLOT_WORDS
            self._ready_us = WORLD.now_us + duration_us
