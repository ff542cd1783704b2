"""Halves rows of four int32 for the link, where that loses nothing."""

import micropython
from micropython import const

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import ptr16, ptr32

_ROW_WORDS = const(4)


@micropython.viper
def _narrow(at: int, end: int, buffer: object) -> int:
    words = ptr32(buffer)
    halves = ptr16(buffer)
    first = at
    while at < end:
        if words[at] - words[at - _ROW_WORDS] + 0x8000 >> 16 & 0xFFFF:
            return 0
        at += 1
    at = first
    while at < end:
        halves[first + at] = words[at] & 0xFFFF
        at += 1
    return 1


def narrow(buffer: "bytearray | memoryview", start: int, rows: int) -> int:
    """If every step from row to row fits an int16, keep the first row and the others' low halves.

    Return the size of the rows afterwards.
    """
    size = rows * wire.ROW_BYTES
    if _narrow((start >> 2) + _ROW_WORDS, start + size >> 2, buffer):
        return size + wire.ROW_BYTES >> 1
    return size
