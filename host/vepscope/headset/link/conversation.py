"""The host's side of the wire protocol, free of I/O: packets go in, commands come out."""

import struct
from collections import deque
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_protocol import access, wire
from vepscope.errors import HeadsetError
from vepscope.headset.link.messages import LightSeen, parse_block, parse_raw
from vepscope.headset.link.reassembly import Losses, Reassembler
from vepscope.phrases import phrase
from vepscope.recording import Block, Floats

UV_PER_CODE = wire.FULL_SCALE_UV / -wire.CODE_MIN
WINDOW_PACKETS = 120
# So much between two credits is near the most that a headset lets be in flight.
_BUSY_BYTES = 3000
# Data that claims to be this much newer than the newest status is not believed.
_MOST_AHEAD_SAMPLES = 1 << 16


def parse_info(data: bytes) -> wire.Info:
    if data and data[0] != wire.VERSION:
        words = (
            phrase(
                "the headset speaks wire version {its} and this computer {ours}; "
                "update vepscope on this computer"
            )
            if data[0] > wire.VERSION
            else phrase(
                "the headset speaks wire version {its} and this computer {ours}; "
                "update the headset's firmware"
            )
        )
        raise HeadsetError(words.filled(its=data[0], ours=wire.VERSION))
    if len(data) != struct.calcsize(wire.INFO_FORMAT):
        raise HeadsetError(phrase("the headset's description of itself is damaged"))
    info = wire.Info(*struct.unpack(wire.INFO_FORMAT, data))
    if info.board >= len(wire.BOARDS):
        raise HeadsetError(
            phrase("the headset's board is unknown here; update vepscope on this computer")
        )
    return info


class Conversation:
    """Sample indices are the headset's. Recordings count from `first_index`."""

    def __init__(self) -> None:
        self.status: wire.Status | None = None
        self.statuses = self.blocks_heard = 0
        self.first_index = 0
        self._first_clock_ms = 0
        self._session: access.Session | None = None
        self._reassembler = Reassembler()
        self._losses = Losses()
        self._seen = 0
        self._bytes = deque([0], maxlen=4)  # that came after each of the latest credits
        self._count = 0
        self._blocks: dict[int, Block] = {}
        self._light: dict[int, LightSeen] = {}
        self._expected = range(0)
        self._raw: dict[int, NDArray[np.int64]] = {}
        self._unkept_raw: list[int] = []
        self.raw_end_index = 0
        self.keeping = True  # False while the recording is about to begin again
        self.rows = 4  # of the recording; raw samples of any other leads are no part of it

    def receive(self, data: bytes) -> None:
        packet = wire.parse_packet(data)
        if packet is None:
            return
        self._seen = packet.counter
        self._bytes[-1] += len(data)
        self._losses.note(packet)
        message = self._reassembler.add(packet)
        if message is None:
            return
        if packet.kind == wire.STATUS:
            self._take_status(message)
        elif packet.kind == wire.BLOCK:
            self._take_block(message)
        elif packet.kind == wire.RAW:
            self._take_raw(message)

    def hello(self, session: access.Session, nonce: bytes) -> bytes:
        """Start on a new connection, whose packets may have another size."""
        self._session, self._reassembler, self._seen = session, Reassembler(), 0
        self._losses = Losses()
        self._count = (self._count & 0xFF) - 1
        return self.command(wire.HELLO, (nonce,))[1]

    def command(self, code: int, body: tuple[Any, ...] = ()) -> tuple[int, bytes]:
        """Return a new command's number and signed bytes."""
        assert self._session
        self._count += 1
        # The status must not seem to answer this command already.
        if self.status and code != wire.HELLO and self.status.command == self._count & 0xFF:
            self._count += 1
        data = wire.pack_command(code, self._count, self._index(), body)
        return self._count & 0xFF, data + self._session.tag(self._count, data)

    def credit(self, window: int = WINDOW_PACKETS) -> bytes:
        """Grant room for more packets; if there is any, also acknowledge the blocks held so far."""
        self._bytes.append(0)
        missing = (index for index in self._expected if index not in self._blocks)
        wanted = next(missing, max(self._expected.stop, self.first_index))
        # Never past the newest status: a train that is not yet known of starts after that.
        wanted = min(wanted, self._index()) if window else 0
        return self.command(wire.CREDIT, wire.Credit(self._seen, window, wanted))[1]

    @property
    def has_losses(self) -> bool:
        return bool(self._losses.counters)

    @property
    def hurried(self) -> bool:
        """Whether the headset is waiting for a report or a credit."""
        return self.has_losses or max(self._bytes) >= _BUSY_BYTES

    def missing(self) -> bytes:
        """Report some of the losses, so that the headset sends again those that were of blocks."""
        return self.command(wire.MISSING, self._losses.report())[1]

    def begin_recording(self) -> None:
        """Count samples and time from the newest status, and forget all that came before it."""
        assert self.status
        self._blocks, self._light, self._expected = {}, {}, range(0)
        self.first_index, self._first_clock_ms = self.status.index, self.status.clock_ms
        ends = {index: index + codes.shape[1] for index, codes in self._raw.items()}
        self._raw = {at: codes for at, codes in self._raw.items() if ends[at] > self.first_index}
        self._unkept_raw = list(self._raw)
        self.rows, self.keeping = self.status.sites + 2, True

    def expect_blocks(self, indices: range) -> None:
        self._expected = indices

    def expect_no_more(self) -> None:
        """Acknowledge only what has come: a later block of this train would not be kept."""
        self._expected = self._expected[: len(self.blocks())]

    def take_raw(self) -> list[tuple[int, NDArray[np.int64]]]:
        """The (first sample, channels x codes) that have come since the last call."""
        if not self.keeping:
            return []
        indices, self._unkept_raw = self._unkept_raw, []
        pieces = ((index - self.first_index, self._raw[index]) for index in indices)
        return [(first, codes) for first, codes in pieces if len(codes) == self.rows]

    def blocks(self) -> tuple[Block, ...]:
        """The expected blocks that have come, up to the first that has not."""
        return tuple(
            self._blocks[at] for at in takewhile(self._blocks.__contains__, self._expected)
        )

    def light_seen(self) -> tuple[LightSeen, ...]:
        """In each of `blocks`."""
        return tuple(self._light[at] for at in takewhile(self._light.__contains__, self._expected))

    @property
    def rate_hz(self) -> float:
        """The converter's rate, measured against the board's crystal."""
        sample_ns = self.status.sample_ns if self.status else 0
        return 1e9 / sample_ns if sample_ns else float(wire.RATE_HZ)

    @property
    def elapsed_s(self) -> float:
        """Time on the headset's clock since its first status."""
        clock_ms = self.status.clock_ms if self.status else self._first_clock_ms
        return float((clock_ms - self._first_clock_ms) % wire.CLOCK_WRAP_MS / 1000)

    def samples_uv(self, least: int) -> Floats:
        """The raw samples, at least so many, with NaN for each that never came."""
        return self._between(self.first_index, max(self.first_index + least, self.raw_end_index))

    def latest_uv(self, count: int) -> Floats:
        return self._between(self.raw_end_index - count, self.raw_end_index)

    def _between(self, first_index: int, end_index: int) -> Floats:
        samples = np.full((self.rows, end_index - first_index), np.nan)
        for index, codes in self._raw.items():
            start = index - first_index
            if start + codes.shape[1] > 0 and len(codes) == self.rows:
                samples[:, max(start, 0) : start + codes.shape[1]] = codes[:, max(-start, 0) :]
        samples *= UV_PER_CODE
        return samples

    def _index(self) -> int:
        return int(self.status.index) if self.status else 0

    def _plausible(self, index: int) -> bool:
        return index < self._index() + _MOST_AHEAD_SAMPLES

    def _take_status(self, message: bytes) -> None:
        if len(message) != struct.calcsize(wire.STATUS_FORMAT):
            return
        status = wire.Status(*struct.unpack(wire.STATUS_FORMAT, message))
        if self.status is None:
            self.first_index, self._first_clock_ms = status.index, status.clock_ms
        elif (
            not 0
            < (status.clock_ms - self.status.clock_ms) % wire.CLOCK_WRAP_MS
            < wire.CLOCK_WRAP_MS // 2
        ):
            return  # a repeat, or one that was overtaken
        self.status = status
        self.statuses += 1

    def _take_block(self, message: bytes) -> None:
        parsed = parse_block(message, self.first_index)
        # Until a status has set the origin the block is left, and it will come again.
        if parsed is None or self.status is None:
            return
        block, light = parsed
        index = block.first_sample + self.first_index
        if index not in self._blocks and self._plausible(index):
            self._blocks[index], self._light[index] = block, light
            self.blocks_heard += 1

    def _take_raw(self, message: bytes) -> None:
        parsed = parse_raw(message)
        if parsed is None:
            return
        index, codes = parsed
        if index not in self._raw and self._plausible(index):
            self._raw[index] = codes
            self._unkept_raw.append(index)
            self.raw_end_index = max(self.raw_end_index, index + codes.shape[1])
