"""What the loopback alone can show. All of this runs on the bench rig too."""

import asyncio

import numpy as np
import pytest

from hil_tests.bench import (
    SHORT,
    TRAIN,
    BareHost,
    codes_of,
    connected,
    headset_of,
    linked,
    looped_flashes,
    powered,
    quiet,
)
from shared_protocol import wire
from vepscope.analysis.folding import fold_codes
from vepscope.emulator.analog.loopback import PULSE_UV
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.selftest.sequence import run_selftest

pytestmark = pytest.mark.usefixtures("board")


def pulse_of(headset):
    """The mean period's pulse: its area in us at full height, and its start in us."""
    blocks = [block for block in headset.trains[-1].blocks if not block.lost_samples]
    mean_uv = np.mean([block.sums[0] / block.periods for block in blocks], axis=0) * UV_PER_CODE
    shares, sample_us = (
        (mean_uv - np.median(mean_uv))[:8] / PULSE_UV,
        1e6 / headset.conversation.rate_hz,
    )
    area_us = shares.sum() * sample_us
    centre_us = (shares @ np.arange(8) / shares.sum() - wire.FILTER_DELAY_SAMPLES) * sample_us
    return area_us, centre_us - area_us / 2


async def test_the_selftest_passes():
    async with powered() as rig:
        checks = await run_selftest(await headset_of(rig), quiet)
    assert [check for check in checks if check.passed is False] == []
    assert len(checks) == 13


async def test_a_flash_has_its_width_and_its_place_and_the_sums_are_exact():
    async with connected() as (_, headset):
        for pulse_us in (30, 700, 5000):
            await headset.flash(SHORT._replace(pulse_us=pulse_us), quiet)
            area_us, start_us = pulse_of(headset)
            assert area_us == pytest.approx(pulse_us, rel=0.05)
            assert -200 < start_us < 600
        await headset.finish_raw()
    codes = codes_of(headset)
    raws = [(b, codes[:, b.first_sample :][:, : 7 * 38]) for t in headset.trains for b in t.blocks]
    whole = [(block, raw) for block, raw in raws if np.isfinite(raw).all()]
    assert len(whole) >= 10
    for block, raw in whole:
        assert fold_codes(raw.astype(np.int64), 38).tolist() == block.sums.tolist()


@pytest.mark.parametrize("rate_hz", [1000, 2000])
async def test_faster_sampling_where_the_board_holds_it(rate_hz):
    async with powered() as rig:
        async with await headset_of(rig) as headset:
            holds = rate_hz <= 500 * headset.info.top_speed
        if not holds:
            with pytest.raises(Exception, match="at most 1000 samples"):
                await (await headset_of(rig, rate_hz)).__aenter__()
            return
        async with await headset_of(rig, rate_hz) as headset:
            await headset.flash(SHORT._replace(period_samples=38 * rate_hz // 500), quiet)
    assert headset.conversation.rate_hz == pytest.approx(rate_hz, rel=0.025)
    assert sum(block.lost_samples for block in headset.trains[0].blocks) <= 4
    area_us, start_us = pulse_of(headset)
    assert (area_us, start_us) == (pytest.approx(2000, rel=0.05), pytest.approx(200, abs=400))


async def test_the_flashes_end_when_the_host_falls_silent():
    async with powered() as rig, linked(rig) as link:
        host = await BareHost.start(rig, link)
        await host.rest()
        await host.command(wire.TRAIN, TRAIN)
        last_heard = (await host.poll(1)).index
        await asyncio.sleep(0.9)
        assert (await host.poll(1.5)).train_state == wire.HOST_SILENT
    flashes = looped_flashes(host)
    assert len(flashes) > 12
    assert set(np.diff(flashes) % 38) == {0}
    assert flashes[-1] < last_heard + 0.55 * 500
