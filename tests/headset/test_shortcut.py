"""The shortcut admits and refuses a train's further parts as the firmware does."""

import pytest

from hil_tests.bench import SHORT, TRAIN, Generator, quiet
from shared_protocol import wire
from vepscope.emulator.shortcut import Shortcut
from vepscope.headset.link.refusals import RefusedError


def part(seconds, lights=wire.LEFT):
    blocks = int(seconds * wire.RATE_HZ / 106)
    return TRAIN._replace(lights=lights, period_samples=106, block_periods=1, blocks=blocks)


async def refuses(headset, plan):
    trains = headset.trains
    with pytest.raises(RefusedError) as refusal:
        await headset.flash(plan, quiet)
    return refusal.value.verdict == wire.RESTING and headset.trains == trains


async def test_a_further_part_is_for_the_same_eye_and_ends_within_10_s():
    headset = Shortcut(Generator(), 0, (), 1, dead_led=False)
    await headset.flash(part(4), quiet)
    assert await refuses(headset, part(headset.continuation_s + 1))
    assert await refuses(headset, part(1, wire.RIGHT))
    await headset.flash(part(headset.continuation_s), quiet)
    first, second = headset.trains
    assert 9 < (second.end_sample - first.first_sample) / 485.4 <= 10
    assert await refuses(headset, part(1))
    await headset.rest()
    await headset.flash(part(1), quiet)
    assert headset.trains[-1].first_sample - second.end_sample >= 7 * wire.RATE_HZ
    assert headset.continuation_s > 8


async def test_a_covered_train_ends_the_chance():
    headset = Shortcut(Generator(), 0, (), 1, dead_led=False)
    await headset.flash(part(1), quiet)
    await headset.flash(SHORT._replace(blocks=1), quiet)
    assert headset.continuation_s == 0
    assert await refuses(headset, part(1))
