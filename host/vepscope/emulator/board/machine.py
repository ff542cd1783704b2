"""Stands in for the Pico W's `machine`: pins, and the SPI bus that leads to the converter."""

from .world import DRDY_PIN, WORLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_drive = WORLD.drive  # bound once: binding a method allocates


def unique_id() -> bytes:
    return b"EMULATED"


class Pin:
    IN = 0
    OUT = 1
    IRQ_FALLING = 4

    def __init__(self, number: int, mode: int = IN, *, value: int = 0) -> None:
        if not 0 <= number < 30:
            raise ValueError("invalid pin")
        self.number = number
        self._mode = mode
        self.value(value)

    def value(self, level: int) -> None:
        if self._mode == Pin.OUT:
            WORLD.hardware(_drive, self.number, level)

    def irq(
        self, handler: "Callable[[Pin], None] | None", trigger: int = 0, hard: bool = False
    ) -> None:
        if handler is None:
            WORLD.on_drdy = None
        elif (self.number, trigger, hard) == (DRDY_PIN, Pin.IRQ_FALLING, True):
            WORLD.on_drdy = lambda: handler(self)
        else:
            raise NotImplementedError("only a hard interrupt on DRDY's falling edge is emulated")


class SPI:
    def __init__(
        self, bus: int, *, baudrate: int, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin
    ) -> None:
        # On the RP2040 a pin's number fixes both its bus and its role.
        for role, pin in ((0, miso), (2, sck), (3, mosi)):
            if pin.number % 4 != role or pin.number // 8 % 2 != bus:
                raise ValueError("bad SPI pin")
        self._understood = (polarity, phase) == (0, 1)
        self._byte_us = 8e6 / baudrate
        self._exchange = self._transfer

    def readinto(self, buffer: bytearray, write: int = 0) -> None:
        WORLD.hardware(self._exchange, write, buffer)

    def write_readinto(self, sent: bytes, buffer: bytearray) -> None:
        WORLD.hardware(self._exchange, sent, buffer)

    def _transfer(self, sent: "bytes | int", buffer: bytearray) -> None:
        if "spi" in WORLD.broken:
            raise OSError("the SPI bus is broken")
        data = bytes([sent]) * len(buffer) if isinstance(sent, int) else bytes(sent)
        if len(data) != len(buffer):
            raise ValueError("buffers must be the same length")
        if self._understood:
            buffer[:] = WORLD.chip.exchange(data, WORLD.now_us, self._byte_us)
        WORLD.advance(len(data) * self._byte_us)
