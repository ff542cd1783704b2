"""Cuts messages into packets and sends them under the host's credits, blocks before raw.

Of a block, it sends again the packets that the host reports missing.
"""

import struct
import time
from array import array

import micropython
from micropython import const

from firmware.gatt import MAX_PACKET_BYTES
from firmware.rows import narrow
from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.blocks import Block, BlockQueue
    from firmware.gatt import Gatt
    from firmware.hints import Ticks, ptr8
    from firmware.ring import Ring

# A prime, so that raw messages keep no step with the flashes.
_RAW_SAMPLES = const(73)
_PACKET_HEAD_BYTES = const(5)
# The oldest block goes again, whole, when none of it has been asked for in so long.
_RESEND_MS = const(1200)
_NO_BLOCK = const(0xFF)
# The Pico W queues notifications on the heap without limit, whatever the host grants.
_MAX_FLIGHT_BYTES = const(4096)
_MAX_FLIGHT_PACKETS = const(127)


@micropython.viper
def _copy(target: object, source: object, start: int, count: int) -> int:
    """Into a packet, after its head; a slice would allocate. Return the sum of the bytes."""
    to = ptr8(target)
    data = ptr8(source)
    total = 0
    for byte in range(count):
        value = data[start + byte]
        to[_PACKET_HEAD_BYTES + byte] = value
        total += value
    return total


class _Message:
    """A status or raw samples. Its bytes lie in `data`, with room for the CRC after them."""

    def __init__(self, kind: int, most_bytes: int) -> None:
        self.data = bytearray(most_bytes + wire.CRC_BYTES)
        self.kind = kind
        self.number = self.length = self.sent = 0

    def seal(self, size: int) -> None:
        self.number = (self.number + 1) % wire.NUMBERS
        self.length = wire.append_crc(self.data, size)
        self.sent = 0


class Stream:
    def __init__(self, gatt: "Gatt", ring: "Ring", queue: "BlockQueue") -> None:
        self._gatt = gatt
        self._ring = ring
        self._queue = queue
        self._packet = bytearray(MAX_PACKET_BYTES)
        self._packet_view = self._full_packet = memoryview(self._packet)
        self._status = _Message(wire.STATUS, struct.calcsize(wire.STATUS_FORMAT))
        rows_bytes = _RAW_SAMPLES * wire.row_bytes(wire.MOST_SITES)
        self._raw = _Message(wire.RAW, wire.RAW_HEAD_BYTES + rows_bytes)
        self._sites = 0
        self._rows = memoryview(self._raw.data)[wire.RAW_HEAD_BYTES :]
        # By packet counter: which block it carried, and from what offset.
        self._numbers = bytearray(wire.COUNTERS)
        self._offsets = array("H", (0 for _ in range(wire.COUNTERS)))
        self.reset()

    def reset(self) -> None:
        """Forget the host. Blocks stay queued."""
        self._counter = 0
        self._seen = 0
        self._window = 0
        self._raw_index: int | None = None
        self._holes: list[int] = []  # each is an offset * NUMBERS + its block's number
        self._raw.length = self._raw.sent = self._status.length = self._status.sent = 0
        for counter in range(wire.COUNTERS):
            self._numbers[counter] = _NO_BLOCK
        for position in range(len(self._queue)):
            self._queue.peek(position).sent = 0

    def grant(self, credit: wire.Credit) -> None:
        self._seen = credit.seen
        self._window = min(
            credit.window, _MAX_FLIGHT_PACKETS, _MAX_FLIGHT_BYTES // self._gatt.packet_bytes
        )
        self._queue.release(credit.wanted_index)
        if self._raw_index is None and credit.window:
            self._raw_index = self._ring.head

    def repeat(self, missing: wire.Missing) -> None:
        """A packet is taken up only once, so no host can make the list of holes grow."""
        for bit in range(8 * wire.MISSING_BYTES):
            counter = (missing.first + bit) % wire.COUNTERS
            if missing.bits[bit >> 3] >> (bit & 7) & 1 and self._numbers[counter] != _NO_BLOCK:
                self._holes.append(self._offsets[counter] * wire.NUMBERS + self._numbers[counter])
                self._numbers[counter] = _NO_BLOCK

    def status_sent(self) -> bool:
        return self._status.sent == self._status.length

    def load_status(self, fields: "tuple[int | Ticks, ...]") -> None:
        message = self._status
        struct.pack_into(wire.STATUS_FORMAT, message.data, 0, *fields)
        message.seal(len(message.data) - wire.CRC_BYTES)

    def repeat_status(self) -> None:
        """On a lossy link, two halves of one status are worth more than halves of two."""
        self._status.sent = 0

    def pump(self, now_ms: "Ticks", sites: int) -> None:
        self._sites = sites
        # A status goes first and costs no credit, so the host can always learn the counter.
        while not self.status_sent():
            if not self._send_message(self._status, self._counter):
                return
        while (self._counter - self._seen) % wire.COUNTERS < self._window:
            counter = (self._counter + 1) % wire.COUNTERS
            if not self._send_data(counter, now_ms):
                return
            self._counter = counter

    def _send_data(self, counter: int, now_ms: "Ticks") -> bool:
        """Send the most urgent packet. Return False if there is none, or the radio is full."""
        while self._holes:
            hole = self._holes[0]
            block = self._queue.find(hole % wire.NUMBERS)
            wanted = block is not None and hole // wire.NUMBERS < block.sent
            if block and wanted:
                block.patched = True
                if not self._send_block(block, hole // wire.NUMBERS, counter, now_ms):
                    return False
            self._holes.pop(0)
            if wanted:
                return True
        patching = False
        for position in range(len(self._queue)):
            block = self._queue.peek(position)
            if block.rows:
                self._finish(block)
            elif not position and block.sent == block.length and self._overdue(block, now_ms):
                block.sent = 0
            if block.sent < block.length:
                size = self._send_block(block, block.sent, counter, now_ms)
                block.sent += size
                return size > 0
            patching = patching or block.patched
        # Raw samples in the radio's queue would hold up each round of patches.
        if patching or not (self._raw.sent < self._raw.length or self._load_raw()):
            return False
        self._numbers[counter] = _NO_BLOCK
        return self._send_message(self._raw, counter)

    def _overdue(self, block: "Block", now_ms: "Ticks") -> bool:
        return abs(time.ticks_diff(now_ms, block.sent_ms)) >= _RESEND_MS

    def _finish(self, block: "Block") -> None:
        arena = self._queue.arena
        before = block.length - block.rows * wire.row_bytes(block.sites)
        size = before + narrow(arena, block.start + before, block.rows, block.sites)
        block.length = wire.append_crc(memoryview(arena)[block.start :], size)
        block.rows = 0

    def _load_raw(self) -> bool:
        ring = self._ring
        if self._raw_index is None:
            return False
        # Once it is a ring behind, it skips to the newest, so that what does go lies in long runs.
        index = self._raw_index if self._raw_index >= ring.oldest() else ring.head - _RAW_SAMPLES
        count = 0
        while ring.head - index >= _RAW_SAMPLES:
            count = ring.intact(index, _RAW_SAMPLES)
            if count:
                break
            index += 1
        self._raw_index = index + count
        if not count:
            return False
        data, sites = self._raw.data, self._sites
        struct.pack_into(wire.RAW_FORMAT, data, 0, index, count, sites)
        ring.pack(index, count, sites, self._rows)
        self._raw.seal(wire.RAW_HEAD_BYTES + narrow(data, wire.RAW_HEAD_BYTES, count, sites))
        return True

    def _send_block(self, block: "Block", offset: int, counter: int, now_ms: "Ticks") -> int:
        self._numbers[counter], self._offsets[counter] = block.number, offset
        block.sent_ms = now_ms
        name = wire.BLOCK * wire.NUMBERS + block.number
        return self._send(self._queue.arena, block.start, block.length, offset, name, counter)

    def _send_message(self, message: _Message, counter: int) -> bool:
        name = message.kind * wire.NUMBERS + message.number
        size = self._send(message.data, 0, message.length, message.sent, name, counter)
        message.sent += size
        return size > 0

    def _send(
        self, data: object, start: int, length: int, offset: int, name: int, counter: int
    ) -> int:
        """Send a packet of the message at `start`. Return how many of its bytes went."""
        count = min(length - offset, self._gatt.packet_bytes - wire.PACKET_HEAD_BYTES)
        size, last = wire.PACKET_HEAD_BYTES + count, offset + count == length
        total = size + _copy(self._packet, data, start + offset, count)
        wire.pack_packet_head(self._packet, counter, name, offset + wire.LAST * last, total)
        packet = self._full_packet
        if size != len(packet):
            packet = self._packet_view[:size]
            if not last:
                self._full_packet = packet
        return count if self._gatt.notify(packet) else 0
