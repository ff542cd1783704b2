"""Transient responses on the host."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks import alignment, sweeps
from tests.stores import simulated_exams
from vepscope import InputError
from vepscope.analysis.transient.alignment import shifted
from vepscope.analysis.transient.flashes import marked_trains
from vepscope.analysis.transient.kernel import fit_kernel
from vepscope.analysis.transient.peaks import SHAPES
from vepscope.analysis.transient.sweeps import Sweeps, from_markers
from vepscope.analysis.transient.traces import hotelling_p, measure
from vepscope.emulator.person.people import PEOPLE, Person, Traits
from vepscope.emulator.shortcut import simulate_exam
from vepscope.emulator.signals import Fit
from vepscope.exam.protocol import built_in_protocols, load_protocol
from vepscope.opening.any_recording import read_recording
from vepscope.opening.any_transient import open_traces
from vepscope.recording import Cup, Recording
from vepscope.report.findings import reasons
from vepscope.saved.exam_file import load_exam
from vepscope.screening.examined import assess
from vepscope.screening.transients import Comparison, measure_step

TIME_MS = np.arange(-30.0, 210)


def bell(time_ms, centre_ms, width_ms):
    return np.exp(-0.5 * ((time_ms - centre_ms) / width_ms) ** 2)


def erg(time_ms):
    return 30 * bell(time_ms, 36, 5) - 12 * bell(time_ms, 15, 3)


def test_the_test_against_noise_is_honest_under_any_drift():
    rng = np.random.default_rng(0)
    noises = (rng.normal(size=(40, 240)).cumsum(axis=1) + 3 * TIME_MS for _ in range(400))
    p_values = [hotelling_p(TIME_MS, rows, SHAPES["flash-erg"]) for rows in noises]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_peaks_come_back_from_under_mains_drift_and_blinks():
    rng = np.random.default_rng(0)
    time_s, onsets_s = (
        np.arange(45_000) / 1000,
        np.round(1 + 0.6 * np.arange(70) + rng.random(70) / 10, 3),
    )
    uv = sum(erg(1000 * (time_s - onset_s)) for onset_s in onsets_s) + rng.normal(0, 2, 45_000)
    uv += 9e4 + 200 * time_s + 80 * np.sin(2 * np.pi * 50.02 * time_s)
    uv += sum(150 * bell(time_s, onset_s + 0.05, 0.04) for onset_s in onsets_s[5::20])
    cut = from_markers(Recording(uv[None], 1000.0, ("RE",)), onsets_s, "flash-erg")
    a, b = measure(cut, "flash-erg").peaks.values()
    assert cut.rejected == {"blink or movement": 4}
    assert (a.time_ms, b.time_ms) == pytest.approx((15, 36), abs=0.5)
    assert (a.amplitude_uv, b.amplitude_uv) == pytest.approx((12, 42), rel=0.07)


@pytest.mark.parametrize(("rows", "count"), [(1, None), (2, None), (60, 60)])
def test_noise_alone_seldom_has_a_peak(rows, count):
    rng = np.random.default_rng(0)
    noises = (Sweeps(TIME_MS, rng.normal(0, 5, (rows, 1, 240)), count) for _ in range(200))
    assert np.mean([measure(each, "flash-erg").main.present for each in noises]) <= 0.05


def test_oscillatory_potentials_are_found_only_where_they_are():
    noise = np.random.default_rng(0).normal(0, 2, (60, 1, 240))
    ripple = 4 * bell(TIME_MS, 26, 8) * np.cos(2 * np.pi * 0.14 * (TIME_MS - 26))
    slow = 30 * bell(TIME_MS, 45, 12) - 12 * bell(TIME_MS, 18, 7)
    plain, rippled = (
        measure(Sweeps(TIME_MS, noise + w, 60), "flash-erg") for w in (slow, slow + ripple)
    )
    assert (plain.main.present, plain.oscillations) == (True, ())
    assert [peak.time_ms for peak in rippled.oscillations][:3] == pytest.approx([19, 26, 33], abs=1)


def test_the_kernel_of_a_damped_sine_is_itself():
    lag_s = np.maximum(TIME_MS - 23, 0) / 1000
    found = fit_kernel(TIME_MS, -7 * np.exp(-30 * lag_s) * np.sin(2 * np.pi * 12 * lag_s))
    assert tuple(vars(found).values()) == pytest.approx((-7, 23, 30, 12, 1), rel=0.01)


def test_woody_finds_the_delays_and_makes_a_response_out_of_noise():
    rows, delays = alignment.draw_case(0.02, np.random.default_rng(0))
    errors = [np.std(delays - alignment.lags_by(rows, method)) for method in alignment.METHODS]
    assert errors[0] > 4 > 2 > max(errors[1:3]) > 0.35 > errors[3]
    noise, _ = alignment.draw_case(1, np.random.default_rng(0), size=0)
    assert shifted(noise, alignment.lags_by(noise, "woody")).mean(0).var() > 2 * noise.mean(0).var()


def test_real_pattern_ergs(recordings):
    eyes = sweeps.pattern_ergs(recordings / "pattern-erg/cohort.csv")
    assert len(eyes) == 2 * 229
    found = [(name, measure(each, "pattern-erg").main) for name, each in eyes]
    (healthy_uv, healthy_ms), (ill_uv, _) = (
        np.median(
            [(p.amplitude_uv, p.time_ms) for name, p in found if name == wanted and p.present],
            axis=0,
        )
        for wanted in ("Normal", "Retinitis pigmentosa")
    )
    assert (3 < healthy_uv < 5, 48 < healthy_ms < 58, ill_uv < 0.7 * healthy_uv) == (True,) * 3
    for name in ("P50", "N95"):
        ours, plain = sweeps.repeat_gaps_ms(eyes, name).T
        assert (np.median(ours) <= np.median(plain), ours.mean() <= plain.mean()) == (True, True)


@pytest.mark.parametrize(
    ("head", "time_scale", "volt_scale"),
    [
        ("time_ms;RE_1;LE_1", 1, 1),
        ("Time (s);Right eye (mV);Left eye (mV)", 1e-3, 1e-3),
        ("t [ms];OD;OS", 1, 1),
        ("time;RE;LE\nms;-;-", 1, 1),
    ],
)
def test_averaged_traces_count_time_from_the_flash(tmp_path, cli, head, time_scale, volt_scale):
    flat = np.random.default_rng(0).normal(0, 0.3, 240)
    rows = np.c_[TIME_MS * time_scale, (erg(TIME_MS) + flat) * volt_scale, flat * volt_scale]
    np.savetxt(tmp_path / "a.csv", rows, "%.7f", ";", header=head, comments="")
    traces = json.loads(cli("sweeps", "a.csv", "--kind", "flash-erg", "--json").stdout)["traces"]
    found = traces["right"]["peaks"]["b"]
    assert (found["amplitude_uv"], found["time_ms"]) == pytest.approx((42, 36), rel=0.04)
    assert [peak["amplitude_uv"] for peak in traces["left"]["peaks"].values()] == [None, None]


@pytest.mark.parametrize("protocol", ["flash-erg", "flicker-erg"])
def test_a_recordings_markers_give_what_its_blocks_do_but_for_the_converters_delay(
    tmp_path, protocol
):
    (path,) = simulated_exams(["typical"], tmp_path, protocol=protocol)
    exact = open_traces(path, None).transients.readings["left"].trace.main
    path.with_suffix(".json").unlink()
    marked = open_traces(path, protocol).transients.readings["left"].trace.main
    assert marked.time_ms - exact.time_ms == pytest.approx(1.5, abs=0.3)
    assert marked.amplitude_uv == pytest.approx(exact.amplitude_uv, rel=0.05)


@pytest.mark.parametrize(
    ("person", "pattern"), [("retinal-loss-left", "retina"), ("nerve-loss-left", "nerve")]
)
def test_both_tests_together_say_where_the_fault_is(tmp_path, cli, person, pattern):
    (retinal,), (cortical,) = (
        simulated_exams([person], tmp_path, protocol=p) for p in ("flash-erg", "standard")
    )
    result = json.loads(cli("sweeps", retinal, "--vep", cortical, "--out", ".", "--json").stdout)
    assert result["patterns"] == {"left": pattern, "right": "none"}
    assert "consistent with a fault" in (tmp_path / result["report"]).read_text("utf-8")
    found = assess(load_exam(retinal))
    assert found.outcome == ("refer" if pattern == "retina" else "inconclusive")
    assert not [each for each in found.findings if each.code.startswith("site-")]


@pytest.mark.parametrize(
    ("person", "outcome"), [("typical", "pass"), ("blind-left", "refer"), ("delayed-left", "refer")]
)
def test_a_flash_veps_outcome(person, outcome):
    assert assess(simulated_exams([person], protocol="flash-vep")[0]).outcome == outcome


@pytest.mark.parametrize(
    ("poor", "sites"), [("", ("Oz",)), ("PO8", ("Oz",)), ("Oz", ("PO7", "PO8", "POz"))]
)
def test_a_flash_vep_is_measured_at_oz_or_else_at_the_sound_sites(poor, sites):
    (recording,) = simulated_exams(["typical"], protocol="flash-vep")
    contacts = tuple(replace(each, off=each.electrode == poor) for each in recording.exam.contacts)
    recording = replace(recording, exam=replace(recording.exam, contacts=contacts))
    found = assess(recording).eyes["left"]
    alone = measure_step(recording, sites, "flash-vep", 2000).readings["left"].trace.main
    assert (found.response, found.sites) == ("present", sites)
    assert (found.amplitude_uv.value, found.latency_ms.value) == (alone.amplitude_uv, alone.time_ms)


def test_an_exams_markers_give_its_trains_at_each_rate(tmp_path):
    (path,) = simulated_exams(["typical"], tmp_path)
    found = [
        (t.light, round(500 * t.period_s), t.flashes) for t in marked_trains(read_recording(path))
    ]
    long = (t for t in load_exam(path).exam.trains if (t.flashes - 1) * t.period_samples >= 1000)
    assert found == [(t.light, t.period_samples, t.flashes) for t in long]
    assert {period for _, period, _ in found} == {38, 106}


def test_the_interval_of_a_ratio_holds_the_true_one_19_times_in_20():
    rng = np.random.default_rng(0)
    for left_uv, right_uv in ((3, 9), (8, 2)):
        drawn = rng.normal((left_uv, right_uv), (1.0, 0.8), (2000, 2))
        found = [Comparison(*each, 1.0, 0.8).ratio_interval for each in drawn]
        held = np.mean([each.low <= left_uv / right_uv <= each.high for each in found])
        assert held == pytest.approx(0.95, abs=0.015)


def test_a_flash_vep_whose_weak_eye_may_be_a_trace_of_a_leak_does_not_pass():
    (recording,) = simulated_exams(["typical"], protocol="flash-vep")
    ratio = assess(recording).sides.ratio
    # A limit that the left eye's estimate meets, and its interval does not.
    limits = replace(
        recording.exam.limits, eye_ratio=(ratio.low + min(ratio.value, 1 / ratio.value)) / 2
    )
    sealed, leaky = (
        assess(replace(recording, exam=replace(recording.exam, limits=limits, cups=cups)))
        for leak in (1e-5, 5e-4)
        for cups in [(Cup("left", True, leak), Cup("right", True, 1e-5))]
    )
    assert (sealed.outcome, leaky.outcome) == ("pass", "inconclusive")
    assert [(each.code, each.eye) for each in leaky.findings] == [("may-be-leak", "left")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "traits",
    [
        Traits(eye_gain=(0, 1), fit=Fit(leak=0.0002)),
        Traits(eye_gain=(0, 1), fit=Fit(leak=0.0003)),
        Traits(eye_gain=(0.2, 1)),
        Traits(extra_delay_s=(0.1, 0)),
    ],
)
def test_no_flash_vep_passes_a_blind_weak_or_late_eye(traits):
    chosen = load_protocol("flash-vep", unlock=True)
    for seed in range(10):
        recording = simulate_exam(Person(traits, seed, sites=chosen.sites), chosen, seed)
        assert assess(recording).outcome != "pass", seed


@pytest.mark.parametrize("protocol", ["flash-erg", "flicker-erg"])
def test_pickup_is_no_erg(protocol):
    chosen = load_protocol(protocol)
    person = Person(replace(PEOPLE["pickup"], retina_gain=(0, 0)), 0, sites=chosen.sites)
    found = assess(simulate_exam(person, chosen, 0))
    assert ("leaks" in reasons(found.findings)[0], set(found.responses.values())) == (
        True,
        {"unclear"},
    )


def test_a_series_rises_and_aligning_changes_no_peak(tmp_path, cli):
    (path,) = simulated_exams(["typical"], tmp_path, protocol="dim-flash")
    plain, moved = (
        json.loads(cli("sweeps", path, "--json", *more).stdout)
        for more in ((), ("--align", "woody"))
    )
    sizes = [step["traces"]["left"]["peaks"]["b"]["amplitude_uv"] or 0 for step in plain["series"]]
    assert sizes == sorted(sizes) != [0] * 4
    assert plain["series"][0]["traces"]["left"]["strength_cd_s_m2"] is None
    assert moved["series"] == plain["series"]
    assert moved["traces"]["left"]["aligned"]["mean_uv"] != plain["traces"]["left"]["smooth_uv"]


def test_a_model_of_flash_veps_has_theta_and_refuses_the_steady_state(tmp_path, cli):
    short = built_in_protocols()["flash-vep"].read_text().replace("trains = 2", "trains = 1")
    (tmp_path / "short.toml").write_text(short.replace("train_s = 52", "train_s = 34"))
    cli("simulate", "--protocol", "short.toml", "--people", 10)
    trained = json.loads(
        cli(
            "train",
            "cohort/cohort.csv",
            "--kind",
            "flash-vep",
            "--out",
            "m",
            "--repeats",
            1,
            "--json",
        ).stdout
    )
    assert "Published weights" in [each["name"] for each in trained["comparisons"]]
    (tmp_path / "cohort/simulated-0002.json").unlink()
    exam, lone = json.loads(
        cli(
            "classify", *(f"cohort/simulated-000{n}.bdf" for n in (1, 2)), "--model", "m", "--json"
        ).stdout
    )
    assert exam["neighbours"][0]["person"] == "simulated-0001"
    assert (lone["neighbours"][0]["person"], lone["outcome"] != "pass") == ("simulated-0002", True)
    assert "flash-vep model" in cli("screen", "--emulate", "--yes", "--model", "m").stderr


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("flash-vep", "", "", "without --unlock"),
        ("flash-erg", "rate_hz = 1000", "rate_hz = 500", "an ERG needs a rate_hz of 1000"),
        ("flash-erg", "[600]", "[100]", "500 to 5000 samples apart"),
        ("flash-erg", "= 240", "= 242", "nearest good window_samples is 240"),
        ("dim-flash", "[60, 200,", "[200, 60,", "must rise"),
    ],
)
def test_a_bad_protocol_is_refused(tmp_path, name, old, new, words):
    (tmp_path / "p.toml").write_text(built_in_protocols()[name].read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_protocol(str(tmp_path / "p.toml"))
