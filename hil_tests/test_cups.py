"""The eyecups' light sensors, through the converter and the firmware."""

import asyncio

import pytest

from hil_tests.bench import SHORT, Generator, connected, onsets_s, quiet
from shared_protocol import limits, wire
from vepscope.emulator.signals import Fit
from vepscope.recording import Cup

pytestmark = pytest.mark.usefixtures("board")


def wearer(sites=4, **fit):
    source = Generator(impedance_kohm=(5,) * (sites + 3))
    source.fit = Fit(**fit)
    return source


async def flash(headset, *lights, plan=SHORT):
    for each in lights:
        await headset.rest()
        await headset.flash(plan._replace(lights=each), quiet)


async def test_a_cup_is_proved_once_both_sensors_have_seen_light_and_a_later_slip_is_caught():
    source = wearer(leak=0.0001)
    async with connected(source) as (_, headset):
        await flash(headset, wire.LEFT)
        assert headset.cups == (Cup("left", lit=True), Cup("right"))
        await flash(headset, wire.RIGHT)
        assert [cup.proved for cup in headset.cups] == [True, True]
        await headset.rest()
        asyncio.get_running_loop().call_later(1.2, setattr, source, "fit", Fit(leak=0.001))
        await flash(headset, wire.LEFT)
        source.fit = Fit()
        await flash(headset, wire.LEFT)
    assert [cup.fault for cup in headset.cups] == ["leak", None]
    assert 0.001 <= headset.cups[0].leak < 0.003


async def test_a_lifted_cup_shows_without_a_flash_until_it_is_fitted():
    source = wearer(lifted="right")
    async with connected(source) as (rig, headset):
        await headset.measure_contact(reference=False)
        source.fit = Fit()
        await headset.measure_contact(reference=True)
        assert headset.cups == (Cup("left"), Cup("right", lifted=True))
        headset.forget_cups()
        await headset.measure_contact(reference=False)
        assert headset.cups == (Cup("left"), Cup("right"))
    assert rig.led_edges == []


async def test_a_dead_led_is_dark_and_never_reaches_the_wearer():
    source = wearer()
    async with connected(source, dead_led=1) as (rig, headset):
        await flash(headset, wire.LEFT)
        assert (len(onsets_s(rig, "left")), source.trigger_s) == (28, None)
        await flash(headset, wire.RIGHT)
    assert headset.cups == (Cup("left", lit=False), Cup("right", lit=True))


async def test_single_flashes_shorter_than_a_sample_show_a_leak():
    plan = wire.Train(0, 0, 600, 60, 0, 1, 16, 240)
    async with connected(wearer(leak=0.002), rate_hz=1000) as (_, headset):
        await flash(headset, wire.LEFT, wire.RIGHT, plan=plan)
    assert [cup.fault for cup in headset.cups] == ["leak", "leak"]
    assert min(cup.leak for cup in headset.cups) >= 0.002


async def test_both_eyes_at_once_show_their_light_and_no_leak():
    async with connected(wearer(leak=0.01)) as (_, headset):
        await flash(headset, limits.EYES, plan=SHORT._replace(unlock=1))
    assert headset.cups == (Cup("left", lit=True), Cup("right", lit=True))


async def test_a_headset_without_sensors_records_on_four_channels_and_has_no_cups():
    options = {"wired": {"light_sensors": False, "site_leads": 2}, "build": {"chip_id": 0x3C}}
    async with connected(wearer(2), **options) as (_, headset):
        await flash(headset, wire.LEFT)
    assert headset.cups == ()
    blocks = headset.trains[0].blocks
    assert [(block.sums.shape, block.clipped) for block in blocks] == [((4, 38), False)] * 4
