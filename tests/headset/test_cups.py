"""The rule for the eyecups, on the modelled sensors and converter, over many unlike headsets."""

import asyncio

import numpy as np
import pytest

from hil_tests.bench import Generator
from shared_protocol import wire
from vepscope.emulator.shortcut import Shortcut
from vepscope.emulator.signals import Fit
from vepscope.recording import MOST_LEAK

# (speed, train). At 96 samples and at 40, a harmonic lies on the ripple of the room's lamps.
PLANS = {
    "13 Hz": (1, wire.Train(0, 0, 38, 2000, 0, 7, 3, 0)),
    "5 Hz": (1, wire.Train(0, 0, 96, 2000, 0, 5, 3, 0)),
    "12.5 Hz": (1, wire.Train(0, 0, 40, 5000, 0, 7, 3, 0)),
    "single": (2, wire.Train(0, 0, 600, 200, 0, 1, 16, 240)),
    "shortest": (1, wire.Train(0, 0, 38, 30, 0, 7, 17, 0)),
}


def cups_after(name, seed, change=lambda eyecups: None, **fit):
    speed, plan = PLANS[name]
    source = Generator(lambda t: np.zeros((2, len(t))))
    source.fit = Fit(**fit)
    headset = Shortcut(source, seed, (), speed, dead_led=False)
    change(headset.eyecups)

    async def flash():
        for lights in (wire.LEFT, wire.RIGHT):
            await headset.rest()
            await headset.flash(plan._replace(lights=lights), lambda _: None)

    asyncio.run(flash())
    return headset.cups


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.parametrize("leak", [0.001, 0.01, 0.1])
def test_a_leak_is_never_understated(name, leak):
    for seed in range(20):
        for cup in cups_after(name, seed, leak=leak):
            assert (cup.fault, cup.leak >= leak) == ("leak", True)


@pytest.mark.parametrize("name", PLANS)
def test_a_tenth_of_the_limit_is_no_fault(name):
    cups = [cup for seed in range(20) for cup in cups_after(name, seed, leak=MOST_LEAK / 10)]
    assert {cup.fault for cup in cups} == {None}
    assert name == "shortest" or all(cup.proved for cup in cups)


@pytest.mark.parametrize("share", [0, 0.05, 0.3])
def test_a_dead_or_weak_sensor_hides_no_leak(share):
    def weaken(eyecups):
        eyecups.uv_per_lux[1] *= share

    for seed in range(10):
        assert not any(cup.proved for cup in cups_after("13 Hz", seed, weaken, leak=MOST_LEAK))


def test_a_sensor_that_clips_overstates_a_leak():
    def brighten(eyecups):
        eyecups.led_lux *= 5

    assert min(cup.leak for cup in cups_after("13 Hz", 0, brighten, leak=0.001)) > 0.002


@pytest.mark.parametrize("room_lux", [10, 50, 100, 300, 100_000])
def test_room_light_that_is_locked_to_the_flashes_neither_hides_a_leak_nor_lights_an_led(room_lux):
    def light_the_room(eyecups):
        eyecups.room_lux, eyecups.ripple_hz = room_lux, 100.0

    def and_kill_an_led(eyecups):
        light_the_room(eyecups)
        eyecups.dead.add("right")

    for seed in range(10):
        left, right = cups_after("12.5 Hz", seed, light_the_room, leak=0.001, lifted="right")
        assert not left.proved
        assert right.lifted or room_lux < 300
        assert not cups_after("12.5 Hz", seed, and_kill_an_led, lifted="right")[1].lit
