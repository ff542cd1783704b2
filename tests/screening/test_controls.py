"""What must not pass for the cortex of the flashed eye, and when an eye may be called absent."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from tests.exams import SEALED, UV_PER_CODE, left_eye, make_exam, with_trains
from tests.stores import simulated_exams
from vepscope import InputError
from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.blocks import pick_sites
from vepscope.analysis.steady.controls import Cell, beyond_retina, p_beyond_covered
from vepscope.analysis.steady.runs import Leads, find_runs
from vepscope.classifier.case import judge_exam
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.shortcut import simulate_exam
from vepscope.emulator.signals import Fit
from vepscope.exam.protocol import built_in_protocols, load_protocol
from vepscope.exam.schedule import eyes_to_flash
from vepscope.recording import OCCIPITAL, Cup
from vepscope.report.exam import exam_report
from vepscope.report.findings import reasons
from vepscope.report.sheet import summarise
from vepscope.screening.examined import assess
from vepscope.screening.eyes import fallback_period
from vepscope.screening.outcome import decide
from vepscope.screening.verdicts import Setup

FLASH_HZ = 500 / 38


def lit_periods(recording, eye):
    return [train.period_samples for train in recording.exam.trains if train.light == eye]


def test_the_thinned_samples_give_the_true_amplitude_and_phase_around_a_bad_block():
    recording = make_exam(left=[3j, -2], noise_uv=0.7, drift=150, full=True)
    trains = list(recording.exam.trains)
    blocks = list(trains[1].blocks)
    blocks[5] = replace(blocks[5], lost_samples=1, thinned=blocks[5].thinned * 0)
    trains[1] = replace(trains[1], blocks=tuple(blocks))
    for run in find_runs(trains, "left", Leads(500, UV_PER_CODE)).values():
        assert run.harmonics[1].mean_uv == pytest.approx([3j, -2], abs=0.04)
    assert len(run.harmonics) == 8


def test_a_thinned_point_that_differs_from_the_raw_samples_passes_nobody():
    recording = make_exam(left=3, right=3)
    recording.exam.trains[1].blocks[4].thinned[1, 20] += 1
    assert "1 of 68 blocks" in reasons(decide(recording).findings)[0]


def test_other_trains_lend_their_noise_only_when_it_is_alike():
    def run(light, noise_uv):
        trains = make_exam(noise_uv=noise_uv).exam.trains
        return find_runs(trains, light, Leads(500, UV_PER_CODE))[38]

    own = run("left", 6)
    draws = [own.steadied([run("covered", uv)])[1].draws - own.harmonics[1].draws for uv in (6, 2)]
    assert draws == pytest.approx([16, 0])


@pytest.mark.parametrize(("reference", "copy"), [("Pz", [-0.04, -0.03]), ("Fz", [-0.16, -0.2])])
def test_a_copy_of_the_erg_is_no_response_and_hides_none(reference, copy):
    def result(seed, left=0):
        options = {"copy": copy, "reference": reference, "erg": (12, 12), "noise_uv": 1}
        return left_eye(make_exam(left, seed=seed, **options))

    blind = [result(seed) for seed in range(40)]
    assert max(each.p_noise for each in blind) < 1e-10
    assert [each.response for each in blind] == ["unclear"] * 40
    assert {result(seed, 3 * np.exp(1j * seed)).response for seed in range(7)} == {"present"}


def test_more_of_the_ergs_shape_than_can_spread_is_a_response():
    found = [left_eye(make_exam(copy=-0.2, reference=each)).response for each in ("Pz", "Fz")]
    assert found == ["present", "unclear"]


@pytest.mark.parametrize("seed", range(6))
def test_the_least_favourable_copy_is_the_bounded_least_squares_one(seed):
    rng, mix = np.random.default_rng(seed), np.array([[1, 0], [0.8, 0.5]])
    lit, erg = (rng.normal(size=(3, n, 2)).view(complex)[..., 0] for n in (2, 1))
    cells = [
        Cell(13, 1, 1, Harmonic(own, mix @ mix.T, 30), None, Harmonic(ocular, np.zeros((1, 1)), 9))
        for own, ocular in zip(lit, erg, strict=True)
    ]
    white = np.linalg.inv(mix)
    design, seen = np.vstack([white * each for each in erg]), (lit @ white.T).ravel()
    fit = optimize.lsq_linear(
        np.r_[design.real, design.imag], np.r_[seen.real, seen.imag], (-0.4, 0.4)
    )
    left = np.array([cell.lit.mean_uv for cell in beyond_retina(cells, 0.4)])
    assert left == pytest.approx(lit - erg * fit.x, abs=1e-4)


@pytest.mark.parametrize("pickup", [0, 1.5, 6])
def test_equal_pickup_exceeds_the_covered_led_no_more_often_than_the_p_value_says(pickup):
    noise = np.random.default_rng(0).normal(0, np.sqrt(0.5), (1500, 2, 2, 2)).view(complex)[..., 0]
    p = [
        p_beyond_covered(
            [
                Cell(
                    13,
                    1,
                    1,
                    Harmonic(pickup + a, np.eye(2), 50),
                    Harmonic(pickup + 2 * b, 4 * np.eye(2), 50),
                )
            ]
        )
        for a, b in noise
    ]
    assert np.sum(np.array(p) < 0.05) <= stats.binom.isf(0.001, 1500, 0.05)


@pytest.mark.parametrize("size_uv", [0.3, 0.6, 1.2, 5, 40])
def test_a_tone_that_goes_on_in_the_dark_is_no_response(size_uv):
    def tone(seed):
        hz = FLASH_HZ * (1 + seed % 2) + 0.004 * (seed - 20)
        return lambda time_s: size_uv * np.cos(2 * np.pi * hz * time_s + seed)

    screenings = [decide(make_exam(added=tone(seed), seed=seed)) for seed in range(40)]
    assert sum(each.responses["left"] == "present" for each in screenings) <= 1
    assert "pass" not in [each.outcome for each in screenings]


def test_a_tone_on_one_harmonic_leaves_the_others_and_is_named_when_it_hides_all():
    def exam(size, number):
        return make_exam(
            size, size, added=lambda t: 9 * np.cos(2 * np.pi * (number * FLASH_HZ + 0.03) * t)
        )

    assert decide(exam(3, 2)).responses == {"left": "present", "right": "present"}
    assert any("tone" in each or "leaks" in each for each in reasons(decide(exam(0, 1)).findings))


@pytest.mark.parametrize(
    "spoilt",
    [
        {"low": (0, 0, 0, 0), "high": (999, 999, 0, 999)},
        {"high": (9, 9, 2**23 - 1, 9), "low": (-999,) * 4, "clipped": True},
    ],
)
def test_without_a_usable_channel_beside_the_eye_there_is_no_pass(spoilt):
    recording = make_exam(9, 9)
    trains = [
        replace(train, blocks=tuple(replace(block, **spoilt) for block in train.blocks))
        for train in recording.exam.trains
    ]
    screening = decide(with_trains(recording, trains))
    assert (screening.outcome, screening.responses) == (
        "inconclusive",
        {"left": "unclear", "right": "present"},
    )
    assert "electrode beside the left eye" in reasons(screening.findings)[0]


def test_an_electrode_that_shows_no_erg_bounds_nothing_and_passes_nobody():
    screening = decide(make_exam(3, 3, erg=(0, 8)))
    assert (screening.outcome, screening.retinas["left"].response) == ("inconclusive", "absent")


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
    recording = make_exam(left=3, full=True, cups=cups)
    screening = decide(recording)
    assert (screening.outcome, set(screening.responses.values())) == ("inconclusive", {"unclear"})
    assert words in reasons(screening.findings)[0]
    assert words in exam_report(recording, screening)


@pytest.mark.parametrize(
    ("erg", "retina", "words"),
    [((8, 8), "present", "behind it"), ((0.8, 8), "absent", "a shut lid or the eyecup")],
)
def test_the_retina_says_where_a_fault_lies(erg, retina, words):
    recording = make_exam(right=3, erg=erg, full=True)
    screening = decide(recording)
    assert (screening.outcome, screening.retina_responses) == (
        "refer",
        {"left": retina, "right": "present"},
    )
    assert words in reasons(screening.findings)[-1]
    assert screening.retinas["right"].size_uv == pytest.approx(8 * np.sqrt(1.89), rel=0.05)
    page, sheet = exam_report(recording, screening), summarise(judge_exam(recording, None))
    assert page.count('alt="Retina (ERG)"') == 2
    assert all("A response is not sight" in text for text in (page, sheet.footer[0]))


@pytest.mark.parametrize(("right", "outcome"), [(3, "pass"), (0, "refer")])
def test_a_two_channel_exam_keeps_its_outcome_and_says_what_it_cannot_rule_out(right, outcome):
    recording = pick_sites(make_exam(3, right, cups=(), reference="Fz"), OCCIPITAL)
    screening = decide(recording)
    assert (screening.outcome, screening.retinas["left"].response) == (outcome, "unclear")
    texts = (
        exam_report(recording, screening),
        " ".join(summarise(judge_exam(recording, None)).facts),
    )
    assert all("a dead LED are not ruled out" in text for text in texts)


def test_absent_comes_only_after_30_s_of_fast_flashes_and_then_slow_ones():
    recording = make_exam(noise_uv=2, full=True)
    trains = recording.exam.trains
    tried = (trains[:16], trains[:20], trains[:12] + trains[16:], trains)
    found = [left_eye(with_trains(recording, each)).response for each in tried]
    assert found == ["unclear", "unclear", "unclear", "absent"]
    assert [fallback_period(each, 500) for each in tried] == [None, 106, None, 106]


def test_an_eye_that_follows_only_slow_flashes_is_present():
    found = left_eye(make_exam(left=0.01, slow=200, full=True))
    assert (found.response, found.sure_s > 36) == ("present", True)


def test_a_blind_eye_gets_the_fallback_and_a_seeing_one_does_not():
    (standard,), (infant,) = (
        simulated_exams(["blind-left"], protocol=p) for p in ("standard", "infant")
    )
    assert lit_periods(standard, "left")[:6] == [38] * 4 + [106] * 2
    assert lit_periods(infant, "left")[:8] == [106] * 4 + [38] * 4
    assert (set(lit_periods(standard, "right")), set(lit_periods(infant, "right"))) == ({38}, {106})
    assert [decide(each).responses["left"] for each in (standard, infant)] == ["absent"] * 2


def test_a_newborn_passes_sooner_under_the_infant_protocol():
    found = [simulated_exams(["newborn"] * 2, protocol=name) for name in ("standard", "infant")]
    assert {decide(each).outcome for exams in found for each in exams} == {"pass"}
    standard_s, infant_s = (sum(each.flicker_s for each in exams) for exams in found)
    assert infant_s < standard_s


@pytest.mark.parametrize("protocol", ["standard", "flash-vep"])
@pytest.mark.parametrize("reference", ["Pz", "Fz"])
def test_a_living_retina_on_a_flat_eeg_passes_under_no_protocol(protocol, reference):
    chosen = load_protocol(protocol, unlock=True).against(reference)
    found = assess(simulate_exam(Person(PEOPLE["flat-eeg"], 1, None, reference), chosen, 1))
    assert "present" not in found.responses.values()
    assert set(found.retina_responses.values()) == {"present"}


@pytest.mark.parametrize("protocol", ["standard", "flash-vep"])
@pytest.mark.parametrize("leak", [0.0005, 0.01])
def test_light_in_the_other_eye_passes_nobody(protocol, leak):
    person = Person(replace(PEOPLE["light-leak"], fit=Fit(leak)), 0)
    recording = simulate_exam(person, load_protocol(protocol, unlock=True), 0)
    found = assess(recording)
    assert found.outcome != "pass"
    if leak > 0.001:
        assert ("left eyecup" in reasons(found.findings)[0], recording.flicker_s < 5) == (
            True,
            True,
        )


@pytest.mark.parametrize(
    ("left", "leak", "code"),
    [(1.3, 0.00005, "both-respond"), (1.3, 0.0005, "may-be-leak"), (3, 0.0005, "both-respond")],
)
def test_under_a_trace_of_a_leak_an_eye_must_surely_not_be_the_weak_one(left, leak, code):
    recording = make_exam(left, 3, cups=(Cup("left", True, leak), SEALED[1]))
    assert [each.code for each in decide(recording).findings] == [code]
    flashed_on = eyes_to_flash(recording.exam, Setup.of(recording.exam, 500))
    assert bool(flashed_on) == (code == "may-be-leak")


@pytest.mark.parametrize(("period", "words"), [(43, "other side of 6.5 Hz"), (100, "mains")])
def test_a_bad_fallback_is_refused(tmp_path, period, words):
    text = built_in_protocols()["standard"].read_text()
    path = tmp_path / "p.toml"
    path.write_text(
        text.replace("# fallback_period_samples = 106", f"fallback_period_samples = {period}")
    )
    with pytest.raises(InputError, match=words):
        load_protocol(str(path))
