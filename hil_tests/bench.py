"""Signals to wire to the headset, and ways to reach it, emulated or on the bench."""

import asyncio
import os
from contextlib import asynccontextmanager

import numpy as np
import pytest

from shared_protocol import access, wire
from vepscope.emulator.analog.loopback import PULSE_UV, Loopback
from vepscope.emulator.faults import Faults
from vepscope.emulator.rig import Build, Rig
from vepscope.emulator.signals import TICK_HZ, Fit
from vepscope.headset.deployment.wiring import load_wiring
from vepscope.headset.keys import KeyStore
from vepscope.headset.link import ble
from vepscope.headset.link.conversation import UV_PER_CODE, Conversation, parse_info
from vepscope.headset.link.headset import Headset, lead_names

BOARD = "pico-w"  # the `board` fixture sets it

TRAIN = wire.Train(
    lights=wire.LEFT,
    unlock=0,
    period_samples=38,
    pulse_us=2000,
    lead_periods=0,
    block_periods=7,
    blocks=17,
    window_samples=0,
)
SHORT = TRAIN._replace(lights=wire.COVERED, blocks=4)


class Generator:
    """A function generator: `wave` maps seconds since the first flash to channels x time uV.

    If it gives only two rows, each further pair is the last, crossed over and inverted.
    """

    fit = Fit()

    def __init__(self, wave=None, impedance_kohm=(5,) * 7):
        self.wave = wave or (lambda t: 50 * np.sin([7 * t, 11 * t]))
        self.channels = tuple(lead_names(len(impedance_kohm) - 3))
        self.impedance_kohm = dict(zip((*self.channels, "Ref"), impedance_kohm, strict=True))
        self.trigger_s = None

    def on_led(self, led, lit, time_s):
        if self.trigger_s is None:
            self.trigger_s = time_s

    def voltage_uv(self, first_tick, end_tick):
        uv = self.wave((np.arange(first_tick, end_tick) + 0.5) / TICK_HZ - (self.trigger_s or 0))
        return np.vstack([uv, -uv[::-1], uv])[: len(self.channels)] if len(uv) == 2 else uv


class BenchRig:
    """A real headset with the loopback, over this computer's own Bluetooth."""

    adapter = ble.Adapter()
    serial = os.environ.get("VEPSCOPE_DEVICE")

    def find_key(self, serial):
        return KeyStore().find(serial)

    @property
    def now_s(self):
        return asyncio.get_running_loop().time()

    def __getattr__(self, name):
        pytest.skip(f"it needs the emulator's {name}")


@asynccontextmanager
async def powered(source=None, crash=False, build=None, wired=None, **faults):
    """A rig that is switched on. The firmware must keep the data sheet's rules throughout."""
    if BOARD == "bench":
        if source or build or wired or crash or faults:
            pytest.skip("it needs a fault injected, or a signal other than the loopback")
        yield BenchRig()
        return
    wiring = load_wiring(BOARD).model_copy(update={"photodiode": True} | (wired or {}))
    async with Rig(source or Loopback(), Faults(**faults), 0, Build(wiring, **build or {})) as rig:
        yield rig
        assert rig.violations == []
        assert bool(rig.crash) == crash, rig.crash


def needs_pins(rig):
    """Skip now, before any work, on a rig whose pins cannot be watched."""
    return rig.led_edges


@asynccontextmanager
async def linked(rig):
    found = await ble.find_headset(rig.adapter, rig.serial)
    async with ble.connect(found.device, rig.adapter) as transport:
        yield transport


async def headset_of(rig, rate_hz=500, find_key=None):
    found = await ble.find_headset(rig.adapter, rig.serial)
    return Headset(ble.connector(found, rig.adapter), find_key or rig.find_key, rate_hz)


@asynccontextmanager
async def connected(source=None, rate_hz=500, sites=wire.MOST_SITES, **options):
    """It records as many of these sites as the source and the headset have."""
    async with powered(source, **options) as rig, await headset_of(rig, rate_hz) as headset:
        leads = len(source.channels) - 2 if source else sites
        await headset.use_channels(lead_names(min(sites, leads, headset.info.site_leads)))
        yield rig, headset


class BareHost:
    """Someone else's host: it writes what it likes, when it likes."""

    def __init__(self, transport):
        self.transport = transport
        self.conversation = Conversation()
        self.packets = []
        self.written = []

    @classmethod
    async def start(cls, rig, transport, key=None, ready=True):
        host = cls(transport)
        key = key or rig.find_key(parse_info(await transport.read_info()).serial.hex())
        nonce = os.urandom(access.NONCE_BYTES)
        host.session = access.Session(key, await transport.read_challenge(), nonce)
        await transport.subscribe(host.receive)
        await host.send(host.conversation.hello(host.session, nonce))
        while ready and not (host.conversation.status and host.conversation.status.sample_ns):
            await host.poll(0.2)
        return host

    def receive(self, data):
        self.packets.append(wire.parse_packet(data))
        self.conversation.receive(data)

    async def send(self, data):
        self.written.append(data)
        await self.transport.write(data)
        await asyncio.sleep(0.12)
        return self.conversation.status

    async def command(self, code, body=()):
        await self.send(self.conversation.command(code, body)[1])
        return await self.poll(0.1)

    async def poll(self, duration_s, credit=None):
        conversation, end_s = self.conversation, asyncio.get_running_loop().time() + duration_s
        while asyncio.get_running_loop().time() < end_s:
            await self.send(
                conversation.command(wire.CREDIT, credit)[1] if credit else conversation.credit()
            )
        return conversation.status

    async def rest(self):
        while (await self.poll(0.1)).rest_ms:
            pass


def quiet(_done):
    """A progress callback."""


def codes_of(host):
    return np.round(host.conversation.samples_uv(0) / UV_PER_CODE)


def looped_flashes(host):
    """The sample indices at which the loopback shows a flash of 2 ms or more beginning."""
    samples_uv = host.conversation.samples_uv(0)[0]
    high = samples_uv - np.nanmedian(samples_uv) > 0.3 * PULSE_UV
    return host.conversation.first_index + np.flatnonzero(high[1:] & ~high[:-1]) + 1


def onsets_s(rig, led=None):
    return np.array([edge.time_s for edge in rig.led_edges if edge.lit and led in (None, edge.led)])


def dark_since_s(rig):
    """When the last LED went off; infinite if one is on."""
    last = {edge.led: edge for edge in rig.led_edges}
    return max((np.inf if edge.lit else edge.time_s for edge in last.values()), default=0)
