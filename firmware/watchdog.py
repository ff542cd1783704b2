"""Restarts a board whose main loop has stopped."""

from machine import WDT
from micropython import const

# A write to flash memory may erase two sectors, and each can take 400 ms.
_WRITING_MS = const(3000)


class Watchdog:
    def __init__(self, timeout_ms: int) -> None:
        self._timeout_ms = timeout_ms
        self._timer: WDT | None = None

    def feed(self, connected: bool) -> None:
        """It starts with the first client: it cannot be stopped, and would cut a deploy short."""
        if self._timer:
            self._timer.feed()
        elif connected:
            self._timer = WDT(timeout=self._timeout_ms)

    def allow_writing(self, writing: bool) -> None:
        if self._timer:
            self._timer = WDT(timeout=_WRITING_MS if writing else self._timeout_ms)
