"""`vepscope screen`, as an operator runs it."""

import json
import re
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyedflib
import pytest

from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.emulator.process import best_interpreter
from vepscope.exam.protocol import built_in_protocols
from vepscope.saved.exam_file import load_exam
from vepscope.screening.flicker import judge_flicker


@pytest.fixture
def screen(cli):
    def run(*options):
        done = cli("screen", "--emulate", "--yes", "--json", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


FULL_DISK = """
import os
room = iter(range(4))
def sync(_):
    if next(room, None) is None:
        raise OSError(28, "No space left on device")
os.fsync = sync
"""


def screen_after(program, folder):
    command = [sys.executable, "-B", "-c", f"{program}\nimport vepscope.__main__"]
    return subprocess.run(
        [*command, "screen", "--emulate", "--yes", "--json"],
        cwd=folder,
        capture_output=True,
        text=True,
    )


def responses(result):
    return result["eyes"]["left"]["response"], result["eyes"]["right"]["response"]


def test_a_typical_person_passes_and_the_exam_is_saved_whole(screen, cli):
    result = screen()
    assert (result["outcome"], responses(result)) == ("pass", ("present", "present"))
    assert (result["emulated"], result["interpreter"]) == (True, best_interpreter())
    assert 0 < result["flicker_s"] < result["exam_s"] < 150

    page = Path(result["report"]).read_text(encoding="utf-8")
    headings = re.findall(r"<h2>(.*?)</h2>", page)
    assert headings == [
        "Pass: both eyes respond to light",
        "Response of each eye",
        "Comparison of sides",
        "Response of each retina",
        "Spectrum",
        "Signal quality",
    ]
    assert {eye["retina"] for eye in result["eyes"].values()} == {"present"}
    assert "A response is not sight" in page
    assert "simulated person" in page
    assert "not a certified medical device" in page
    assert not re.search(r"https?:|<script|<link", page)

    with pyedflib.EdfReader(result["recording"]) as reader:
        onsets_s, _, texts = reader.readAnnotations()
    gaps_s = np.diff(onsets_s[texts == "flash left"]).round(4)
    assert ((gaps_s == 0.076).sum() > 40, (gaps_s == 0.212).sum() > 12) == (True, True)
    recording = load_exam(Path(result["recording"]))
    assert recording.channels == ("PO7", "Oz", "PO8", "POz", "LE", "RE")
    assert judge_flicker(recording) == recording.exam.result
    compared, unequal = compare_with_raw(recording)
    assert (compared >= 25, unequal) == (True, 0)

    analysis = json.loads(cli("analyze", result["recording"], "--json").stdout)
    assert (analysis["detected"], analysis["emulated"]) == (True, True)
    assert analysis["flash_hz"] == pytest.approx(500 / 38)


@pytest.mark.parametrize(
    ("person", "expected"),
    [("blind-left", ("absent", "present")), ("blind-right", ("present", "absent"))],
)
def test_a_blind_eye_is_referred_by_name(screen, person, expected):
    result = screen("--person", person)
    assert (result["outcome"], responses(result)) == ("refer", expected)
    assert set(re.findall("left|right", " ".join(result["reasons"]))) == {person[6:]}
    assert result["eyes"][person[6:]]["retina"] == "present"


def test_a_late_eye_is_referred_and_placed_behind_its_retina(screen):
    result = screen("--person", "delayed-left")
    assert result["outcome"] == "refer"
    assert "left retina responded" in result["reasons"][-1]


def test_a_protocol_without_a_reference_or_sites_means_fz_o1_and_o2_and_keeps_its_limits(
    screen, tmp_path
):
    (tmp_path / "site.toml").write_text(
        'version = 1\nname = "site"\nperiods_samples = [38]\npulse_us = 2000\ntrain_s = 9.5\n'
        "covered_s = 6.8\nmax_exam_s = 150\nmax_impedance_kohm = 30\n"
        "[limits]\ndelay_ms = 15\neye_ratio = 0.4\nhemisphere_ratio = 0.7\n"
    )
    assert screen("--protocol", "site.toml", "--trait", "left-gain=0.05")["outcome"] == "refer"
    (path,) = (tmp_path / "exams").glob("*.bdf")
    exam = load_exam(path).exam
    assert [each.electrode for each in exam.contacts] == ["O1", "O2", "LE", "RE", "Fz"]
    assert (exam.reference, exam.limits.hemisphere_ratio) == ("Fz", 0.7)


def test_a_delay_of_a_whole_fast_period_is_referred(screen):
    result = screen("--trait", "right-delay-ms=76")
    assert (result["outcome"], result["sides"]["verdict"]) == ("refer", "differ")
    assert result["sides"]["delay_ms"] == pytest.approx(-76, abs=12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fault", "dead-led"], "No light was seen in the left eyecup"),
        (["--person", "light-leak"], "Light from the left eyecup reaches the other eye"),
        (["--person", "lifted-cup"], "Room light gets into the left eyecup"),
    ],
)
def test_a_faulty_eyecup_is_named_and_ends_the_flashes(screen, options, words):
    result = screen(*options)
    assert (result["outcome"], responses(result)) == ("inconclusive", ("unclear", "unclear"))
    assert (words in result["reasons"][0], result["flicker_s"] < 2) == (True, True)


def test_one_loose_electrode_of_four_is_named_and_the_exam_goes_on(screen):
    result = screen("--person", "loose-electrode")
    assert (result["outcome"], any("PO8" in note for note in result["notes"])) == ("pass", True)


def test_one_loose_electrode_of_two_is_named_and_nobody_is_flashed(screen, tmp_path):
    text = re.sub("(?m)^sites = .*", "", built_in_protocols()["standard"].read_text())
    (tmp_path / "two.toml").write_text(text)
    result = screen("--person", "loose-electrode", "--protocol", "two.toml")
    assert (result["outcome"], result["flicker_s"]) == ("inconclusive", 0)
    assert re.findall("O1|O2|LE|RE|Pz", " ".join(result["reasons"])) == ["O2"]


def test_led_pickup_does_not_pass_a_blind_person(screen):
    result = screen("--person", "pickup")
    assert (result["outcome"], responses(result)) == ("inconclusive", ("unclear", "unclear"))
    assert "leaks" in result["reasons"][0]
    assert result["exam_s"] < 150


def test_a_real_background_carries_the_response(screen, recordings):
    result = screen(
        "--person", "blind-left", "--background", recordings / "no-flicker/Subject01_1.edf"
    )
    assert (result["outcome"], responses(result)) == ("refer", ("absent", "present"))


def test_on_a_bad_link_the_result_says_what_it_lacks(screen):
    faults = ["mtu=23", "loss=0.3", "stall=2", "disconnect=5", "clock=0.025", "overrun=0.08"]
    result = screen("--board=esp32", *(f"--fault={fault}" for fault in faults))
    assert (result["outcome"], result["encrypted"]) == ("pass", True)
    assert "raw samples did not arrive" in result["notes"][0]
    assert "made again 1 time" in result["notes"][-1]
    assert load_exam(Path(result["recording"])).rate_hz == pytest.approx(512.5, abs=0.02)


def test_a_link_that_never_comes_back_keeps_what_was_recorded(screen):
    result = screen("--fault", "stall=600")
    assert result["outcome"] == "inconclusive"
    assert "could not be reached for 30 s" in result["reasons"][0]
    assert "not encrypted" in result["notes"][-1]
    trains = load_exam(Path(result["recording"])).exam.trains
    assert [train.light for train in trains] == ["covered", "left"]
    assert trains[1].blocks


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")
def test_after_kill_9_the_journal_is_analysed_and_recovered(tmp_path, cli):
    command = [
        sys.executable,
        "-m",
        "vepscope",
        "screen",
        "--emulate",
        "--yes",
        "--seed=2",
        "--person=blind-right",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=-1, stderr=-1, text=True) as process:
        next(line for line in process.stderr if "Left eye" in line)
        process.kill()
        process.communicate()
    (journal,) = (tmp_path / "exams").iterdir()
    analysis = json.loads(cli("analyze", journal, "--json").stdout)
    assert analysis["flash_hz"] == pytest.approx(500 / 38, rel=1e-4)
    result = json.loads(cli("recover", journal, "--json").stdout)
    assert (result["outcome"], responses(result)[1]) == ("inconclusive", "unclear")
    assert len(load_exam(Path(result["recording"])).exam.trains[1].blocks) >= 8
    assert not journal.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="limits a file's size")
def test_a_journal_that_can_grow_no_more_ends_the_exam(tmp_path):
    done = screen_after(
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))", tmp_path
    )
    result = json.loads(done.stdout)
    assert (result["outcome"], result["flicker_s"] < 3) == ("inconclusive", True)
    assert "could not be written" in result["reasons"][0]
    assert load_exam(Path(result["recording"])).exam.trains[0].blocks


def test_on_a_full_disk_the_journal_stays_and_is_recovered(tmp_path, cli):
    done = screen_after(FULL_DISK, tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "run vepscope recover" in done.stderr
    (journal,) = (tmp_path / "exams").iterdir()
    journal.write_bytes(journal.read_bytes()[:-9])
    result = json.loads(cli("recover", journal, "--json").stdout)
    assert sum(len(t.blocks) for t in load_exam(Path(result["recording"])).exam.trains) == 5
    assert "cut off" in result["notes"][0]


def test_an_unlock_must_be_confirmed(cli, tmp_path):
    done = cli("screen", "--emulate", "--unlock", "--protocol=four-rate", stdin="yes\nno\n")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "unlock was not confirmed" in done.stderr


def test_devices_and_selftest_on_the_emulated_headset(cli):
    (found,) = json.loads(cli("devices", "--emulate", "--json").stdout)
    result = json.loads(cli("selftest", "--emulate", "--json", "--device", found["serial"]).stdout)
    assert (result["passed"], len(result["checks"])) == (True, 13)
    assert not json.loads(cli("selftest", "--emulate", "--json", "--fault=clock=0.05").stdout)[
        "passed"
    ]
    assert found["serial"] in cli("screen", "--emulate", "--yes", "--device", "0badc0de").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_keeps_what_was_recorded(tmp_path):
    command = [
        sys.executable,
        "-m",
        "vepscope",
        "screen",
        "--emulate",
        "--yes",
        "--json",
        "--person=pickup",
    ]
    # A shell's background job ignores SIGINT, and its children inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=-1, stderr=-1, text=True, preexec_fn=heed
    ) as process:
        next(line for line in process.stderr if "Left eye" in line)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors) == (130, False)
    result = json.loads(output)
    assert "operator stopped" in result["reasons"][0]
    assert load_exam(Path(result["recording"])).flicker_s > 8


@pytest.mark.parametrize("answer", ["", "\n", "n\n", "maybe\n"])
def test_nobody_is_flashed_without_a_clear_answer_on_photosensitivity(cli, tmp_path, answer):
    done = cli("screen", "--emulate", "--json", stdin=answer)
    assert (done.returncode, done.stdout) == (2, "")
    assert "photosensitivity" in done.stderr.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


def test_a_yes_to_the_question_starts_the_exam(cli):
    done = cli("screen", "--emulate", "--person", "lifted-cup", stdin="Yes\n")
    assert done.returncode == 0
    assert "INCONCLUSIVE (simulated person" in done.stdout


def test_without_the_real_interpreter_the_result_says_cpython(cli, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['micropython_unix'] = None")
    done = cli("screen", "--emulate", "--yes", "--json", env={"PYTHONPATH": str(tmp_path)})
    result = json.loads(done.stdout)
    assert (result["outcome"], result["interpreter"]) == ("pass", "cpython")
    assert "CPython, not on MicroPython" in Path(result["report"]).read_text(encoding="utf-8")
