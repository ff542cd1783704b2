import random
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.link.conversation import UV_PER_CODE, Conversation, parse_info


def packets(kind, number, body, size=16):
    """Cut a message as docs/wire.md describes it."""
    message = body + struct.pack("<I", zlib.crc32(body))
    return [
        struct.pack("<BBH", 0, kind << 6 | number, at | (at + size >= len(message)) << 15)
        + message[at : at + size]
        for at in range(0, len(message), size)
    ]


def raw_message(index, codes):
    return struct.pack("<I", index) + b"".join(code.to_bytes(3, signed=True) for code in codes)


def received(*data):
    conversation = Conversation()
    for packet in data:
        conversation.receive(packet)
    return conversation.samples_uv(0) / UV_PER_CODE


def test_a_train_commands_bytes():
    train = wire.Train(wire.LEFT, 0, 38, 2000, 4, 7, 17)
    data = bytes.fromhex("02 05 e8030000 01 00 2600 d007 04 07 11")
    assert wire.pack_command(wire.TRAIN, 5, 1000, train) == data
    assert wire.parse_command(data) == (wire.TRAIN, 5, 1000, train)


@given(st.integers(0, 5), st.binary(max_size=19))
def test_any_bytes_are_exactly_one_command_or_none(code, rest):
    data = bytes([code]) + rest
    command = wire.parse_command(data)
    assert (command is not None) == (len(data) == {1: 12, 2: 15, 3: 7, 4: 6}.get(code))
    assert command is None or wire.pack_command(*command) == data


@given(
    st.lists(st.tuples(*[st.integers(-(2**23), 2**23 - 1)] * 2), min_size=1, max_size=30),
    st.integers(),
)
def test_samples_survive_shuffled_and_repeated_packets(frames, seed):
    pieces = 2 * packets(wire.RAW, 9, raw_message(3, [code for frame in frames for code in frame]))
    random.Random(seed).shuffle(pieces)
    np.testing.assert_equal(received(*pieces).round().T, [(np.nan, np.nan)] * 3 + frames)


def test_a_damaged_or_incomplete_message_is_dropped():
    first, second, third = packets(wire.RAW, 1, raw_message(0, range(12)))
    assert received(first, second, third).shape == (2, 6)
    assert received(first, third).size == 0
    assert received(first, second[:-1] + b"\xff", third).size == 0


def test_an_old_piece_does_not_spoil_the_message_that_next_takes_its_number():
    stale = packets(wire.RAW, 0, raw_message(0, [7] * 4))[1:]
    between = [
        packet for n in range(1, 64) for packet in packets(wire.RAW, n, raw_message(n, [0, 0]))
    ]
    fresh = packets(wire.RAW, 0, raw_message(64, [5] * 4))
    assert received(*stale, *between, *fresh)[:, 64:].round().tolist() == [[5, 5], [5, 5]]


@pytest.mark.parametrize(("version", "side"), [(2, "this computer"), (0, "the headset's firmware")])
def test_a_version_mismatch_says_which_side_to_update(version, side):
    with pytest.raises(HeadsetError, match=f"update .*{side}$"):
        parse_info(bytes([version, 1, 2]))
