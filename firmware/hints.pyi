"""Names for the type checker alone: viper's pointers, tick counters, and what a board offers."""

from typing import Any, Protocol, TypeAlias

from firmware.ring import Ring

Ticks: TypeAlias = Any

class ptr8:
    def __init__(self, buffer: object) -> None: ...
    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...

class ptr16(ptr8): ...
class ptr32(ptr8): ...

class Board(Protocol):
    top_speed: int
    can_encrypt: bool
    watchdog_ms: int
    ring: Ring
    arena: bytearray | memoryview  # for the blocks
    gaps: int  # runs of samples that were lost, since boot

    def pause(self) -> None:
        """Free the bus for `transfer`. Samples are counted, and lost, until `resume`."""
    def transfer(self, sent: bytes, reply: bytearray) -> None: ...
    def resume(self, speed: int) -> None: ...
    def poll(self) -> int:
        """Bring the ring's head up to date, and return it. Flashes need this to go on."""
    def time_sample(self) -> tuple[int, Ticks] | None:
        """A recent sample's index and when it came, or None if that is not known just now."""
    def arm(self, lights: int, first: int, period: int, flashes: int, pulse_us: int) -> bool:
        """Flash from sample index `first` on. Return False if that could not be made sure."""
    def missed_flashes(self) -> int:
        """Those of the latest train that were left out, or may have come late."""
    def flashes_true(self) -> bool:
        """Whether the LED pins have shown the flashes that were armed, each on its sample."""
    def dark(self) -> None: ...
    def stop_pressed(self) -> bool:
        """Whether the button is down, or has been since the last call. So is a broken wire.

        The flashes end on a press without this being called."""
    def rest(self, duration_ms: int) -> None:
        """Between two turns of the main loop."""
    def battery_pin_mv(self) -> int: ...
    def close(self) -> None: ...
