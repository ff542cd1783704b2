"""A bumble GATT server that does what the firmware asks of its `bluetooth` module.

bumble has no air between its devices, so pacing, loss and silence are added here.
"""

import asyncio
from collections import deque
from functools import partial
from typing import Any

import numpy as np
from bumble.core import UUID
from bumble.device import Connection, Device
from bumble.gatt import Characteristic, CharacteristicValue, Service

PACKETS_PER_INTERVAL = 16
# Real stacks do not start at zero either.
_FIRST_CONNECTION_HANDLE = 64


class Peripheral:
    def __init__(self, device: Device, loss: float, rng: np.random.Generator) -> None:
        self._device = device
        self._loss = loss
        self._rng = rng
        self._characteristics: dict[int, Characteristic[bytes]] = {}
        self._values: dict[int, bytes] = {}
        self._connection: Connection | None = None
        self._connections = 0
        self._events: list[list[Any]] = []
        self._writes: list[tuple[list[Any], asyncio.Event]] = []
        # Like the Pico W's stack, this queue takes whatever it is given.
        self._notifications: deque[tuple[int, bytes]] = deque()
        self.most_queued_bytes = 0
        self.connected_s: float | None = None
        self.silent_until_s = 0.0
        device.on("connection", self._on_connection)

    async def obey(self, event: list[Any]) -> None:
        match event:
            case ["notify", handle, data]:
                if self._connection:
                    self._notifications.append((handle, bytes.fromhex(data)))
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
        events, self._events = self._events, []
        return events

    async def send_notifications(self) -> None:
        """Send as many as one connection interval carries."""
        queued_bytes = sum(len(data) for _, data in self._notifications)
        self.most_queued_bytes = max(self.most_queued_bytes, queued_bytes)
        for _ in range(0 if self._silent() else PACKETS_PER_INTERVAL):
            await self._notify_next()

    async def disconnect(self) -> None:
        if self._connection:
            await self._connection.disconnect()

    def _silent(self) -> bool:
        return asyncio.get_running_loop().time() < self.silent_until_s

    async def _notify_next(self) -> None:
        if self._connection and self._notifications:
            handle, data = self._notifications.popleft()
            if self._rng.random() >= self._loss:
                characteristic = self._characteristics[handle]
                await self._device.notify_subscriber(
                    self._connection, characteristic, data, force=True
                )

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
        connection.on("disconnection", self._on_disconnection)

    def _on_disconnection(self, _reason: int) -> None:
        self._connection = self.connected_s = None
        self._notifications.clear()
        self._writes = []
        self._events.append(["disconnect"])
