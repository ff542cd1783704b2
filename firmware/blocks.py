"""Finished blocks, kept until the host acknowledges them. All memory is taken at boot."""

from micropython import const

from shared_protocol import limits, wire

_SLOTS = const(16)
MAX_BLOCK_BYTES = wire.BLOCK_HEAD_BYTES + limits.MAX_PERIOD_SAMPLES * wire.SUM_BYTES


class Block:
    def __init__(self) -> None:
        self.data = bytearray(MAX_BLOCK_BYTES)
        self.sums = memoryview(self.data)[wire.BLOCK_HEAD_BYTES :]
        self.size = 0
        self.index = 0
        self.number = 0
        self.sent_ms: int | None = None


class BlockQueue:
    def __init__(self) -> None:
        self._blocks = [Block() for _ in range(_SLOTS)]
        self._first = 0
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def peek(self, position: int) -> Block:
        """Return a waiting block; 0 is the oldest."""
        return self._blocks[(self._first + position) % _SLOTS]

    def spare(self) -> "Block | None":
        """Return the block to fill next, or None when all are waiting."""
        return self.peek(self._count) if self._count < _SLOTS else None

    def push(self, index: int, size: int) -> None:
        """Queue the block that `spare` gave."""
        block = self.peek(self._count)
        block.index = index
        block.size = size
        block.number = (self._first + self._count) % wire.NUMBERS
        block.sent_ms = None
        self._count += 1

    def release(self, wanted_index: int) -> None:
        """Free the blocks that start before the first one the host still wants."""
        while self._count and self.peek(0).index < wanted_index:
            self._first = (self._first + 1) % wire.NUMBERS
            self._count -= 1
