"""The latest samples, by sample index. DMA or an interrupt writes them; the main loop reads.

A sample is eight little-endian words, as DMA wraps only at a power of two. Each of the first six
has a 24-bit code: O1, O2, LE, RE, and the left and right light sensor. Above O1's are the frame's
header nibble and the converter's four GPIO bits. A lost sample has no header, and one that was
filled in has another. On a Pico W the seventh word has the board's own pins.
"""

import micropython
from micropython import const
from uctypes import addressof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import ptr8, ptr32

SLOTS = const(512)
SLOT_BYTES = const(32)
FRAME_BYTES = const(21)  # that are read of the converter: its status, and six channels
_CODES = const(6)
_SIGN = const(0x800000)
_TOP = const(0xFFFFFF)
RING_BYTES = const(SLOTS * SLOT_BYTES)
# Samples this close to being overwritten count as gone, so none changes while it is read.
_MARGIN = const(48)
_FLAGS = const(3)  # the byte of a slot with the header and the GPIO bits
_HEADER = const(0xC)
_FILLED = const(0x1)
_PINS_WORD = const(6)


@micropython.viper
def _store(slots: object, at: int, frame: object) -> int:
    to = ptr8(slots)
    source = ptr8(frame)
    to[at + _FLAGS] = source[0] & 0xF0 | source[2] & 0x0F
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
def _pack(slots: object, at: int, count: int, target: object) -> int:
    source = ptr32(slots)
    to = ptr32(target)
    for word in range(4 * count):
        to[word] = (source[at + (word >> 2 << 3) + (word & 3)] & _TOP ^ _SIGN) - _SIGN
    return 0


@micropython.viper
def _any_high(slots: object, index: int, end: int, shift: int) -> int:
    words = ptr32(slots)
    high = 0
    while index < end:
        high |= words[((index & SLOTS - 1) << 3) + _PINS_WORD]
        index += 1
    return high >> shift & 7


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
        """Store the status and first six channels as the converter sent them."""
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

    def pins(self, first: int, end: int, shift: int) -> int:
        """Three of the board's pins: those that were high at any of these samples."""
        return _any_high(self.slots, first, end, shift)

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

    def pack(self, index: int, count: int, target: memoryview) -> None:
        """Write intact samples as the wire format's rows."""
        _pack(self.slots, self.offset(index) >> 2, count, target)
