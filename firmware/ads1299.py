"""The ADS1299 at register level: up to six leads against one reference, and two light sensors.

All are at gain 24.
"""

import time

from machine import Pin
from micropython import const

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import Board

_RESET = const(0x06)
_START = const(0x08)
_STOP = const(0x0A)
_RDATAC = const(0x10)
_SDATAC = const(0x11)
_RDATA = const(0x12)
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
_LOFF_STATP = const(0x12)
_LOFF_STATN = const(0x13)
_MISC1 = const(0x15)
_CONFIG4 = const(0x17)

_CHANNELS_BY_ID = {0x1C: 4, 0x1D: 6, 0x1E: 8}
_OFF_AND_SHORTED = const(0x81)
_SENSOR = const(0x60)
_RATES = {1: 0x95, 2: 0x94, 4: 0x93}  # CONFIG1, by speed
_REFERENCE_AND_BIAS = const(0xEC)  # CONFIG3: both are on, and internal
# SRB1 takes the place of every negative input or of none. The light sensors need their own, so a
# headset that has them wires the reference to each lead's negative input. One that has none wires
# it to SRB1 and IN1N, as the contact current may join at that pin and never reach SRB1.
_SRB1 = const(0x20)
_BOOT_SITES = const(2)  # every headset has so many leads
# By source: each lead's setting, and then these registers. The lead-off current is always 6 nA:
# the microampere settings are not for people.
_SOURCE_REGISTERS = (_CONFIG2, _LOFF, _LOFF_SENSN, _CONFIG4)
_SOURCES = {
    wire.FROM_ELECTRODES: b"\x60\xc0\x02\x00\x00",
    wire.FROM_TEST_SIGNAL: b"\x65\xd0\x02\x00\x00",
    wire.FROM_SHORT: b"\x61\xc0\x02\x00\x00",
    wire.FROM_LEAD_OFF: b"\x60\xc0\x00\x01\x02",
}

# The data sheet's waits, with room for a slow clock.
_POWER_UP_MS = const(150)  # 2^18 clocks
_RESET_US = const(20)  # 18 clocks
DECODE_US = const(3)  # 4 clocks
_REFERENCE_MS = const(160)
_SLOWEST_SAMPLE_MS = const(5)  # at the rate after a reset
_SETTLING_SAMPLES = const(4)
_LOOKS = const(5)
# A reset does not take until VCAP1 has charged, which cannot be seen. These last over 4 s.
_START_TRIES = const(28)
# A command within 4 clocks of DRDY can be lost.
_COMMAND_TRIES = const(3)


class ConverterError(Exception):
    """args[0] is one of the wire format's faults."""


class Ads1299:
    def __init__(
        self, board: "Board", site_leads: int, sensors: bool, pins: "dict[str, int]"
    ) -> None:
        self._board = board
        self._pins = pins
        self.site_leads = site_leads
        self.sensors = sensors
        self.sites = _BOOT_SITES  # in use
        self.chip_id = 0
        self.speed = 0
        self.source = wire.FROM_ELECTRODES

    def start(self) -> None:
        """Power up, configure and start converting."""
        self._board.pause()
        self._drive("start", 0)
        self._drive("pwdn", 1)
        self._drive("reset", 1)
        for left in range(_START_TRIES, 0, -1):
            time.sleep_ms(_POWER_UP_MS)
            try:
                self._set_up()
                break
            except ConverterError as error:
                if left == 1 or error.args[0] == wire.FEW_CHANNELS:
                    raise
        self.configure(1, wire.FROM_ELECTRODES, _BOOT_SITES)

    def _set_up(self) -> None:
        self._command(_SDATAC)  # after a restart of the board alone, it is still streaming
        self._command(_RESET)
        self._command(_SDATAC)
        self.chip_id = self._read(_ID)
        channels = _CHANNELS_BY_ID.get(self.chip_id & 0x1F)
        if channels is None:
            raise ConverterError(wire.NO_CONVERTER)
        sensors = wire.SENSOR_INPUTS if self.sensors else ()
        if max(wire.LEAD_INPUTS[: self.site_leads] + sensors) >= channels:
            raise ConverterError(wire.FEW_CHANNELS)
        self._write(_CONFIG3, _REFERENCE_AND_BIAS)
        self._write(_MISC1, 0 if self.sensors else _SRB1)
        for channel in range(wire.SENSOR_INPUTS[0], channels):
            self._write(_CH1SET + channel, _SENSOR if channel in sensors else _OFF_AND_SHORTED)
        time.sleep_ms(_REFERENCE_MS)
        if not self._converts():
            raise ConverterError(wire.STUCK)

    def _converts(self) -> bool:
        """The first channel is still shorted, and must show noise."""
        self._command(_START)
        time.sleep_ms(_SETTLING_SAMPLES * _SLOWEST_SAMPLE_MS)
        request, reply = bytes((_RDATA,)) + bytes(6), bytearray(7)
        codes = set()
        for _ in range(_LOOKS):
            self._board.transfer(request, reply)
            if reply[1] >> 4 == 0xC:
                codes.add(bytes(reply[4:]))
            time.sleep_ms(_SLOWEST_SAMPLE_MS)
        self._command(_STOP)
        return len(codes) > 1

    def _drive(self, name: str, level: int) -> None:
        """A pin that the wiring does not name is tied to that level."""
        number = self._pins.get(name)
        if number is not None:
            Pin(number, Pin.OUT, value=level)

    def configure(self, speed: int, source: int, sites: int) -> None:
        """Conversions go on, unless the speed changes.

        A lead that is not in use touches nothing, so it is off and does not feed the bias drive.
        """
        self._halt()
        used, fitted = wire.input_mask(sites), wire.input_mask(self.site_leads)
        for channel in wire.LEAD_INPUTS:
            if fitted >> channel & 1:
                setting = _SOURCES[source][0] if used >> channel & 1 else _OFF_AND_SHORTED
                self._write(_CH1SET + channel, setting)
        self._write(_BIAS_SENSP, used)
        # Under SRB1 some negative inputs are open, and would drive the bias to a rail.
        self._write(_BIAS_SENSN, used if self.sensors else 0)
        self._write(_LOFF_SENSP, used if source == wire.FROM_LEAD_OFF else 0)
        for address, value in zip(_SOURCE_REGISTERS, _SOURCES[source][1:]):
            self._write(address, value)
        if speed != self.speed:
            self._command(_STOP)
            self._write(_CONFIG1, _RATES[speed])
            self._command(_START)
        self.speed, self.source, self.sites = speed, source, sites
        self._stream()

    def excite(self, reference: "int | None") -> None:
        """Pass the contact current through the leads in use (0), the reference (1) or none."""
        self._halt()
        self._write(_LOFF_SENSP, wire.input_mask(self.sites) if reference == 0 else 0)
        self._write(_LOFF_SENSN, reference or 0)
        self._stream()

    def leads_off(self) -> int:
        """A bit for each of wire.ELECTRODES. The comparators are on only for FROM_LEAD_OFF."""
        self._halt()
        positive, found = self._read(_LOFF_STATP), (self._read(_LOFF_STATN) & 1) << len(wire.LEADS)
        self._stream()
        for lead in wire.lead_numbers(self.sites):
            found |= (positive >> wire.LEAD_INPUTS[lead] & 1) << lead
        return found

    def _halt(self) -> None:
        self._board.pause()
        self._command(_SDATAC)

    def _stream(self) -> None:
        self._command(_RDATAC)
        self._board.resume(self.speed)

    def _command(self, code: int) -> None:
        """Nothing shows that it was taken, so it goes twice: one DRDY cannot spoil both."""
        for _ in range(2):
            self._transfer(code)
            time.sleep_us(_RESET_US)

    def _read(self, address: int) -> int:
        """A read that was lost gives 0."""
        return self._transfer(_RREG | address, 0, 0) or self._transfer(_RREG | address, 0, 0)

    def _write(self, address: int, value: int) -> None:
        # A missed write leaves the inputs shorted, which looks like a quiet person.
        read_only = 0x01 if address == _CONFIG3 else 0
        for _ in range(_COMMAND_TRIES):
            self._transfer(_WREG | address, 0, value)
            if self._read(address) & ~read_only == value:
                return
        raise ConverterError(wire.BAD_REGISTER)

    def _transfer(self, *command: int) -> int:
        """Send one command and return the last byte that came back."""
        reply = bytearray(len(command))
        self._board.transfer(bytes(command), reply)
        return reply[-1]
