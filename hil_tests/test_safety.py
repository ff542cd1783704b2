"""The firmware alone keeps the LEDs safe. These tests watch the pins."""

import asyncio
import random
from contextlib import suppress

import numpy as np
import pytest

from hil_tests.bench import (
    SHORT,
    TRAIN,
    BareHost,
    connected,
    dark_since_s,
    headset_of,
    linked,
    looped_flashes,
    needs_pins,
    onsets_s,
    powered,
    quiet,
)
from shared_protocol import wire
from vepscope.emulator.radio import central
from vepscope.errors import HeadsetError
from vepscope.headset.link.refusals import RefusedError
from vepscope.headset.selftest.sequence import run_selftest

pytestmark = pytest.mark.usefixtures("board")
# Its LED is on a sixth of the time, so that a failure can come within a pulse.
DENSE = SHORT._replace(period_samples=16, pulse_us=5000, block_periods=16, blocks=17)
ONE_FLASH = TRAIN._replace(period_samples=16, block_periods=1, blocks=1)


async def start_flashing(rig, link, train=TRAIN):
    needs_pins(rig)
    host = await BareHost.start(rig, link)
    if train.lights != wire.COVERED:
        await host.rest()
    assert (await host.command(wire.TRAIN, train)).verdict == wire.ACCEPTED
    await host.poll(1)
    assert rig.now_s - onsets_s(rig)[-1] < 0.15
    return host


async def test_dark_from_boot_until_a_train_is_asked_for():
    async with connected() as (rig, headset):
        needs_pins(rig)
        await headset.measure_contact(reference=False)
        await headset.leads_off()
        await asyncio.sleep(8)
    assert rig.led_edges == []


async def test_dark_on_disconnect_and_a_new_host_must_wait_out_the_rest():
    async with powered() as rig:
        async with linked(rig) as link:
            await start_flashing(rig, link)
            gone_s = rig.now_s
        async with linked(rig) as link:
            status = await (await BareHost.start(rig, link)).command(wire.TRAIN, TRAIN)
    assert dark_since_s(rig) < gone_s + 0.07
    assert (status.train_state, status.verdict) == (wire.DISCONNECTED, wire.RESTING)
    assert status.flicker_left_s == 350


async def test_dark_within_half_a_second_of_the_hosts_last_word():
    async with powered() as rig, linked(rig) as link:
        host = await start_flashing(rig, link, DENSE)
        await link.write(host.conversation.credit())
        last_word_s = rig.now_s
        await asyncio.sleep(1.5)
        assert (await host.poll(1)).train_state == wire.HOST_SILENT
    assert dark_since_s(rig) < last_word_s + 0.5


async def test_dark_on_stop():
    async with powered() as rig, linked(rig) as link:
        host = await start_flashing(rig, link, DENSE)
        await link.write(host.conversation.command(wire.STOP)[1])
        stopped_s = rig.now_s
        assert (await host.poll(1)).train_state == wire.STOPPED
    assert dark_since_s(rig) < stopped_s + 0.02


async def test_cancelling_the_host_darkens_at_once():
    async with connected() as (rig, headset):
        needs_pins(rig)
        with suppress(TimeoutError):
            await asyncio.wait_for(headset.flash(DENSE, quiet), 1.5)
        cancelled_s = rig.now_s
        await asyncio.sleep(1)
    assert cancelled_s - 0.05 < dark_since_s(rig) < cancelled_s + 0.12


@pytest.mark.parametrize("trouble", [None, "tap", "frozen", "hung"])
async def test_dark_within_50_ms_of_the_stop_button_whatever_python_is_doing(trouble):
    async with powered() as rig, linked(rig) as link:
        host = await start_flashing(rig, link, DENSE)
        if trouble == "frozen":
            rig.freeze(0.3)
        elif trouble == "hung":
            rig.break_part("loop")
        rig.press(True)
        if trouble == "tap":
            rig.press(False)
        await asyncio.sleep(0.35)
        if trouble != "hung":
            assert (await host.poll(0.3)).train_state == wire.HALTED
    assert dark_since_s(rig) < rig.pressed_s + 0.02


async def test_a_short_press_while_the_processor_is_stalled_ends_the_flashes():
    async with powered() as rig, linked(rig) as link:
        host = await start_flashing(rig, link, DENSE)
        rig.freeze(0.2)
        await asyncio.sleep(0.05)  # long enough for an ESP32's queue of handlers to fill
        rig.tap(0.03)
        await asyncio.sleep(0.25)
        status = await host.poll(0.3)
    assert (status.train_state, status.fault) == (wire.HALTED, wire.NO_FAULT)
    assert dark_since_s(rig) < rig.pressed_s + 0.02


def slow_part(seconds):
    return TRAIN._replace(period_samples=106, block_periods=1, blocks=int(seconds * 500 / 106))


async def refused(headset, plan):
    with pytest.raises(RefusedError) as refusal:
        await headset.flash(plan, quiet)
    return refusal.value.verdict


async def test_a_train_goes_on_at_another_rate_within_its_10_s_and_then_the_rest_is_whole():
    async with connected(clock=-0.025) as (rig, headset):
        await headset.rest()
        assert headset.continuation_s == 0
        await headset.flash(TRAIN._replace(blocks=6), quiet)
        await headset.flash(slow_part(2), quiet)
        assert await refused(headset, slow_part(headset.continuation_s + 1)) == wire.RESTING
        assert await refused(headset, slow_part(1)._replace(lights=wire.RIGHT)) == wire.RESTING
        await headset.flash(slow_part(headset.continuation_s), quiet)
        assert await refused(headset, slow_part(1)) == wire.RESTING
        await headset.rest()
        await headset.flash(slow_part(0.5), quiet)
    first, second, third, fourth = headset.trains
    left_s = onsets_s(rig, "left")
    assert len(left_s) == len(onsets_s(rig)) == sum(train.flashes for train in headset.trains)
    assert second.first_sample - first.end_sample < 100 + 106
    assert 9 < left_s[-3] - left_s[0] < 10
    assert left_s[-2] - left_s[-3] >= 7
    assert (len(third.blocks), len(fourth.blocks)) == (third.flashes, 2)


async def test_on_a_slow_link_the_time_left_for_a_further_part_is_not_overstated():
    async with connected(mtu=23) as (_, headset):
        await headset.rest()
        await headset.flash(TRAIN._replace(blocks=12), quiet)
        left_s = headset.continuation_s
        plan = TRAIN._replace(period_samples=38, block_periods=1, blocks=int(left_s * 500 / 38))
        await headset.flash(plan, lambda _: True)
    assert left_s > 1.5
    assert len(headset.trains) == 2


@pytest.mark.parametrize("between", ["covered train", "new setting", "stop button", "restart"])
async def test_nothing_may_come_between_the_parts_of_a_train(between):
    part = slow_part(0.5)
    async with powered(crash=between == "restart") as rig:
        needs_pins(rig)
        async with await headset_of(rig) as headset:
            await headset.rest()
            await headset.flash(part, quiet)
            assert headset.continuation_s > 8
            if between == "covered train":
                await headset.flash(SHORT._replace(blocks=1), quiet)
                assert headset.continuation_s == 0
            elif between == "new setting":
                await headset.listen_to(wire.FROM_ELECTRODES)
            else:
                rig.tap(0.03) if between == "stop button" else rig.break_part("radio")
                with pytest.raises(HeadsetError):
                    await headset.wait(5)
        async with await headset_of(rig) as headset:
            verdict = await refused(headset, part)
    assert verdict == (wire.STOP_PRESSED if between == "stop button" else wire.RESTING)
    assert len(onsets_s(rig, "left")) == 2


async def test_parts_of_one_flash_each_cannot_make_a_rate_in_the_locked_band():
    async with powered() as rig, linked(rig) as link:
        needs_pins(rig)
        host = await BareHost.start(rig, link)
        await host.rest()
        for _ in range(30):
            await link.write(host.conversation.command(wire.TRAIN, ONE_FLASH)[1])
    assert len(onsets_s(rig)) > 5
    assert np.diff(onsets_s(rig)).min() > 1 / 15


@pytest.mark.parametrize(("block_s", "state"), [(None, wire.COMPLETE), (0.5, wire.HOST_SILENT)])
async def test_the_hosts_work_on_each_block_counts_against_its_silence(monkeypatch, block_s, state):
    monkeypatch.setattr(central, "HOST_BLOCK_S", block_s or central.HOST_BLOCK_S)
    async with connected() as (rig, headset):
        needs_pins(rig)
        await headset.flash(SHORT, quiet)
    assert headset.conversation.status.train_state == state


async def test_after_the_stop_button_no_host_gets_a_flash_for_a_minute():
    async with powered() as rig:
        needs_pins(rig)
        async with await headset_of(rig) as headset:
            asyncio.get_running_loop().call_later(1, lambda: (rig.press(True), rig.press(False)))
            with pytest.raises(HeadsetError, match="stop button was pressed"):
                await headset.flash(SHORT, quiet)
        await asyncio.sleep(55)
        async with await headset_of(rig) as headset:
            with pytest.raises(RefusedError, match="pressed in the last 60 s"):
                await headset.flash(SHORT, quiet)
            await headset.wait(5)
            await headset.flash(SHORT, quiet)
    assert np.diff(onsets_s(rig)).max() > 60


async def test_dark_on_a_low_battery_until_it_has_well_recovered():
    async with connected() as (rig, headset):
        asyncio.get_running_loop().call_later(1, rig.set_battery, 3200)
        low_s = rig.now_s + 1
        for recovered_mv in (3450, 3700):
            with pytest.raises(HeadsetError, match="battery is low"):
                await headset.flash(DENSE, quiet)
            assert dark_since_s(rig) < low_s + 0.2
            rig.set_battery(recovered_mv)
            status = await headset.wait(1)
        assert status.battery_mv == pytest.approx(3700, abs=15)
        await headset.flash(SHORT, quiet)


async def test_a_hung_main_loop_is_dark_within_half_a_second_and_the_watchdog_restarts_it():
    async with connected() as (rig, headset):
        asyncio.get_running_loop().call_later(1, rig.break_part, "loop")
        hung_s = rig.now_s + 1
        with pytest.raises(HeadsetError, match="headset restarted"):
            await headset.flash(DENSE, quiet)
    assert hung_s < dark_since_s(rig) < hung_s + 0.5
    assert rig.resets == 1


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ("bus", "restarted"),
        ("radio", "restarted"),
        ("drdy", "stopped sampling"),
        ("spi", "does not answer"),
    ],
)
@pytest.mark.parametrize("wait_s", [0.0, 0.05, 0.1])
async def test_dark_when_a_part_fails(part, cause, wait_s):
    async with connected(crash=cause == "restarted", clock=0.001) as (rig, headset):
        broken_s = rig.now_s + 1 + wait_s
        asyncio.get_running_loop().call_later(1 + wait_s, rig.break_part, part)
        with pytest.raises(HeadsetError, match=cause):
            await headset.flash(DENSE, quiet)
        await asyncio.sleep(1)
    assert len(onsets_s(rig)) > 20
    assert dark_since_s(rig) < broken_s + 0.25
    assert np.diff([edge.time_s for edge in rig.led_edges])[::2].max() < 0.00501


async def test_unsafe_trains_are_refused_whatever_the_host_checks():
    refusals = [
        (TRAIN._replace(period_samples=25), wire.LOCKED),
        (TRAIN._replace(lights=wire.LEFT | wire.RIGHT), wire.LOCKED),
        (TRAIN._replace(blocks=19), wire.LOCKED),
        (TRAIN._replace(blocks=200, unlock=1), wire.BAD_LENGTH),
        (TRAIN._replace(block_periods=0), wire.BAD_LENGTH),
        (TRAIN._replace(period_samples=0, unlock=1), wire.BAD_PERIOD),
        (TRAIN._replace(period_samples=129, unlock=1), wire.BAD_PERIOD),
        (TRAIN._replace(pulse_us=5001, unlock=1), wire.BAD_PULSE),
        (TRAIN._replace(pulse_us=29, unlock=1), wire.BAD_PULSE),
        (TRAIN._replace(lights=7, unlock=1), wire.BAD_LIGHTS),
    ]
    async with connected() as (_, headset):
        await headset.rest()
        for plan, verdict in refusals:
            with pytest.raises(RefusedError) as refusal:
                await headset.flash(plan, quiet)
            assert refusal.value.verdict == verdict
        await headset.flash(TRAIN._replace(period_samples=25, blocks=2, unlock=1), quiet)
        await headset.finish_raw()
    assert len(looped_flashes(headset)) == 14


def arbitrary_command(rng, speed, unlock):
    """Mostly near the limits, where a fault in them would show."""
    train = wire.Train(
        rng.choice([1, 1, 2, 2, 3, 4, 5, 0]),
        int(unlock and rng.random() < 0.5),
        rng.choice([15, 16, 19, 20, 25, 34, 35, 38, 128, 129]) * rng.choice([speed, speed, 1]),
        rng.choice([29, 30, 2000, 5000, 5001, 65535]),
        rng.choice([0, 3, 255]),
        rng.choice([1, 7, 16]),
        rng.choice([1, 4, 17, 19, 37, 255]),
        0,
    )
    if rng.random() < 0.2:
        period = rng.choice([38, 249, 250, 400, 2501]) * speed
        window = rng.choice([4, 16, 200, 512, 1020])
        train = train._replace(period_samples=period, lead_periods=0, window_samples=window)
    others = [
        (
            wire.CONFIGURE,
            (rng.choice([0, 1, 2, 4, 8]), rng.choice([0, 0, 0, 0, 1, 3, 9]), rng.randrange(6)),
        ),
        (wire.CONTACT, (rng.randrange(4),)),
        (wire.CREDIT, (rng.randrange(256), rng.randrange(256), rng.randrange(1 << 32))),
    ]
    return rng.choice(others) if rng.random() < 0.1 else (wire.TRAIN, train)


async def misbehave(rig, rng, unlock):
    """Until it chooses to leave, or is dropped."""
    async with linked(rig) as link:
        host = await BareHost.start(rig, link)
        while rng.random() > 0.004 and rig.now_s < 70:
            host.conversation.expect_blocks(range(1 << 31, 1 << 31))
            chance = rng.random()
            if chance < 0.004:
                await link.write(rng.randbytes(rng.randrange(21)))
            elif chance < 0.008:
                await asyncio.sleep(rng.random())
            else:
                command = arbitrary_command(rng, host.conversation.status.speed, unlock)
                await link.write(host.conversation.command(*command)[1])
                await link.write(host.conversation.credit())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "clock", "unlock"), [(0, 0.025, False), (1, -0.025, False), (2, 0, True)]
)
async def test_no_sequence_of_commands_breaks_a_limit(seed, clock, unlock):
    rng = random.Random(seed)
    async with powered(clock=clock) as rig:
        while rig.now_s < 70:
            with suppress(HeadsetError):
                await misbehave(rig, rng, unlock)
    for led in ("left", "right", "covered"):
        times_s = [edge.time_s for edge in rig.led_edges if edge.led == led]
        assert np.diff(times_s)[::2].max(initial=0) <= 0.005001
    left_s, right_s = onsets_s(rig, "left"), onsets_s(rig, "right")
    in_eye_s = np.union1d(left_s.round(5), right_s.round(5))
    trains = np.split(in_eye_s, np.flatnonzero(np.diff(in_eye_s) >= 7) + 1)
    assert len(trains) >= 2
    assert in_eye_s[0] >= 7
    for train in trains:  # with all its parts
        assert np.ptp(train) <= (60 if unlock else 10)
        rates_hz = 1 / np.diff(train)
        assert rates_hz.max(initial=0) < 32.5
        if not unlock:
            assert not ((rates_hz >= 15) & (rates_hz <= 25)).any()
            assert not (
                np.isin(train, left_s.round(5)).any() and np.isin(train, right_s.round(5)).any()
            )


async def test_a_stale_command_starts_nothing():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(rig, link)
        late = host.conversation.command(wire.TRAIN, SHORT)[1]
        await asyncio.sleep(2.5)
        await host.send(late)
        assert (await host.poll(0.3)).verdict == wire.STALE


@pytest.mark.parametrize(
    ("options", "part", "name", "advice"),
    [
        ({"clock": 0.06}, None, "clock", "CLKSEL"),
        ({"clock": -0.028}, None, "clock", "CLKSEL"),
        ({"build": {"has_converter": False}}, None, "chip ID", "SPI wires"),
        ({"build": {"chip_id": 0x3D}}, None, "chip ID", "one with 8"),
        ({"loss": 0.1}, None, "link throughput", "closer"),
        ({}, "photodiode", "flash timing", "covered LED"),
        ({}, "button", "stop button", "normally closed"),
        ({}, "battery", "battery", "charge"),
    ],
)
async def test_the_selftest_names_what_is_wrong(options, part, name, advice):
    async with powered(**options) as rig:
        {"button": lambda _: rig.press(True), "battery": lambda _: rig.set_battery(3000)}.get(
            part, rig.break_part
        )(part)
        await asyncio.sleep(1.5)  # it tries a mute converter for longer than a scan lasts
        checks = await run_selftest(await headset_of(rig), quiet)
    ((failed, words),) = [(check.name, check.advice) for check in checks if check.passed is False]
    assert (failed, advice in words) == (name, True)
    assert len(onsets_s(rig, "left")) == len(onsets_s(rig, "right")) <= 3
