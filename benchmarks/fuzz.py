"""Fuzzes the two decoders: `make fuzz`, or `python -m benchmarks.fuzz SECONDS [FIRST_SEED]`.

Random bytes would all fail a CRC or a tag, so most inputs are well framed nonsense, then damaged.
Each target raises if its decoder does or if memory grows, and returns how many inputs it took.
"""

import importlib
import random
import struct
import sys
import time
import zlib
from typing import Any
from unittest import mock

from shared_protocol import access, wire
from vepscope.emulator.board import cpython
from vepscope.errors import HeadsetError
from vepscope.headset.link.conversation import Conversation, parse_info

_INPUTS = 150
_EDGES = (0, 1, 2, 38, 127, 128, 255, 256, 1000, 65535, 1 << 31, (1 << 32) - 1)


def import_firmware(name: str) -> Any:
    with mock.patch.dict(sys.modules, micropython=cpython, uctypes=cpython):
        return importlib.import_module(f"firmware.{name}")


def _fields(rng: random.Random, layout: str) -> bytes:
    """Values that are mostly at an edge of their field."""
    sizes = (struct.calcsize(f"<{code}") for code in layout[1:])
    return b"".join((rng.choice(_EDGES) % 256**size).to_bytes(size, "little") for size in sizes)


def _damaged(rng: random.Random, data: bytes) -> bytes:
    at = rng.randrange(len(data))
    choices = (
        data[:at],
        data[:at] + rng.randbytes(1) + data[at + 1 :],
        rng.randbytes(at),
        data + data,
    )
    return rng.choice(choices) if rng.random() < 0.1 else data


def _message(rng: random.Random, kind: int) -> bytes:
    if kind == wire.STATUS:
        # The newest index is bounded here, as a recording may be as long as its headset says.
        return struct.pack("<I", rng.randrange(5000)) + _fields(rng, "<" + wire.STATUS_FORMAT[2:])
    sites = rng.choice((0, 1, 2, 2, 4, 4, 5))
    if kind == wire.BLOCK:
        period, points, sensed = rng.choice((0, 1, 16)), rng.choice((0, 3)), rng.choice((0, 12))
        sizes = struct.pack("<HBB", points, sensed, sites)
        head = (
            _fields(rng, "<I")
            + struct.pack("<H", period)
            + _fields(rng, "<" + wire.BLOCK_FORMAT[3:-4])
            + (_fields(rng, "<HBB") if rng.random() < 0.2 else sizes)
            + _fields(rng, "<I")
        )
        middle = rng.randbytes(wire.block_bytes(sites, 0, points, sensed) - len(head))
        return head + middle + _rows(rng, period, sites)
    samples = rng.choice((0, 1, 10))
    return _fields(rng, "<I") + struct.pack("<HH", samples, sites) + _rows(rng, samples, sites)


def _rows(rng: random.Random, count: int, sites: int) -> bytes:
    """Whole, halved, or of a wrong size."""
    whole = _fields(rng, "<" + "i" * (sites + 2) * count)
    return whole[: rng.choice((len(whole), (len(whole) + wire.row_bytes(sites)) // 2, 5))]


def packet(counter: int, name: int, offset: int, last: bool, payload: bytes) -> bytes:
    """As docs/wire.md describes it."""
    head = struct.pack("<BBH", counter, name, offset | last << 15)
    return head + bytes([-(sum(head + payload) + 5 + len(payload)) % 256]) + payload


def host_decoder(rng: random.Random) -> int:
    host = Conversation()
    host.hello(access.Session(bytes(32), b"", b""), bytes(8))
    host.expect_blocks(range(3))
    for _ in range(_INPUTS):
        kind, size = rng.randrange(4), rng.choice((16, 240))
        body = _message(rng, kind)
        message, name = body + struct.pack("<I", zlib.crc32(body)), kind << 6 | rng.randrange(4)
        for at in range(0, len(message), size):
            last, payload = at + size >= len(message), message[at : at + size]
            host.receive(_damaged(rng, packet(rng.randrange(256), name, at, last, payload)))
        for _ in range(128):
            if host.has_losses:
                host.missing()
        if host.has_losses:
            raise AssertionError("the host's list of losses grows")
        host.credit()
        try:
            rest = rng.randbytes(struct.calcsize(wire.INFO_FORMAT) - 1)
            parse_info(_damaged(rng, bytes([wire.VERSION]) + rest))
        except HeadsetError:
            continue
    if host.samples_uv(0).shape[1] > 80_000 or not all(block.periods for block in host.blocks()):
        raise AssertionError("the host believed what it should not")
    return host.statuses


def firmware_decoder(rng: random.Random) -> int:
    gatt, key, nonce = (
        mock.Mock(),
        rng.randbytes(access.KEY_BYTES),
        rng.randbytes(access.NONCE_BYTES),
    )
    door, guard = import_firmware("door").Door(gatt, key), import_firmware("safety").FlashGuard()
    session = access.Session(key, gatt.show_challenge.call_args.args[0], nonce)
    hello = wire.pack_command(wire.HELLO, 0, 0, (nonce,))
    door.admit(hello + session.tag(0, hello))
    taken, earlier = 0, [hello + session.tag(0, hello)]
    for count in range(1, _INPUTS):
        code = rng.randrange(9)
        data = (
            bytes([code, count % 256])
            + rng.randbytes(2)
            + _fields(rng, "<" + "B" * rng.choice((0, 1, 3, 6, 7, 8)))
        )
        signed = data + session.tag(count, data)
        sent = rng.choice(earlier) if rng.random() < 0.1 else _damaged(rng, signed)
        if command := door.admit(sent):
            if sent != signed:
                raise AssertionError(
                    f"the firmware took a forged or replayed command: {sent.hex()}"
                )
            taken += 1
            earlier.append(sent)
            if command.code == wire.TRAIN:
                guard.admit(command.body, rng.choice(wire.SPEEDS))
    return taken


def main(seconds: float = 300, first_seed: float = 0) -> None:
    seed, end_s = int(first_seed), time.monotonic() + seconds
    try:
        while time.monotonic() < end_s:
            host_decoder(random.Random(seed))
            firmware_decoder(random.Random(seed))
            seed += 1
    finally:
        print(f"Seeds {int(first_seed)} to {seed}, with {_INPUTS} inputs for each decoder in each.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
