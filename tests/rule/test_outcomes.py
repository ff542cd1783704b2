"""Outcomes of exams that are made of white noise and cosines."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.exams import GOOD, left_eye, make_exam, monitor_of, with_blocks, with_trains
from vepscope.recording import FOUR_SITES, Contact, Emulation, Limits
from vepscope.report.exam import exam_report
from vepscope.report.findings import reasons
from vepscope.result import Interval
from vepscope.rule.outcome import judge_sides
from vepscope.rule.parameters import RULE
from vepscope.screening.examined import assess
from vepscope.screening.flicker import Follower


@pytest.mark.parametrize(
    ("facts", "outcome", "expected", "words"),
    [
        ({"left": 3, "right": 3}, "pass", "present present", "Both eyes"),
        ({"left": 3}, "refer", "present unclear", "right eye's response is"),
        ({"left": 3, "full": 2}, "refer", "present absent", "right eye showed no"),
        ({"full": 5}, "inconclusive", "unclear unclear", "not finished"),
        ({"full": 6}, "refer", "absent absent", "left eye showed no"),
        ({"noise_uv": 200, "full": 6}, "inconclusive", "unclear unclear", "too noisy"),
        ({"left": 3, "right": 3, "slow": 0}, "inconclusive", "present present", "not ruled out"),
        ({"left": 3, "right": 3, "covered": 3}, "inconclusive", "unclear unclear", "in the dark"),
        ({"noise_uv": 0.2}, "inconclusive", "unclear unclear", "flat"),
    ],
)
def test_outcomes_and_their_reports(facts, outcome, expected, words):
    recording = make_exam(**facts)
    found = assess(recording)
    assert (found.outcome, " ".join(found.responses.values())) == (outcome, expected)
    assert words in " ".join(reasons(found.findings))
    assert f"<h2>{outcome.capitalize()}: " in exam_report(recording, found)


def test_an_eye_that_has_had_no_slow_flashes_is_not_absent():
    recording = make_exam(right=3, full=4)
    fast = with_trains(recording, (t for t in recording.exam.trains if t.period_samples == 38))
    assert [left_eye(each).response for each in (fast, recording)] == ["unclear", "absent"]


def test_fast_flashes_alone_give_the_shortest_delay_that_fits_and_prove_nothing():
    recording = make_exam(3, 3, delay_ms=6)
    sides = assess(with_trains(recording, recording.exam.trains[:4])).sides
    assert (sides.verdict, sides.delay_ms.value) == ("unclear", pytest.approx(6, abs=2))
    assert sides.delay_ms.high > 76


def test_an_eye_that_follows_only_slow_flashes_is_present():
    assert left_eye(make_exam(left=0.01, slow=200)).response == "present"


def test_a_faint_eye_beside_a_faint_fellow_is_not_absent():
    assert assess(make_exam(0, 0.12, full=6)).responses["left"] == "unclear"


def test_the_normal_amplitude_is_the_populations_lower_quartile():
    quartile_uv = stats.lognorm.ppf(0.25, np.log(1.8), scale=0.7 * 2.5)
    assert RULE.normal_uv == pytest.approx(quartile_uv, abs=0.03)


def test_amplitude_noise_and_latency_are_true_around_a_bad_block_and_under_drift():
    recording = make_exam([1, 3j, 2, 2], 3, drift=150, noise_uv=2, sites=FOUR_SITES)

    def spoilt(block):
        bad = block.first_sample % 1330 == 532
        return replace(block, lost_samples=1, thinned=block.thinned * 0) if bad else block

    found = left_eye(with_blocks(recording, spoilt))
    assert (found.sites, found.dropped["lost samples"] > 1) == (("Oz",), True)
    assert found.amplitude_uv.low < 3 < found.amplitude_uv.high < 3.3
    assert found.noise_uv == pytest.approx(2 * 2 / np.sqrt(14 * 266), rel=0.25)
    # A quarter of a period early is three quarters late. The converter's filter takes 3 ms.
    assert found.latency_ms.low < 159 - 3 < found.latency_ms.high < found.latency_ms.low + 15


def test_blocks_alone_are_enough():
    recording = make_exam(left=3, right=3)
    bare = replace(recording, samples_uv=np.full_like(recording.samples_uv, np.nan))
    assert assess(bare) == assess(recording)
    assert "Too few raw samples" in exam_report(bare, assess(bare))


@pytest.mark.parametrize("part", ["sums", "thinned"])
def test_a_block_that_differs_from_the_raw_samples_by_one_code_passes_nobody(part):
    recording = make_exam(left=3, right=3)
    getattr(recording.exam.trains[1].blocks[4], part)[1, 20] += 1
    found = assess(recording)
    assert (found.outcome, *found.responses.values()) == ("inconclusive", "unclear", "unclear")
    assert "1 of 108 blocks" in reasons(found.findings)[0]


@pytest.mark.parametrize(
    ("poor", "outcome"),
    [
        (["PO8"], "pass"),
        (["Oz"], "pass"),
        (["Oz", "PO8"], "inconclusive"),
        (["Pz"], "inconclusive"),
    ],
)
@pytest.mark.parametrize("impedance", [31.0, None])
def test_only_one_poor_site_of_four_is_spared(poor, outcome, impedance):
    contacts = (*GOOD[2:4], *(Contact(name, impedance, 30) for name in poor))
    noise = np.random.default_rng(0).normal(0, 900, 35_048)
    wild = lambda _: np.outer(np.isin(FOUR_SITES, poor), noise)  # noqa: E731
    found = assess(make_exam(3, 3, sites=FOUR_SITES, contacts=contacts, added=wild))
    assert (found.outcome, poor[0] in found.eyes["left"].sites) == (outcome, False)


def test_a_site_that_clips_throughout_is_left_out_and_spoils_no_block():
    def railed(block):
        return replace(block, high=(block.high[0], 2**23 - 1, *block.high[2:]), clipped=True)

    found = assess(with_blocks(make_exam(3, 3, sites=FOUR_SITES), railed))
    left = found.eyes["left"]
    assert (found.outcome, left.dropped, left.sites) == ("pass", {}, ("PO7", "PO8", "POz"))


@pytest.mark.parametrize("delay_ms", [-150, -76, -30, 20, 38, 70, 76, 80, 106, 150])
def test_no_delay_wraps(delay_ms):
    found = assess(make_exam(3, 3, delay_ms=delay_ms))
    assert (found.outcome, found.findings[0].code) == ("refer", "late-eye")
    assert found.findings[0].eye == ("left" if delay_ms > 0 else "right")
    assert found.sides.delay_ms.value == pytest.approx(delay_ms, abs=1.5)


@pytest.mark.parametrize(
    ("delay_ms", "ratio", "verdict"),
    [
        ((3, -29, 29), (1, 0.21, 4.9), "alike"),
        ((3, -10, 30), (1, 0.5, 2), "unclear"),
        ((0, -5, 5), (1, 0.2, 2), "unclear"),
        ((0, -5, 5), (1, 0.5, 5), "unclear"),
        ((16, 10, 22), (1, 0.5, 2), "unclear"),
        ((0, -5, 5), (2.6, 2, 3), "unclear"),
        ((-20, -24, -16), (1, 0.5, 2), "differ"),
        ((0, -5, 5), (3, 2.6, 4), "differ"),
    ],
)
def test_the_eyes_are_alike_or_differ_only_by_whole_intervals(delay_ms, ratio, verdict):
    found = judge_sides(Interval(*delay_ms), Interval(*ratio), Limits(15, 0.4, 0))
    assert found.verdict == verdict


@pytest.mark.parametrize(
    ("left", "right", "site", "words"),
    [
        (8, 2, "site-behind-retina", "right eye's response is 2"),
        ([4, 3, 1, 3], [4, 3, 1, 3], "site-behind-chiasm", "both eyes, the response at PO8"),
        ([1, 9, 4, 9], [4, 9, 1, 9], "site-chiasm", "PO7 for the left eye and PO8 for the right"),
    ],
)
def test_a_difference_past_its_shipped_limit_refers_and_names_the_site(left, right, site, words):
    recording = make_exam(left, right, noise_uv=3, sites=FOUR_SITES)
    found = assess(recording)
    assert (found.outcome, found.findings[-1].code) == ("refer", site)
    assert words in reasons(found.findings)[0]
    assert "respond differently" in exam_report(recording, found)
    wide = replace(recording.exam, limits=Limits(30, 0.1, 0.1))
    assert assess(replace(recording, exam=wide)).outcome == "pass"


@pytest.mark.parametrize(
    ("erg", "retina", "words"),
    [((8, 8), "present", "behind it"), ((0.8, 8), "absent", "a shut lid or the eyecup")],
)
def test_the_retina_says_where_a_fault_lies(erg, retina, words):
    found = assess(make_exam(right=3, erg=erg, full=2))
    assert (found.outcome, *found.retina_responses.values()) == ("refer", retina, "present")
    assert words in reasons(found.findings)[-1]


def test_asking_after_every_block_changes_no_answer():
    recording = make_exam(0.6, 0.7)
    monitor = Follower.of(recording.exam, 500).monitor
    for train in recording.exam.trains:
        for block in train.blocks:
            monitor.add(train, block)
            asked = monitor.compare()
    assert asked == monitor_of(recording).compare()


def test_what_the_rule_keeps_does_not_grow_with_the_exam():
    short, long = (len(pickle.dumps(monitor_of(make_exam(full=each)))) for each in (2, 6))
    assert long == pytest.approx(short, rel=0.02)


def test_text_from_outside_stays_text_in_the_report():
    recording = make_exam(emulation=Emulation("cpython", "typical", 0, "<script>.edf"))
    assert "<script>" not in exam_report(recording, assess(recording))
