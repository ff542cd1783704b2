"""The firmware alone keeps the LEDs safe. These tests watch the pins."""

import asyncio

import numpy as np
import pytest

from hil_tests.bench import (
    SHORT,
    TRAIN,
    BareHost,
    Generator,
    connected,
    dark_since_s,
    linked,
    onsets_s,
    powered,
    quiet,
)
from shared_protocol import wire
from vepscope.emulator.rig import Rig
from vepscope.errors import HeadsetError
from vepscope.link.headset import Headset, RefusedError


async def start_flashing(rig, link):
    host = await BareHost.start(link)
    await host.poll(3)
    assert (await host.command(wire.TRAIN, TRAIN)).verdict == wire.ACCEPTED
    await host.poll(1)
    assert rig.now_s - onsets_s(rig)[-1] < 0.15
    return host


async def test_dark_from_boot_until_a_train_is_asked_for():
    async with connected() as (rig, headset):
        await headset.measure_contact("O1")
        await asyncio.sleep(8)
    assert rig.led_edges == []


async def test_dark_on_disconnect_and_a_new_host_must_wait_out_the_rest():
    async with powered() as rig:
        async with linked(rig) as link:
            await start_flashing(rig, link)
            gone_s = rig.now_s
        async with linked(rig) as link:
            host = await BareHost.start(link)
            status = await host.command(wire.TRAIN, TRAIN)
    assert dark_since_s(rig) < gone_s + 0.07
    assert (status.train_state, status.verdict) == (wire.DISCONNECTED, wire.RESTING)
    assert status.flicker_left_s == 350


async def test_dark_within_half_a_second_of_the_hosts_last_word():
    async with powered() as rig, linked(rig) as link:
        host = await start_flashing(rig, link)
        await link.write(host.conversation.credit())
        last_word_s = rig.now_s
        await asyncio.sleep(2)
        assert (await host.poll(1)).train_state == wire.HOST_SILENT
    assert dark_since_s(rig) < last_word_s + 0.5


@pytest.mark.parametrize(
    "data", [wire.pack_command(wire.STOP, 1, 0), b"\xff garbage", bytes([wire.TRAIN])]
)
async def test_dark_on_stop_and_on_a_command_it_cannot_read(data):
    async with powered() as rig, linked(rig) as link:
        host = await start_flashing(rig, link)
        await link.write(data)
        stopped_s = rig.now_s
        assert (await host.poll(1)).train_state == wire.STOPPED
    assert dark_since_s(rig) < stopped_s + 0.02


@pytest.mark.parametrize("part", ["spi", "radio", "drdy"])
@pytest.mark.parametrize("wait_s", [0.0, 0.05, 0.1])
async def test_dark_when_a_part_fails(part, wait_s):
    """A broken bus raises in the interrupt and a broken radio in the main loop."""
    async with powered(crash=part != "drdy") as rig, linked(rig) as link, Headset(link) as headset:
        await headset.rest()
        broken_s = rig.now_s + 1 + wait_s
        asyncio.get_running_loop().call_later(1 + wait_s, rig.break_part, part)
        with pytest.raises(HeadsetError, match="stopped sampling" if part == "drdy" else "lost"):
            await headset.flash(TRAIN._replace(period_samples=16, pulse_us=4000), quiet)
        await asyncio.sleep(1)
    assert len(onsets_s(rig)) > 20
    assert dark_since_s(rig) < broken_s + 0.25


@pytest.mark.parametrize("part", ["spi", "drdy"])
async def test_an_led_that_is_on_when_the_converter_fails_goes_off(part):
    """The rig acts every 50 ms and the LED is on a quarter of the time; some try must hit."""
    lit_s = []
    for attempt in range(8):
        async with powered(crash=part == "spi") as rig, linked(rig) as link:
            host = await BareHost.start(link)
            await host.command(
                wire.TRAIN, SHORT._replace(period_samples=16, pulse_us=4000, blocks=17)
            )
            await asyncio.sleep(0.05 * attempt)
            rig.break_part(part)
            await asyncio.sleep(0.25)
        assert not rig.led_edges[-1].lit
        lit_s.append(rig.led_edges[-1].time_s - rig.led_edges[-2].time_s)
    assert any(abs(each - 0.004) > 0.001 for each in lit_s)
    assert max(lit_s) < 0.06


async def test_unsafe_trains_are_refused_whatever_the_host_checks():
    refusals = [
        (TRAIN._replace(period_samples=25), wire.LOCKED),
        (TRAIN._replace(lights=wire.LEFT | wire.RIGHT), wire.LOCKED),
        (TRAIN._replace(blocks=19), wire.LOCKED),
        (TRAIN._replace(blocks=200, unlock=1), wire.BAD_LENGTH),
        (TRAIN._replace(block_periods=0), wire.BAD_LENGTH),
        (TRAIN._replace(period_samples=0, unlock=1), wire.BAD_PERIOD),
        (TRAIN._replace(period_samples=129, unlock=1), wire.BAD_PERIOD),
        (TRAIN._replace(pulse_us=60_000, unlock=1), wire.BAD_PULSE),
        (TRAIN._replace(lights=7, unlock=1), wire.BAD_LIGHTS),
    ]
    async with connected() as (rig, headset):
        await headset.rest()
        for plan, verdict in refusals:
            with pytest.raises(RefusedError) as refusal:
                await headset.flash(plan, quiet)
            assert refusal.value.verdict == verdict
        assert rig.led_edges == []
        await headset.flash(TRAIN._replace(period_samples=25, blocks=2, unlock=1), quiet)
    assert len(onsets_s(rig)) == 14


async def test_an_impatient_host_still_gives_the_eyes_their_rest():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(link)
        while rig.now_s < 24:
            await host.command(wire.TRAIN, TRAIN._replace(blocks=1))
            await host.command(wire.TRAIN, TRAIN._replace(blocks=1, lights=wire.RIGHT))
    pauses_s = np.diff([0, *onsets_s(rig)])
    assert (pauses_s > 0.1).sum() == 3
    assert pauses_s[pauses_s > 0.1].min() >= 7


async def test_a_repeated_or_stale_command_starts_nothing():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(link)
        _, first = host.conversation.command(wire.TRAIN, SHORT._replace(blocks=1))
        _, second = host.conversation.command(wire.TRAIN, SHORT._replace(blocks=1))
        await host.send(first)
        await host.poll(1)
        await host.send(first)
        await host.poll(1.5)
        assert (await host.send(second)).verdict == wire.STALE
    assert len(onsets_s(rig)) == 7


async def test_a_clock_outside_the_limits_range_is_a_fault():
    with pytest.raises(HeadsetError, match="clock is more than 3 % off"):
        async with connected(clock=0.06):
            pass


async def test_a_missing_converter_is_reported():
    async with Rig(Generator(), converter_present=False) as rig, linked(rig) as link:
        with pytest.raises(HeadsetError, match="ADS1299 does not answer"):
            await Headset(link).__aenter__()
