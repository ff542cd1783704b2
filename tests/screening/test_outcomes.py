from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.exams import GOOD, UV_PER_CODE, left_eye, make_exam, with_trains
from vepscope.analysis.steady.blocks import CleanBlocks, average, clean
from vepscope.recording import Contact, Emulation, Limits
from vepscope.report.exam import exam_report
from vepscope.report.findings import reasons
from vepscope.screening.contact import excited_uv, impedance_kohm
from vepscope.screening.eyes import LOOKS, normal_amplitude_uv
from vepscope.screening.outcome import decide


def responses(screening):
    return tuple(result.response for result in screening.eyes.values())


@pytest.mark.parametrize(
    ("amplitudes", "outcome", "expected", "words"),
    [
        ({"left": 3, "right": 3}, "pass", ("present", "present"), "Both eyes"),
        ({"left": 3}, "inconclusive", ("present", "unclear"), "not finished"),
        ({"left": 3, "full": True}, "refer", ("present", "absent"), "right eye showed no"),
        ({"full": True}, "refer", ("absent", "absent"), "left eye showed no"),
        ({"noise_uv": 200, "full": True}, "inconclusive", ("unclear", "unclear"), "too noisy"),
        (
            {"left": 3, "right": 3, "noise_uv": 0.01, "covered": 3},
            "inconclusive",
            ("unclear", "unclear"),
            "leaks",
        ),
        ({"noise_uv": 0.2}, "inconclusive", ("unclear", "unclear"), "flat"),
    ],
)
def test_outcomes_and_their_reports(amplitudes, outcome, expected, words):
    recording = make_exam(**amplitudes)
    screening = decide(recording)
    assert (screening.outcome, responses(screening)) == (outcome, expected)
    assert words in " ".join(reasons(screening.findings))
    assert f"<h2>{outcome.capitalize()}: " in exam_report(recording, screening)


def test_blocks_alone_are_enough():
    recording = make_exam(left=3, right=3)
    bare = replace(recording, samples_uv=np.full_like(recording.samples_uv, np.nan))
    screening = decide(bare)
    assert (screening.outcome, screening.blocks_compared) == ("pass", 0)
    assert "Too few raw samples" in exam_report(bare, screening)


def test_sums_that_differ_from_the_raw_samples_by_one_code_pass_nobody():
    recording = make_exam(left=3, right=3)
    recording.exam.trains[1].blocks[4].sums[1, 20] += 1
    screening = decide(recording)
    assert (screening.outcome, responses(screening)) == ("inconclusive", ("unclear", "unclear"))
    assert "1 of 68 blocks" in reasons(screening.findings)[0]


@pytest.mark.parametrize("impedance", [31.0, None])
def test_a_poor_electrode_passes_nobody(impedance):
    screening = decide(
        make_exam(left=3, right=3, contacts=(*GOOD[:4], Contact("Pz", impedance, 30)))
    )
    assert screening.outcome == "inconclusive"
    assert "Electrode Pz" in reasons(screening.findings)[0]


def test_a_railed_input_is_not_taken_for_perfect_contact():
    block = make_exam().exam.trains[0].blocks[0]
    railed = replace(block, sums=np.full((4, 16), 16 * (2**23 - 1)))
    assert impedance_kohm(excited_uv(railed, [0], UV_PER_CODE), 6, 2.2) is None


def test_without_a_covered_run_no_eye_is_present():
    recording = make_exam(left=9, right=9)
    assert responses(decide(with_trains(recording, recording.exam.trains[1::2]))) == (
        "unclear",
        "unclear",
    )


@pytest.mark.parametrize("drift", [0, 200])
def test_a_blind_eyes_p_value_is_uniform_even_under_drift(drift):
    p = [left_eye(make_exam(drift=drift, seed=seed)).p_noise for seed in range(300)]
    assert stats.kstest(p, "uniform").pvalue > 0.001


@pytest.mark.parametrize("pickup_uv", [0.2, 0.5, 1, 3, 20, 300])
def test_unequal_pickup_is_not_a_response(pickup_uv):
    """The covered LED couples 30 % less into one lead and 30 % more into the other."""
    exams = (
        make_exam(left=pickup_uv, covered=[0.7 * pickup_uv, 1.3 * pickup_uv], seed=s)
        for s in range(100)
    )
    assert sum(left_eye(exam).response == "present" for exam in exams) <= 1


def test_the_modest_normal_response_is_the_populations_lower_quartile():
    for hz, median_uv in ((13.16, 2.5), (27.78, 0.8)):
        assert normal_amplitude_uv(hz, "Fz") == pytest.approx(
            stats.lognorm.ppf(0.25, np.log(1.8), scale=median_uv), rel=0.01
        )


def test_bad_blocks_are_dropped_counted_and_leave_no_trace():
    train = make_exam(left=3).exam.trains[1]
    blocks = list(train.blocks)
    spoilt = blocks[3].sums.copy()
    spoilt[:, 5] -= 4_000_000  # one sample of the electrodes' offset
    blocks[3] = replace(blocks[3], sums=spoilt, lost_samples=1)
    blocks[6] = replace(blocks[6], sums=np.full_like(spoilt, 7 * 2**23), clipped=True)
    blocks[9] = replace(blocks[9], high=blocks[9].low)
    blocks[12] = replace(blocks[12], high=tuple(np.add(blocks[12].high, 20_000)))
    cleaned = clean([replace(train, blocks=tuple(blocks))], UV_PER_CODE)
    assert cleaned.dropped == {"lost samples": 1, "clipped": 1, "flat": 1, "blink or movement": 1}
    assert average(cleaned)[1].mean_uv[:2] == pytest.approx([3, 3], abs=0.4)


def test_text_from_outside_stays_text_in_the_report():
    recording = make_exam(emulation=Emulation("cpython", "typical", 0, "<script>.edf"))
    assert "<script>" not in exam_report(recording, decide(recording))


def late(amplitude_uv, delay_ms):
    return amplitude_uv * np.exp(-2j * np.pi * delay_ms / 76)


@pytest.mark.parametrize(
    ("left", "right", "site", "words"),
    [
        (late(3, 25), 3, "eye", "left eye's response comes 25 ms after"),
        (3, late(3, 20), "eye", "right eye's response comes 20 ms after"),
        (8, 2, "eye", "right eye's response is 2"),
        ([4, 2], [4, 2], "behind", "both eyes, the response at O2"),
        ([2, 4], [4, 2], "chiasm", "O1 for the left eye and O2 for the right"),
    ],
)
def test_a_difference_past_its_limit_refers_and_names_the_site(left, right, site, words):
    recording = make_exam(left, right, noise_uv=3)
    screening = decide(recording)
    assert (screening.outcome, screening.sites) == ("refer", (site,))
    assert words in reasons(screening.findings)[0]
    assert "respond differently" in exam_report(recording, screening)
    wide = replace(recording.exam, limits=Limits(30, 0.1, 0.3))
    assert decide(replace(recording, exam=wide)).outcome == "pass"


def test_the_intervals_cover_the_true_differences():
    covered = []
    for seed in range(100):
        sides = decide(
            make_exam(late(np.array([1.5, 1.2]), 8), [2, 1.6], noise_uv=8, seed=seed)
        ).sides
        found = (sides.delay_ms, sides.eye_ratio, sides.hemisphere_ratios["right"])
        covered.append(
            [
                each.low <= true <= each.high
                for each, true in zip(found, (8, 0.75, 0.8), strict=True)
            ]
        )
    assert np.sum(covered, axis=0).min() >= stats.binom.ppf(0.001, 100, 0.95)


def test_slow_flashes_that_show_little_do_not_make_a_delay_of_a_whole_fast_period():
    found = [decide(make_exam(1, 1, full=True, slow=0, seed=seed)) for seed in range(4)]
    assert [abs(each.sides.delay_ms.value) < 8 for each in found] == [True] * 4


def test_the_looks_together_spend_no_more_than_the_error():
    assert sum(LOOKS.values()) <= 1 + 1e-9


def test_blocks_under_muscle_noise_count_for_less():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(40, 2, 38)) * np.where(np.arange(40) % 4, 1, 10)[:, None, None]
    weighted = average(CleanBlocks(noise, Counter())).mean_uv[1:4]
    plain = 2 * np.fft.rfft(noise.mean(axis=0), norm="forward")[:, 1:4]
    assert np.linalg.norm(weighted) < 0.5 * np.linalg.norm(plain)


def outcomes_as_a_limit_tightens(recording, limits):
    tried = (replace(recording, exam=replace(recording.exam, limits=each)) for each in limits)
    return list(dict.fromkeys(decide(each).outcome for each in tried))


def test_a_difference_between_the_eyes_that_only_touches_its_limit_neither_refers_nor_passes():
    limits = [Limits(15, limit, 0.4) for limit in np.linspace(0.5, 0.9, 41)]
    found = outcomes_as_a_limit_tightens(make_exam(2.6, 4), limits)
    assert found == ["pass", "inconclusive", "refer"]


def test_hemispheres_hold_nobody_up_and_refer_only_when_sure():
    limits = [Limits(15, 0.4, limit) for limit in np.linspace(0.5, 0.9, 41)]
    assert outcomes_as_a_limit_tightens(make_exam([4, 2.6], [4, 2.6]), limits) == ["pass", "refer"]
