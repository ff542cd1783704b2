"""Times the converter's samples against the board's crystal."""

import time

from micropython import const

from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import Board, Ticks

_POLL_US = const(20)
# A pause this long hides when a sample came.
_DISTURBED_US = const(400)
_MOST_TOTAL_US = const(1 << 28)


def await_sample(board: "Board") -> "Ticks | None":
    """Wait for the next sample. Return when it came, or None if that is not known."""
    before_us = time.ticks_us()
    head = board.poll()
    for _ in range(2 * limits.MAX_SAMPLE_US // _POLL_US):
        polled_us = time.ticks_us()
        if board.poll() != head:
            now_us = time.ticks_us()
            return now_us if time.ticks_diff(now_us, before_us) < _DISTURBED_US else None
        before_us = polled_us
        time.sleep_us(_POLL_US)
    return None


class Clock:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self.restart(1)

    def restart(self, speed: int) -> None:
        self._speed = speed
        self._mark_us: Ticks | None = None
        self._mark_index = 0
        self._total_us = self._total_samples = 0
        self.sample_ns = 0  # the mean so far; 0 until measured

    def step(self) -> bool:
        """About once a second, measure. Return False if the clock was outside its range."""
        ring = self._board.ring
        if self._mark_us is not None and ring.head - self._mark_index < wire.RATE_HZ * self._speed:
            return True
        now_us = await_sample(self._board)
        if now_us is None:
            return True
        before_us, samples = self._mark_us, ring.head - self._mark_index
        self._mark_us, self._mark_index = now_us, ring.head
        if before_us is None:
            return True
        elapsed_us = time.ticks_diff(now_us, before_us)
        if self._total_us > _MOST_TOTAL_US:  # start again, before it becomes a large integer
            self._total_us = self._total_samples = 0
        self._total_us += elapsed_us
        self._total_samples += samples
        whole_us, rest = self._total_us // self._total_samples, self._total_us % self._total_samples
        self.sample_ns = 1000 * whole_us + 1000 * rest // self._total_samples
        return limits.MIN_SAMPLE_US <= elapsed_us * self._speed // samples < limits.MAX_SAMPLE_US
