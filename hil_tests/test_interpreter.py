"""What only the real interpreter can show."""

import os
import platform
import subprocess
import sys

import pytest

from vepscope.emulator.process import best_interpreter, interpreter_command, stage

HAS_WHEEL = sys.platform == "linux" and platform.machine() == "x86_64"
pytestmark = pytest.mark.skipif(not HAS_WHEEL, reason="MicroPython's wheel is for Linux x86_64")

PRELUDE = """
import gc, micropython, struct
from firmware.accumulator import Accumulator
from firmware.blocks import BlockQueue
from firmware.ring import Ring
from shared_protocol import limits, wire

ring, queue = Ring(), BlockQueue()
accumulator = Accumulator(ring, queue)

def record(frame, samples, lose):
    for index in range(samples):
        if index != lose:
            ring.put(index, frame, 0)
        ring.head = index + 1
        accumulator.feed()
"""


def micropython(folder, program):
    stage(folder)
    done = subprocess.run(
        [*interpreter_command("micropython"), "-c", PRELUDE + program],
        env=os.environ | {"MICROPYPATH": str(folder)},
        capture_output=True,
        text=True,
    )
    return (done.stdout + done.stderr).split()


def test_the_real_interpreter_is_installed():
    assert best_interpreter() == "micropython"


def test_recording_allocates_nothing(tmp_path):
    program = """
accumulator.start(0, wire.Train(1, 0, 38, 2000, 0, 7, 12))
frame = bytearray(b"\\x7f\\xff\\xff\\x80\\x00\\x00")
micropython.heap_lock()
record(frame, 38 * 7 * 12, 500)
micropython.heap_unlock()
print(len(queue))
"""
    assert micropython(tmp_path, program) == ["12"]


def test_the_longest_block_holds_full_scale_without_overflow(tmp_path):
    program = """
accumulator.start(0, wire.Train(1, 0, 16, 2000, 0, limits.MAX_BLOCK_PERIODS, 1))
record(bytearray(b"\\x7f\\xff\\xff\\x80\\x00\\x00"), 16 * limits.MAX_BLOCK_PERIODS, -1)
print(*struct.unpack_from("<32i", queue.peek(0).sums))
"""
    assert list(map(int, micropython(tmp_path, program))) == [255 * (2**23 - 1), -255 * 2**23] * 16
