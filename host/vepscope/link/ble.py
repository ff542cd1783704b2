"""Finding a headset and carrying its bytes, with bleak."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import BaseBleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from shared_protocol import wire
from vepscope.errors import HeadsetError

SCAN_S = 4.0
_SUGGESTION = "to try vepscope without hardware, add --emulate"


@dataclass(frozen=True)
class Adapter:
    """bleak's backends and their options. The default is the computer's own Bluetooth."""

    scanner: type[BaseBleakScanner] | None = None
    client: type[BaseBleakClient] | None = None
    options: dict[str, Any] = field(default_factory=dict)


async def find_headset(adapter: Adapter) -> BLEDevice:
    """Return the one headset in range. It is known by its service, as macOS hides addresses."""
    try:
        async with BleakScanner(
            service_uuids=[wire.SERVICE_UUID], backend=adapter.scanner, **adapter.options
        ) as scanner:
            await asyncio.sleep(SCAN_S)
        devices = scanner.discovered_devices
    except BleakBluetoothNotAvailableError as error:
        cause = str(error.args[0]).rstrip(".")
        raise HeadsetError(f"no Bluetooth adapter can be used ({cause}); {_SUGGESTION}") from None
    except (BleakError, OSError) as error:  # on Linux: no D-Bus, or no BlueZ on it
        raise HeadsetError(
            f"no Bluetooth adapter found: the Bluetooth service does not answer ({error}); "
            f"{_SUGGESTION}"
        ) from None
    if not devices:
        raise HeadsetError(
            f"no headset found in {SCAN_S:g} s: switch it on and bring it closer; {_SUGGESTION}"
        )
    if len(devices) > 1:  # the wrong one would flash a person who was never asked
        addresses = ", ".join(device.address for device in devices)
        raise HeadsetError(f"{len(devices)} headsets are in range ({addresses}); leave only one on")
    return devices[0]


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
            await client.disconnect()
