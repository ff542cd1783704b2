"""What a link needs of whatever carries its bytes."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol


class Transport(Protocol):
    """One connection. Every method raises HeadsetError once the headset is out of reach."""

    async def read_info(self) -> bytes: ...

    async def read_challenge(self) -> bytes: ...

    async def subscribe(self, on_packet: Callable[[bytes], None]) -> None: ...

    async def write(self, command: bytes) -> None: ...


# Connects to one and the same headset, as often as it is called.
Connect = Callable[[], AbstractAsyncContextManager[Transport]]
# From a serial number to that headset's key, if this computer has it.
FindKey = Callable[[str], bytes | None]
