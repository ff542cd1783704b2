"""bleak backends on a bumble device, so that the host's own BLE code reaches the emulator."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from bleak.args import SizedBuffer
from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.descriptor import BleakGATTDescriptor
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble.core import UUID, AdvertisingData, BaseBumbleError
from bumble.device import Advertisement, Device, Peer

from shared_protocol import wire
from vepscope.emulator.clock import VirtualLoop

# What the host is charged for each block, on a virtual clock: the most that judging one may take.
HOST_BLOCK_S = 0.020
_T = TypeVar("_T")


def _uuid_text(uuid: UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str("-"))


class Scanner(BaseBleakScanner):
    def __init__(
        self,
        detection_callback: AdvertisementDataCallback | None,
        service_uuids: list[str] | None,
        _scanning_mode: str,
        *,
        central: Device,
        **_: object,
    ) -> None:
        super().__init__(detection_callback, service_uuids)
        self._central = central

    async def start(self) -> None:
        self.seen_devices = {}
        self._central.on("advertisement", self._on_advertisement)
        await self._central.start_scanning(active=False)

    async def stop(self) -> None:
        await self._central.stop_scanning()
        self._central.remove_listener("advertisement", self._on_advertisement)

    def _on_advertisement(self, seen: Advertisement) -> None:
        listed = seen.data.get(AdvertisingData.Type.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS)
        uuids = [_uuid_text(uuid) for uuid in listed or []]
        if self.is_allowed_uuid(uuids):
            name = seen.data.get(AdvertisingData.Type.COMPLETE_LOCAL_NAME)
            data = AdvertisementData(name, {}, {}, uuids, None, seen.rssi, ())
            address = str(seen.address)
            device = self.create_or_update_device(address, address, name, seen.address, data)
            self.call_detection_callbacks(device, data)


class Client(BaseBleakClient):
    def __init__(self, device: Any, *, central: Device, mtu: int, **options: Any) -> None:
        super().__init__(device, **options)
        self._central = central
        self._mtu = mtu
        self._peer: Peer | None = None

    @property
    def mtu_size(self) -> int:
        return 23  # as BlueZ says, whatever was agreed

    @property
    def is_connected(self) -> bool:
        return self._peer is not None

    async def connect(self, pair: bool, **_: object) -> None:
        try:
            connection = await self._central.connect(self.address, timeout=self._timeout)
        except BaseBumbleError as error:
            raise BleakError(str(error)) from error
        connection.on("disconnection", self._on_disconnection)
        # As an operating system does, answer the headset's request for encryption.
        connection.on(
            "security_request", lambda _: connection.cancel_on_disconnection(connection.pair())
        )
        peer = self._peer = Peer(connection)
        if self._mtu > 23:
            await self._gatt(peer.request_mtu(self._mtu))
        self.services = BleakGATTServiceCollection()
        for found in await self._gatt(peer.discover_services()):
            service = BleakGATTService(found, found.handle, _uuid_text(found.uuid))
            self.services.add_service(service)
            for proxy in await self._gatt(found.discover_characteristics()):
                properties = list(gatt_char_props_to_strs(proxy.properties))
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        proxy, proxy.handle, _uuid_text(proxy.uuid), properties, lambda: 20, service
                    )
                )

    async def disconnect(self) -> None:
        if self._peer:
            await self._peer.connection.disconnect()

    async def read_gatt_char(
        self, characteristic: BleakGATTCharacteristic, **_: object
    ) -> bytearray:
        return bytearray(await self._gatt(characteristic.obj.read_value()))

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: SizedBuffer, response: bool
    ) -> None:
        await self._gatt(characteristic.obj.write_value(bytes(data), with_response=response))

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **_: object
    ) -> None:
        def deliver(data: bytes) -> None:
            packet, loop = wire.parse_packet(data), asyncio.get_running_loop()
            if (
                packet
                and packet.kind == wire.BLOCK
                and packet.last
                and isinstance(loop, VirtualLoop)
            ):
                loop.spend(HOST_BLOCK_S)
            callback(bytearray(data))

        await self._gatt(characteristic.obj.subscribe(deliver))

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        await self._gatt(characteristic.obj.unsubscribe())

    async def pair(self, *_: object, **__: object) -> None:
        raise BleakError("only the headset starts pairing")

    async def unpair(self) -> None:
        await self.pair()

    async def read_gatt_descriptor(self, descriptor: BleakGATTDescriptor, **_: object) -> bytearray:
        return bytearray(await self._gatt(descriptor.obj.read_value()))

    async def write_gatt_descriptor(
        self, descriptor: BleakGATTDescriptor, data: SizedBuffer
    ) -> None:
        await self._gatt(descriptor.obj.write_value(bytes(data), with_response=True))

    async def _gatt(self, request: Coroutine[Any, Any, _T]) -> _T:
        if not self.is_connected:
            request.close()
            raise BleakError("Not connected")
        try:
            return await request
        except BaseBumbleError as error:
            raise BleakError(str(error)) from error
        except asyncio.CancelledError:
            task = asyncio.current_task()
            if task and task.cancelling():
                raise
            raise BleakError("Not connected") from None  # bumble cancels what is pending

    def _on_disconnection(self, _reason: int) -> None:
        self._peer = None
        if self._disconnected_callback:
            self._disconnected_callback()
