"""The contact check and the self-test, on front ends that are sound and that are not."""

import struct

import numpy as np
import pytest

from hil_tests.bench import Generator, connected, headset_of, onsets_s, powered, quiet
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.signals import Fit
from vepscope.errors import HeadsetError
from vepscope.exam.electrodes import check_contacts
from vepscope.exam.protocol import load_protocol
from vepscope.headset.deployment.wiring import Wiring, load_wiring
from vepscope.headset.selftest.eyecups import check_cups
from vepscope.headset.selftest.leads import check_leads
from vepscope.headset.selftest.sequence import run_selftest
from vepscope.recording import FOUR_SITES, OCCIPITAL

STANDARD = load_protocol("standard").against("Pz", FOUR_SITES)
NO_SENSORS = {"light_sensors": False}


def joined(kohm=(0,) * 7):
    return Generator(lambda t: np.zeros((2, len(t))), kohm)


async def impedances_kohm(headset):
    return [each.impedance_kohm for each in await check_contacts(headset, STANDARD)]


async def test_a_new_headset_measures_nothing_until_a_selftest_and_then_tells_10_from_30_kilohms():
    source = joined()
    front = {"calibrated": False, "currents": (1.2, 0.8, 1.2, 0.8, 0.8, 1.2, 1.2)}
    async with powered(source, build={"front": front}) as rig:
        async with await headset_of(rig) as headset:
            with pytest.raises(HeadsetError, match="run vepscope selftest"):
                await impedances_kohm(headset)
        checks = await run_selftest(await headset_of(rig), quiet)
        assert [check.name for check in checks if not check.passed] == []
        assert len(onsets_s(rig, "left")) == len(onsets_s(rig, "right")) == 3
        stored = rig.stored
    # Another day, and another computer: only the board's files are the same.
    source = Person(PEOPLE["typical"], 0, sites=FOUR_SITES)
    worn_kohm = [10, 30, 30, 10, 10, 30, 10]
    source.impedance_kohm = dict(zip(source.impedance_kohm, worn_kohm, strict=True))
    async with connected(source, build={"front": front, "stored": stored}) as (_, headset):
        assert await impedances_kohm(headset) == pytest.approx(worn_kohm, abs=1.5)
    other = {"build": {"front": front, "stored": stored}, "wired": {"series_ohm": 56_000}}
    async with connected(source, **other) as (_, headset):
        assert not any(headset.info.currents)


async def test_a_released_headset_of_two_leads_keeps_its_wiring_and_its_calibration(board):
    """Its converter has six channels, and its currents.bin is of version 1."""
    wired = {"site_leads": Wiring.model_fields["site_leads"].default, "series_ohm": 94_000}
    kept = struct.pack("<BI5B", 1, 94_000, 230, 154, 173, 211, 192).hex()
    front = {"currents": (1.2, 0.8, 1, 1, 0.9, 1.1, 1)}
    build = {"chip_id": 0x3D, "front": front, "stored": {"currents.bin": kept}}
    async with connected(joined((10, 30, 10, 30, 10)), wired=wired, build=build) as (_, headset):
        with pytest.raises(HeadsetError, match=r"too few leads.*site_leads = 4"):
            await check_contacts(headset, STANDARD)
        contacts = await check_contacts(headset, STANDARD.against("Pz", OCCIPITAL))
    found_kohm = [each.impedance_kohm for each in contacts]
    assert found_kohm == pytest.approx([10, 30, 10, 30, 10], abs=2)


@pytest.mark.parametrize("at_pins", [True, False])
@pytest.mark.parametrize("wired", [{}, NO_SENSORS])
async def test_the_reference_is_measured_under_either_reading_of_the_data_sheet(wired, at_pins):
    build = {"front": {"senses_at_pins": at_pins}}
    async with connected(joined((5,) * 6 + (20,)), wired=wired, build=build) as (_, headset):
        assert await impedances_kohm(headset) == pytest.approx([5] * 6 + [20], abs=4.5)


async def test_a_reference_on_srb1_alone_works_under_one_reading_and_is_named_under_the_other():
    source, wired = joined((5,) * 6 + (20,)), NO_SENSORS | {"series_ohm": 2200}
    front = {"reference_pins": 0, "senses_at_pins": False}
    async with connected(source, wired=wired, build={"front": front}) as (_, headset):
        assert await impedances_kohm(headset) == pytest.approx([5] * 6 + [20], rel=0.3)
    async with connected(source, wired=wired, build={"front": {"reference_pins": 0}}) as (
        _,
        headset,
    ):
        with pytest.raises(HeadsetError, match="IN1N and not to SRB1 alone"):
            await impedances_kohm(headset)


async def test_an_exam_names_the_bias_electrode_when_the_body_floats():
    async with connected(joined(), build={"front": {"bias_lead": False}}) as (_, headset):
        contacts = await check_contacts(headset, STANDARD)
    assert "Bias" in [each.electrode for each in contacts]
    assert not any(each.good for each in contacts)


@pytest.mark.parametrize(
    ("source", "front", "name", "words"),
    [
        (joined(), {"bias_lead": False}, "bias drive", "from BIASOUT on"),
        (joined(), {"bias_feedback": False}, "bias drive", "BIASINV"),
        (joined(), {"reference_pins": 1}, "bias drive", "negative input"),
        (joined(), {"reference_pins": 0}, "contact circuit", "SRB1 alone"),
        (joined((0, 0, 0, 1e6, 0, 0, 0)), {}, "contact circuit", "S4 open"),
        (
            joined(),
            {"series_kohm": (99, 99, 50, 99, 99, 99, 99)},
            "contact circuit",
            "does not protect",
        ),
        (joined(), {"currents": (1,) * 6 + (0,)}, "contact circuit", "Ref 0.0"),
        (joined(), {"drifts": (1, 1, 1.1, 1, 1, 1, 1)}, "contact circuit", "--calibrate"),
    ],
)
async def test_the_selftest_finds_a_fault_in_the_leads_and_keeps_nothing(
    source, front, name, words
):
    async with connected(source, build={"front": front}) as (rig, headset):
        stored = dict(rig.stored)
        checks = [check async for check in check_leads(headset, "drifts" not in front)]
    (failed,) = [check for check in checks if check.passed is False]
    assert (failed.name, rig.stored) == (name, stored)
    assert words in failed.found + failed.advice


async def test_calibrating_anew_mends_a_drift():
    async with connected(joined(), build={"front": {"drifts": (1.1,) * 7}}) as (_, headset):
        for calibrate in (True, False):
            assert all([check.passed async for check in check_leads(headset, calibrate)])


async def test_on_a_wearer_the_selftest_neither_calibrates_nor_lights_an_eye():
    async with powered(
        Person(PEOPLE["flat-eeg"], 0, sites=FOUR_SITES), build={"front": {"calibrated": False}}
    ) as rig:
        checks = await run_selftest(await headset_of(rig), quiet)
    assert [check.passed for check in checks[-3:]] == [False, None, None]
    assert ({edge.led for edge in rig.led_edges}, rig.stored) == ({"covered"}, {})


@pytest.mark.parametrize(
    ("sensors", "fit", "words"),
    [
        ((17, 0), Fit(), "right sensor does not see its LED"),
        ((-17, 17), Fit(), "left sensor does not see its LED"),
        ((6, 6), Fit(), "40 to 150 mV"),
        ((17, 17), Fit(lifted="left"), "left sensor is not dark"),
        ((17, 17), Fit(leak=0.01), "light crosses over"),
    ],
)
async def test_the_selftest_finds_a_fault_in_the_cups(sensors, fit, words):
    source = joined()
    source.fit = fit
    async with connected(source) as (rig, headset):
        rig.eyecups.uv_per_lux = np.array(sensors, float)
        check = await check_cups(headset)
    assert check.passed is False
    assert words in check.found + check.advice


async def test_it_starts_with_pwdn_reset_and_start_on_pins_and_a_slow_vcap1(board):
    pins = load_wiring(board).pins.model_copy(update={"pwdn": 13, "reset": 4, "start": 15})
    build = {"front": {"vcap_s": 1.5}}
    async with connected(joined((9,) * 7), wired={"pins": pins}, build=build) as (_, headset):
        assert await impedances_kohm(headset) == pytest.approx([9] * 7, abs=4.5)
