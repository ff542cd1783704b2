"""`vepscope replay`, on made-up files and on real recordings."""

import json
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest

from benchmarks import replays
from benchmarks.recordings import joined_trials, montage_runs
from tests.exams import make_exam, monitor_of, with_trains
from vepscope import InputError
from vepscope.analysis.steady.window import Selection
from vepscope.exam.protocol import load_protocol
from vepscope.exam.replay import Montage, replay
from vepscope.opening.derivation import read_derived
from vepscope.recording import FOUR_SITES, Recording

HZ = 12.7


def write(path, rate_hz=256, seconds=30, seed=0, trials_s=(), **waves):
    """Each of O1, O2, Pz, Fz and LE has noise, and its own function of the time if given one."""
    rng, time_s = np.random.default_rng(seed), np.arange(rate_hz * seconds) / rate_hz
    signals = [
        edfio.EdfSignal(
            rng.normal(0, 3, len(time_s)) + waves.get(name, np.zeros_like)(time_s),
            rate_hz,
            label=name,
            physical_dimension="uV",
        )
        for name in ("O1", "O2", "Pz", "Fz", "LE")
    ]
    notes = [edfio.EdfAnnotation(onset_s, 5, "flash") for onset_s in trials_s]
    edfio.Edf(signals, annotations=notes).write(path)
    return path


def wave(size_uv, hz=HZ):
    return lambda time_s: size_uv * np.cos(2 * np.pi * hz * time_s)


@pytest.fixture
def run(cli):
    def replayed(path, *options, hz=HZ):
        done = cli("replay", path, "--hz", hz, "--json", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return replayed


@pytest.mark.parametrize("rate_hz", [128, 256, 2000])
def test_a_response_is_present_at_the_first_look_and_what_is_open_is_noted(tmp_path, run, rate_hz):
    found = run(write(tmp_path / "a.edf", rate_hz, O1=wave(3), O2=wave(3)))
    assert (found["response"], 2 <= found["flicker_s"] < 2.6) == ("present", True)
    assert ("--retina" in found["notes"][0], "--dark" in found["notes"][1]) == (True, True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.edf"]


def test_one_rate_never_makes_an_eye_absent(tmp_path, run):
    found = run(write(tmp_path / "a.edf", seconds=60), "--channels", "O1")
    assert (found["response"], found["flicker_s"] > 57) == ("unclear", True)
    assert "slow ones" in found["notes"][0]


def test_the_retina_in_the_reference_passes_only_without_the_channel_beside_the_eye(tmp_path, run):
    path = write(tmp_path / "a.edf", LE=wave(20), Fz=wave(3))
    assert run(path, "--reference", "Fz")["response"] == "present"
    found = run(path, "--reference", "Fz", "--retina", "LE", "--out", "r")
    assert (found["response"], found["retina"]) == ("unclear", "present")
    assert "copy of the retina" in found["notes"][0]
    page = Path(found["report"]).read_text(encoding="utf-8")
    assert ("Amplitude at 12.7 Hz" in page, "not sight" in page, page.count("<img")) == (
        True,
        True,
        2,
    )


def test_a_tone_in_the_dark_file_is_no_response_and_a_quiet_dark_hides_none(tmp_path, run):
    path = write(tmp_path / "a.edf", O1=wave(2), O2=wave(2))
    late = lambda time_s: wave(2)(time_s + 0.03)  # noqa: E731
    found = run(path, "--dark", write(tmp_path / "b.edf", seed=1, O1=late, O2=late))
    assert (found["response"], "goes on in the dark" in found["notes"][0]) == ("unclear", True)
    assert run(path, "--dark", write(tmp_path / "c.edf", 200, seed=1))["response"] == "present"


def test_trials_are_joined_in_phase(tmp_path, run):
    onsets_s = np.arange(8) * 7.31

    def during(time_s):
        return wave(0.2)(time_s) * (time_s % 7.31 < 5)  # too faint for one trial

    path = write(tmp_path / "a.edf", seconds=60, trials_s=onsets_s, O1=during, O2=during)
    found = run(path, "--trials", "flash")
    assert (found["response"], found["flicker_s"] > 5) == ("present", True)
    assert run(path, "--trials", "flash", hz=HZ + 0.07)["response"] == "unclear"


def test_aliased_mains_and_a_clipped_channel_are_no_response(tmp_path, run):
    def hum(time_s):
        return sum(wave(90 / n, n * 60.01)(time_s) for n in range(1, 10))

    found = run(write(tmp_path / "a.edf", O1=hum, O2=hum), hz=15.96)
    assert found["response"] == "unclear"
    assert any("aliased to about 16 Hz" in note for note in found["notes"])
    time_s = np.arange(7680) / 256
    rows = np.random.default_rng(0).normal(0, 3, (2, 7680))
    rows[0] = np.clip(rows[0] + wave(900)(time_s), -500, 500)
    clipped = replay(Recording(rows, 256, ("O1", "O2")), HZ, Selection(), Montage())
    assert clipped.result.response == "unclear"
    assert any("O1 is clipped" in note for note in clipped.notes)


def test_a_flat_channel_beside_the_eye_lets_nothing_be_present():
    rows = np.random.default_rng(0).normal(0, 3, (3, 5000)) + wave(9)(np.arange(5000) / 250)
    rows[2] = 7
    found = replay(Recording(rows, 250, ("O1", "O2", "LE")), HZ, Selection(), Montage(retina=True))
    assert (found.result.response, found.findings[0].code) == ("unclear", "replay-bad-retina")


def test_an_exams_own_samples_replay_to_the_same_evidence():
    recording = make_exam(left=0.15)
    covered, lit, later = (
        recording.samples_uv[:3, train.first_sample : train.end_sample]
        for train in recording.exam.trains[:3]
    )
    parts = (Recording(each, 500, ("O1", "O2", "LE")) for each in (lit, np.c_[covered, later]))
    found = replay(next(parts), 500 / 38, Selection(), Montage(retina=True), next(parts)).monitor
    exam = monitor_of(with_trains(recording, recording.exam.trains[:3]))
    assert found.evidence("left").log_lr == pytest.approx(exam.evidence("left").log_lr, abs=0.2)


@pytest.mark.parametrize(
    ("size_uv", "late_s", "verdict"),
    [(3, 0.004, "alike"), (3, 0.028, "differ"), (0.3, 0, "differ")],
)
def test_two_files_are_two_eyes(tmp_path, run, size_uv, late_s, verdict):
    own = lambda time_s: wave(size_uv)(time_s - late_s)  # noqa: E731
    right = write(tmp_path / "b.edf", 200, seed=1, O1=wave(3), O2=wave(3))
    found = run(write(tmp_path / "a.edf", O1=own, O2=own), "--right", right, "--out", "r")
    sides = found["sides"]
    assert (found["response"], found["right"]["response"]) == ("present", "present")
    assert sides["verdict"] == verdict
    assert sides["delay_interval_ms"][0] < 1000 * late_s < sides["delay_interval_ms"][1]
    assert sides["ratio_interval"][0] < size_uv / 3 < sides["ratio_interval"][1]
    assert any("79 ms" in note for note in found["notes"])
    assert "Comparison of sides" in Path(found["report"]).read_text(encoding="utf-8")


def test_it_takes_one_to_eight_channels():
    rows = np.random.default_rng(0).normal(0, 3, (9, 5000)) + wave(2)(np.arange(5000) / 250)
    for count in (1, 8):
        recording = Recording(rows[:count], 250, tuple("abcdefgh"[:count]))
        assert replay(recording, HZ, Selection(), Montage()).result.response == "present"
    with pytest.raises(InputError, match="one to eight"):
        replay(Recording(rows, 250, tuple("abcdefghi")), HZ, Selection(), Montage())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--hz", 50], "from 3 to 45"),
        (["--hz", "nan"], "from 3 to 45"),
        (["--hz", 13, "--duration", 1.5], "too short"),
        (["--hz", 13, "--start", 99], "runs from 0 to 30 s"),
        (["--hz", 13, "--right", "brief.edf"], "--right: it is too short"),
        (["--hz", 13, "--right", "none.edf"], "none.edf"),
        (["--hz", 13, "--reference", "Cz"], "no channel 'Cz'"),
        (["--hz", 13, "--retina", "O1"], "asked for twice"),
        (["--hz", 13, "--trials", "7"], "no marker '7'"),
        (["--hz", 13, "--dark", "none.edf"], "none.edf"),
        (["--hz", 13, "--dark", "brief.edf"], "--dark has under 4 s"),
        ([], "--hz"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, cli, options, words):
    write(tmp_path / "brief.edf", seconds=1)
    done = cli("replay", write(tmp_path / "a.edf"), *options)
    assert (done.returncode, done.stderr.count("\n"), done.stdout) == (2, 1, "")
    assert words in done.stderr


@pytest.mark.usefixtures("recordings")
def test_real_healthy_people_are_present_and_not_referred_for_their_hemispheres():
    flicker, montage = list(joined_trials(13, FOUR_SITES)), list(montage_runs("Pz"))
    times_s = [[replays.needed_s(replays.replay_plain(e)) for e in s] for s in (flicker, montage)]
    assert (np.isfinite(times_s).sum(axis=1) >= [10, 11]).all()
    assert np.median(times_s[0]) < 5.5
    guarded = [replays.replay_with_erg(each, "Pz").result.response for each in montage]
    assert guarded.count("present") >= np.isfinite(times_s[1]).sum() - 1
    limit = (load_protocol("standard").limits.hemisphere_ratio,)
    assert [
        e.person for e in flicker + montage if replays.as_two_eyes(e, limit)[0].differences
    ] == []


def test_real_rest_with_its_lines_and_an_erg_is_not_present(recordings):
    found = []
    for path in sorted(recordings.glob("raw-rest/person0[1358]*.edf")):
        whole = read_derived(path, ("T5", "O1", "T6", "O2"), "Fp1", "Pz")
        dark, lit = (replace(whole, samples_uv=part) for part in np.split(whole.samples_uv, 2, 1))
        for hz in (5.35, 500 / 38):
            erg = replays.with_erg(lit, hz, "Pz")
            found.append(replay(erg, hz, Selection(0, 40), Montage(retina=True), dark).result)
    assert [each.response for each in found] == ["unclear"] * 16
