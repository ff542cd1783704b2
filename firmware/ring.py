"""The latest samples, by sample index. DMA or an interrupt writes them; the main loop reads.

A sample is eight little-endian words, as DMA wraps only at a power of two. Each has the 24-bit code
of one of the converter's channels: S1, S2, LE, RE, the left and right light sensor, S3 and S4.
Above the first are the frame's header nibble, a Pico W's three LED pins, and the converter's GPIO1.
A lost sample has no header, and one that was filled in has another.
"""

import micropython
from micropython import const
from uctypes import addressof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import ptr8, ptr32

SLOTS = const(512)
SLOT_BYTES = const(32)
FRAME_BYTES = const(27)  # the converter's status, and eight channels
_CODES = const(8)
_SIGN = const(0x800000)
_TOP = const(0xFFFFFF)
RING_BYTES = const(SLOTS * SLOT_BYTES)
# Samples this close to being overwritten count as gone, so none changes while it is read.
_MARGIN = const(48)
_FLAGS = const(3)  # the byte of a slot with the header and the pins
_HEADER = const(0xC)
_FILLED = const(0x1)
_ROW_WORDS = const(0x761032)  # a digit for each lead's word of a slot, a row's first last


@micropython.viper
def _store(slots: object, at: int, frame: object) -> int:
    to = ptr8(slots)
    source = ptr8(frame)
    to[at + _FLAGS] = source[0] & 0xF0 | source[2] & 1
    byte = 3
    while byte <= 3 * _CODES:
        to[at] = source[byte + 2]
        to[at + 1] = source[byte + 1]
        to[at + 2] = source[byte]
        at += 4
        byte += 3
    return 0  # viper has no None to annotate


@micropython.viper
def _count_intact(slots: object, at: int, most: int) -> int:
    byte = ptr8(slots)
    count = 0
    while count < most and byte[at + count * SLOT_BYTES + _FLAGS] >> 4 == _HEADER:
        count += 1
    return count


@micropython.viper
def _pack(slots: object, at: int, count: int, leads: int, target: object) -> int:
    source = ptr32(slots)
    to = ptr32(target)
    for lead in range(leads):
        word = at + (_ROW_WORDS >> (lead << 2) & 7)
        for row in range(count):
            to[row * leads + lead] = (source[word + (row << 3)] & _TOP ^ _SIGN) - _SIGN
    return 0


@micropython.viper
def _any_high(slots: object, index: int, end: int) -> int:
    byte = ptr8(slots)
    high = 0
    while index < end:
        high |= byte[(index & SLOTS - 1) * SLOT_BYTES + _FLAGS]
        index += 1
    return high >> 1 & 7


@micropython.viper
def _code(slots: object, word: int) -> int:
    return (ptr32(slots)[word] & _TOP ^ _SIGN) - _SIGN


@micropython.viper
def _set_code(slots: object, word: int, code: int) -> int:
    ptr32(slots)[word] = code & _TOP
    return 0


class Ring:
    def __init__(self, slots: "bytearray | memoryview") -> None:
        self.slots = slots
        self._address = addressof(slots)
        self.head = 0  # index of the next sample

    def put(self, index: int, frame: bytearray) -> None:
        """Store the frame as the converter sent them."""
        _store(self.slots, self.offset(index), frame)

    def lose(self, first: int, end: int) -> None:
        for index in range(max(first, end - SLOTS), end):
            self.slots[self.offset(index) + _FLAGS] = 0

    def lost(self, index: int) -> bool:
        """Whether the sample has neither been read nor filled in."""
        header = self.slots[self.offset(index) + _FLAGS] >> 4
        return index < self.oldest() or (header != _HEADER and header != _FILLED)

    def code(self, index: int, channel: int) -> int:
        return _code(self.slots, (self.offset(index) >> 2) + channel)

    def fill(self, before: int, after: int) -> None:
        """Put the samples between these two on the straight line that joins them, rounding down."""
        for index in range(before + 1, after):
            for channel in range(_CODES):
                start = self.code(before, channel)
                rise = (self.code(after, channel) - start) * (index - before) // (after - before)
                _set_code(self.slots, (self.offset(index) >> 2) + channel, start + rise)
            self.slots[self.offset(index) + _FLAGS] = _FILLED << 4

    def pins(self, first: int, end: int) -> int:
        """The LED pins that were high at any of these samples."""
        return _any_high(self.slots, first, end)

    def offset(self, index: int) -> int:
        """Where the sample starts in `slots`."""
        return index % SLOTS * SLOT_BYTES

    def address(self, index: int) -> int:
        return int(self._address + self.offset(index))

    def oldest(self) -> int:
        return max(self.head - SLOTS + _MARGIN, 0)

    def intact(self, index: int, most: int) -> int:
        """Count the samples from `index` on that lie side by side in `slots`."""
        if index < self.oldest():
            return 0
        most = min(most, self.head - index, SLOTS - index % SLOTS)
        return _count_intact(self.slots, self.offset(index), most)

    def lit(self, index: int) -> int:
        """1 if the photodiode, on the converter's GPIO1, saw light at that sample."""
        return self.slots[self.offset(index) + _FLAGS] & 1

    def pack(self, index: int, count: int, sites: int, target: memoryview) -> None:
        """Write intact samples as the wire format's rows."""
        _pack(self.slots, self.offset(index) >> 2, count, sites + 2, target)
