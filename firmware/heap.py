"""Keeps the Pico W's heap from filling with notifications.

BTstack copies to the heap each one that it cannot send at once. It does not check that it got the
memory, and never frees those that still wait when a link ends. Only a restart gets them back.
"""

import gc

from micropython import const

_NOTIFICATION_BYTES = const(52)  # at most, besides its data
_RESERVE_BYTES = const(16_000)
# With less room than this above the reserve, collections would come too often.
_LEAST_ROOM_BYTES = const(8000)
# What one more link may need: the reserve, the room, and a queue of data and statuses.
_LINK_BYTES = const(48_000)
_WORTH_A_RESTART_BYTES = const(10_000)


def _free_bytes() -> int:
    gc.collect()
    return gc.mem_free()


class Heap:
    def __init__(self) -> None:
        self._first_bytes = _free_bytes()
        self._room_bytes = 0
        self.leaked = False  # enough to restart at a quiet moment
        self.spent = False  # too much for another link

    def has_room(self, size: int) -> bool:
        """For a notification. Looking is slow, so until the next look all count as queued."""
        self._room_bytes -= size + _NOTIFICATION_BYTES
        if self._room_bytes >= 0:
            return True
        room = gc.mem_free() - _RESERVE_BYTES
        if room < _LEAST_ROOM_BYTES:
            room = _free_bytes() - _RESERVE_BYTES
        self._room_bytes = room if room >= _LEAST_ROOM_BYTES else 0
        return self._room_bytes > 0

    def take_stock(self) -> None:
        """After a link has ended."""
        free_bytes = _free_bytes()
        self.leaked = self._first_bytes - free_bytes > _WORTH_A_RESTART_BYTES
        self.spent = free_bytes < _LINK_BYTES
