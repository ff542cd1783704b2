"""Cuts messages into packets and sends them under the host's credits, blocks before raw."""

import struct
import time

import micropython
from micropython import const

from firmware.gatt import MAX_PACKET_BYTES
from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.blocks import BlockQueue
    from firmware.gatt import Gatt
    from firmware.hints import Ticks, ptr8
    from firmware.ring import Ring

# A prime, so that raw messages keep no step with the flashes.
_RAW_SAMPLES = const(113)
_PACKET_HEAD_BYTES = const(4)
_RESEND_MS = const(400)
# The Pico W queues notifications on the heap without limit, whatever the host grants.
_MAX_FLIGHT_BYTES = const(4096)
_MAX_FLIGHT_PACKETS = const(127)


@micropython.viper
def _copy(target: object, source: object, start: int, count: int) -> int:
    """Into a packet, after its head. A slice would allocate."""
    to = ptr8(target)
    data = ptr8(source)
    for byte in range(count):
        to[_PACKET_HEAD_BYTES + byte] = data[start + byte]
    return 0  # viper has no None to annotate


class _Message:
    """Its bytes lie in `data`, with room for the CRC after them."""

    def __init__(self, data: "bytearray | memoryview") -> None:
        self.data = data
        self.kind = 0
        self.number = 0
        self.size = 0
        self.sent = 0

    def seal(self, kind: int, number: int, size: int) -> None:
        self.kind = kind
        self.number = number % wire.NUMBERS
        self.size = wire.append_crc(self.data, size)
        self.sent = 0


class Stream:
    def __init__(self, gatt: "Gatt", ring: "Ring", queue: "BlockQueue") -> None:
        self._gatt = gatt
        self._ring = ring
        self._queue = queue
        self._packet = bytearray(MAX_PACKET_BYTES)
        self._packet_view = self._full_packet = memoryview(self._packet)
        self._status = _Message(bytearray(struct.calcsize(wire.STATUS_FORMAT) + wire.CRC_BYTES))
        self._raw = bytearray(
            wire.RAW_HEAD_BYTES + _RAW_SAMPLES * wire.FRAME_BYTES + wire.CRC_BYTES
        )
        self._message = _Message(self._raw)
        self._block_index = 0  # of the block that is being sent, if one is
        self._frames = memoryview(self._raw)[wire.RAW_HEAD_BYTES :]
        self._raw_number = 0
        self.reset()

    def reset(self) -> None:
        """Forget the host. Blocks stay queued."""
        self._counter = 0
        self._seen = 0
        self._window = 0
        self._raw_index: int | None = None
        self._message.size = self._message.sent = self._status.size = self._status.sent = 0
        for position in range(len(self._queue)):
            self._queue.peek(position).sent_ms = None

    def grant(self, credit: wire.Credit) -> None:
        self._seen = credit.seen
        self._window = min(
            credit.window, _MAX_FLIGHT_PACKETS, _MAX_FLIGHT_BYTES // self._gatt.packet_bytes
        )
        self._queue.release(credit.wanted_index)
        if self._message.kind == wire.BLOCK and self._block_index < credit.wanted_index:
            self._message.sent = self._message.size  # it has arrived, and its memory is free
        if self._raw_index is None and credit.window:
            self._raw_index = self._ring.head

    def status_sent(self) -> bool:
        return self._status.sent == self._status.size

    def load_status(self, fields: "tuple[int | Ticks, ...]") -> None:
        message = self._status
        struct.pack_into(wire.STATUS_FORMAT, message.data, 0, *fields)
        message.seal(wire.STATUS, message.number + 1, len(message.data) - wire.CRC_BYTES)

    def pump(self, now_ms: "Ticks") -> None:
        # A status goes first and costs no credit, so the host can always learn the counter.
        while not self.status_sent():
            if not self._send(self._status, self._counter):
                return
        message = self._message
        while (self._counter - self._seen) % wire.COUNTERS < self._window:
            if message.sent == message.size and not (self._load_block(now_ms) or self._load_raw()):
                return
            counter = (self._counter + 1) % wire.COUNTERS
            if not self._send(message, counter):
                return
            self._counter = counter

    def _load_block(self, now_ms: "Ticks") -> bool:
        for position in range(len(self._queue)):
            block = self._queue.peek(position)
            if block.sent_ms is None or abs(time.ticks_diff(now_ms, block.sent_ms)) >= _RESEND_MS:
                block.sent_ms = now_ms
                arena = memoryview(self._queue.arena)
                self._message.data = arena[block.start : block.start + block.size]
                self._message.seal(wire.BLOCK, block.number, block.size - wire.CRC_BYTES)
                self._block_index = block.index
                return True
        return False

    def _load_raw(self) -> bool:
        ring = self._ring
        if self._raw_index is None:
            return False
        # What has left the ring is shed; the host sees the jump in the index.
        index = max(self._raw_index, ring.oldest())
        count = 0
        while ring.head - index >= _RAW_SAMPLES:
            count = ring.intact(index, _RAW_SAMPLES)
            if count:
                break
            index += 1
        self._raw_index = index + count
        if not count:
            return False
        size = count * wire.FRAME_BYTES
        struct.pack_into(wire.RAW_FORMAT, self._raw, 0, index)
        self._message.data = self._raw
        ring.pack(index, count, self._frames)
        self._raw_number = (self._raw_number + 1) % wire.NUMBERS
        self._message.seal(wire.RAW, self._raw_number, wire.RAW_HEAD_BYTES + size)
        return True

    def _send(self, message: _Message, counter: int) -> bool:
        start = message.sent
        end = min(message.size, start + self._gatt.packet_bytes - wire.PACKET_HEAD_BYTES)
        size = wire.PACKET_HEAD_BYTES + end - start
        wire.pack_packet_head(
            self._packet, counter, message.kind, message.number, start, end == message.size
        )
        _copy(self._packet, message.data, start, end - start)
        packet = self._full_packet
        if size != len(packet):
            packet = self._packet_view[:size]
            if end < message.size:
                self._full_packet = packet
        if not self._gatt.notify(packet):
            return False
        message.sent = end
        return True
