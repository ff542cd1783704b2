"""Signals to wire to the headset, and ways to reach it."""

import asyncio
from contextlib import asynccontextmanager

import numpy as np

from shared_protocol import wire
from vepscope.emulator.faults import Faults
from vepscope.emulator.rig import Rig
from vepscope.emulator.signals import TICK_HZ
from vepscope.link import ble
from vepscope.link.conversation import UV_PER_CODE, Conversation
from vepscope.link.headset import Headset

TRAIN = wire.Train(
    lights=wire.LEFT,
    unlock=0,
    period_samples=38,
    pulse_us=2000,
    lead_periods=0,
    block_periods=7,
    blocks=17,
)
SHORT = TRAIN._replace(lights=wire.COVERED, blocks=4)


class Generator:
    """A function generator: `wave` maps seconds since the first flash to 2 x time uV."""

    def __init__(self, wave=None, impedance_kohm=(5, 5, 5)):
        self.wave = wave or (lambda t: 50 * np.sin([7 * t, 11 * t]))
        self.impedance_kohm = dict(zip(wire.ELECTRODES, impedance_kohm, strict=True))
        self.trigger_s = None

    def on_led(self, led, lit, time_s):
        if self.trigger_s is None:
            self.trigger_s = time_s

    def voltage_uv(self, first_tick, end_tick):
        return self.wave((np.arange(first_tick, end_tick) + 0.5) / TICK_HZ - (self.trigger_s or 0))


@asynccontextmanager
async def powered(source=None, interpreter=None, crash=False, **faults):
    """A rig that is switched on. The firmware must keep the data sheet's rules throughout."""
    async with Rig(source or Generator(), Faults(**faults), interpreter=interpreter) as rig:
        yield rig
        assert rig.violations == []
        assert bool(rig.crash) == crash, rig.crash


@asynccontextmanager
async def linked(rig):
    async with ble.connect(await ble.find_headset(rig.adapter), rig.adapter) as transport:
        yield transport


@asynccontextmanager
async def connected(source=None, **options):
    async with powered(source, **options) as rig, linked(rig) as link, Headset(link) as headset:
        yield rig, headset


class BareHost:
    """Someone else's host: it writes what it likes, when it likes."""

    def __init__(self, transport):
        self.transport = transport
        self.conversation = Conversation()
        self.packets = []

    @classmethod
    async def start(cls, transport):
        host = cls(transport)
        await transport.subscribe(host._receive)
        await host.poll(0.3)
        return host

    def _receive(self, data):
        self.packets.append(wire.parse_packet(data))
        self.conversation.receive(data)

    async def send(self, data):
        await self.transport.write(data)
        await asyncio.sleep(0.12)
        return self.conversation.status

    async def command(self, code, body=()):
        return await self.send(self.conversation.command(code, body)[1])

    async def poll(self, duration_s, credit=None):
        end_s = asyncio.get_running_loop().time() + duration_s
        while asyncio.get_running_loop().time() < end_s:
            body = credit and wire.pack_command(wire.CREDIT, 0, 0, credit)
            await self.send(body or self.conversation.credit())
        return self.conversation.status


def quiet(_done):
    """A progress callback."""


def codes_of(headset):
    return np.round(headset.conversation.samples_uv(0) / UV_PER_CODE)


def onsets_s(rig, led=None):
    return np.array([edge.time_s for edge in rig.led_edges if edge.lit and led in (None, edge.led)])


def dark_since_s(rig):
    """When the last LED went off; infinite if one is on."""
    last = {edge.led: edge for edge in rig.led_edges}
    return max((np.inf if edge.lit else edge.time_s for edge in last.values()), default=0)
