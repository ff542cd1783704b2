"""The main loop's chores: the watchdog, what is kept over a restart, and when to make one."""

import time

from micropython import const

from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.controls import Controls
    from firmware.gatt import Gatt
    from firmware.safety import FlashGuard
    from firmware.watchdog import Watchdog

# The button also reads as pressed while the supply falls, which does not last so many steps.
_PRESS_STEPS = const(20)


class Upkeep:
    def __init__(
        self, watchdog: "Watchdog", gatt: "Gatt", guard: "FlashGuard", controls: "Controls"
    ) -> None:
        self._watchdog = watchdog
        self._gatt = gatt
        self._guard = guard
        self._controls = controls
        self._stopped_steps = _PRESS_STEPS  # one that is open from boot was not pressed
        self._disconnections = 0
        self._used_ms = time.ticks_ms()

    def step(self) -> bool:
        """Return False when the board should restart."""
        gatt, heap = self._gatt, self._gatt.heap
        connected, stopped = gatt.connected(), self._controls.verdict() == wire.STOP_PRESSED
        self._watchdog.feed(connected)
        self._stopped_steps = self._stopped_steps + 1 if stopped else 0
        if self._stopped_steps == _PRESS_STEPS:
            self._guard.keep_stop()
        if connected or stopped:
            self._used_ms = time.ticks_ms()
        else:
            self._guard.tidy()
        if heap is None:
            return True
        if self._disconnections != gatt.disconnections:
            self._disconnections = gatt.disconnections
            heap.take_stock()
        unused_ms = time.ticks_diff(time.ticks_ms(), self._used_ms)
        return not (heap.spent or (heap.leaked and unused_ms > limits.EXAM_GAP_MS))
