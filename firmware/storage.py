"""What outlasts a restart and a deploy: the flashes spent, and the contact currents.

Each file starts with its version. A write stalls the processor, so none is made within a train.
"""

import struct

from micropython import const

from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.watchdog import Watchdog

_VERSION = const(1)
_FLASHES = "flashes.bin"
_FLASHES_FORMAT = "<BI"
_CURRENTS = "currents.bin"
_CURRENTS_HEAD = "<BI"
_CURRENTS_VERSION = const(2)


def read(name: str) -> "bytes | None":
    try:
        with open(name, "rb") as file:
            return file.read()
    except OSError:
        return None


class Storage:
    def __init__(self, watchdog: "Watchdog", series_ohm: int) -> None:
        self._watchdog = watchdog
        # Currents that were measured through other resistors do not count.
        self._currents_head = struct.pack(_CURRENTS_HEAD, _CURRENTS_VERSION, series_ohm)

    def spent_ms(self) -> int:
        """A file that cannot be understood counts as all of them."""
        data = read(_FLASHES)
        if data is None:
            return 0
        if len(data) != struct.calcsize(_FLASHES_FORMAT) or data[0] != _VERSION:
            return limits.MAX_FLICKER_MS
        return min(int(struct.unpack(_FLASHES_FORMAT, data)[1]), limits.MAX_FLICKER_MS)

    def keep_spent(self, spent_ms: int) -> bool:
        return self._write(_FLASHES, struct.pack(_FLASHES_FORMAT, _VERSION, spent_ms))

    def currents(self) -> bytes:
        data, head = read(_CURRENTS) or b"", self._currents_head
        if data.startswith(b"\1"):  # that version had no S3 and S4
            data = head[:1] + data[1 : len(head) + 2] + bytes(2) + data[len(head) + 2 :]
        whole = data.startswith(head) and len(data) == len(head) + len(wire.ELECTRODES)
        return data[len(head) :] if whole else bytes(len(wire.ELECTRODES))

    def keep_currents(self, currents: bytes) -> bool:
        return self._write(_CURRENTS, self._currents_head + currents)

    def _write(self, name: str, data: bytes) -> bool:
        self._watchdog.allow_writing(True)
        try:
            with open(name, "wb") as file:
                file.write(data)
        except OSError:
            return False
        finally:
            self._watchdog.allow_writing(False)
        return True
