"""From the electrodes to the host's blocks, through the converter and the firmware."""

import asyncio
import json

import numpy as np
import pytest
from scipy import signal

import vepscope
from benchmarks.firmware import follow_loopback
from hil_tests.bench import SHORT, TRAIN, Generator, codes_of, connected, onsets_s, quiet
from shared_protocol import wire
from vepscope.emulator.signals import TICK_HZ
from vepscope.exam.electrodes import check_contacts
from vepscope.exam.protocol import load_protocol
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.opening.any_recording import read_recording
from vepscope.recording import FOUR_SITES, OCCIPITAL
from vepscope.thinning import thin

pytestmark = pytest.mark.usefixtures("board")


def rail_to_rail(time_s, tone_uv=3000):
    swing_uv = 220_000 * np.sin(
        2 * np.pi * np.outer([0.15, -0.15, 0.14, -0.16, 0.13, -0.145], time_s)
    )
    return swing_uv + tone_uv * np.sin(2 * np.pi * 71.3 * time_s)


def fundamentals_uv(train):
    """Of each channel, with the drift across a period taken out."""
    means_uv = np.mean([block.sums / block.periods for block in train.blocks], axis=0) * UV_PER_CODE
    first, last = (
        block.sums.mean(axis=1) / block.periods for block in train.blocks[:: len(train.blocks) - 1]
    )
    samples = train.blocks[-1].first_sample - train.blocks[0].first_sample
    means_uv -= np.outer((last - first) * UV_PER_CODE / samples, np.arange(train.period_samples))
    return 2 * np.fft.rfft(means_uv, norm="forward")[:, 1]


def assert_thinned(blocks, codes):
    """Points run on without a break, and each lies in the block of its last sample."""
    came = np.flatnonzero(np.isfinite(codes[0]))  # the others are filled in as on the headset
    lines = [np.interp(np.arange(len(row)), came, row[came]) for row in codes[:-2]]
    known = np.floor(np.add(lines, 1e-6)).astype(int)
    lasts = [b.thinned_sample + 4 * np.arange(b.thinned.shape[1]) for b in blocks]
    assert set(np.diff(np.hstack(lasts))) == {4}
    for block, last in zip(blocks, lasts, strict=True):
        assert 0 <= last[0] - block.first_sample < 4
        assert block.thinned.tolist() == thin(known, last[0], len(last)).tolist()


async def test_at_mtu_23_blocks_equal_the_raw_samples_that_the_link_has_room_for():
    """The tone is small enough for the raw samples to go halved. Those of four sites never fit."""
    source = Generator(lambda time_s: rail_to_rail(time_s, tone_uv=200)[:4], (5,) * 5)
    async with connected(source, mtu=23) as (_, headset):
        await headset.flash(SHORT._replace(period_samples=39, blocks=17), quiet)
    assert len(headset.trains[0].blocks) == 17
    codes = codes_of(headset)
    codes = np.pad(codes, ((0, 0), (0, 2000)), constant_values=np.nan)
    compared = 0
    for block in headset.trains[0].blocks:
        raw = codes[:, block.first_sample - 6 :][:, : 6 + block.periods * 39]
        if np.isfinite(raw).all():
            assert block.sums.tolist() == raw[:, 6:].reshape(4, -1, 39).sum(axis=1).tolist()
            assert_thinned([block], codes)
            compared += 1
    assert compared >= 3


@pytest.mark.parametrize(
    ("rate_hz", "period", "periods", "thinned", "sites"),
    [
        (500, 96, 5, True, 4),
        (500, 128, 6, False, 4),
        (1000, 35, 15, True, 2),
        (2000, 512, 2, True, 2),
        (2000, 512, 5, True, 2),
        (2000, 512, 5, True, 4),
    ],
)
async def test_long_blocks_come_whole_and_up_to_1_3_s_are_thinned(
    rate_hz, period, periods, thinned, sites, board
):
    if (rate_hz, board) == (2000, "esp32"):
        rate_hz, period = 1000, 256
    async with connected(rate_hz=rate_hz, sites=sites) as (_, headset):
        await headset.flash(SHORT._replace(period_samples=period, block_periods=periods), quiet)
        await headset.finish_raw()
    blocks, codes = headset.trains[0].blocks, codes_of(headset)
    assert [block.thinned is not None for block in blocks] == [thinned] * 4
    if thinned and rate_hz * sites <= 2000:  # beyond that, the link sheds raw samples
        assert_thinned(blocks, codes)


@pytest.mark.parametrize(
    ("mtu", "interpreter", "period", "sites"),
    [(247, None, 38, 4), (60, None, 43, 1), (247, "cpython", 18, 3), (100, None, 128, 2)],
)
async def test_blocks_equal_the_fold_of_the_raw_samples_bit_for_bit(
    mtu, interpreter, period, sites
):
    plan = SHORT._replace(period_samples=period, block_periods=266 // period, blocks=12)
    build = {"interpreter": interpreter} if interpreter else {}
    source = Generator(lambda time_s: rail_to_rail(time_s)[: sites + 2], (5,) * (sites + 3))
    async with connected(source, mtu=mtu, build=build) as (_, headset):
        await headset.flash(plan, quiet)
        await headset.finish_raw()
    assert headset.conversation.status.packet_bytes == mtu - 3
    codes, blocks = codes_of(headset), headset.trains[0].blocks
    assert (len(blocks), len(codes)) == (12, sites + 2)
    for block in blocks:
        raw = codes[:, block.first_sample :][:, : block.periods * period]
        expected = [[sum(map(int, row[phase::period])) for phase in range(period)] for row in raw]
        assert block.sums.tolist() == expected
        assert (block.low, block.high) == (tuple(raw.min(axis=1)), tuple(raw.max(axis=1)))
        assert block.clipped == (raw.min() == -(2**23) or raw.max() == 2**23 - 1)
        assert block.lost_samples == 0
    assert_thinned(blocks, codes)
    sums = np.array([block.sums for block in blocks])
    assert sums.max() == plan.block_periods * (2**23 - 1)
    assert sums.min() == plan.block_periods * -(2**23)
    assert {block.clipped for block in blocks} == {True, False}


async def test_a_real_led_trial_comes_through_as_analyze_finds_it(recordings, cli):
    path = recordings / "led-flicker/subject03-run1.bdf"
    direct = json.loads(
        cli(
            "analyze",
            path,
            "--channels",
            "O1,O2",
            "--hz",
            17,
            "--start",
            115.51,
            "--duration",
            5,
            "--json",
        ).stdout
    )
    trial_uv = read_recording(path, OCCIPITAL).samples_uv[:, round(115.51 * 256) :][:, : 5 * 256]
    # 85 periods of 17 Hz become 85 periods of 38 samples, and 84 of them make 12 blocks.
    played_uv = signal.resample(trial_uv, 85 * 38 * TICK_HZ // 500, axis=1)
    source = Generator(lambda t: played_uv.take((t * TICK_HZ).astype(int), axis=1, mode="wrap"))
    async with connected(source) as (_, headset):
        await headset.flash(SHORT._replace(blocks=12), quiet)
        await headset.finish_raw()
    fundamentals = fundamentals_uv(headset.trains[0])[:2]

    delay_deg = 360 * wire.FILTER_DELAY_SAMPLES / 38
    for name, value in zip(("O1", "O2"), fundamentals, strict=True):
        assert abs(value) == pytest.approx(direct["channels"][name]["amplitude_uv"], rel=0.05)
        assert np.angle(value, deg=True) + delay_deg == pytest.approx(
            direct["channels"][name]["phase_deg"], abs=4
        )
    assert direct["detected"]
    played = codes_of(headset)[:2, headset.trains[0].first_sample :][:, : 84 * 38] * UV_PER_CODE
    assert vepscope.detect(played, 500, 500 / 38).p_value < 0.01


@pytest.mark.parametrize("clock", [-0.025, 0.0, 0.025])
async def test_flashes_follow_the_converters_clock_and_its_rate_is_measured(clock, board):
    async with connected(clock=clock) as (rig, headset):
        await headset.rest()
        await headset.flash(TRAIN, quiet)  # across the wrap of both tick counters
    rate_hz = 500 * (1 + clock)
    assert headset.conversation.rate_hz == pytest.approx(rate_hz, rel=3e-5)
    assert len(onsets_s(rig, "left")) == len(onsets_s(rig)) == headset.trains[0].flashes == 119
    assert np.diff(onsets_s(rig)) == pytest.approx(
        38 / rate_hz, abs=1e-6 if board == "pico-w" else 1e-4
    )
    widths_s = np.diff([edge.time_s for edge in rig.led_edges])[::2]
    assert widths_s == pytest.approx(0.002, abs=1e-7)


@pytest.mark.parametrize(("light", "led"), [(wire.RIGHT, "right"), (wire.COVERED, "covered")])
async def test_each_light_has_its_own_pin(light, led):
    async with connected() as (rig, headset):
        await headset.rest()
        await headset.flash(SHORT._replace(lights=light), quiet)
    assert {edge.led for edge in rig.led_edges} == {led}


@pytest.mark.parametrize(("freeze_s", "clock"), [(0.08, 0.0), (0.0813, 0.025), (0.005, -0.025)])
async def test_a_stall_loses_samples_only_on_the_esp32_and_keeps_the_phase(freeze_s, clock, board):
    rate_hz = 500 * (1 + clock)
    source = Generator(lambda t: 50_000 + 100 * np.cos(2 * np.pi * rate_hz / 38 * np.array([t, t])))
    async with connected(source, clock=clock) as (rig, headset):
        asyncio.get_running_loop().call_later(2.02, rig.freeze, freeze_s)
        # The wave jumps at the first flash, which must not lie in a block.
        await headset.flash(SHORT._replace(lead_periods=1, blocks=8), quiet)
        await headset.finish_raw()
    blocks = headset.trains[0].blocks
    lost = sum(block.lost_samples + block.filled_samples for block in blocks)
    expected = freeze_s * rate_hz * (board == "esp32")
    assert max(expected - 1.5, 0) <= lost <= expected + 1.5 * (board == "esp32")
    (train,) = headset.trains
    assert train.missed_flashes == train.flashes - len(onsets_s(rig))
    assert train.missed_flashes >= (lost - 5) // 38  # one may be in the hardware's hands
    periods = (onsets_s(rig) - onsets_s(rig)[0]) * rate_hz / 38
    assert periods == pytest.approx(periods.round(), abs=0.002)
    assert np.isnan(codes_of(headset)[0, blocks[0].first_sample :]).sum() == lost
    assert all(block.thinned is None for block in blocks if block.lost_samples)

    def reach(block):
        return codes_of(headset)[0, block.first_sample - 6 :][: 6 + 7 * 38]

    for block in blocks:
        if block.thinned is not None and np.isfinite(reach(block)).all():
            assert_thinned([block], codes_of(headset))
    phases = [np.angle(np.fft.rfft(b.sums[0])[1], deg=True) for b in blocks if not b.lost_samples]
    assert phases == pytest.approx([-360 * 1.5 / 38] * len(phases), abs=1)


async def test_an_electrode_that_touches_nothing_is_found_by_the_lead_off_check():
    for kohm, off in (
        ((5, 1e6, 5, 1e6, 5, 1e6, 5), ["S2", "S4", "RE"]),
        ((1e6, 800, 1e6, 1e6, 5, 1e6), ["S1", "S3", "LE", "Ref"]),
    ):
        async with connected(Generator(impedance_kohm=kohm)) as (_, headset):
            assert await headset.leads_off() == off


@pytest.mark.parametrize("clock", [-0.025, 0.025])
async def test_a_wrong_clock_moves_neither_amplitude_nor_delay(clock):
    async with connected(clock=clock) as (_, headset):
        found = await follow_loopback(headset, 15)
    assert max(found.amplitude_error) < 0.01
    assert np.abs(found.delay_ms).max() < 0.3


async def test_the_contact_check_finds_each_electrodes_impedance():
    async with connected(Generator(impedance_kohm=(4, 28, 12, 25, 9, 21, 15))) as (_, headset):
        started_s = headset.elapsed_s
        contacts = await check_contacts(
            headset, load_protocol("standard").against("Pz", FOUR_SITES)
        )
        assert headset.elapsed_s - started_s < 2.3
        found = [contact.impedance_kohm for contact in contacts]
        await headset.flash(SHORT._replace(period_samples=16, block_periods=16), quiet)
    assert [contact.electrode for contact in contacts] == [*FOUR_SITES, "LE", "RE", "Pz"]
    assert found == pytest.approx([4, 28, 12, 25, 9, 21, 15], abs=4.5)  # the currents drift by 3 %
    assert np.abs(fundamentals_uv(headset.trains[0])).max() < 1  # the current is off


async def test_an_erg_needs_only_its_own_leads_and_a_poor_one_is_named():
    def o1_and_o2_at_a_rail(time_s):
        return np.outer([3e5, -3e5, 0, 0], np.ones(len(time_s)))

    source = Generator(o1_and_o2_at_a_rail, impedance_kohm=(1e6, 1e6, 60, 1e6, 8))
    async with connected(source) as (_, headset):
        contacts = await check_contacts(
            headset, load_protocol("flash-erg").against("Pz", OCCIPITAL)
        )
    found = [(each.electrode, each.good, each.off) for each in contacts]
    assert found == [("LE", False, False), ("RE", False, True), ("Pz", True, False)]
    assert [each.impedance_kohm for each in contacts[::2]] == pytest.approx([60, 8], abs=5.5)


async def test_a_protocol_of_two_sites_leaves_the_other_leads_out_and_one_of_four_takes_them_in():
    source = Generator(lambda t: np.outer([10, 20, 30, 40], np.ones(len(t))), (5,) * 5)
    async with connected(source) as (_, headset):
        contacts = await check_contacts(headset, load_protocol("standard").against("Pz", OCCIPITAL))
        await headset.flash(SHORT._replace(blocks=1), quiet)
        (block,) = headset.trains[0].blocks
        assert block.sums.mean(axis=1) / 7 * UV_PER_CODE == pytest.approx([10, 20, 30, 40], abs=0.5)
        assert (block.clipped, len(block.thinned), len(codes_of(headset))) == (False, 2, 4)
        assert [each.electrode for each in contacts if each.good] == ["O1", "O2", "LE", "RE", "Pz"]
        contacts = await check_contacts(
            headset, load_protocol("standard").against("Pz", FOUR_SITES)
        )
    assert [each.electrode for each in contacts if each.off] == ["PO8", "POz"]
