"""The latest samples, by sample index. DMA or an interrupt writes them; the main loop reads.

A sample is eight little-endian words, as DMA wraps only at a power of two. Each of the first six
has a 24-bit code: O1, O2, LE, RE, and the left and right light sensor. Above O1's are the frame's
header nibble and the converter's four GPIO bits. A lost sample has no header.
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
