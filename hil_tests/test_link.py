"""Credits, acknowledgements, a poor radio and reconnection."""

import asyncio
from contextlib import suppress

import numpy as np
import pytest

from hil_tests.bench import (
    SHORT,
    TRAIN,
    BareHost,
    Generator,
    codes_of,
    connected,
    dark_since_s,
    linked,
    onsets_s,
    powered,
    quiet,
)
from shared_protocol import wire
from vepscope.analysis.folding import fold_codes
from vepscope.emulator.shortcut import Shortcut
from vepscope.errors import HeadsetError
from vepscope.headset.link import ble, session

pytestmark = pytest.mark.usefixtures("board")


@pytest.mark.parametrize("faults", [{}, {"mtu": 23}], ids=["usual", "mtu-23"])
async def test_data_stops_at_the_hosts_credit(faults):
    async with powered(**faults) as rig, linked(rig) as link:
        host = await BareHost.start(rig, link, ready=False)
        await asyncio.sleep(1)
        await host.poll(3, wire.Credit(seen=0, window=5, wanted_index=0))
        data = [packet.counter for packet in host.packets if packet.kind != wire.STATUS]
        assert data == [1, 2, 3, 4, 5]


async def test_a_generous_host_cannot_fill_the_boards_heap():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(rig, link)
        credit = wire.Credit(host.packets[-1].counter, 255, 0)
        await host.send(host.conversation.command(wire.CREDIT, credit)[1])
        rig.stall(7)
        await asyncio.sleep(7)
    assert 2500 < rig.radio.most_queued_bytes <= 4096 + 100


async def test_a_host_that_writes_but_cannot_hear_is_dropped_before_the_heap_fills():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(rig, link)
        rig.radio.mute = True
        deaf_s = rig.now_s
        with suppress(HeadsetError):
            while rig.now_s < deaf_s + 30:
                await link.write(host.conversation.credit())
        assert rig.now_s < deaf_s + 11
    assert rig.radio.most_queued_bytes < 15_000


async def test_blocks_are_kept_until_acknowledged_and_flashes_stop_when_there_is_no_room():
    async with powered() as rig:
        async with linked(rig) as link:
            host = await BareHost.start(rig, link)
            await host.send(
                host.conversation.command(wire.TRAIN, SHORT._replace(block_periods=2, blocks=40))[1]
            )
            status = await host.poll(4, wire.Credit(0, 0, 0))
        assert (status.train_state, status.train_blocks) == (wire.BACKLOG, 16)
        assert status.train_periods <= 16 * 2 + 1
        async with linked(rig) as link:
            host = await BareHost.start(rig, link, ready=False)
            host.conversation.expect_blocks(
                range(status.train_index, status.train_index + 16 * 76, 76)
            )
            await host.poll(2)
    assert len(host.conversation.blocks()) == 16


@pytest.mark.parametrize(("period", "periods", "blocks", "sites"), [(38, 7, 17, 4), (96, 5, 10, 2)])
async def test_blocks_keep_up_on_the_worst_link_even_when_they_cannot_be_halved(
    period, periods, blocks, sites
):
    plan = SHORT._replace(period_samples=period, block_periods=periods, blocks=blocks)
    async with connected(sites=sites, mtu=23, loss=0.3, garble=0.05) as (rig, headset):
        await headset.flash(plan, quiet)
        assert rig.now_s - dark_since_s(rig) < 5  # 1.3 to 3.7 s, over eight runs
    assert len(headset.trains[0].blocks) == blocks


@pytest.mark.parametrize(("period", "periods", "blocks"), [(38, 7, 8), (106, 3, 7)])
async def test_at_mtu_23_the_blocks_of_four_sites_come_in_real_time(period, periods, blocks):
    plan = SHORT._replace(period_samples=period, block_periods=periods, blocks=blocks)
    source, heard_s = Generator(lambda t: 500 * np.sin([7 * t, 11 * t])), {}
    async with connected(source, mtu=23) as (rig, headset):
        await headset.flash(
            plan, lambda train: heard_s.setdefault(len(train.blocks), rig.now_s) < 0
        )
    ends_s = onsets_s(rig)[0] + np.arange(1, blocks + 1) * periods * period / 500
    lags_s = [heard_s[number + 1] for number in range(blocks)] - ends_s
    assert headset.trains[0].blocks[0].sums.shape == (6, period)
    assert lags_s.max() < 1  # 0.4 s of that behind raw samples in the radio's queue
    assert lags_s[-1] < lags_s[0] + 0.15


@pytest.mark.parametrize("mtu", [23, 247])
async def test_every_block_survives_a_lossy_link_and_missing_raw_stays_a_gap(mtu):
    async with connected(mtu=mtu, loss=0.3) as (_, headset):
        await headset.flash(SHORT._replace(blocks=12), quiet)
    blocks = headset.trains[0].blocks
    assert np.diff([block.first_sample for block in blocks]).tolist() == [266] * 11
    assert np.isnan(headset.conversation.samples_uv(headset.trains[0].end_sample)).any()


@pytest.mark.slow
async def test_repeated_reordered_cut_and_corrupt_packets_change_nothing():
    """At MTU 23 this wraps the packet counter and every kind's message numbers."""
    found = []
    for garble in (0, 0.02):
        # The link has no room for the loopback's raw samples, which cannot be halved.
        source = Generator(lambda t: 100 * np.cos(2 * np.pi * 500 / 38 * np.array([t, t])))
        async with connected(source, sites=2, mtu=23, garble=garble) as (_, headset):
            for _ in range(5):
                await headset.flash(
                    SHORT._replace(lead_periods=1, block_periods=4, blocks=15), quiet
                )
        codes, blocks = codes_of(headset), [b for train in headset.trains for b in train.blocks]
        raws = [(b, codes[:, b.first_sample :][:, : 4 * 38]) for b in blocks]
        whole = [
            (block, raw) for block, raw in raws if raw.shape[1] == 4 * 38 and np.isfinite(raw).all()
        ]
        assert all((fold_codes(raw.astype(int), 38) == block.sums).all() for block, raw in whole)
        assert (len(blocks), len(whole) > 2) == (75, True)
        found.append(np.array([block.sums for block in blocks if not block.lost_samples]))
    assert np.abs(found[1] - found[0].mean(axis=0)).max() < 0.05 * found[0].max()


async def test_a_link_too_slow_for_raw_samples_sheds_them_and_delivers_every_block():
    async with connected(mtu=23) as (rig, headset):
        rig.radio.packets_per_interval = 7
        await headset.flash(SHORT._replace(blocks=17), quiet)
    assert len(headset.trains[0].blocks) == 17
    assert np.isnan(headset.conversation.samples_uv(headset.trains[0].end_sample)).mean() > 0.3


async def test_after_a_disconnection_it_is_dark_and_the_blocks_that_were_waiting_arrive():
    async with connected() as (rig, headset):
        await headset.rest()

        async def break_off():
            await asyncio.sleep(2)
            rig.radio.mute = True
            await asyncio.sleep(1.6)
            heard = len(headset.trains[0].blocks)
            await rig.radio.disconnect()
            rig.radio.mute = False
            return heard, rig.now_s

        (heard, gone_s), _ = await asyncio.gather(break_off(), headset.flash(TRAIN, quiet))
        assert dark_since_s(rig) < gone_s + 0.07
        (train,) = headset.trains
        assert heard + 2 < len(train.blocks) == len(onsets_s(rig)) // 7
        assert (train.flashes, headset.equipment.reconnections) == (len(onsets_s(rig)), 1)
        await headset.flash(SHORT, quiet)
    assert len(headset.trains[1].blocks) == 4


async def test_it_gives_up_after_the_stated_time_and_keeps_what_it_has():
    async with connected() as (rig, headset):
        asyncio.get_running_loop().call_later(1.5, rig.stall, 600)
        stalled_s = rig.now_s + 1.5
        with pytest.raises(HeadsetError, match="could not be reached for 30 s"):
            await headset.flash(SHORT, quiet)
        assert rig.now_s - stalled_s == pytest.approx(session.GIVE_UP_S, abs=1)
    assert len(headset.trains[0].blocks) == 2


async def test_a_headset_that_is_off_is_not_found():
    async with powered() as rig:
        await asyncio.sleep(1)
        await rig.radio.obey(["radio_off"])
        with pytest.raises(HeadsetError, match=r"no headset found.*--emulate"):
            await ble.find_headset(rig.adapter)


async def test_the_shortcut_leaves_the_gaps_between_parts_that_the_rig_does():
    async def gaps(headset):
        """After a train that is complete, and after one that is stopped."""
        found = []
        for blocks in (2, 5) * 3:
            await headset.flash(SHORT._replace(blocks=blocks), lambda train: len(train.blocks) > 1)
            await headset.flash(SHORT._replace(period_samples=16, block_periods=4, blocks=1), quiet)
            first, second = headset.trains[-2:]
            found.append(second.first_sample - first.blocks[1].first_sample - 7 * 38)
        return np.reshape(found, (3, 2)).mean(axis=0)

    # On an exact clock, every train would end at the same moment of the radio's interval.
    async with connected(Generator(), clock=0.0137) as (_, headset):
        on_the_rig = await gaps(headset)
    assert await gaps(Shortcut(Generator(), 0, (), 1, False)) == pytest.approx(on_the_rig, abs=25)
