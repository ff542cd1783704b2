"""The latest samples, by sample index. DMA or an interrupt writes them; the main loop reads.

A sample is two little-endian words. The first has the frame's header nibble, the converter's four
GPIO bits and O1's 24-bit code; the second has O2's. A lost sample has no header.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import ptr8

SLOTS = const(512)
SLOT_BYTES = const(8)
RING_BYTES = const(SLOTS * SLOT_BYTES)
# Samples this close to being overwritten count as gone, so none changes while it is read.
_MARGIN = const(48)
_FLAGS = const(3)  # the byte of a slot with the header and the GPIO bits
_HEADER = const(0xC)


@micropython.viper
def _store(slots: object, at: int, frame: object) -> int:
    to = ptr8(slots)
    source = ptr8(frame)
    for byte in range(3):
        to[at + byte] = source[5 - byte]
        to[at + 4 + byte] = source[8 - byte]
    to[at + _FLAGS] = source[0] & 0xF0 | source[2] & 0x0F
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
    source = ptr8(slots)
    to = ptr8(target)
    for word in range(2 * count):
        for byte in range(3):
            to[3 * word + byte] = source[at + 4 * word + 2 - byte]
    return 0


class Ring:
    def __init__(self, slots: "bytearray | memoryview") -> None:
        self.slots = slots
        self.head = 0  # index of the next sample

    def put(self, index: int, frame: bytearray) -> None:
        """Store the status and first two channels as the converter sent them."""
        _store(self.slots, self.offset(index), frame)

    def lose(self, first: int, end: int) -> None:
        for index in range(max(first, end - SLOTS), end):
            self.slots[self.offset(index) + _FLAGS] = 0

    def offset(self, index: int) -> int:
        """Where the sample starts in `slots`."""
        return index % SLOTS * SLOT_BYTES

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
        """Write intact samples as the wire format's raw frames."""
        _pack(self.slots, self.offset(index), count, target)
