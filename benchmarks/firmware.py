"""The firmware's cost, and its timing over ten minutes, in emulation."""

import asyncio
import subprocess
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import get_args

import numpy as np

from benchmarks import machine_code
from benchmarks.common import print_table
from benchmarks.fuzz import import_firmware
from shared_protocol import wire
from vepscope.emulator.analog.loopback import PULSE_UV, Loopback
from vepscope.emulator.clock import VirtualLoop
from vepscope.emulator.faults import Faults
from vepscope.emulator.process import interpreter_command
from vepscope.emulator.rig import Build, Rig
from vepscope.headset.deployment.wiring import BoardName, load_wiring
from vepscope.headset.link import ble
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.link.headset import Headset

_TRAIN = wire.Train(wire.COVERED, 0, 38, 2000, 1, 7, 17, 0)
_LONG_S = 600
# In this interpreter's 64-bit words, with the stand-ins' garbage. A board needs less.
HEAP_BYTES = {"pico-w": 178_000, "esp32": 144_000}
# An ESP32's heap before it takes memory that the radio needs, and its ring and blocks.
ESP32_HEAP_BYTES = 112_000
_ESP32_BUFFER_BYTES = import_firmware("ring").RING_BYTES + import_firmware("blocks").arena_bytes(2)
# The rest of the firmware took 68 kB on MicroPython's 32-bit WebAssembly build, and 95 here.
_SHARE_ON_32_BITS = 0.72
# Bytecode has no pointers, so it is timed on one array.
_BYTECODE_POINTER = (
    "import array\nscratch = array.array('i', range(16))\nptr32 = lambda _: scratch\n"
)
_TIMING = """
import array, time, uctypes
words, sums, state = (array.array("i", range(size)) for size in (304, 228, 16))
source, at, shared = map(uctypes.addressof, (words, sums, state))
start = time.ticks_us()
for _ in range(20000):
    add_samples(0, source, at, 38, 4, shared)
print(time.ticks_diff(time.ticks_us(), start))
"""


@dataclass(frozen=True)
class Followed:
    """Each whole block's fundamental, against what the pulse's width and the true time give."""

    amplitude_error: list[float]
    delay_ms: list[float]


async def follow_loopback(headset: Headset, duration_s: float) -> Followed:
    while headset.elapsed_s < duration_s:
        await headset.flash(_TRAIN, lambda _: None)
    blocks = [block for train in headset.trains for block in train.blocks if not block.lost_samples]
    sample_s, pulse_s = 1 / headset.conversation.rate_hz, _TRAIN.pulse_us / 1e6
    hz = 1 / (_TRAIN.period_samples * sample_s)
    found = (
        np.array([2 * np.fft.rfft(b.sums[0], norm="forward")[1] / b.periods for b in blocks])
        * UV_PER_CODE
    )
    expected_uv = 2 * PULSE_UV * pulse_s * hz * np.sinc(pulse_s * hz) * np.sinc(sample_s * hz) ** 3
    delays_s = (
        -np.angle(found) / (2 * np.pi * hz) - wire.FILTER_DELAY_SAMPLES * sample_s - pulse_s / 2
    )
    return Followed(np.abs(np.abs(found) / expected_uv - 1).tolist(), (1000 * delays_s).tolist())


async def esp32_held_bytes(rig: Rig) -> float:
    """What the firmware would hold of a 32-bit heap. The rig must have `Build.heap_bytes`."""
    rest = await rig.held_bytes() - _ESP32_BUFFER_BYTES
    return float(_ESP32_BUFFER_BYTES + _SHARE_ON_32_BITS * rest)


async def _weigh_esp32() -> float:
    build = Build(load_wiring("esp32"), heap_bytes=HEAP_BYTES["esp32"])
    async with Rig(Loopback(), build=build) as rig:
        await asyncio.sleep(1)
        return await esp32_held_bytes(rig)


def run() -> None:
    codes = np.random.default_rng(0).normal(0, 1000, (8, 7 * 38)).astype(np.int64)
    cycles = machine_code.fold("armv6m", machine_code.on_cortex_m0, codes, 38, 4).cycles
    speed_up = _time_us(viper=False) / _time_us(viper=True)
    print_table(
        ["accumulator", "for a sample of six leads and two light sensors"],
        [
            ["Cortex-M0+ cycles", f"{cycles / codes.shape[1]:.0f}"],
            ["viper's speed over bytecode, on this computer", f"{speed_up:.0f} times"],
        ],
    )
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        held_bytes = runner.run(_weigh_esp32())
    print(f"On an ESP32 it holds about {held_bytes / 1000:.0f} of {ESP32_HEAP_BYTES // 1000} kB.")
    with ProcessPoolExecutor() as pool:
        cases = [*product(get_args(BoardName), (-0.025, 0.025), [False]), ("esp32", 0.0137, True)]
        head = ["board", "clock", "whole blocks", "worst amplitude error", "delay", "rate error"]
        print_table(head, pool.map(_long_run, *zip(*cases, strict=True)))


def _time_us(viper: bool) -> int:
    program = _BYTECODE_POINTER * (not viper) + machine_code.accumulator_source(
        "add_samples", viper
    )
    command = [*interpreter_command("micropython"), "-c", program + _TIMING]
    return int(subprocess.run(command, capture_output=True, check=True).stdout)


def _long_run(board: BoardName, clock: float, busy: bool) -> list[object]:
    async def follow() -> list[object]:
        build = Build(load_wiring(board), heap_bytes=HEAP_BYTES[board])
        async with Rig(Loopback(), Faults(clock=clock, busy=busy), 0, build) as rig:
            connect = ble.connector(await ble.find_headset(rig.adapter), rig.adapter)
            async with Headset(connect, rig.find_key) as headset:
                await headset.use_channels(Loopback.channels)
                found = await follow_loopback(headset, _LONG_S)
        rate_error = headset.conversation.rate_hz / (wire.RATE_HZ * (1 + clock)) - 1
        return [
            f"busy {board}" if busy else board,
            f"{100 * clock:+g} %",
            f"{len(found.delay_ms)} of {sum(len(train.blocks) for train in headset.trains)}",
            f"{100 * max(found.amplitude_error):.3f} %",
            f"{min(found.delay_ms):.3f} to {max(found.delay_ms):.3f} ms",
            f"{1e6 * rate_error:+z.1f} ppm",
        ]

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(follow())
