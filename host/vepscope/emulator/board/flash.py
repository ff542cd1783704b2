"""Stands in for `open`: a write stalls the processor, and the rig keeps it over a restart."""

import builtins
from binascii import hexlify, unhexlify

from .world import WORLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STALL_US = 80_000
_ENOSPC = 28
_open = open


class _Writing:
    """As in littlefs, nothing changes until the file is closed."""

    def __init__(self, name: str) -> None:
        self._name, self._data = name, b""

    def __enter__(self) -> "_Writing":
        return self

    def write(self, data: bytes) -> None:
        if "flash" in WORLD.broken:
            raise OSError(_ENOSPC)
        self._data += data

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            WORLD.hardware(_commit, self._name, self._data)


def _commit(name: str, data: bytes) -> None:
    WORLD.hold(_STALL_US)
    _put(name, data)
    WORLD.tell("stored", name, hexlify(data).decode())


def _put(name: str, data: bytes) -> None:
    with _open(name, "wb") as file:
        file.write(data)


def _open_on_board(name: str, mode: str = "r") -> "Any":
    return _Writing(name) if mode == "wb" else _open(name, mode)


def install() -> None:
    for name, data in WORLD.settings["stored"].items():
        _put(name, unhexlify(data))
    builtins.open = _open_on_board  # type: ignore[assignment]
