"""Times the converter's samples against the board's crystal."""

import time

from micropython import const

from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import Board, Ticks

_MOST_TOTAL_US = const(1 << 28)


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
        timed = self._board.time_sample()
        if timed is None or timed[0] <= self._mark_index:
            return True
        index, now_us = timed
        before_us, samples = self._mark_us, index - self._mark_index
        self._mark_us, self._mark_index = now_us, index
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
