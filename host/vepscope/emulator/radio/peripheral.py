"""A bumble GATT server that does what the firmware asks of its `bluetooth` module.

bumble has no air between its devices, so pacing, loss and silence are added here.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from bumble.core import UUID, BaseBumbleError
from bumble.device import Connection, Device
from bumble.gatt import Characteristic, CharacteristicValue, Service

from vepscope.emulator.faults import Faults

PACKETS_PER_INTERVAL = 16
# Real stacks do not start at zero either.
_FIRST_CONNECTION_HANDLE = 64


class Peripheral:
    def __init__(self, device: Device, faults: Faults, rng: np.random.Generator) -> None:
        self._device = device
        self._faults = faults
        self._rng = rng
        self._characteristics: dict[int, Characteristic[bytes]] = {}
        self._values: dict[int, bytes] = {}
        self._connection: Connection | None = None
        self._connections = 0
        self._events: list[list[Any]] = []
        self._writes: list[tuple[list[Any], asyncio.Event]] = []
        # The stack's buffers: the board's side decides how many there are.
        self._notifications: deque[tuple[int, bytes]] = deque()
        self.most_queued_bytes = 0
        self.connected_s: float | None = None
        self.silent_until_s = 0.0
        self.mute = False  # it hears, and cannot be heard
        self.packets_per_interval = PACKETS_PER_INTERVAL
        self.pairs = True  # False stands for a computer that will not
        self.overhear: Callable[[bytes], None] = lambda _: None  # each packet, as it is given
        self._sent = 0
        self._delayed: list[bytes] = []
        device.on("connection", self._on_connection)

    async def obey(self, event: list[Any]) -> None:
        match event:
            case ["notify", handle, data]:
                self.overhear(bytes.fromhex(data))
                self._notifications.append((handle, bytes.fromhex(data)))
                if not self._connection:
                    self._forget_notifications()
            case ["service", _, _] if self._characteristics:
                pass  # the board has restarted
            case ["drop"]:
                await self.disconnect()
            case ["pair"]:
                if self._connection and self.pairs:
                    self._connection.request_pairing()
            case ["mtu", mtu]:
                self._device.gatt_server.max_mtu = mtu
            case ["service", uuid, characteristics]:
                added = [self._add_characteristic(*entry) for entry in characteristics]
                self._device.add_service(Service(UUID.from_bytes(bytes.fromhex(uuid)), added))
            case ["value", handle, data]:
                self._values[handle] = bytes.fromhex(data)
            case ["advertise", interval_us, advertisement, response]:
                await self._device.start_advertising(
                    advertising_data=bytes.fromhex(advertisement),
                    scan_response_data=bytes.fromhex(response),
                    advertising_interval_min=interval_us / 1000,
                    advertising_interval_max=interval_us / 1000,
                )
            case ["radio_off"]:
                await self._device.stop_advertising()
                await self.disconnect()
            case _:
                raise ValueError(f"the board sent an unknown event: {event}")

    def take_events(self) -> list[list[Any]]:
        """Return what the board is to hear of since the last connection interval."""
        if not self._silent():
            for write, delivered in self._writes:
                self._events.append(write)
                delivered.set()
            self._writes = []
        events, self._events, self._sent = [["sent", self._sent], *self._events], [], 0
        return events

    async def send_notifications(self) -> None:
        """Send as many as one connection interval carries."""
        queued_bytes = sum(len(data) for _, data in self._notifications)
        self.most_queued_bytes = max(self.most_queued_bytes, queued_bytes)
        for _ in range(0 if self._silent() or self.mute else self.packets_per_interval):
            if not self._notifications:
                break
            await self._notify_next()

    async def disconnect(self) -> None:
        if self._connection:
            with suppress(BaseBumbleError):  # the other side may be leaving too
                await self._connection.disconnect()

    def _silent(self) -> bool:
        return asyncio.get_running_loop().time() < self.silent_until_s

    async def _notify_next(self) -> None:
        if self._connection:
            handle, data = self._notifications.popleft()
            self._sent += 1
            arriving = self._garbled(data) if self._rng.random() >= self._faults.loss else []
            for each in arriving:
                if self._connection:
                    await self._device.notify_subscriber(
                        self._connection, self._characteristics[handle], each, force=True
                    )

    def _garbled(self, data: bytes) -> list[bytes]:
        if not self._faults.garble:
            return [data]
        if self._rng.random() >= self._faults.garble:
            return (
                [data, self._delayed.pop()]
                if self._delayed and self._rng.random() < 0.2
                else [data]
            )
        kind, at = self._rng.integers(4), int(self._rng.integers(len(data)))
        if kind == 0:
            self._delayed.append(data)
        flipped = data[:at] + bytes([data[at] ^ 1 << int(self._rng.integers(8))]) + data[at + 1 :]
        return ([], [data, data], [data[:at]], [flipped])[kind]

    def _forget_notifications(self) -> None:
        self._notifications.clear()
        self._delayed.clear()

    def _add_characteristic(self, handle: int, uuid: str, flags: int) -> Characteristic[bytes]:
        properties = Characteristic.Properties(flags)  # MicroPython's flags are the standard's
        self._characteristics[handle] = Characteristic(
            UUID.from_bytes(bytes.fromhex(uuid)),
            properties,
            Characteristic.READABLE | Characteristic.WRITEABLE,
            CharacteristicValue(
                read=lambda _: self._values.get(handle, b""), write=partial(self._on_write, handle)
            ),
        )
        return self._characteristics[handle]

    async def _on_write(self, handle: int, _: Connection, data: bytes) -> None:
        delivered = asyncio.Event()
        self._writes.append((["write", handle, data.hex()], delivered))
        await delivered.wait()

    def _on_connection(self, connection: Connection) -> None:
        self._connection = connection
        self.connected_s = asyncio.get_running_loop().time()
        self._events.append(["connect", _FIRST_CONNECTION_HANDLE + self._connections])
        self._connections += 1
        connection.on(
            "connection_att_mtu_update", lambda: self._events.append(["mtu", connection.att_mtu])
        )
        connection.on("connection_encryption_change", lambda: self._events.append(["encrypted"]))
        connection.on("disconnection", self._on_disconnection)

    def _on_disconnection(self, _reason: int) -> None:
        self._connection = self.connected_s = None
        self._forget_notifications()
        self._writes = []
        self._events.append(["disconnect"])
