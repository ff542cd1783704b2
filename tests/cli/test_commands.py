import json
import sys
from pathlib import Path

import edfio
import numpy as np
import pytest

TIME_S = np.arange(512 * 40) / 512
SINE_UV = 2 * np.sin(2 * np.pi * 10 * TIME_S)


@pytest.fixture
def sine_csv(tmp_path):
    np.savetxt(
        tmp_path / "sine.csv",
        np.c_[TIME_S, SINE_UV, SINE_UV],
        "%.6f",
        ",",
        header="time,O1,O2",
        comments="",
    )
    return "sine.csv"


@pytest.fixture
def sine_edf(tmp_path):
    signals = [
        edfio.EdfSignal(SINE_UV, 512, label=f"EEG {name}", physical_dimension="uV")
        for name in ("O1", "O2")
    ]
    edfio.Edf(signals).write(tmp_path / "sine.edf")
    return "sine.edf"


@pytest.mark.parametrize("file", ["sine_csv", "sine_edf"])
def test_a_2_microvolt_sine_is_reported_as_2_and_nothing_is_written(cli, tmp_path, request, file):
    done = cli("analyze", request.getfixturevalue(file), "--hz", 10, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["detected"]) == (0, True)
    assert (result["flash_hz"], result["rate_hz"], result["duration_s"]) == (10, 512, 40)
    expected = {"amplitude_uv": pytest.approx(2, rel=0.02), "phase_deg": pytest.approx(-90, abs=1)}
    assert result["channels"] == {"O1": expected, "O2": expected}
    assert len(list(tmp_path.iterdir())) == 1


def test_out_writes_a_report(cli, tmp_path, sine_csv):
    done = cli("analyze", sine_csv, "--hz", 10, "--channels", "O2", "--out", "a/b")
    assert "O2: 2.00 µV" in done.stdout
    page = (tmp_path / "a/b/sine-analysis.html").read_text(encoding="utf-8")
    assert "A response at 10 Hz was found" in page
    assert page.count("data:image/svg+xml") == 2


@pytest.mark.parametrize(("start_s", "detected"), [(115.51, True), (11.51, False)])
def test_a_real_trial_is_found_and_a_real_rest_is_not(cli, recordings, start_s, detected):
    path = recordings / "led-flicker/subject03-run1.bdf"
    result = json.loads(
        cli("analyze", path, "--hz", 17, "--start", start_s, "--duration", 5, "--json").stdout
    )
    assert (result["detected"], result["duration_s"]) == (detected, 5)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("analyze none.edf --hz 10", "none.edf: No such file"),
        ("analyze sine.csv --detail", "needs --out"),
        ("simulate --out .", "not empty"),
        ("simulate --pathology 30", "from 0 to 1"),
        ("train sine.csv --out m --prevalence 5", "between 0 and 1"),
        ("train sine.csv --out m", "no column 'file'"),
        ("classify sine.csv --model sine.csv", "not a vepscope model"),
        ("analyze sine.csv --hz ten", "'--hz'"),
        ("analyze sine.csv --hz 300", "half the sampling rate"),
        ("analyze sine.csv --hz 10 --start 41", "--start is 41 s"),
        ("analyze sine.csv --hz 10 --start 30 --duration 20", "at most 10 s"),
        ("analyze sine.csv --hz 10 --out sine.csv", "it is a file"),
        ("screen --emulate --yes --person nobody", "blind-left"),
        ("screen --emulate --yes --fault loss=2", "from 0 to 1"),
        ("screen --emulate --yes --fault gremlins", "no fault 'gremlins'"),
        ("screen --emulate --yes --protocol quick", "standard"),
        ("screen --emulate --yes --background none.edf", "No such file"),
        ("screen --emulate --yes --out sine.csv", "it is a file"),
        ("screen --yes --person blind", "needs --emulate"),
        ("screem", "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, sine_csv, command, cause):
    done = cli(*command.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1
    assert cause in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="hides the adapter by way of D-Bus")
def test_without_an_adapter_it_says_so_and_suggests_the_emulator(cli, tmp_path):
    done = cli("screen", "--yes", env={"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/none"})
    assert done.returncode == 2
    assert done.stderr.startswith("vepscope: no Bluetooth adapter")
    assert done.stderr.endswith("--emulate\n")


def test_a_stimulator_off_its_rate_is_found_and_its_rate_reported(cli, sine_csv):
    result = json.loads(cli("analyze", sine_csv, "--hz", 10.2, "--json").stdout)
    assert (result["detected"], result["flash_hz"]) == (True, pytest.approx(10, abs=0.001))


def test_without_a_rate_it_searches_and_detail_draws_every_step(cli, sine_csv):
    result = json.loads(cli("analyze", sine_csv, "--detail", "--out", ".", "--json").stdout)
    assert (result["detected"], result["flash_hz"]) == (True, pytest.approx(10, abs=0.002))
    assert result["channels"]["O1"]["amplitude_uv"] == pytest.approx(2, rel=0.02)
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert page.count("<h3>") == 8
    assert "cannot be shown" not in page


def test_trials_come_from_a_marker_column(cli, tmp_path):
    rng = np.random.default_rng(0)
    codes = np.repeat([1, 0, 2, 0] * 5, 1024)
    eeg = rng.normal(0, 5, len(TIME_S)) + SINE_UV * (codes == 2)
    np.savetxt(
        tmp_path / "a.csv", np.c_[TIME_S, eeg, codes], "%.6f", ",", header="t,Oz,cue", comments=""
    )
    for code, detected in ((2, True), (1, False)):
        done = cli(
            "analyze", "a.csv", "--hz=10", "--markers=cue", "--trials", code, "--json", "--out=."
        )
        result = json.loads(done.stdout)
        assert (result["detected"], result["trials"], result["duration_s"]) == (detected, 5, 10)
    assert (
        "markers are: 1, 2"
        in cli("analyze", "a.csv", "--hz=10", "--markers=cue", "--trials=3").stderr
    )
    assert (
        "overlap"
        in cli("analyze", "a.csv", "--hz=10", "--markers=cue", "--trials=1", "--duration=9").stderr
    )


@pytest.mark.parametrize(
    ("name", "options", "detected"),
    [
        ("led-flicker/subject03-run1.bdf", ["--hz=13", "--trials=13 Hz"], True),
        ("led-flicker/subject03-run1.bdf", ["--hz=15", "--trials=13 Hz"], False),
        (
            "formats/muse/responder.csv",
            ["--hz=30", "--trials=1", "--duration=3", "--rate=256", "--channels=Right AUX"],
            True,
        ),
        (
            "formats/muse/responder.csv",
            ["--hz=30", "--trials=2", "--duration=3", "--rate=256", "--channels=Right AUX"],
            False,
        ),
    ],
)
def test_real_trials_are_pooled(cli, recordings, name, options, detected):
    assert (
        json.loads(cli("analyze", recordings / name, *options, "--json").stdout)["detected"]
        == detected
    )
