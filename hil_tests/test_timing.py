"""Flashes keep step with the samples, or the headset goes dark; and a busy processor copes."""

import asyncio
import json
from pathlib import Path

import numpy as np
import pytest

from hil_tests import bench
from hil_tests.bench import SHORT, Generator, codes_of, connected, dark_since_s, onsets_s, quiet
from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.emulator import process
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.link.refusals import FaultError, RefusedError
from vepscope.saved.exam_file import load_exam

# 27.8 Hz, which would lie in the locked band if two samples in five were missed.
FAST = SHORT._replace(period_samples=18, block_periods=14, blocks=8)


@pytest.fixture
def esp32(monkeypatch):
    monkeypatch.setattr(bench, "BOARD", "esp32")


def screen(cli, *options):
    done = cli("screen", "--emulate", "--yes", "--json", *options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("fault", [0.4, 0.02, -0.4, "led pin", "loose drdy", "timer"])
async def test_dark_within_three_flashes_of_one_out_of_step(board, fault):
    if (fault, board) == ("timer", "pico-w"):
        pytest.skip("it has no RMT")
    async with connected() as (rig, headset):
        strike = rig.break_part if isinstance(fault, str) else rig.miscount
        asyncio.get_running_loop().call_later(1.3, strike, fault)
        with pytest.raises(FaultError, match="out of step"):
            await headset.flash(FAST, quiet)
        with pytest.raises(FaultError):
            await headset.flash(FAST, quiet)
        await asyncio.sleep(0.5)
    periods = (onsets_s(rig) - onsets_s(rig)[0]) / 0.036
    in_step = int((np.abs(periods - np.arange(len(periods))) < 0.005).cumprod().sum())
    assert in_step > 25
    assert len(periods) - in_step <= 3
    assert dark_since_s(rig) < onsets_s(rig)[0] + 1.3 + (0.5 if fault == 0.02 else 0.2)
    assert 0 < 14 * len(headset.trains[0].blocks) <= in_step


def test_a_miscount_makes_an_exam_inconclusive_before_any_eye_is_lit(board, cli):
    if board == "bench":
        pytest.skip("it needs a fault injected")
    result = screen(cli, f"--board={board}", "--fault=miscount=0.4")
    assert (result["outcome"], result["flicker_s"]) == ("inconclusive", 0)
    assert "out of step" in result["reasons"][0]


async def test_the_rig_fails_a_pico_whose_counter_runs_at_1_mhz(monkeypatch):
    def stage(root, *others, stage=process.stage):
        stage(root, *others)
        with (root / "firmware/boards/pico_pio.py").open("a") as source:
            source.write("COUNTER_HZ = 1_000_000\n")

    monkeypatch.setattr(process, "stage", stage)
    async with connected() as (_, headset):
        with pytest.raises(FaultError, match="out of step"):
            await headset.flash(FAST, quiet)


def test_a_busy_esp32_passes_a_typical_person_and_its_blocks_equal_the_raw_samples(cli):
    result = screen(cli, "--board=esp32", "--fault=busy")
    recording = load_exam(Path(result["recording"]))
    blocks = [block for train in recording.exam.trains for block in train.blocks]
    filled = sum(block.filled_samples > 0 for block in blocks)
    spoilt = sum(block.lost_samples > 0 for block in blocks)
    assert result["outcome"] == "pass"
    assert any("filled in" in note for note in result["notes"])
    assert filled > len(blocks) / 4 > spoilt
    compared, unequal = compare_with_raw(recording)
    assert (compared >= len(blocks) - spoilt - 1, unequal) == (True, 0)


@pytest.mark.usefixtures("esp32")
@pytest.mark.parametrize(("clock", "mains_hz"), [(0.0213, 50), (-0.0189, 60)])
async def test_a_busy_esp32_flashes_on_time_and_owns_up_to_what_it_fills_in(clock, mains_hz):
    """The tone is fitted to the samples that came, which gives the truth of those that did not."""
    rate_hz = 500 * (1 + clock)
    source = Generator(lambda t: 40_000 + 200 * np.sin(2 * np.pi * mains_hz * np.array([t, t])))
    source.on_led = lambda *_: None
    async with connected(source, clock=clock, busy=1) as (rig, headset):
        await headset.flash(SHORT._replace(blocks=17), quiet)
        await headset.finish_raw()
    (train,), codes = headset.trains, codes_of(headset)[0]
    assert (len(onsets_s(rig)), train.missed_flashes) == (119, 0)
    assert np.ptp(onsets_s(rig) - np.arange(119) * 38 / rate_hz) < 50e-6

    turns = 2 * np.pi * mains_hz / rate_hz * np.arange(len(codes))
    waves, came = np.stack([np.sin(turns), np.cos(turns), turns**0], 1), np.isfinite(codes)
    truth = np.where(came, codes, waves @ np.linalg.lstsq(waves[came], codes[came])[0])
    filled = [block for block in train.blocks if block.filled_samples and not block.lost_samples]
    assert len(filled) >= 5
    for block in filled:
        summed = train.summed(block)
        assert (~came[summed]).sum() == block.filled_samples
        assert came[summed[:, :5]].all()  # where the flash and its current lie
        error = np.abs(block.sums[0] - truth[summed].sum(axis=0)).sum()
        assert 0 < error < 1.1 * block.fill_doubt < 500 / UV_PER_CODE


@pytest.mark.usefixtures("esp32")
async def test_an_edge_that_a_late_transfer_hides_from_the_counter_is_made_good():
    source = Generator(lambda t: 100 * np.cos(2 * np.pi * 500 / 38 * np.array([t, t])))
    async with connected(source) as (rig, headset):
        asyncio.get_running_loop().call_later(1, rig.break_part, "late transfer")
        await headset.flash(SHORT, quiet)
    blocks = headset.trains[0].blocks
    assert 0 < sum(block.lost_samples + block.filled_samples for block in blocks) <= 3
    assert np.diff(onsets_s(rig)) == pytest.approx(0.076, abs=50e-6)
    first, last = (np.fft.rfft(block.sums[0])[1] for block in (blocks[0], blocks[-1]))
    assert abs(np.angle(last / first, deg=True)) < 1


@pytest.mark.usefixtures("esp32")
async def test_a_rate_that_the_board_cannot_hold_is_refused_and_a_slower_one_is_not():
    async with connected(rate_hz=1000, busy=1) as (rig, headset):
        with pytest.raises(RefusedError, match="too many samples at this rate"):
            await headset.flash(SHORT._replace(period_samples=76), quiet)
        assert rig.led_edges == []
        await headset.renew(500)
        await headset.flash(SHORT, quiet)
    assert len(onsets_s(rig)) == 28


@pytest.mark.usefixtures("esp32")
@pytest.mark.parametrize("collecting", [True, False])
async def test_an_esp32_loses_no_sample_to_garbage_as_it_collects_after_a_read(
    monkeypatch, collecting
):
    def stage(root, *others, stage=process.stage):
        stage(root, *others)
        with (root / "firmware/boards/esp32.py").open("a") as source:
            source.write("" if collecting else "Board._collect = lambda _: None\n")

    monkeypatch.setattr(process, "stage", stage)
    async with connected(clock=0.0137) as (_, headset):
        await headset.flash(SHORT._replace(blocks=10), quiet)
    blocks = headset.trains[0].blocks
    assert (sum(block.lost_samples + block.filled_samples for block in blocks) == 0) == collecting
