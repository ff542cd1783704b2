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
    from firmware.hints import ptr32
    from firmware.ring import Ring

# Words of the state that Python shares with viper. All stay positive, because a ptr32 load
# does not extend the sign on a 64-bit machine; so the extremes are kept offset by _SIGN.
_LOW1 = const(0)
_HIGH1 = const(1)
_LOW2 = const(2)
_HIGH2 = const(3)
_SIGN = const(0x800000)
_TOP = const(0xFFFFFF)


@micropython.viper
def _add(
    at: int, code: int, source: int, count: int, slots: object, arena: object, shared: object
) -> int:
    """Add `count` samples from word `source` of the ring on, to the sums from word `at` on.

    Viper keeps only the first two arguments in registers, so `code` is one just to be fast.
    """
    state = ptr32(shared)
    words = ptr32(slots)
    sums = ptr32(arena)
    ahead = source - at
    end = at + count + count
    # A large constant takes several instructions to build, and a local only one to load.
    sign = _SIGN
    top = _TOP
    low1 = state[_LOW1]
    high1 = state[_HIGH1]
    low2 = state[_LOW2]
    high2 = state[_HIGH2]
    while at < end:
        code = words[at + ahead] & top ^ sign
        sums[at] = sums[at] + code - sign
        if code < low1:
            low1 = code
        if code > high1:
            high1 = code
        at += 1
        code = words[at + ahead] ^ sign
        sums[at] = sums[at] + code - sign
        if code < low2:
            low2 = code
        if code > high2:
            high2 = code
        at += 1
    state[_LOW1] = low1
    state[_HIGH1] = high1
    state[_LOW2] = low2
    state[_HIGH2] = high2
    return 0  # viper has no None to annotate


@micropython.viper
def _clear(arena: object, first: int, words: int) -> int:
    sums = ptr32(arena)
    for word in range(words):
        sums[first + word] = 0
    return 0


class Accumulator:
    def __init__(self, ring: "Ring", queue: "BlockQueue", photodiode: bool) -> None:
        self._ring = ring
        self._queue = queue
        self._photodiode = photodiode
        self._state = array("i", [0] * (_HIGH2 + 1))
        self._block: Block | None = None
        self._train = wire.contact_train(1)
        self._origin = self._first = self._phases = 0
        self._next = 0
        self._lost = 0
        self._lit = 0
        self._lit_phases = 0
        self.blocks_made = 0
        self.blocks_left = 0

    def start(self, first_index: int, train: wire.Train) -> None:
        """Sum the train's blocks, the first from `first_index` on."""
        self._train = train
        self._phases = train.window_samples or train.period_samples
        self._origin = self._next = first_index
        self._block = None
        self.blocks_made = 0
        self.blocks_left = train.blocks

    def stop(self) -> None:
        """Drop the unfinished block."""
        self.blocks_left = 0

    def feed(self) -> bool:
        """Take in the ring's new samples. Return False if there is no room for a block."""
        ring, train = self._ring, self._train
        period = train.period_samples
        while self.blocks_left and self._next < ring.head:
            block = self._block or self._open()
            if block is None:
                return False
            number = (self._next - self._origin) // period
            start = self._origin + number * period
            phase = self._next - start - wire.jitter_samples(train, number)
            if phase < 0:
                self._next -= phase
                continue
            count = ring.intact(self._next, self._phases - phase)
            if count:
                at = (block.start + wire.BLOCK_HEAD_BYTES >> 2) + 2 * phase
                source = ring.offset(self._next) >> 2
                _add(at, 0, source, count, ring.slots, self._queue.arena, self._state)
                if self._photodiode:
                    self._note_light(phase, count)
            else:
                self._lost += 1
                count = 1
            self._next = start + period if phase + count == self._phases else self._next + count
            if self._next == self._first + period * train.block_periods:
                self._seal(block)
        return True

    def _note_light(self, phase: int, count: int) -> None:
        for step in range(count):
            if self._ring.lit(self._next + step):
                self._lit += 1
                self._lit_phases += phase + step

    def _open(self) -> "Block | None":
        size = wire.BLOCK_HEAD_BYTES + self._phases * wire.SUM_BYTES + wire.CRC_BYTES
        block = self._block = self._queue.spare(size)
        if block is not None:
            state = self._state
            _clear(self._queue.arena, block.start + wire.BLOCK_HEAD_BYTES >> 2, 2 * self._phases)
            state[_LOW1] = state[_LOW2] = _TOP
            state[_HIGH1] = state[_HIGH2] = 0
            self._first = self._next
            self._lost = self._lit = self._lit_phases = 0
        return block

    def _seal(self, block: "Block") -> None:
        state = self._state
        flags = wire.FLAG_LOST if self._lost else 0
        if min(state[_LOW1], state[_LOW2]) == 0 or max(state[_HIGH1], state[_HIGH2]) == _TOP:
            flags |= wire.FLAG_CLIPPED
        struct.pack_into(
            wire.BLOCK_FORMAT,
            self._queue.arena,
            block.start,
            self._first,
            self._phases,
            self._train.block_periods,
            self._train.lights,
            flags,
            min(self._lost, 0xFFFF),
            state[_LOW1] - _SIGN,
            state[_HIGH1] - _SIGN,
            state[_LOW2] - _SIGN,
            state[_HIGH2] - _SIGN,
            self._lit,
            self._lit_phases,
        )
        self._queue.push(self._first)
        self._block = None
        self.blocks_made += 1
        self.blocks_left -= 1
