"""Runs the accumulator's real machine code, as mpy-cross emits it, on emulated processors."""

import ast
import struct
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import unicorn
from numpy.typing import NDArray
from rp2040py.rp2040 import RP2040
from unicorn import arm_const, riscv_const
from unicorn.unicorn_py3.unicorn import Uc

from shared_protocol import wire
from vepscope.headset.deployment.image import cross_compile
from vepscope.headset.deployment.wiring import firmware_folder

_RAM, _RAM_BYTES = 0x20000000, 0x10000
# Where things lie in it.
_CODE, _HELPER, _END, _TABLE, _OBJECT, _ARGUMENTS, _STATE, _SLOTS, _SUMS, _STACK = (
    _RAM + offset
    for offset in (0, 0x1000, 0x1010, 0x1100, 0x1400, 0x1500, 0x1600, 0x2000, 0x6000, 0xF000)
)
_RING_SLOTS, _SLOT_WORDS = 512, 8
_LIGHT, _POINTS = _SUMS + 0x2000, _SUMS + 0x2400
_RETURN = {"armv6m": b"\x70\x47", "rv32imc": b"\x82\x80"}
_SIGN = 1 << 23
_VIPER = 2  # the kind of a raw code object, less that of bytecode
# Takes the memory and the number of arguments, and gives the memory and the cycles.
Run = Callable[[bytes, int], tuple[bytes, int]]


@dataclass(frozen=True, eq=False)
class Folded:
    sums: NDArray[np.int32]  # channels x phases
    extremes: NDArray[np.int32]  # each channel's lowest and highest
    light: NDArray[np.int32]  # sensors x phases
    thinned: NDArray[np.uint16]  # from the point that ends on sample 7
    cycles: int


def accumulator_source(name: str, viper: bool = True) -> str:
    """One of the firmware's inner loops and its constants, alone."""
    module = ast.parse((firmware_folder() / "sums.py").read_text(encoding="utf-8"))
    (add,) = (
        node for node in module.body if isinstance(node, ast.FunctionDef) and node.name == name
    )
    if not viper:
        add.decorator_list = []
    constants = [
        node
        for node in module.body
        if isinstance(node, ast.Assign) and "const(" in ast.unparse(node)
    ]
    return "\n".join(ast.unparse(node) for node in (*constants, add))


def compile_accumulator(name: str, architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "a.py"), Path(folder, "a.mpy")
        source.write_text(accumulator_source(name), encoding="utf-8")
        cross_compile(source, target, architecture, "a.py")
        return _only_function(target.read_bytes())


def _only_function(mpy: bytes) -> bytes:
    """Skip the header, the names and the module's bytecode, as py/persistentcode.c reads them."""
    at = 4

    def number() -> int:
        nonlocal at
        value = 0
        while True:
            value, at = value << 7 | mpy[at] & 0x7F, at + 1
            if not mpy[at - 1] & 0x80:
                return value

    if mpy[2] & 0x40:
        number()  # the architecture's flags
    names, constants = number(), number()
    for _ in range(names):
        size = number()
        at += 0 if size & 1 else (size >> 1) + 1
    at += constants  # the table of helpers, which is a single byte here
    size = number() >> 3
    at += size
    children, kind_and_size = number(), number()
    if (constants, children, kind_and_size & 3) != (1, 1, _VIPER):
        raise ValueError("the .mpy holds more than one viper function")
    return mpy[at : at + (kind_and_size >> 3)]


def fold(architecture: str, run: Run, codes: NDArray[np.int64], period: int, sites: int) -> Folded:
    """Take in 8 x samples through the ring, a period at a time, as the firmware does.

    `codes` are in the converter's order, and what is returned in the wire's.
    """
    memory = bytearray(_RAM_BYTES)

    def put(address: int, data: bytes) -> None:
        memory[address - _RAM : address - _RAM + len(data)] = data

    code = {
        name: compile_accumulator(name, architecture)
        for name in ("add_samples", "add_light", "thin")
    }

    def call(name: str, *arguments: int) -> int:
        put(_CODE, code[name])
        put(_ARGUMENTS, struct.pack(f"<{len(arguments)}I", *arguments))
        memory[:], taken = run(bytes(memory), len(arguments))
        return taken

    # Every helper of the runtime hands back its first argument, so objects are their own addresses.
    put(_HELPER, _RETURN[architecture])
    put(_TABLE, struct.pack("<I", _HELPER | (architecture == "armv6m")) * 128)
    # The function leads to its module's context, that to its constants, and those to the table.
    put(_OBJECT, struct.pack("<4I", *[_OBJECT + 16] * 4) + struct.pack("<4I", *[_OBJECT + 32] * 4))
    put(_OBJECT + 32, struct.pack("<I", _TABLE))
    put(_STATE, struct.pack("<12I", *(2 * _SIGN - 1, 0) * 6))
    words = codes.T % (2 * _SIGN)
    words[:, 0] |= 0xCF000000
    cycles = points = index = 0
    while index < len(words):
        slot, phase = index % _RING_SLOTS, index % period
        count, source = min(period - phase, _RING_SLOTS - slot), _SLOTS + 4 * _SLOT_WORDS * slot
        put(source, words[index : index + count].astype("<u4").tobytes())
        at = _SUMS + wire.row_bytes(sites) * phase
        cycles += call("add_samples", 0, source, at, count, sites, _STATE)
        if (sensed := min(count, wire.SENSED_SAMPLES - phase)) > 0:
            cycles += call("add_light", source, _LIGHT + wire.SENSED_BYTES * phase, sensed)
        index += count
        source, more = _SLOTS + 4 * _SLOT_WORDS * (4 * points % _RING_SLOTS), index // 4 - points
        cycles += call("thin", 0, 0, source, _POINTS + 2 * sites * points, more, sites, _STATE)
        points += more

    def read(kind: str, address: int, rows: int, columns: int) -> Any:
        return np.frombuffer(memory, kind, rows * columns, address - _RAM).reshape(rows, columns)

    return Folded(
        read("<i4", _SUMS, period, sites + 2).T,
        read("<i4", _STATE, sites + 2, 2) - _SIGN,
        read("<i4", _LIGHT, wire.SENSED_SAMPLES, 2).T,
        read("<u2", _POINTS, points, sites)[1:].T,
        cycles,
    )


def on_unicorn(architecture: str) -> Run:
    def run(memory: bytes, arguments: int) -> tuple[bytes, int]:
        thumb = architecture == "armv6m"
        machine: Any
        if thumb:
            machine = Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
            machine.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
            registers = [
                getattr(arm_const, f"UC_ARM_REG_{n}") for n in ("R0", "R1", "R2", "R3", "SP", "LR")
            ]
        else:
            machine = Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            registers = [
                getattr(riscv_const, f"UC_RISCV_REG_{n}")
                for n in ("A0", "A1", "A2", "A3", "SP", "RA")
            ]
        machine.mem_map(_RAM, _RAM_BYTES)
        machine.mem_write(_RAM, memory)
        for register, value in zip(
            registers, (_OBJECT, arguments, 0, _ARGUMENTS, _STACK, _END | thumb), strict=True
        ):
            machine.reg_write(register, value)
        machine.emu_start(_CODE | thumb, _END, count=1_000_000)
        return bytes(machine.mem_read(_RAM, _RAM_BYTES)), 0

    return run


def on_cortex_m0(memory: bytes, arguments: int) -> tuple[bytes, int]:
    """rp2040py's core, which counts cycles."""
    chip: Any = RP2040()
    core = chip.core
    chip.sram[:_RAM_BYTES] = memory
    for number, value in enumerate((_OBJECT, arguments, 0, _ARGUMENTS)):
        core.registers[number] = value
    core.sp, core.lr, core.pc = _STACK, _END | 1, _CODE
    before = core.cycles
    while core.pc != _END:
        core.execute_instruction()
    return bytes(chip.sram[:_RAM_BYTES]), core.cycles - before
