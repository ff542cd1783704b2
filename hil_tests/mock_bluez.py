"""As much of org.bluez as stock bleak needs, in front of an emulated headset in real time.

    python -m hil_tests.mock_bluez BOARD

It serves the bus in DBUS_SYSTEM_BUS_ADDRESS, and saves the headset's key as a deploy would.
"""

import asyncio
import sys

from bleak import BleakClient
from bleak.exc import BleakError
from dbus_fast import BusType, Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from shared_protocol import wire
from vepscope.emulator.analog.loopback import Loopback
from vepscope.emulator.rig import Build, Rig
from vepscope.headset.deployment.wiring import load_wiring
from vepscope.headset.keys import KeyStore
from vepscope.headset.link import ble

ADAPTER = "/org/bluez/hci0"
DEVICE = f"{ADAPTER}/dev_F0_00_00_00_01_01"
SERVICE = f"{DEVICE}/service0010"
CHARACTERISTICS = {
    f"{SERVICE}/char{17 + 3 * at:04x}": each
    for at, each in enumerate(
        [
            (wire.INFO_UUID, "read"),
            (wire.COMMAND_UUID, "write"),
            (wire.DATA_UUID, "notify"),
            (wire.CHALLENGE_UUID, "read"),
        ]
    )
}
SIGNATURES = {bool: "b", str: "s", int: "n", list: "as", bytes: "ay"}


def variants(**properties):
    return {
        name: Variant("o" if str(value).startswith("/") else SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }


class Bluez:
    def __init__(self, bus, rig):
        self.bus, self.rig, self.client, self.tasks = bus, rig, None, set()
        self.objects = {ADAPTER: {"org.bluez.Adapter1": variants(Powered=True, Roles=["central"])}}

    def add(self, path, interface, **properties):
        self.objects[path] = {f"org.bluez.{interface}": variants(**properties)}
        body = [path, self.objects[path]]
        self.signal("/", "ObjectManager", "InterfacesAdded", "oa{sa{sv}}", body)

    def change(self, path, **properties):
        ((interface, known),) = self.objects[path].items()
        known.update(variants(**properties))
        self.signal(
            path,
            "Properties",
            "PropertiesChanged",
            "sa{sv}as",
            [interface, variants(**properties), []],
        )

    def signal(self, path, interface, *rest):
        self.bus.send(Message.new_signal(path, f"org.freedesktop.DBus.{interface}", *rest))

    def start(self, work):
        task = asyncio.create_task(work)
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)

    def on_message(self, message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        self.start(self.answer(message))
        return True

    async def answer(self, message):
        try:
            reply = await getattr(self, message.member)(message.path, *message.body)
            self.bus.send(Message.new_method_return(message, *reply or ()))
        except (BleakError, AttributeError) as error:
            self.bus.send(Message.new_error(message, "org.bluez.Error.Failed", str(error)))

    async def GetManagedObjects(self, _path):
        return "a{oa{sa{sv}}}", [self.objects]

    async def SetDiscoveryFilter(self, _path, _filter):
        pass

    async def StartDiscovery(self, _path):
        self.start(self.discover())

    async def StopDiscovery(self, _path):
        pass

    async def discover(self):
        for found in await ble.scan(self.rig.adapter, self.rig.serial):
            self.found = found
            if DEVICE not in self.objects:
                flags = dict.fromkeys(("Connected", "Paired", "ServicesResolved"), False)
                names = dict.fromkeys(("Name", "Alias"), found.serial)
                self.add(
                    DEVICE,
                    "Device1",
                    Address="F0:00:00:00:01:01",
                    Adapter=ADAPTER,
                    UUIDs=[wire.SERVICE_UUID],
                    **flags,
                    **names,
                )
            self.change(DEVICE, RSSI=found.rssi_dbm)

    async def Connect(self, _path):
        adapter = self.rig.adapter
        self.client = BleakClient(
            self.found.device, self.on_disconnection, backend=adapter.client, **adapter.options
        )
        await self.client.connect()
        self.change(DEVICE, Connected=True)
        self.add(SERVICE, "GattService1", UUID=wire.SERVICE_UUID, Device=DEVICE, Primary=True)
        for path, (uuid, flag) in CHARACTERISTICS.items():
            self.add(
                path, "GattCharacteristic1", UUID=uuid, Service=SERVICE, Flags=[flag], Value=b""
            )
        self.change(DEVICE, ServicesResolved=True)

    def on_disconnection(self, _client):
        self.change(DEVICE, ServicesResolved=False)
        self.change(DEVICE, Connected=False)

    async def Disconnect(self, _path):
        await self.client.disconnect()

    async def ReadValue(self, path, _options):
        return "ay", [bytes(await self.client.read_gatt_char(CHARACTERISTICS[path][0]))]

    async def WriteValue(self, path, value, options):
        assert options["type"].value == "request"
        await self.client.write_gatt_char(CHARACTERISTICS[path][0], value, response=True)

    async def StartNotify(self, path):
        await self.client.start_notify(
            CHARACTERISTICS[path][0], lambda _, data: self.change(path, Value=bytes(data))
        )


async def main(board):
    wiring = load_wiring(board).model_copy(update={"photodiode": True})
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    async with Rig(Loopback(), build=Build(wiring)) as rig:
        KeyStore().save(rig.serial, rig.key)
        bus.add_message_handler(Bluez(bus, rig).on_message)
        await bus.request_name("org.bluez")
        print("ready", flush=True)
        await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
