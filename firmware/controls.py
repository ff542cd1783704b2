"""The stop button and the battery: either can forbid flashes."""

from micropython import const

from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.hints import Board

# The battery sags under each flash, so its reading is smoothed over so many steps.
_SMOOTHING = const(8)
# Once low, it must recover by this much: a resting cell always does a little.
_RECOVERY_MV = const(150)


class Controls:
    def __init__(self, board: "Board", config: "dict[str, Any]") -> None:
        self._board = board
        self._divider_percent = int(100 * config["battery_divider"])
        self._low_mv: int = config["low_battery_mv"]
        self._down = False
        self._locked_ms = 0
        self.presses = 0
        self.battery_mv = self._read_battery_mv()
        self.battery_low = False

    def step(self, elapsed_ms: int) -> None:
        down = self._board.stop_pressed()
        if down and not self._down:
            self.presses = (self.presses + 1) & 0xFF
        self._down = down
        self._locked_ms = limits.STOP_LOCK_MS if down else max(self._locked_ms - elapsed_ms, 0)
        self.battery_mv += (
            self._read_battery_mv() - self.battery_mv + _SMOOTHING // 2
        ) // _SMOOTHING
        self.battery_low = self.battery_mv < self._low_mv + _RECOVERY_MV * self.battery_low

    def verdict(self) -> int:
        if self._locked_ms:
            return wire.STOP_PRESSED
        return wire.BATTERY_LOW if self.battery_low else wire.ACCEPTED

    def flags(self) -> int:
        return (wire.STOP_LOCKED if self._locked_ms else 0) | wire.LOW_BATTERY * self.battery_low

    def _read_battery_mv(self) -> int:
        return self._board.battery_pin_mv() * self._divider_percent // 100
