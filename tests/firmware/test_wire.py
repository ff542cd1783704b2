import hmac
import random
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import fuzz
from shared_protocol import access, wire
from tests.vectors import DOCUMENTED_STATUS, documented_vectors
from vepscope.emulator.board import cpython
from vepscope.errors import HeadsetError
from vepscope.headset.link.conversation import UV_PER_CODE, Conversation, parse_info
from vepscope.headset.link.messages import parse_block
from vepscope.headset.link.reassembly import Losses

blocks = fuzz.import_firmware("blocks")


def packets(kind, number, body, size=16):
    """Cut a message as docs/wire.md describes it."""
    message = body + struct.pack("<I", zlib.crc32(body))
    return [
        fuzz.packet(0, kind << 6 | number, at, at + size >= len(message), message[at : at + size])
        for at in range(0, len(message), size)
    ]


def raw_message(index, codes):
    return struct.pack(f"<IHH{len(codes)}i", index, len(codes) // 4, 2, *codes)


def received(*data):
    conversation = Conversation()
    for packet in data:
        conversation.receive(packet)
    return conversation.samples_uv(0) / UV_PER_CODE


def test_the_host_gives_and_takes_the_documented_bytes():
    vectors = {name: bytes.fromhex(text) for name, text in documented_vectors().items()}
    session = access.Session(vectors["key"], vectors["challenge"], vectors["nonce"])
    assert session.proof() == vectors["proof"]
    host = Conversation()
    assert host.hello(session, vectors["nonce"]) == vectors["hello"]
    host.receive(vectors["status"])
    assert host.status == DOCUMENTED_STATUS
    assert host.credit() == vectors["credit"]
    assert (
        host.command(wire.TRAIN, wire.Train(wire.LEFT, 0, 38, 2000, 4, 7, 17, 0))[1]
        == vectors["train"]
    )
    host.expect_blocks(range(8, 9))
    host.receive(vectors["block"])
    (block,) = host.blocks()
    assert block.sums.tolist() == [[2 * code] * 2 for code in (2**23 - 1, -(2**23), 64, 1, -2)]
    assert (block.low, block.clipped) == ((2**23 - 1, -(2**23), 64, 1, -2), True)
    assert (block.thinned.tolist(), block.thinned_sample) == ([[65535], [0], [16]], 11 - 1000)
    assert host.command(wire.MISSING, (1, b"\5" + bytes(6)))[1] == vectors["missing"]


@given(st.binary(min_size=32, max_size=32), st.binary(max_size=12), st.integers(0, 2**32 - 1))
def test_the_tags_are_hmac_sha256(key, command, count):
    secret = hmac.digest(key, b"session" + b"c" * 16 + b"n" * 8, "sha256")
    expected = hmac.digest(secret, b"host" + count.to_bytes(4, "little") + command, "sha256")
    assert access.Session(key, b"c" * 16, b"n" * 8).tag(count, command) == expected[:8]


@given(st.integers(0, 8), st.binary(max_size=19))
def test_any_bytes_are_exactly_one_command_or_none(code, rest):
    data = bytes([code]) + rest
    command = wire.parse_command(data)
    whole = len(data) == {1: 10, 2: 12, 3: 5, 4: 4, 5: 12, 6: 7, 7: 12, 8: 11}.get(code)
    windowless = whole and code == wire.TRAIN and data[4] & 0x40 and not data[9]
    assert (command is not None) == (whole and not windowless)
    assert command is None or wire.pack_command(*command) == data


@pytest.mark.parametrize("target", [fuzz.host_decoder, fuzz.firmware_decoder])
def test_neither_decoder_raises_or_grows_without_bound(target):
    for seed in range(30):
        assert target(random.Random(seed)) > 0  # some input got past the checks


def test_an_overtaken_status_is_ignored_across_the_clocks_wrap():
    host = Conversation()
    for number, clock_ms in enumerate([2**30 - 100, 50, 2**30 - 20]):
        body = struct.pack(wire.STATUS_FORMAT, *DOCUMENTED_STATUS._replace(clock_ms=clock_ms))
        for packet in packets(wire.STATUS, number, body):
            host.receive(packet)
    assert host.elapsed_s == 0.15


@given(st.lists(st.one_of(st.integers(16, 512), st.just(0)), max_size=80))
def test_waiting_blocks_never_overlap(steps):
    queue = blocks.BlockQueue(bytearray(blocks.arena_bytes(4)))
    for index, period in enumerate(steps):
        if not period:
            queue.release(queue.peek(0).index + 1)
        elif queue.spare(wire.block_bytes(4, period, 0, 0)):
            queue.push(index)
        else:
            assert len(queue) >= 2
        spans = sorted((queue.peek(at).start, queue.peek(at).size) for at in range(len(queue)))
        ends = [0, *(start + size for start, size in spans)]
        assert all(
            end <= start
            for end, (start, _) in zip(ends, [*spans, (len(queue.arena), 0)], strict=True)
        )


@given(
    st.lists(st.tuples(*[st.integers(-(2**23), 2**23 - 1)] * 4), min_size=1, max_size=30),
    st.integers(),
)
def test_samples_survive_shuffled_and_repeated_packets(frames, seed):
    pieces = 2 * packets(wire.RAW, 9, raw_message(3, [code for frame in frames for code in frame]))
    random.Random(seed).shuffle(pieces)
    np.testing.assert_equal(
        np.roll(received(*pieces), 2, axis=0).round().T, [(np.nan,) * 4] * 3 + frames
    )


def test_a_packet_with_any_bit_flipped_or_cut_short_counts_as_lost():
    data = fuzz.packet(7, 65, 30, False, bytes(range(10)) + bytes(5))
    assert wire.parse_packet(data) == (7, 1, 1, 30, False, data[5:])
    for bit in range(8 * len(data)):
        assert wire.parse_packet((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))) is None
    assert [wire.parse_packet(data[:size]) for size in range(len(data))] == [None] * len(data)


@given(
    st.lists(st.integers(-(2**31), 2**31 - 1), min_size=6, max_size=6),
    st.lists(
        st.lists(
            st.sampled_from([-32769, -32768, -1, 0, 900, 32767, 32768]), min_size=6, max_size=6
        ),
        max_size=4,
    ),
    st.integers(1, 4),
)
def test_rows_are_halved_exactly_when_that_loses_nothing(first, steps, sites):
    cpython.install_pointers()
    rows = np.cumsum([first, *steps], axis=0).clip(-(2**31), 2**31 - 1)[:, : sites + 2]
    head = struct.pack(wire.BLOCK_FORMAT, 0, len(rows), 1, *[0] * 8, sites, 0) + bytes(
        8 * sites + 16
    )
    message = bytearray(head + rows.astype("<i4").tobytes())
    size = fuzz.import_firmware("rows").narrow(message, len(head), len(rows), sites)
    small = all(-32768 <= step <= 32767 for step in np.diff(rows, axis=0).flat)
    assert size == (sites + 2) * (2 * len(rows) + 2 if small else 4 * len(rows))
    block, _ = parse_block(bytes(message[: len(head) + size]), 0)
    assert block.sums.T.tolist() == np.hstack([rows[:, 2:], rows[:, :2]]).tolist()


def test_losses_are_told_from_the_counter_across_its_wrap_and_at_the_tail():
    losses = Losses()
    for count in [*range(1, 250), 251, 254, 252, 258]:
        losses.note(wire.Packet(count % 256, wire.BLOCK, 0, 0, False, b""))
    losses.note(wire.Packet(4, wire.STATUS, 0, 0, False, b""))
    assert losses.report() == (250, (0b11011101001).to_bytes(7, "little"))
    assert losses.counters == []


def test_a_damaged_or_incomplete_message_is_dropped():
    first, second, third = packets(wire.RAW, 1, raw_message(0, range(8)))
    assert received(first, second, third).shape == (4, 2)
    assert received(first, third).size == 0
    assert received(first, second[:-1] + b"\xff", third).size == 0


def test_a_short_piece_that_passed_its_check_gives_way_to_the_repeat():
    first, *rest = packets(wire.RAW, 1, raw_message(0, range(8)))
    short = fuzz.packet(0, wire.RAW << 6 | 1, 0, False, first[5:-3])
    assert received(short, *rest).size == 0
    assert received(short, *rest, first).shape == (4, 2)


def test_an_old_piece_does_not_spoil_the_message_that_next_takes_its_number():
    stale = packets(wire.RAW, 0, raw_message(0, [7] * 8))[1:]
    between = [
        packet for n in range(1, 64) for packet in packets(wire.RAW, n, raw_message(n, [0] * 4))
    ]
    fresh = packets(wire.RAW, 0, raw_message(64, [5] * 8))
    assert received(*stale, *between, *fresh)[:, 64:].round().tolist() == [[5, 5]] * 4


@pytest.mark.parametrize(("version", "side"), [(5, "this computer"), (3, "the headset's firmware")])
def test_a_version_mismatch_says_which_side_to_update(version, side):
    with pytest.raises(HeadsetError, match=f"update .*{side}$"):
        parse_info(bytes([version, 1, 2]))
