"""An asyncio loop on a virtual clock: when every task waits, time jumps to the next timer."""

import asyncio
import selectors
import time

_CATCH_UP_S = 0.2


class _SkippingSelector(selectors.SelectSelector):
    now_s = 0.0
    pace: float | None = None
    _due_s = 0.0  # on the wall clock

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            return super().select(None)
        self.now_s += timeout
        if timeout and self.pace:
            self._due_s = max(self._due_s + timeout / self.pace, time.monotonic() - _CATCH_UP_S)
            time.sleep(max(self._due_s - time.monotonic(), 0))
        return super().select(0) if timeout else []


class VirtualLoop(asyncio.SelectorEventLoop):
    """With a `pace`, it goes no faster than so many times real time, for someone to watch."""

    def __init__(self, pace: float | None = None) -> None:
        self._skipper = _SkippingSelector()
        self._skipper.pace = pace
        super().__init__(self._skipper)

    def time(self) -> float:
        return self._skipper.now_s

    def spend(self, duration_s: float) -> None:
        """Work that keeps every task waiting for so long."""
        self._skipper.now_s += duration_s
