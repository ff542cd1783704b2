"""The host's side of the wire protocol, free of I/O: packets go in, commands come out."""

import struct
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.link.reassembly import Reassembler
from vepscope.recording import Block, Floats

UV_PER_CODE = wire.FULL_SCALE_UV / -wire.CODE_MIN
WINDOW_PACKETS = 120


def parse_info(data: bytes) -> wire.Info:
    if data and data[0] != wire.VERSION:
        older = "vepscope on this computer" if data[0] > wire.VERSION else "the headset's firmware"
        raise HeadsetError(
            f"the headset speaks wire version {data[0]} and this computer {wire.VERSION}; "
            f"update {older}"
        )
    if len(data) != struct.calcsize(wire.INFO_FORMAT):
        raise HeadsetError("the headset's description of itself is damaged")
    return wire.Info(*struct.unpack(wire.INFO_FORMAT, data))


class Conversation:
    """Sample indices are the headset's. Recordings count from `first_index`."""

    def __init__(self) -> None:
        self.status: wire.Status | None = None
        self.statuses = 0
        self.first_index = 0
        self._first_clock_ms = 0
        self._windows_us: list[int] = []
        self._reassembler = Reassembler()
        self._seen = 0
        self._number = 0
        self._blocks: dict[int, Block] = {}
        self._expected = range(0)
        self._raw: dict[int, NDArray[np.int64]] = {}
        self.raw_end_index = 0

    def receive(self, data: bytes) -> None:
        packet = wire.parse_packet(data)
        if packet is None:
            return
        self._seen = packet.counter
        message = self._reassembler.add(packet)
        if message is None:
            return
        if packet.kind == wire.STATUS:
            self._take_status(message)
        elif packet.kind == wire.BLOCK:
            self._take_block(message)
        elif packet.kind == wire.RAW:
            self._take_raw(message)

    def command(self, code: int, body: tuple[int, ...] = ()) -> tuple[int, bytes]:
        """Return a new command's number and bytes."""
        self._number = self._number % 255 + 1
        return self._number, wire.pack_command(code, self._number, self._index(), body)

    def credit(self) -> bytes:
        """Grant room for more packets and acknowledge the blocks held so far."""
        missing = (index for index in self._expected if index not in self._blocks)
        wanted = next(missing, max(self._expected.stop, self.first_index))
        credit = wire.Credit(self._seen, WINDOW_PACKETS, wanted)
        return wire.pack_command(wire.CREDIT, 0, self._index(), credit)

    def expect_blocks(self, indices: range) -> None:
        self._expected = indices

    def blocks(self) -> tuple[Block, ...]:
        """The expected blocks that have come, up to the first that has not."""
        return tuple(
            self._blocks[at] for at in takewhile(self._blocks.__contains__, self._expected)
        )

    @property
    def rate_hz(self) -> float:
        """The converter's rate, measured against the board's crystal."""
        if not self._windows_us:
            return float(wire.RATE_HZ)
        return wire.CLOCK_WINDOW_SAMPLES * 1e6 / float(np.mean(self._windows_us))

    @property
    def elapsed_s(self) -> float:
        """Time on the headset's clock since its first status."""
        clock_ms = self.status.clock_ms if self.status else self._first_clock_ms
        return float((clock_ms - self._first_clock_ms) % wire.CLOCK_WRAP_MS / 1000)

    def samples_uv(self, least: int) -> Floats:
        """The raw samples, at least so many, with NaN for each that never came."""
        length = max(least, self.raw_end_index - self.first_index)
        samples = np.full((len(wire.CHANNELS), length), np.nan)
        for index, codes in self._raw.items():
            start = index - self.first_index
            if start + codes.shape[1] > 0:
                samples[:, max(start, 0) : start + codes.shape[1]] = codes[:, max(-start, 0) :]
        samples *= UV_PER_CODE
        return samples

    def _index(self) -> int:
        return int(self.status.index) if self.status else 0

    def _take_status(self, message: bytes) -> None:
        if len(message) != struct.calcsize(wire.STATUS_FORMAT):
            return
        status = wire.Status(*struct.unpack(wire.STATUS_FORMAT, message))
        if self.status is None:
            self.first_index, self._first_clock_ms = status.index, status.clock_ms
        if status.window_us:
            self._windows_us.append(status.window_us)
        self.status = status
        self.statuses += 1

    def _take_block(self, message: bytes) -> None:
        if len(message) < wire.BLOCK_HEAD_BYTES:
            return
        head = wire.BlockHead(*struct.unpack_from(wire.BLOCK_FORMAT, message))
        size = wire.BLOCK_HEAD_BYTES + head.period_samples * wire.SUM_BYTES
        # Until a status has set the origin the block is left, and it will come again.
        if len(message) != size or self.status is None or head.index in self._blocks:
            return
        sums = np.frombuffer(message, "<i4", offset=wire.BLOCK_HEAD_BYTES)
        self._blocks[head.index] = Block(
            first_sample=head.index - self.first_index,
            periods=head.periods,
            sums=sums.reshape(-1, len(wire.CHANNELS)).T.astype(np.int64),
            low=(head.low1, head.low2),
            high=(head.high1, head.high2),
            lost_samples=head.lost,
            clipped=bool(head.flags & wire.FLAG_CLIPPED),
        )

    def _take_raw(self, message: bytes) -> None:
        frames = message[wire.RAW_HEAD_BYTES :]
        if not frames or len(frames) % wire.FRAME_BYTES:
            return
        (index,) = struct.unpack_from(wire.RAW_FORMAT, message)
        octets = np.frombuffer(frames, np.uint8).reshape(-1, len(wire.CHANNELS), 3)
        unsigned = octets.astype(np.int64) @ np.array([1 << 16, 1 << 8, 1])
        self._raw[index] = ((unsigned ^ -wire.CODE_MIN) + wire.CODE_MIN).T
        self.raw_end_index = max(self.raw_end_index, index + len(unsigned))
