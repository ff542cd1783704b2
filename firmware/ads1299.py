"""The ADS1299 at register level: two channels against SRB1, gain 24, 500 samples a second."""

import time

from micropython import const

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import SPI, Pin

_RESET = const(0x06)
_START = const(0x08)
_RDATAC = const(0x10)
_SDATAC = const(0x11)
_RREG = const(0x20)
_WREG = const(0x40)

_ID = const(0x00)
_CONFIG1 = const(0x01)
_CONFIG2 = const(0x02)
_CONFIG3 = const(0x03)
_LOFF = const(0x04)
_CH1SET = const(0x05)
_BIAS_SENSP = const(0x0D)
_BIAS_SENSN = const(0x0E)
_LOFF_SENSP = const(0x0F)
_LOFF_SENSN = const(0x10)
_MISC1 = const(0x15)

_CHANNELS_BY_ID = {0x1C: 4, 0x1D: 6, 0x1E: 8}
_ELECTRODE_GAIN_24 = const(0x60)
_OFF_AND_SHORTED = const(0x81)
_SETTINGS = (
    (_CONFIG1, 0x95),  # 500 samples a second
    (_CONFIG2, 0xC0),  # no test signal
    (_CONFIG3, 0xEC),  # internal reference, bias drive on
    (_LOFF, 0x02),  # 6 nA at 31.25 Hz; the microampere settings are not for people
    (_BIAS_SENSP, 0x03),
    (_BIAS_SENSN, 0x03),
    (_LOFF_SENSP, 0x00),
    (_LOFF_SENSN, 0x00),
    (_MISC1, 0x20),  # SRB1 is every channel's reference
)
# (LOFF_SENSP, LOFF_SENSN) for each of wire.ELECTRODES.
_EXCITATIONS = ((1, 0), (2, 0), (0, 1))

# The data sheet's waits, with room for a slow clock.
_POWER_UP_MS = const(150)  # 2^18 clocks
_RESET_US = const(20)  # 18 clocks
_DECODE_US = const(3)  # 4 clocks
_REFERENCE_MS = const(160)

STATUS_BYTES = const(3)


class ConverterError(Exception):
    """args[0] is one of the wire format's faults."""


class Ads1299:
    def __init__(self, bus: "SPI", select: "Pin") -> None:
        self._bus = bus
        self._select = select
        self._streaming = False
        # Channels past the second are off, so a read can end before them.
        self.frame = bytearray(STATUS_BYTES + wire.FRAME_BYTES)

    def start(self) -> None:
        """Power up, configure and start converting."""
        time.sleep_ms(_POWER_UP_MS)
        self._transfer(_RESET)
        time.sleep_us(_RESET_US)
        self._transfer(_SDATAC)
        channels = _CHANNELS_BY_ID.get(self._read(_ID) & 0x1F)
        if channels is None:
            raise ConverterError(wire.NO_CONVERTER)
        for address, value in _SETTINGS:
            self._write(address, value)
        for channel in range(channels):
            used = channel < len(wire.CHANNELS)
            self._write(_CH1SET + channel, _ELECTRODE_GAIN_24 if used else _OFF_AND_SHORTED)
        time.sleep_ms(_REFERENCE_MS)
        self._transfer(_START)
        self._stream()

    def excite(self, electrode: "int | None") -> None:
        """Pass the contact current through one electrode, or none. Conversions go on."""
        positive, negative = (0, 0) if electrode is None else _EXCITATIONS[electrode]
        self._streaming = False
        self._transfer(_SDATAC)
        self._write(_LOFF_SENSP, positive)
        self._write(_LOFF_SENSN, negative)
        self._stream()

    def read_frame(self) -> bool:
        """Fill `frame` and say whether it is a sample. Safe in a hard interrupt."""
        if not self._streaming:
            return False
        self._select.value(0)
        self._bus.readinto(self.frame, 0)
        time.sleep_us(_DECODE_US)
        self._select.value(1)
        return self.frame[0] >> 4 == 0xC

    def _stream(self) -> None:
        self._transfer(_RDATAC)
        self._streaming = True

    def _read(self, address: int) -> int:
        return self._transfer(_RREG | address, 0, 0)

    def _write(self, address: int, value: int) -> None:
        # A missed write leaves the inputs shorted, which looks like a quiet person.
        self._transfer(_WREG | address, 0, value)
        read_only = 0x01 if address == _CONFIG3 else 0
        if self._read(address) & ~read_only != value:
            raise ConverterError(wire.BAD_REGISTER)

    def _transfer(self, *command: int) -> int:
        """Send one command and return the last byte that came back."""
        reply = bytearray(len(command))
        self._select.value(0)
        self._bus.write_readinto(bytes(command), reply)
        time.sleep_us(_DECODE_US)
        self._select.value(1)
        return reply[-1]
