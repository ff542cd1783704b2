"""Stands in for `micropython`, `uctypes` and viper's pointers where the firmware runs on CPython.

Nothing here can show an allocation in an interrupt, or a fault in viper's machine code.
"""

import builtins
import ctypes
from collections.abc import Callable
from typing import Any, TypeVar

_T = TypeVar("_T")


def const(value: _T) -> _T:
    return value


viper = const


def heap_lock() -> None:
    """CPython's heap cannot be locked."""


heap_unlock = heap_lock


def mem_current() -> int:
    return 0


def addressof(buffer: "bytearray | memoryview") -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


def _pointer(code: str, kind: Any) -> Callable[[Any], Any]:
    """Like viper's, it takes a buffer or an address."""
    unbounded = kind * (1 << 20)
    return lambda target: (
        unbounded.from_address(target)
        if isinstance(target, int)
        else memoryview(target).cast("B").cast(code)  # type: ignore[call-overload]
    )


def install_pointers() -> None:
    vars(builtins).update(
        ptr8=_pointer("B", ctypes.c_uint8),
        ptr16=_pointer("H", ctypes.c_uint16),
        ptr32=_pointer("i", ctypes.c_int32),
    )
