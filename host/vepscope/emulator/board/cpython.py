"""Stands in for `micropython`, `uctypes` and viper's pointers where the firmware runs on CPython.

Nothing here can show an allocation in an interrupt, or a fault in viper's machine code.
"""

import builtins
import ctypes
from typing import TypeVar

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


def install_pointers() -> None:
    vars(builtins).update(
        ptr8=lambda buffer: memoryview(buffer).cast("B"),
        ptr16=lambda buffer: memoryview(buffer).cast("B").cast("H"),
        ptr32=lambda buffer: memoryview(buffer).cast("B").cast("i"),
    )
