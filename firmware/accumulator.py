"""Sums samples phase by phase into blocks, in fixed point and without allocating.

Sums never become Python integers, which would allocate beyond 2^30: viper adds them in
place, in the bytes that are later sent.
"""

import struct
from array import array

import micropython
from micropython import const

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.blocks import Block, BlockQueue
    from firmware.hints import ptr8, ptr32
    from firmware.ring import Ring

# Words of the state that Python shares with viper. All stay positive, because a ptr32 load
# does not extend the sign on a 64-bit machine; so the extremes are kept offset by _SIGN.
_OFFSET = const(0)
_PHASE = const(1)
_PERIOD = const(2)
_LOW1 = const(3)
_HIGH1 = const(4)
_LOW2 = const(5)
_HIGH2 = const(6)
_SIGN = const(0x800000)
_TOP = const(0xFFFFFF)


@micropython.viper
def _add(frames: object, block_sums: object, shared: object, count: int) -> int:
    """Add `count` frames, and return the next phase."""
    frame = ptr8(frames)
    sums = ptr32(block_sums)
    state = ptr32(shared)
    at = state[_OFFSET]
    word = state[_PHASE] << 1
    words = state[_PERIOD] << 1
    while count > 0:
        code = (frame[at] << 16 | frame[at + 1] << 8 | frame[at + 2]) ^ _SIGN
        sums[word] = sums[word] + (code - _SIGN)
        if code < state[_LOW1]:
            state[_LOW1] = code
        if code > state[_HIGH1]:
            state[_HIGH1] = code
        code = (frame[at + 3] << 16 | frame[at + 4] << 8 | frame[at + 5]) ^ _SIGN
        sums[word + 1] = sums[word + 1] + (code - _SIGN)
        if code < state[_LOW2]:
            state[_LOW2] = code
        if code > state[_HIGH2]:
            state[_HIGH2] = code
        at += 6
        word += 2
        if word == words:
            word = 0
        count -= 1
    return word >> 1


@micropython.viper
def _clear(block_sums: object, words: int) -> int:
    sums = ptr32(block_sums)
    for word in range(words):
        sums[word] = 0
    return 0  # viper has no None to annotate


class Accumulator:
    def __init__(self, ring: "Ring", queue: "BlockQueue") -> None:
        self._ring = ring
        self._queue = queue
        self._state = array("i", [0] * (_HIGH2 + 1))
        self._block: Block | None = None
        self._lights = 0
        self._periods = 0
        self._first = 0
        self._next = 0
        self._lost = 0
        self.blocks_made = 0
        self.blocks_left = 0

    def start(self, first_index: int, train: wire.Train) -> None:
        """Sum the train's blocks, the first from `first_index` on."""
        self._state[_PERIOD] = train.period_samples
        self._lights = train.lights
        self._periods = train.block_periods
        self._next = first_index
        self._block = None
        self.blocks_made = 0
        self.blocks_left = train.blocks

    def stop(self) -> None:
        """Drop the unfinished block."""
        self.blocks_left = 0

    def feed(self) -> bool:
        """Take in the ring's new samples. Return False if there is no room for a block."""
        ring = self._ring
        state = self._state
        while self.blocks_left and self._next < ring.head:
            block = self._block or self._open()
            if block is None:
                return False
            end = self._first + state[_PERIOD] * self._periods
            count = ring.intact(self._next, min(end, ring.head) - self._next)
            if count:
                state[_OFFSET] = ring.offset(self._next)
                state[_PHASE] = _add(ring.frames, block.sums, state, count)
                self._next += count
            else:
                state[_PHASE] = (state[_PHASE] + 1) % state[_PERIOD]
                self._lost += 1
                self._next += 1
            if self._next == end:
                self._seal(block)
        return True

    def _open(self) -> "Block | None":
        block = self._block = self._queue.spare()
        if block is not None:
            state = self._state
            _clear(block.sums, 2 * state[_PERIOD])
            state[_LOW1] = state[_LOW2] = _TOP
            state[_HIGH1] = state[_HIGH2] = state[_PHASE] = 0
            self._first = self._next
            self._lost = 0
        return block

    def _seal(self, block: "Block") -> None:
        state = self._state
        flags = wire.FLAG_LOST if self._lost else 0
        if min(state[_LOW1], state[_LOW2]) == 0 or max(state[_HIGH1], state[_HIGH2]) == _TOP:
            flags |= wire.FLAG_CLIPPED
        struct.pack_into(
            wire.BLOCK_FORMAT,
            block.data,
            0,
            self._first,
            state[_PERIOD],
            self._periods,
            self._lights,
            flags,
            self._lost,
            state[_LOW1] - _SIGN,
            state[_HIGH1] - _SIGN,
            state[_LOW2] - _SIGN,
            state[_HIGH2] - _SIGN,
        )
        self._queue.push(self._first, wire.BLOCK_HEAD_BYTES + state[_PERIOD] * wire.SUM_BYTES)
        self._block = None
        self.blocks_made += 1
        self.blocks_left -= 1
