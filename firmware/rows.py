"""Halves rows of int32 for the link, where that loses nothing."""

import micropython

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import ptr16, ptr32


@micropython.viper
def _narrow(at: int, end: int, row_words: int, buffer: object) -> int:
    words = ptr32(buffer)
    halves = ptr16(buffer)
    first = at
    while at < end:
        if words[at] - words[at - row_words] + 0x8000 >> 16 & 0xFFFF:
            return 0
        at += 1
    at = first
    while at < end:
        halves[first + at] = words[at] & 0xFFFF
        at += 1
    return 1


def narrow(buffer: "bytearray | memoryview", start: int, rows: int, sites: int) -> int:
    """If every step from row to row fits an int16, keep the first row and the others' low halves.

    Return the size of the rows afterwards.
    """
    row_bytes = wire.row_bytes(sites)
    size = rows * row_bytes
    if _narrow(start + row_bytes >> 2, start + size >> 2, row_bytes >> 2, buffer):
        return size + row_bytes >> 1
    return size
