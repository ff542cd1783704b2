"""Finding a headset and carrying its bytes, with bleak."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends import BleakBackend
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from shared_protocol import limits, wire
from vepscope.errors import HeadsetError
from vepscope.headset.link.conversation import parse_info
from vepscope.headset.link.transport import Connect
from vepscope.phrases import Phrase, joined, phrase

SCAN_S = 4.0
# The headset drops a client that has not greeted it in time, and finding its service takes a part.
_PAIRING_S = limits.GREETING_MS / 1000 / 2
_LINK_ERRORS = (BleakError, OSError, EOFError)
_SUGGESTION = phrase("to try vepscope without hardware, add --emulate")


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
        raise _none_found(
            phrase("no Bluetooth adapter can be used ({cause})", cause=cause)
        ) from None
    except (BleakError, OSError) as error:  # on Linux: no D-Bus, or no BlueZ on it
        raise _none_found(
            phrase(
                "no Bluetooth adapter found: the Bluetooth service does not answer ({cause})",
                cause=str(error),
            )
        ) from None
    return sorted(found.values(), key=lambda each: each.serial)


async def find_headset(adapter: Adapter, serial: str | None = None) -> Found:
    """Return the headset with that serial number, or the only one in range."""
    serial = serial and serial.strip().lower()
    found = await scan(adapter, serial)
    if not found:
        raise _none_found(
            phrase(
                "no headset found in {seconds:g} s: switch it on and bring it closer",
                seconds=SCAN_S,
            )
        )
    wanted = [each for each in found if not serial or each.serial == serial]
    listing = ", ".join(each.serial for each in found)
    if not wanted:
        raise HeadsetError(
            phrase(
                "headset {serial} is not in range; these are: {listing}",
                serial=serial,
                listing=listing,
            )
        )
    if len(wanted) > 1:  # the wrong one would flash a person who was never asked
        raise HeadsetError(
            phrase(
                "{count} headsets are in range; choose with --device from: {listing}",
                count=len(wanted),
                listing=listing,
            )
        )
    return wanted[0]


def _none_found(why: Phrase) -> HeadsetError:
    return HeadsetError(joined([why, _SUGGESTION], "; "))


@contextmanager
def _as_headset_error(what: Phrase) -> Iterator[None]:
    try:
        yield
    except _LINK_ERRORS as error:
        raise HeadsetError(joined([what, f"({str(error) or type(error).__name__})"])) from error


class BleTransport:
    _LOST = phrase("the connection to the headset was lost")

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


@dataclass
class _Pairing:
    """Windows leaves pairing to the program, where other systems answer the headset's request.

    It also remembers a pairing and then skips the next, though the headset has kept no key.
    """

    failed: bool = False  # a failure may cost the connection, so the next one goes without

    async def forget(self, client: BleakClient) -> None:
        if client.backend_id == BleakBackend.WIN_RT:
            with suppress(*_LINK_ERRORS):
                await asyncio.wait_for(client.unpair(), _PAIRING_S)

    async def make(self, client: BleakClient) -> None:
        """Before the greeting, so that it does not cross the headset's own request."""
        if client.backend_id != BleakBackend.WIN_RT or self.failed:
            return
        try:
            info = parse_info(await BleTransport(client).read_info())
        except HeadsetError:  # the greeting meets the same, and reports it
            return
        if info.features & wire.CAN_ENCRYPT:
            try:
                await asyncio.wait_for(client.pair(), _PAIRING_S)
            except _LINK_ERRORS:  # the headset's status tells that the link is not encrypted
                self.failed = True


@asynccontextmanager
async def connect(
    device: BLEDevice, adapter: Adapter, pairing: _Pairing | None = None
) -> AsyncIterator[BleTransport]:
    client = BleakClient(device, backend=adapter.client, **adapter.options)
    pairing = pairing or _Pairing()
    await pairing.forget(client)  # of a connection that a crash ended
    with _as_headset_error(phrase("could not connect to the headset")):
        await client.connect()
    try:
        await pairing.make(client)
        yield BleTransport(client)
    finally:
        with suppress(*_LINK_ERRORS):  # it has gone already
            await asyncio.wait_for(client.disconnect(), SCAN_S)
        await pairing.forget(client)


def connector(found: Found, adapter: Adapter) -> Connect:
    """After the first connection it scans again, as BlueZ forgets a device that has gone."""
    devices, pairing = [found.device], _Pairing()

    @asynccontextmanager
    async def open_connection() -> AsyncIterator[BleTransport]:
        device = devices.pop() if devices else (await find_headset(adapter, found.serial)).device
        async with connect(device, adapter, pairing) as transport:
            yield transport

    return open_connection
