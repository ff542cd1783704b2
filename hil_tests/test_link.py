"""Credits, acknowledgements and a poor radio."""

import asyncio

import numpy as np
import pytest

from hil_tests.bench import SHORT, BareHost, codes_of, connected, linked, onsets_s, powered, quiet
from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.link import ble


@pytest.mark.parametrize("mtu", [23, 247])
async def test_data_stops_at_the_hosts_credit(mtu):
    async with powered(mtu=mtu) as rig, linked(rig) as link:
        host = BareHost(link)
        await link.subscribe(host._receive)
        await asyncio.sleep(1)
        assert host.packets == []
        await host.poll(3, wire.Credit(seen=0, window=5, wanted_index=0))
        data = [packet.counter for packet in host.packets if packet.kind != wire.STATUS]
        assert data == [1, 2, 3, 4, 5]


async def test_a_generous_host_cannot_fill_the_boards_heap():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(link)
        await host.send(
            wire.pack_command(wire.CREDIT, 0, 0, wire.Credit(host.packets[-1].counter, 255, 0))
        )
        rig.stall(10)
        await asyncio.sleep(11)
    assert 3000 < rig.radio.most_queued_bytes <= 4096


async def test_blocks_are_kept_until_acknowledged_and_flashes_stop_when_there_is_no_room():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(link)
        await host.command(wire.TRAIN, SHORT._replace(block_periods=2, blocks=40))
        status = await host.poll(4, wire.Credit(0, 0, 0))
        assert (status.train_state, status.train_blocks) == (wire.BACKLOG, 16)
        host.conversation.expect_blocks(range(status.train_index, status.train_index + 16 * 76, 76))
        await host.poll(2)
    assert len(host.conversation.blocks()) == 16
    assert len(onsets_s(rig)) <= 16 * 2 + 1


@pytest.mark.parametrize("mtu", [23, 247])
async def test_every_block_survives_a_lossy_link_and_missing_raw_stays_a_gap(mtu):
    async with connected(mtu=mtu, loss=0.3) as (_, headset):
        await headset.flash(SHORT._replace(blocks=12), quiet)
    blocks = headset.trains[0].blocks
    assert np.diff([block.first_sample for block in blocks]).tolist() == [266] * 11
    assert np.isnan(codes_of(headset)).any()


async def test_a_headset_that_is_off_is_not_found():
    async with powered() as rig:
        await asyncio.sleep(1)
        await rig.radio.obey(["radio_off"])
        with pytest.raises(HeadsetError, match=r"no headset found.*--emulate"):
            await ble.find_headset(rig.adapter)
