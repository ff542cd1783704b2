"""Stands in for `machine`, and refuses what the board's own port does."""

from . import costs
from .world import WORLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_CIRCUIT = WORLD.circuit
_IS_PICO = WORLD.port == "pico-w"
_ESP32_MISSING = (20, 24, 28, 29, 30, 31)
_ESP32_FIRST_INPUT_ONLY = 34
_PICO_ADC_PINS, _ESP32_ADC_PINS = range(26, 30), range(32, 40)
_PICO_LONGEST_WATCHDOG_MS, _ESP32_SHORTEST_WATCHDOG_MS = 8388, 1000
_IDLE_US = 10_000


def unique_id() -> bytes:
    return str(WORLD.settings["unique_id"]).encode()


def _reset(_first: None, _second: None) -> None:
    _CIRCUIT.release()
    WORLD.ask("reset")  # the rig ends this process and starts another


def reset() -> None:
    WORLD.hardware(_reset, None, None)


def _drive(pin: int, level: int) -> None:
    _CIRCUIT.drive("gpio", pin, level, WORLD.now_us)


def _connect(pin: int, function: str) -> None:
    _CIRCUIT.connect(pin, function)


def _level(pin: int, _: None) -> int:
    return _CIRCUIT.level(pin)


class Pin:
    IN, OUT = (0, 1) if _IS_PICO else (1, 3)
    PULL_UP = 1 if _IS_PICO else 2
    IRQ_FALLING, IRQ_RISING = (4, 8) if _IS_PICO else (2, 1)
    if _IS_PICO:
        ALT, ALT_PIO0 = 3, 6

    def __init__(self, number: "Any", mode: int = -1, pull: int = -1, **options: "Any") -> None:
        if _IS_PICO and number == "WL_GPIO1" and mode == Pin.OUT:  # a pin of the radio's chip
            WORLD.tell("setting", "steady_regulator", bool(options["value"]))
            return
        if not 0 <= number < (30 if _IS_PICO else 40) or (
            not _IS_PICO and number in _ESP32_MISSING
        ):
            raise ValueError("invalid pin")
        self.number: int = number
        if mode != -1:
            self.init(mode, pull, **options)

    def init(
        self,
        mode: int,
        pull: "int | None" = -1,
        *,
        value: "int | None" = None,
        alt: int = -1,
        hold: "bool | None" = None,
    ) -> None:
        if hold is not None:
            if _IS_PICO:
                raise TypeError("extra keyword arguments given")
            (_CIRCUIT.held.add if hold else _CIRCUIT.held.discard)(self.number)
        if not _IS_PICO and mode == Pin.OUT and self.number >= _ESP32_FIRST_INPUT_ONLY:
            raise ValueError("pin can only be input")
        if value is not None:
            self.value(value)
        function = (
            "gpio" if mode == Pin.OUT else "" if mode == Pin.IN else "pio0" if alt == 6 else "other"
        )
        WORLD.hardware(_connect, self.number, function)

    def value(self, level: "int | None" = None) -> "Any":
        return WORLD.hardware(_level if level is None else _drive, self.number, level)

    def irq(
        self, handler: "Callable[[Pin], None] | None", trigger: int = 0, **options: bool
    ) -> None:
        if options and not _IS_PICO:
            raise TypeError("extra keyword arguments given")
        watched = {_CIRCUIT.pins["drdy"]: Pin.IRQ_FALLING, _CIRCUIT.pins["stop"]: Pin.IRQ_RISING}
        if handler is None:
            _CIRCUIT.handlers.pop(self.number, None)
        elif watched.get(self.number) == trigger and not options:
            _CIRCUIT.handlers[self.number] = handler, self
        else:
            raise NotImplementedError("only scheduled handlers on DRDY and the button are emulated")


def _transfer(bus: "SoftSPI", buffers: "list[Any]") -> None:
    sent, buffer = buffers
    if "bus" in WORLD.broken:
        raise OSError("the SPI driver has failed")
    data = bytes([sent]) * len(buffer) if isinstance(sent, int) else bytes(sent)
    if len(data) != len(buffer):
        raise ValueError("buffers must be the same length")
    WORLD.advance(costs.TRANSFER_US, True)
    if "late transfer" in WORLD.broken:  # just once, so that SCLK falls 10 ns after DRDY
        WORLD.broken.remove("late transfer")
        WORLD.hold(_CIRCUIT.next_edge_us() - WORLD.now_us - 2 * bus.byte_us + 0.01)
    clocked = _CIRCUIT.functions.get(_CIRCUIT.pins["sclk"]) == bus.function
    buffer[:] = _CIRCUIT.exchange(data, bus.byte_us) if bus.wired and clocked else bytes(len(data))
    _CIRCUIT.drive("gpio", _CIRCUIT.pins["din"], data[-1] & 1, WORLD.now_us)
    duration_us, until_edge_us = len(data) * bus.byte_us, _CIRCUIT.next_edge_us() - WORLD.now_us
    if until_edge_us < duration_us:
        # The next sample takes the frame's place, and SCLK's next fall ends its DRDY at once.
        bit_us = bus.byte_us / 8
        WORLD.drdy_low_us = bit_us - until_edge_us % bit_us
        if isinstance(sent, int):
            kept = int(until_edge_us / bus.byte_us)
            buffer[kept:] = buffer[: len(buffer) - kept]
    WORLD.advance(duration_us)
    if (
        bus.function == "spi" and len(data) > 4
    ):  # it waits for the end with the interpreter unlocked
        WORLD.let_radio_in()


class SoftSPI:
    function = "gpio"

    def __init__(
        self, baudrate: int, *, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin
    ) -> None:
        wires = [_CIRCUIT.pins[name] for name in ("sclk", "din", "dout")]
        self.wired = (polarity, phase) == (0, 1) and [sck.number, mosi.number, miso.number] == wires
        self.byte_us = 8e6 / baudrate
        self._buffers: list[Any] = [None, None]  # made once, as a caller may not allocate
        for pin in (sck, mosi):
            _CIRCUIT.connect(pin.number, self.function)

    def readinto(self, buffer: bytearray, write: int = 0) -> None:
        self.write_readinto(write, buffer)

    def write_readinto(self, sent: "bytes | int", buffer: bytearray) -> None:
        self._buffers[0] = sent
        self._buffers[1] = buffer
        WORLD.hardware(_transfer, self, self._buffers)


def _read_adc(adc: "ADC", steps: int) -> int:
    """In so many steps of its range."""
    pin_mv = _CIRCUIT.battery_mv / _CIRCUIT.battery_divider * adc.wired
    return int(min(pin_mv / adc.top_mv, 1) * steps)


class ADC:
    if not _IS_PICO:
        ATTN_11DB = 3

    def __init__(self, pin: Pin, **options: int) -> None:
        if options and _IS_PICO:
            raise TypeError("function doesn't take keyword arguments")
        if pin.number not in (_PICO_ADC_PINS if _IS_PICO else _ESP32_ADC_PINS):
            raise ValueError("Pin doesn't have ADC capabilities")
        self.wired = pin.number == _CIRCUIT.pins["battery"]
        self.top_mv = 3300 if _IS_PICO else 2450 if options.get("atten") == 3 else 950

    if _IS_PICO:

        def read_u16(self) -> int:
            return int(WORLD.hardware(_read_adc, self, 65535))

    else:

        def read_uv(self) -> int:
            return int(WORLD.hardware(_read_adc, self, 1000 * self.top_mv))


def _feed(timeout_ms: int, _: None) -> None:
    WORLD.watchdog_us = WORLD.now_us + 1000 * timeout_ms


class WDT:
    """Once started, it cannot be stopped."""

    def __init__(self, *, timeout: int = 5000) -> None:
        if (
            timeout > _PICO_LONGEST_WATCHDOG_MS
            if _IS_PICO
            else timeout < _ESP32_SHORTEST_WATCHDOG_MS
        ):
            raise ValueError("timeout out of range")
        self._timeout_ms = timeout
        self.feed()

    def feed(self) -> None:
        WORLD.hardware(_feed, self._timeout_ms, None)


if not _IS_PICO:

    class SPI(SoftSPI):
        function = "spi"

        def __init__(self, bus: int, baudrate: int, **wiring: "Any") -> None:
            if bus not in (1, 2):
                raise ValueError("no such SPI bus")
            super().__init__(baudrate, **wiring)

    def freq(hz: int) -> None:
        if hz not in (20_000_000, 40_000_000, 80_000_000, 160_000_000, 240_000_000):
            raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz, 160MHz or 240MHz")
        WORLD.tell("setting", "processor_hz", hz)

    def idle() -> None:
        """A board's returns at once. Here one call stands for a whole rest's worth of them."""
        WORLD.hardware(WORLD.rest, _IDLE_US, 0)
