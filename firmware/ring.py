"""The latest two seconds of samples, by sample index. The interrupt writes; the loop reads."""

from array import array

import micropython
from micropython import const

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import ptr8, ptr32

_SLOTS = const(1024)
# Samples this close to being overwritten count as gone, so none changes while it is read.
_MARGIN = const(64)


@micropython.viper
def _copy_frame(target: object, start: int, source: object, skip: int) -> int:
    to = ptr8(target)
    frame = ptr8(source)
    for byte in range(6):
        to[start + byte] = frame[skip + byte]
    return 0  # viper has no None to annotate


@micropython.viper
def _count_intact(stamps: object, slot: int, index: int, most: int) -> int:
    stamp = ptr32(stamps)
    count = 0
    while count < most and stamp[slot + count] == index + count:
        count += 1
    return count


class Ring:
    def __init__(self) -> None:
        self.frames = bytearray(_SLOTS * wire.FRAME_BYTES)
        # Each slot names the sample in it, so a sample that was never read shows as a gap.
        self._stamps = array("i", (-1 for _ in range(_SLOTS)))
        self.head = 0  # index of the next sample

    def put(self, index: int, frame: bytearray, skip: int) -> None:
        _copy_frame(self.frames, self.offset(index), frame, skip)
        self._stamps[index % _SLOTS] = index

    def offset(self, index: int) -> int:
        """Where the sample starts in `frames`."""
        return index % _SLOTS * wire.FRAME_BYTES

    def oldest(self) -> int:
        return self.head - _SLOTS + _MARGIN

    def intact(self, index: int, most: int) -> int:
        """Count the samples from `index` on that lie side by side in `frames`."""
        if index < self.oldest():
            return 0
        slot = index % _SLOTS
        return _count_intact(self._stamps, slot, index, min(most, _SLOTS - slot))
