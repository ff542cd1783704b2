"""Single flashes through the real firmware."""

import asyncio

import numpy as np
import pytest

from benchmarks.sweeps import KnownWave, errors
from hil_tests import bench
from hil_tests.bench import SHORT, connected, looped_flashes, onsets_s, quiet
from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.emulator.rig import Build, Rig
from vepscope.exam.protocol import load_protocol
from vepscope.exam.runner import Runner
from vepscope.headset.deployment.wiring import load_wiring
from vepscope.headset.link.refusals import RefusedError
from vepscope.screening.transients import measure_exam

pytestmark = pytest.mark.usefixtures("board")
SINGLE = SHORT._replace(period_samples=250, block_periods=2, blocks=6, window_samples=100)


async def test_each_window_is_summed_around_its_jittered_flash():
    async with connected() as (_, headset):
        await headset.flash(SINGLE, quiet)
        await headset.finish_raw()
    (train,), conversation = headset.trains, headset.conversation
    flashes = looped_flashes(headset) - conversation.first_index
    assert set(flashes - train.flash_samples) <= {1, 2}
    assert len(set(np.diff(flashes))) > 6
    assert [block.sums[0].argmax() for block in train.blocks] == [12 + 2] * 6
    for block in train.blocks:
        assert (
            block.sums.tolist() == bench.codes_of(headset)[:, train.summed(block)].sum(1).tolist()
        )


async def test_no_sweep_is_summed_without_its_flash():
    async with connected() as (rig, headset):
        for at in range(6):  # each takes in a flash, or the moment at which one is armed
            asyncio.get_running_loop().call_later(0.6 + 0.93 * at, rig.freeze, 0.3)
        await headset.flash(SINGLE._replace(period_samples=250, block_periods=1, blocks=12), quiet)
    (train,) = headset.trains
    whole = [block for block in train.blocks if not block.lost_samples]
    assert 0 < len(whole) <= len(onsets_s(rig))
    assert all(block.sums[0].argmax() == 12 + 2 for block in whole)


@pytest.mark.parametrize(
    ("test", "within_ms", "changes"),
    [("flash-erg", 2, {"trains": 2}), ("flash-vep", 5, {"trains": 1, "covered_s": 9})],
)
async def test_known_peaks_come_back(board, test, within_ms, changes):
    """Under 1.5 uV rms of noise in each sweep, with half the protocol's trains."""
    if board != {"flash-erg": "esp32", "flash-vep": "pico-w"}[test]:
        pytest.skip("each protocol runs on one emulated board")
    protocol = load_protocol(test, unlock=True).model_copy(update=changes)
    build = Build(load_wiring(board).model_copy(update={"left_cd_m2": 1500}))
    async with (
        Rig(KnownWave(test, 0.1, 0), build=build) as rig,
        await bench.headset_of(rig, protocol.rate_hz) as headset,
    ):
        recording = await Runner(headset, protocol, unlock=True).run()
    worst_ms, worst_share, _ = np.abs(errors(recording)).max(axis=(0, 1))
    assert (worst_ms < within_ms, worst_share < 0.1) == (True, True)
    compared, unequal = compare_with_raw(recording)
    assert (compared > 50, unequal) == (True, 0)
    assert [each.strength_cd_s_m2 for each in measure_exam(recording).readings.values()] == [
        3.0,
        None,
    ]


async def test_the_longest_window_fits_but_for_four_sites_on_an_esp32():
    plan = SINGLE._replace(period_samples=600, block_periods=1, blocks=3, window_samples=512)
    async with connected() as (_, headset):
        if headset.equipment.board == "esp32":
            with pytest.raises(RefusedError, match="too little memory for so long a window"):
                await headset.flash(plan, quiet)
            await headset.use_channels(("O1", "O2", "LE", "RE"))
        await headset.flash(plan, quiet)
    assert [block.sums.shape[1] for block in headset.trains[0].blocks] == [512] * 3
