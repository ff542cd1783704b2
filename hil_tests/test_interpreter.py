"""What only the real interpreter can show."""

import os
import platform
import subprocess
import sys

import pytest

from benchmarks.firmware import ESP32_HEAP_BYTES, HEAP_BYTES, esp32_held_bytes
from hil_tests import bench
from hil_tests.bench import SHORT, connected, quiet
from tests.vectors import DOCUMENTED_STATUS, documented_vectors
from vepscope.emulator import process
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.process import best_interpreter, interpreter_command, stage
from vepscope.exam.protocol import load_protocol
from vepscope.exam.runner import Runner
from vepscope.headset.deployment.wiring import load_wiring
from vepscope.recording import FOUR_SITES
from vepscope.screening.examined import assess

HAS_WHEEL = sys.platform == "linux" and platform.machine() == "x86_64"
pytestmark = pytest.mark.skipif(not HAS_WHEEL, reason="MicroPython's wheel is for Linux x86_64")

ROOM_BYTES = 8000  # that must stay free for garbage
PRELUDE = """
import gc, micropython, struct
from firmware.accumulator import Accumulator
from firmware.blocks import BlockQueue, arena_bytes
from firmware.ring import RING_BYTES, Ring
from shared_protocol import limits, wire

ring, queue = Ring(bytearray(RING_BYTES)), BlockQueue(bytearray(arena_bytes(4)))
accumulator = Accumulator(ring, queue, True, True)
codes = b"\\x7f\\xff\\xff\\x80\\x00\\x00\\x00\\x00\\x01\\xff\\xff\\xfe"
frame = bytearray(b"\\xc0\\x00\\x01" + codes + bytes(6) + b"\\x00\\x00\\x40\\xff\\xff\\xfd")

def record(samples, lose):
    for index in range(samples):
        if index == lose:
            ring.lose(index, index + 1)
        else:
            ring.put(index, frame)
        ring.head = index + 1
        accumulator.feed()
"""


def micropython(folder, program):
    stage(folder, load_wiring("pico-w"), None)
    (folder / "bluetooth.py").write_text("class BLE: pass")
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
accumulator.start(0, wire.Train(1, 0, 38, 2000, 0, 7, 12, 0), 1, 4)
micropython.heap_lock()
record(38 * 7 * 12, 500)
micropython.heap_unlock()
print(len(queue))
"""
    assert micropython(tmp_path, program) == ["12"]


def test_the_longest_block_holds_full_scale_without_overflow(tmp_path):
    program = """
accumulator.start(0, wire.Train(1, 0, 16, 2000, 0, limits.MAX_BLOCK_PERIODS, 1, 0), 1, 4)
record(16 * limits.MAX_BLOCK_PERIODS, -1)
print(*struct.unpack_from("<96i", queue.arena, wire.block_bytes(4, 0, 0, 12)))
"""
    assert (
        list(map(int, micropython(tmp_path, program)))
        == [255 * code for code in (1, -2, 2**23 - 1, -(2**23), 64, -3)] * 16
    )


def test_the_firmware_takes_and_gives_the_documented_bytes(tmp_path):
    program = f"""
from binascii import hexlify, unhexlify
from firmware.door import Door
from firmware.stream import Stream
vectors = {{name: unhexlify(text) for name, text in {documented_vectors()!r}.items()}}

class Gatt:
    packet_bytes = 244
    def show_challenge(self, value): self.shown = value
    def encrypt(self): pass
    def notify(self, packet):
        print(hexlify(packet).decode())
        return True

gatt = Gatt()
door = Door(gatt, vectors["key"])
door._challenge = vectors["challenge"]
assert door.admit(vectors["hello"]).code == wire.HELLO and gatt.shown == vectors["proof"]
assert door.admit(vectors["credit"]).body == (0, 120, 1000)
assert door.admit(vectors["train"]).body == (wire.LEFT, 0, 38, 2000, 4, 7, 17, 0)
assert door.admit(vectors["train"]) is None
assert door.admit(vectors["missing"]).body == (1, b"\\5" + bytes(6))
accumulator.start(8, wire.Train(1, 0, 2, 2000, 0, 2, 1, 0), 1, 3)
record(12, -1)
stream = Stream(gatt, ring, queue)
stream.load_status({tuple(DOCUMENTED_STATUS)})
stream.grant(wire.Credit(0, 1, 0))
stream.pump(0, 3)
"""
    vectors = documented_vectors()
    assert micropython(tmp_path, program) == [vectors["status"], vectors["block"]]


async def test_the_compiled_firmware_runs_an_exam_of_four_sites_in_a_small_heap(board):
    person, build = (
        Person(PEOPLE["typical"], 0, sites=FOUR_SITES),
        {"heap_bytes": HEAP_BYTES[board]},
    )
    protocol = load_protocol("standard").against("Pz", FOUR_SITES)
    async with connected(person, mtu=23, build=build) as (rig, headset):
        assert assess(await Runner(headset, protocol).run()).outcome == "pass"
        if board == "esp32":
            assert await esp32_held_bytes(rig) < ESP32_HEAP_BYTES - ROOM_BYTES


@pytest.mark.parametrize("more_bytes", [0, 8000])
async def test_an_esp32_holds_the_firmware_with_room_for_garbage_and_would_not_hold_much_more(
    monkeypatch, more_bytes
):
    def stage(root, *others):
        write(root, *others)
        main = root / "main.py"
        main.write_text(f"BALLAST = bytes({more_bytes})\n{main.read_text()}")

    write = process.stage
    monkeypatch.setattr(process, "stage", stage)
    monkeypatch.setattr(bench, "BOARD", "esp32")
    async with connected(build={"heap_bytes": 2 * HEAP_BYTES["esp32"]}) as (rig, headset):
        await headset.flash(SHORT, quiet)
        assert (await esp32_held_bytes(rig) < ESP32_HEAP_BYTES - ROOM_BYTES) == (not more_bytes)


async def test_the_radio_starts_before_the_heap_grows_and_the_board_is_set_up(board):
    async with connected(build={"heap_bytes": HEAP_BYTES.get(board)}) as (rig, _):
        settings = rig.settings
    assert 0 < settings.pop("held_at_radio_start") < 10_000
    assert settings == ({"processor_hz": 240e6} if board == "esp32" else {"steady_regulator": True})
