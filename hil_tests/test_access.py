"""Without the key, a client can stop the flashes and do nothing else."""

import asyncio
import os

import pytest

from hil_tests import bench
from hil_tests.bench import (
    SHORT,
    BareHost,
    connected,
    headset_of,
    linked,
    needs_pins,
    onsets_s,
    powered,
)
from shared_protocol import access, wire
from vepscope.emulator.analog.loopback import Loopback
from vepscope.emulator.rig import Build, Rig
from vepscope.errors import HeadsetError
from vepscope.headset.link import ble

pytestmark = pytest.mark.usefixtures("board")


async def state_of(rig):
    async with linked(rig) as link:
        return (await BareHost.start(rig, link)).conversation.status


async def test_a_stranger_gets_no_flash_and_no_packet_and_is_soon_dropped():
    async with powered() as rig:
        before = await state_of(rig)
        async with linked(rig) as link:
            came_s = rig.now_s
            stranger = await BareHost.start(rig, link, os.urandom(access.KEY_BYTES), ready=False)

            async def keep_asking():
                while rig.now_s < came_s + 10:
                    await stranger.command(wire.TRAIN, SHORT)
                    await stranger.send(wire.pack_command(wire.TRAIN, 9, before.index, SHORT))

            with pytest.raises(HeadsetError, match="lost"):
                await keep_asking()
            assert rig.now_s < came_s + 6.5
        assert stranger.packets == []
        assert (await state_of(rig)).train_index == before.train_index


async def test_a_command_cannot_be_altered_or_replayed_nor_a_whole_connection():
    async with powered() as rig:
        async with linked(rig) as link:
            host = await BareHost.start(rig, link)
            first = (await host.command(wire.TRAIN, SHORT._replace(blocks=1))).train_index
            await host.poll(1)
            (taken,) = (data for data in host.written if data[0] == wire.TRAIN)
            fresh = host.conversation.command(wire.TRAIN, SHORT)[1]
            for data in (
                taken,
                fresh[:4] + bytes([wire.LEFT]) + fresh[5:],
                fresh[:-1] + bytes([fresh[-1] ^ 1]),
            ):
                await host.send(data)
            assert (await host.poll(0.3)).train_index == first
        async with linked(rig) as link:
            echo = BareHost(link)
            await link.subscribe(echo.receive)
            for data in host.written[: host.written.index(taken) + 1][:30]:
                await link.write(data)
            await asyncio.sleep(0.3)
        assert echo.packets == []
        assert (await state_of(rig)).train_index == first


@pytest.mark.parametrize("data", [bytes([wire.STOP]), b"\xff garbage", b""])
async def test_any_unsigned_write_stops_the_flashes(data):
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(rig, link)
        assert (await host.command(wire.TRAIN, SHORT)).train_state == wire.RUNNING
        await link.write(data)
        assert (await host.poll(0.3)).train_state == wire.STOPPED


@pytest.mark.parametrize(
    ("find_key", "cause"),
    [
        (lambda _: None, "no key for headset"),
        (lambda _: bytes(32), "does not share this computer's key"),
    ],
)
async def test_a_missing_or_wrong_key_is_named(find_key, cause):
    async with powered() as rig:
        with pytest.raises(HeadsetError, match=cause):
            await (await headset_of(rig, find_key=find_key)).__aenter__()


async def test_a_headset_without_a_key_obeys_no_one():
    async with powered(build={"has_key": False}) as rig:
        with pytest.raises(HeadsetError, match="has no key; run vepscope deploy"):
            await (await headset_of(rig)).__aenter__()
        async with linked(rig) as link:
            assert (await BareHost.start(rig, link, bytes(32), ready=False)).packets == []


async def test_the_link_is_encrypted_where_the_port_can_and_said_to_be_only_then():
    async with connected() as (rig, headset):
        assert headset.equipment.encrypted == (headset.equipment.board == "esp32")
    async with powered() as rig:
        rig.radio.pairs = False
        async with await headset_of(rig) as headset:
            assert not headset.equipment.encrypted


async def test_of_two_headsets_only_the_chosen_one_is_used():
    async with powered() as first:
        needs_pins(first)
        build = Build(first.build.wiring, number=2)
        async with Rig(Loopback(), build=build, air=first.air) as second:
            assert {each.serial for each in await ble.scan(first.adapter)} == {
                first.serial,
                second.serial,
            }
            with pytest.raises(HeadsetError, match=f"2 headsets.*--device.*{second.serial}"):
                await ble.find_headset(first.adapter)
            with pytest.raises(HeadsetError, match="headset 00 is not in range"):
                await ble.find_headset(first.adapter, "00")
            found = await ble.find_headset(first.adapter, second.serial.upper())
            async with bench.Headset(
                ble.connector(found, first.adapter), second.find_key
            ) as headset:
                await headset.flash(SHORT, bench.quiet)
    assert (len(onsets_s(first)), len(onsets_s(second))) == (0, 28)
