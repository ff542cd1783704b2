"""The GATT service: advertises, queues what the one client writes, and notifies it."""

import os
import struct
from binascii import hexlify

import bluetooth
from micropython import const

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.heap import Heap

_IRQ_CONNECT = const(1)
_IRQ_DISCONNECT = const(2)
_IRQ_WRITE = const(3)
_IRQ_MTU = const(21)
_IRQ_ENCRYPTION = const(28)
_IO_NONE = const(3)

_FLAG_READ = const(0x02)
_FLAG_WRITE = const(0x08)
_FLAG_NOTIFY = const(0x10)

_ADVERTISE_US = const(100_000)
_GENERAL_DISCOVERY = b"\x02\x01\x06"
_SERVICE_LIST = b"\x11\x07"
_NAME = b"\x09\x09"

_DEFAULT_MTU = const(23)
_MAX_MTU = const(247)
_ATT_HEAD_BYTES = const(3)
MAX_PACKET_BYTES = const(_MAX_MTU - _ATT_HEAD_BYTES)
_MAX_COMMANDS = const(8)


class Gatt:
    def __init__(self, radio: bluetooth.BLE, serial: bytes, can_encrypt: bool) -> None:
        self._radio: Any = radio  # the published stubs have gatts_notify wrong
        self._serial = serial
        self._can_encrypt = can_encrypt
        self._connection: int | None = None
        self._dropping = False
        self._command_handle = self._data_handle = self._challenge_handle = 0
        self._info_handle = 0
        self._info: tuple[int | bytes, ...] = ()
        self.heap: Heap | None = None  # where the stack queues on it
        self._commands: list[bytes] = []
        self.packet_bytes = _DEFAULT_MTU - _ATT_HEAD_BYTES
        self.encrypted = False
        self.disconnections = 0
        self.error: BaseException | None = None

    def open(self, facts: "tuple[int, ...]") -> None:
        """`facts` are those of wire.Info between the version and the serial number."""
        radio = self._radio
        radio.config(mtu=_MAX_MTU, gap_name=hexlify(self._serial))
        if self._can_encrypt:
            # No bonding: storing one would write to flash memory, which stalls the sampling.
            radio.config(le_secure=True, bond=False, mitm=False, io=_IO_NONE)
        radio.irq(self._event)
        characteristics = (
            (bluetooth.UUID(wire.INFO_UUID), _FLAG_READ),
            (bluetooth.UUID(wire.COMMAND_UUID), _FLAG_WRITE),
            (bluetooth.UUID(wire.DATA_UUID), _FLAG_NOTIFY),
            (bluetooth.UUID(wire.CHALLENGE_UUID), _FLAG_READ),
        )
        service = (bluetooth.UUID(wire.SERVICE_UUID), characteristics)
        (handles,) = radio.gatts_register_services((service,))
        self._info_handle, self._command_handle, self._data_handle, self._challenge_handle = handles
        self._info = (wire.VERSION,) + facts + (self._serial, os.urandom(4))

    def show_currents(self, currents: bytes) -> None:
        """The last field of wire.Info, and the only one that can change."""
        fields = self._info + (currents,)
        self._radio.gatts_write(self._info_handle, struct.pack(wire.INFO_FORMAT, *fields))

    def close(self) -> None:
        self._radio.active(False)

    def advertise(self) -> None:
        service: Any = bluetooth.UUID(wire.SERVICE_UUID)  # a buffer, which the stubs omit
        data = _GENERAL_DISCOVERY + _SERVICE_LIST + bytes(service) + _NAME + hexlify(self._serial)
        self._radio.gap_advertise(_ADVERTISE_US, data)

    def connected(self) -> bool:
        return self._connection is not None

    def show_challenge(self, value: bytes) -> None:
        self._radio.gatts_write(self._challenge_handle, value)

    def encrypt(self) -> None:
        if self._can_encrypt and not self.encrypted:
            self._ask(self._radio.gap_pair)

    def drop(self) -> None:
        if not self._dropping:
            self._dropping = self._ask(self._radio.gap_disconnect)

    def take_command(self) -> "bytes | None":
        return self._commands.pop(0) if self._commands else None

    def notify(self, packet: memoryview) -> bool:
        """Send a packet, and say whether the stack took it."""
        connection = self._connection
        if connection is None or self._dropping:
            return False
        if self.heap and not self.heap.has_room(len(packet)):
            self.drop()
            return False
        try:
            self._radio.gatts_notify(connection, self._data_handle, packet)
        except OSError:  # its buffers are full, or the host has just gone
            return False
        return True

    def _ask(self, request: "Any") -> bool:
        connection = self._connection
        if connection is None:
            return False
        try:
            request(connection)
        except OSError:  # the client has just gone
            return False
        return True

    def _event(self, event: int, data: "tuple[int, ...]") -> None:
        try:
            if event == _IRQ_CONNECT:
                self._connection = data[0]
                self._dropping = False
            elif event == _IRQ_DISCONNECT:
                self._connection = None
                self.packet_bytes = _DEFAULT_MTU - _ATT_HEAD_BYTES
                self.encrypted = False
                self.disconnections += 1
            elif event == _IRQ_MTU:
                self.packet_bytes = min(data[1], _MAX_MTU) - _ATT_HEAD_BYTES
            elif event == _IRQ_ENCRYPTION:
                self.encrypted = bool(data[1])
            elif event == _IRQ_WRITE and data[1] == self._command_handle:
                # Read it now: the next write would replace it.
                command = self._radio.gatts_read(self._command_handle)
                if len(self._commands) < _MAX_COMMANDS:
                    self._commands.append(command)
                else:
                    self._commands[-1] = b""  # perhaps a stop was lost; a bad command stops too
        except BaseException as error:
            self.error = error  # the stack would print it and carry on
