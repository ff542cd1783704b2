"""Stands in for either port's `bluetooth`. The rig mirrors each call on a real GATT server."""

from binascii import hexlify, unhexlify

from . import costs
from .world import WORLD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_IRQ_CONNECT, _IRQ_DISCONNECT, _IRQ_WRITE, _IRQ_MTU, _IRQ_ENCRYPTION = 1, 2, 3, 21, 28
_ENOMEM, _ENODEV, _ENOTCONN = 12, 19, 107
_CAN_PAIR = WORLD.port == "esp32"
_SETTINGS = ("mtu", "gap_name") + (("le_secure", "bond", "mitm", "io") if _CAN_PAIR else ())
_WRITE_BYTES = 20
_ADVERTISEMENT_BYTES = 31
# Before a waiting notification's data: m_tracked_calloc's links, and modbluetooth_btstack.c's head.
_PENDING_BYTES = 8 + 24
_HEAP_BLOCK_BYTES = 16
_HARD_FAULT_US = float("inf")


def UUID(text: str) -> bytes:
    """Like the real class, this is a buffer of the UUID's bytes, lowest first."""
    return bytes(reversed(unhexlify(text.replace("-", ""))))


def _hex(data: "bytes | memoryview") -> str:
    return hexlify(data).decode()


class BLE:
    def __init__(self) -> None:
        self._active = False
        self._handler: Callable[[int, tuple[Any, ...]], None] | None = None
        self._values: dict[int, bytes] = {}
        self._connection: int | None = None
        self._pending: list[int] = []  # the heap that each waiting notification takes
        self._notifier = self._notify  # bound once: binding a method allocates
        WORLD.on_radio = self._receive

    def active(self, on: bool) -> None:
        self._active = on
        if on:
            WORLD.tell("setting", "held_at_radio_start", WORLD.held_bytes())
        else:
            WORLD.tell("radio_off")

    def config(self, **settings: "Any") -> None:
        if any(name not in _SETTINGS for name in settings):
            raise ValueError("unknown config param")
        if "mtu" in settings:
            self._tell("mtu", settings["mtu"])

    def gap_disconnect(self, connection: int) -> bool:
        if connection == self._connection:
            self._tell("drop")
        return connection == self._connection

    if _CAN_PAIR:

        def gap_pair(self, connection: int) -> None:
            if connection != self._connection:
                raise OSError(_ENOTCONN)
            self._tell("pair")

    def irq(self, handler: "Callable[[int, tuple[Any, ...]], None]") -> None:
        self._handler = handler

    def gatts_register_services(self, services: "Any") -> "tuple[tuple[int, ...], ...]":
        handles = []
        for uuid, characteristics in services:
            described = []
            for characteristic, flags in characteristics:
                handle = 9 + 2 * len(self._values)
                self._values[handle] = b""
                described.append((handle, _hex(characteristic), flags))
            self._tell("service", _hex(uuid), described)
            handles.append(tuple(entry[0] for entry in described))
        return tuple(handles)

    def gatts_read(self, handle: int) -> bytes:
        return self._values[handle]

    def gatts_write(self, handle: int, data: bytes) -> None:
        self._values[handle] = bytes(data)
        self._tell("value", handle, _hex(data))

    def gatts_notify(self, connection: int, handle: int, data: memoryview) -> None:
        if "radio" in WORLD.broken:
            raise RuntimeError("the radio is broken")
        if connection != self._connection:
            raise OSError(_ENOTCONN)
        WORLD.hardware(self._notifier, handle, data)

    def _notify(self, handle: int, data: memoryview) -> None:
        """NimBLE has a few buffers, and refuses when they are full. BTstack takes the heap."""
        WORLD.advance(costs.PACKET_US, True)
        WORLD.hold(costs.NOTIFICATION_US[WORLD.busy])
        if _CAN_PAIR and not WORLD.free_buffers:
            raise OSError(_ENOMEM)
        if not _CAN_PAIR:
            self._free_sent()
            size = -(-(_PENDING_BYTES + len(data)) // _HEAP_BLOCK_BYTES) * _HEAP_BLOCK_BYTES
            if size > WORLD.heap_bytes:
                WORLD.tell("crash", "BTstack wrote through a null pointer")
                WORLD.hold(_HARD_FAULT_US)
            WORLD.heap_bytes -= size
            self._pending.append(size)
        WORLD.free_buffers -= 1
        self._tell("notify", handle, _hex(data))

    def _free_sent(self) -> None:
        waiting = WORLD.settings["radio_buffers"] - WORLD.free_buffers
        while len(self._pending) > waiting:
            WORLD.heap_bytes += self._pending.pop(0)

    def gap_advertise(self, interval_us: int, adv_data: bytes, *, resp_data: bytes = b"") -> None:
        if max(len(adv_data), len(resp_data)) > _ADVERTISEMENT_BYTES:
            raise ValueError("advertisement too long")
        self._tell("advertise", interval_us, _hex(adv_data), _hex(resp_data))

    def _tell(self, *event: "Any") -> None:
        if not self._active:
            raise OSError(_ENODEV)
        WORLD.tell(*event)

    def _receive(self, event: "list[Any]") -> None:
        if not self._active or self._handler is None:
            return
        connection = self._connection
        if event[0] == "connect":
            self._connection = event[1]
            self._handler(_IRQ_CONNECT, (event[1], 0, bytes(6)))
        elif event[0] == "disconnect":
            self._connection = None
            self._free_sent()
            self._pending = []  # BTstack forgets them, and nothing frees them
            WORLD.free_buffers = WORLD.settings["radio_buffers"]
            self._handler(_IRQ_DISCONNECT, (connection, 0, bytes(6)))
        elif event[0] == "mtu":
            self._handler(_IRQ_MTU, (connection, event[1]))
        elif event[0] == "encrypted":
            self._handler(_IRQ_ENCRYPTION, (connection, 1, 0, 0, 16))
        elif event[0] == "write":
            self._values[event[1]] = unhexlify(event[2])[:_WRITE_BYTES]
            self._handler(_IRQ_WRITE, (connection, event[1]))
