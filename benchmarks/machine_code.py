"""Runs the accumulator's real machine code, as mpy-cross emits it, on emulated processors."""

import ast
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import unicorn
from numpy.typing import NDArray
from rp2040py.rp2040 import RP2040
from unicorn import arm_const, riscv_const
from unicorn.unicorn_py3.unicorn import Uc

from vepscope.deployment.image import cross_compile
from vepscope.deployment.wiring import firmware_folder

_RAM, _RAM_BYTES = 0x20000000, 0x10000
# Where things lie in it.
_CODE, _HELPER, _END, _TABLE, _OBJECT, _ARGUMENTS, _STATE, _SLOTS, _SUMS, _STACK = (
    _RAM + offset
    for offset in (0, 0x1000, 0x1010, 0x1100, 0x1400, 0x1500, 0x1600, 0x2000, 0x6000, 0xF000)
)
_RETURN = {"armv6m": b"\x70\x47", "rv32imc": b"\x82\x80"}
_SIGN = 1 << 23
_VIPER = 2  # the kind of a raw code object, less that of bytecode
Run = Callable[[bytes], tuple[bytes, int]]


def accumulator_source(viper: bool = True) -> str:
    """The firmware's `_add` and its constants, alone."""
    module = ast.parse((firmware_folder() / "accumulator.py").read_text(encoding="utf-8"))
    (add,) = (
        node for node in module.body if isinstance(node, ast.FunctionDef) and node.name == "_add"
    )
    if not viper:
        add.decorator_list = []
    constants = [
        node
        for node in module.body
        if isinstance(node, ast.Assign) and "const(" in ast.unparse(node)
    ]
    return "\n".join(ast.unparse(node) for node in (*constants, add))


def compile_accumulator(architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "a.py"), Path(folder, "a.mpy")
        source.write_text(accumulator_source(), encoding="utf-8")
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


def fold(
    architecture: str, run: Run, codes: NDArray[np.int64], period: int
) -> tuple[Any, Any, int]:
    """Fold 2 x samples a period at a time, as the firmware does.

    Return the sums, each channel's (lowest, highest), and the cycles that `run` counted.
    """
    memory = bytearray(_RAM_BYTES)

    def put(address: int, data: bytes) -> None:
        memory[address - _RAM : address - _RAM + len(data)] = data

    put(_CODE, compile_accumulator(architecture))
    # Every helper of the runtime hands back its first argument, so objects are their own addresses.
    put(_HELPER, _RETURN[architecture])
    put(_TABLE, struct.pack("<I", _HELPER | (architecture == "armv6m")) * 128)
    # The function leads to its module's context, that to its constants, and those to the table.
    put(_OBJECT, struct.pack("<4I", *[_OBJECT + 16] * 4) + struct.pack("<4I", *[_OBJECT + 32] * 4))
    put(_OBJECT + 32, struct.pack("<I", _TABLE))
    put(_ARGUMENTS, struct.pack("<7I", 0, 0, 0, period, _SLOTS, _SUMS, _STATE))
    put(_STATE, struct.pack("<4I", *(2 * _SIGN - 1, 0) * 2))
    words = codes.T % (2 * _SIGN) | [0xC1000000, 0]
    cycles = 0
    for each in words.reshape(-1, period, 2):
        put(_SLOTS, each.astype("<u4").tobytes())
        after, taken = run(bytes(memory))
        memory[:], cycles = after, cycles + taken
    sums = np.frombuffer(memory, "<i4", 2 * period, _SUMS - _RAM).reshape(-1, 2).T
    return sums, np.frombuffer(memory, "<i4", 4, _STATE - _RAM).reshape(2, 2) - _SIGN, cycles


def on_unicorn(architecture: str) -> Run:
    def run(memory: bytes) -> tuple[bytes, int]:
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
            registers, (_OBJECT, 7, 0, _ARGUMENTS, _STACK, _END | thumb), strict=True
        ):
            machine.reg_write(register, value)
        machine.emu_start(_CODE | thumb, _END, count=1_000_000)
        return bytes(machine.mem_read(_RAM, _RAM_BYTES)), 0

    return run


def on_cortex_m0(memory: bytes) -> tuple[bytes, int]:
    """rp2040py's core, which counts cycles."""
    chip: Any = RP2040()
    core = chip.core
    chip.sram[:_RAM_BYTES] = memory
    for number, value in enumerate((_OBJECT, 7, 0, _ARGUMENTS)):
        core.registers[number] = value
    core.sp, core.lr, core.pc = _STACK, _END | 1, _CODE
    before = core.cycles
    while core.pc != _END:
        core.execute_instruction()
    return bytes(chip.sram[:_RAM_BYTES]), core.cycles - before
