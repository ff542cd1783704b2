"""Finding a headset and carrying its bytes, with bleak."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.headset.link.transport import Connect

SCAN_S = 4.0
_SUGGESTION = "to try vepscope without hardware, add --emulate"


@dataclass(frozen=True)
class Adapter:
    """bleak's backends and their options. The default is the computer's own Bluetooth."""

    scanner: type[BaseBleakScanner] | None = None
    client: type[BaseBleakClient] | None = None
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Found:
    serial: str
    rssi_dbm: int
    device: BLEDevice


async def scan(adapter: Adapter, serial: str | None = None) -> list[Found]:
    """Find headsets by their service, as macOS hides addresses. It ends early on `serial`."""
    found: dict[str, Found] = {}
    seen = asyncio.Event()

    def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
        name = (data.local_name or "unknown").lower()
        found[device.address] = Found(name, data.rssi, device)
        if name == serial:
            seen.set()

    try:
        async with BleakScanner(
            on_advertisement, [wire.SERVICE_UUID], backend=adapter.scanner, **adapter.options
        ):
            with suppress(TimeoutError):
                await asyncio.wait_for(seen.wait(), SCAN_S)
    except BleakBluetoothNotAvailableError as error:
        cause = str(error.args[0]).rstrip(".")
        raise HeadsetError(f"no Bluetooth adapter can be used ({cause}); {_SUGGESTION}") from None
    except (BleakError, OSError) as error:  # on Linux: no D-Bus, or no BlueZ on it
        raise HeadsetError(
            f"no Bluetooth adapter found: the Bluetooth service does not answer ({error}); "
            f"{_SUGGESTION}"
        ) from None
    return sorted(found.values(), key=lambda each: each.serial)


async def find_headset(adapter: Adapter, serial: str | None = None) -> Found:
    """Return the headset with that serial number, or the only one in range."""
    serial = serial and serial.strip().lower()
    found = await scan(adapter, serial)
    if not found:
        raise HeadsetError(
            f"no headset found in {SCAN_S:g} s: switch it on and bring it closer; {_SUGGESTION}"
        )
    wanted = [each for each in found if not serial or each.serial == serial]
    listing = ", ".join(each.serial for each in found)
    if not wanted:
        raise HeadsetError(f"headset {serial} is not in range; these are: {listing}")
    if len(wanted) > 1:  # the wrong one would flash a person who was never asked
        raise HeadsetError(
            f"{len(wanted)} headsets are in range; choose with --device from: {listing}"
        )
    return wanted[0]


@contextmanager
def _as_headset_error(what: str) -> Iterator[None]:
    try:
        yield
    except (BleakError, OSError, EOFError) as error:
        raise HeadsetError(f"{what} ({str(error) or type(error).__name__})") from error


class BleTransport:
    _LOST = "the connection to the headset was lost"

    def __init__(self, client: BleakClient) -> None:
        self._client = client

    async def read_info(self) -> bytes:
        with _as_headset_error(self._LOST):
            return bytes(await self._client.read_gatt_char(wire.INFO_UUID))

    async def read_challenge(self) -> bytes:
        with _as_headset_error(self._LOST):
            return bytes(await self._client.read_gatt_char(wire.CHALLENGE_UUID))

    async def subscribe(self, on_packet: Callable[[bytes], None]) -> None:
        with _as_headset_error(self._LOST):
            await self._client.start_notify(wire.DATA_UUID, lambda _, data: on_packet(bytes(data)))

    async def write(self, command: bytes) -> None:
        with _as_headset_error(self._LOST):
            await self._client.write_gatt_char(wire.COMMAND_UUID, command, response=True)


@asynccontextmanager
async def connect(device: BLEDevice, adapter: Adapter) -> AsyncIterator[BleTransport]:
    client = BleakClient(device, backend=adapter.client, **adapter.options)
    with _as_headset_error("could not connect to the headset"):
        await client.connect()
    try:
        yield BleTransport(client)
    finally:
        with suppress(BleakError, OSError, EOFError):  # it has gone already
            await asyncio.wait_for(client.disconnect(), SCAN_S)


def connector(found: Found, adapter: Adapter) -> Connect:
    """After the first connection it scans again, as BlueZ forgets a device that has gone."""
    devices = [found.device]

    @asynccontextmanager
    async def open_connection() -> AsyncIterator[BleTransport]:
        device = devices.pop() if devices else (await find_headset(adapter, found.serial)).device
        async with connect(device, adapter) as transport:
            yield transport

    return open_connection
