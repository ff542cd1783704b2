"""What a conversation needs of whatever carries its bytes."""

from collections.abc import Callable
from typing import Protocol


class Transport(Protocol):
    """Every method raises HeadsetError once the headset is out of reach."""

    async def read_info(self) -> bytes: ...

    async def subscribe(self, on_packet: Callable[[bytes], None]) -> None: ...

    async def write(self, command: bytes) -> None: ...
