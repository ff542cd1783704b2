"""What must not pass for the cortex of the flashed eye."""

from dataclasses import replace

import numpy as np
import pytest

from tests.exams import SEALED, left_eye, make_exam, monitor_of, with_blocks, with_trains
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.shortcut import simulate_exam
from vepscope.emulator.signals import Fit
from vepscope.exam.protocol import load_protocol
from vepscope.exam.schedule import eyes_to_flash
from vepscope.recording import FOUR_SITES, Cup
from vepscope.report.exam import exam_report
from vepscope.report.findings import reasons
from vepscope.rule.likelihood import log_ratios
from vepscope.screening.examined import assess

FLASH_HZ = 500 / 38


@pytest.mark.parametrize(
    ("reference", "copy"), [("Pz", [-0.05, -0.03, 0, -0.04]), ("Fz", [-0.16, -0.2, -0.25, -0.1])]
)
def test_crosstalk_of_the_erg_is_no_response_and_hides_none(reference, copy):
    def exam(seed, left=0):
        options = {"copy": copy, "reference": reference, "erg": (12, 12), "noise_uv": 1}
        return make_exam(left, seed=seed, sites=FOUR_SITES, **options)

    for seed in range(12):
        monitor = monitor_of(exam(seed))
        assert log_ratios(monitor.evidence("left").measured[38]).sum() > 30
        assert monitor.describe("left").response == "unclear"
    assert {left_eye(exam(seed, 3 * np.exp(1j * seed))).response for seed in range(7)} == {
        "present"
    }


def test_more_of_the_ergs_shape_than_can_spread_is_a_response():
    found = [left_eye(make_exam(copy=-0.2, reference=each)).response for each in ("Pz", "Fz")]
    assert found == ["present", "unclear"]


@pytest.mark.slow
@pytest.mark.parametrize("size_uv", [0.3, 0.6, 1.2, 5, 40])
def test_a_tone_that_goes_on_in_the_dark_is_no_response(size_uv):
    def tone(seed):
        hz = FLASH_HZ * (1 + seed % 2) + 0.004 * (seed - 20)
        return lambda time_s: size_uv * np.cos(2 * np.pi * hz * time_s + seed)

    results = [assess(make_exam(added=tone(seed), seed=seed)) for seed in range(40)]
    assert sum(each.responses["left"] == "present" for each in results) <= 1
    assert "pass" not in [each.outcome for each in results]


@pytest.mark.slow
@pytest.mark.parametrize("pickup_uv", [0.2, 0.5, 1, 3, 20, 300])
def test_unequal_pickup_is_not_a_response(pickup_uv):
    """The covered LED couples 30 % less into one lead and 30 % more into the other."""
    covered = [0.7 * pickup_uv, 1.3 * pickup_uv]
    exams = (make_exam(pickup_uv, pickup_uv, covered, seed=seed) for seed in range(100))
    assert sum(left_eye(exam).response == "present" for exam in exams) <= 1


def test_a_tone_on_one_harmonic_leaves_the_others_and_is_named_when_it_hides_all():
    def exam(size, number):
        return make_exam(
            size, size, added=lambda t: 9 * np.cos(2 * np.pi * (number * FLASH_HZ + 0.03) * t)
        )

    assert assess(exam(3, 2)).responses == {"left": "present", "right": "present"}
    assert [each.code for each in assess(exam(0, 1)).findings] == ["steady-tone"]


def test_a_burst_of_alpha_on_the_slow_rates_overtone_is_no_response():
    recording = make_exam()
    lit = recording.exam.trains[5]

    def burst(time_s):
        during = (lit.first_sample <= 500 * time_s) & (500 * time_s < lit.end_sample)
        return 8 * during * np.cos(2 * np.pi * 1000 / 106 * time_s)

    recording = make_exam(added=burst)
    brief = (replace(train, blocks=train.blocks[:4]) for train in recording.exam.trains)
    assert left_eye(with_trains(recording, brief)).response == "unclear"
    assert left_eye(recording).response == "present"  # so long a one is taken for a response


def test_without_a_covered_train_no_eye_is_present():
    recording = make_exam(left=9, right=9)
    found = assess(with_trains(recording, recording.exam.trains[1::2]))
    assert set(found.responses.values()) == {"unclear"}


@pytest.mark.parametrize(
    "spoilt",
    [
        {"low": (0, 0, 0, 0), "high": (999, 999, 0, 999)},
        {"high": (9, 9, 2**23 - 1, 9), "low": (-999,) * 4, "clipped": True},
    ],
)
def test_without_a_usable_channel_beside_the_eye_there_is_no_pass(spoilt):
    found = assess(with_blocks(make_exam(9, 9), lambda block: replace(block, **spoilt), "left"))
    assert (found.outcome, *found.responses.values()) == ("inconclusive", "unclear", "present")
    assert "electrode beside the left eye" in reasons(found.findings)[0]


def test_an_electrode_that_shows_no_erg_bounds_nothing_and_passes_nobody():
    found = assess(make_exam(3, 3, erg=(0, 8)))
    assert (found.outcome, found.eyes["left"].retina) == ("inconclusive", "absent")


@pytest.mark.parametrize(
    ("cups", "words"),
    [
        ((Cup("left", False), SEALED[1]), "No light was seen in the left eyecup"),
        ((SEALED[0], Cup("right", True, 0.001)), "Light from the right eyecup reaches"),
        ((SEALED[0], Cup("right", True, 0, True)), "gets into the right eyecup"),
        ((Cup("left", True), SEALED[1]), "left eyecup could not be checked"),
        ((), "no light sensors"),
    ],
)
def test_no_eye_is_judged_until_its_light_is_proved(cups, words):
    recording = make_exam(3, 3, cups=cups)
    found = assess(recording)
    assert (found.outcome, set(found.responses.values())) == ("inconclusive", {"unclear"})
    assert words in reasons(found.findings)[0]
    assert words in exam_report(recording, found)


@pytest.mark.parametrize(
    ("left", "leak", "code"),
    [(1.3, 0.00005, "both-respond"), (1.3, 0.0005, "may-be-leak"), (3, 0.0005, "both-respond")],
)
def test_under_a_trace_of_a_leak_an_eye_must_surely_not_be_the_weak_one(left, leak, code):
    recording = make_exam(left, 3, cups=(Cup("left", True, leak), SEALED[1]))
    assert [each.code for each in assess(recording).findings] == [code]
    monitor = monitor_of(recording)
    assert bool(eyes_to_flash(recording.exam, monitor, *monitor.compare())) == (
        code == "may-be-leak"
    )


@pytest.mark.parametrize("protocol", ["standard", "flash-vep"])
@pytest.mark.parametrize("reference", ["Pz", "Fz"])
def test_a_living_retina_on_a_flat_eeg_passes_under_no_protocol(protocol, reference):
    chosen = load_protocol(protocol, unlock=True).against(reference)
    person = Person(PEOPLE["flat-eeg"], 1, None, reference, chosen.sites)
    found = assess(simulate_exam(person, chosen, 1))
    assert "present" not in found.responses.values()
    assert set(found.retina_responses.values()) == {"present"}


@pytest.mark.parametrize("protocol", ["standard", "flash-vep"])
@pytest.mark.parametrize("leak", [0.0005, 0.01])
def test_light_in_the_other_eye_passes_nobody(protocol, leak):
    person = Person(replace(PEOPLE["light-leak"], fit=Fit(leak)), 0, sites=FOUR_SITES)
    recording = simulate_exam(person, load_protocol(protocol, unlock=True), 0)
    found = assess(recording)
    assert (found.outcome != "pass", found.responses["left"] != "present") == (True, True)
    if leak > 0.001:
        assert "left eyecup" in reasons(found.findings)[0]
        assert recording.flicker_s < 5
