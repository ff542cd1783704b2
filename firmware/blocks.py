"""Finished blocks, kept until the host acknowledges them. All memory is taken at boot."""

from micropython import const

from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import Ticks

_SLOTS = const(16)


def arena_bytes(top_speed: int) -> int:
    """Room for two of the longest steady blocks.

    Below 2000 samples a second, the longest windows of three or four sites would need more.
    """
    points = wire.MOST_THINNED_SAMPLES * top_speed // wire.THIN_STEP + 1
    phases, sensed = limits.MAX_PERIOD_SAMPLES * top_speed, wire.SENSED_SAMPLES * top_speed
    return 2 * (wire.block_bytes(wire.MOST_SITES, phases, points, sensed) + wire.CRC_BYTES)


class Block:
    def __init__(self) -> None:
        self.start = 0  # in the arena
        self.size = 0  # of its room there
        self.length = 0  # of its message
        self.rows = 0  # at the message's end; 0 once it is ready to send
        self.sites = 0
        self.index = 0
        self.number = 0
        self.sent = 0  # bytes
        self.sent_ms: Ticks = 0  # when the last of them went
        self.patched = False  # a part of it had to be sent again


class BlockQueue:
    """Blocks lie one after another in an arena, and start again at its beginning."""

    def __init__(self, arena: "bytearray | memoryview") -> None:
        self.arena = arena
        self._blocks = [Block() for _ in range(_SLOTS)]
        self._first = 0
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def peek(self, position: int) -> Block:
        """Return a waiting block; 0 is the oldest."""
        return self._blocks[(self._first + position) % _SLOTS]

    def find(self, number: int) -> "Block | None":
        """Return the waiting block that has this number."""
        position = (number - self._first) % wire.NUMBERS
        return self.peek(position) if position < self._count else None

    def spare(self, size: int) -> "Block | None":
        """Return the block to fill next, or None when there is no room for one."""
        start = 0
        if self._count:
            oldest, newest = self.peek(0), self.peek(self._count - 1)
            start = newest.start + newest.size
            if newest.start >= oldest.start and start + size > len(self.arena):
                start = 0
            if self._count == _SLOTS or start <= oldest.start < start + size:
                return None
        block = self.peek(self._count)
        block.start = start
        block.size = size
        return block

    def push(self, index: int) -> None:
        """Queue the block that `spare` gave."""
        block = self.peek(self._count)
        block.index = index
        block.number = (self._first + self._count) % wire.NUMBERS
        block.sent = 0
        block.patched = False
        self._count += 1

    def release(self, wanted_index: int) -> None:
        """Free the blocks that start before the first one the host still wants."""
        while self._count and self.peek(0).index < wanted_index:
            self._first = (self._first + 1) % wire.NUMBERS
            self._count -= 1
