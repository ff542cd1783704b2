"""What vepscope writes, as other tools open it."""

import csv
import json
from datetime import date, time

import edfio
import mne
import mne_bids
import numpy as np
import pyedflib
import pytest

from tests.cohorts import make_eeg, write_edf
from tests.exams import UV_PER_CODE, make_exam
from vepscope import InputError
from vepscope.formats.bids.dataset import write_bids
from vepscope.formats.contents import Channel, Contents
from vepscope.formats.export import select, write_file
from vepscope.formats.tables.escaping import guarded
from vepscope.opening.any_recording import open_file, read_recording
from vepscope.recording import Emulation, Marker
from vepscope.saved.exam_file import save_exam

RATE_HZ, LENGTH = 501.7, 7001
SINE_UV = 10 * np.sin(2 * np.pi * 13 * np.arange(LENGTH) / RATE_HZ)
VALUES_UV = {
    "O1": SINE_UV - 99_000,
    "O2": SINE_UV,
    "flat": 0 * SINE_UV,
    "railed": 0 * SINE_UV + 187_500,
}
FLASHES = list(range(100, LENGTH, 18))


def awkward():
    channels = tuple(
        Channel(name, RATE_HZ, "V", LENGTH, lambda uv=uv: uv / 1e6)
        for name, uv in VALUES_UV.items()
    )
    markers = [
        Marker(100 / RATE_HZ, 13.5, "=потяг"),
        *(Marker(at / RATE_HZ, 0, "flash") for at in FLASHES),
    ]
    return Contents("test", channels, tuple(markers))


@pytest.mark.parametrize("kind", ["bdf", "edf", "csv"])
def test_an_awkward_recording_comes_back_whole(tmp_path, kind):
    assert write_file(awkward(), tmp_path / f"a.{kind}", kind) == []
    back = read_recording(tmp_path / f"a.{kind}", list(VALUES_UV))
    assert back.rate_hz == pytest.approx(RATE_HZ, rel=1e-7)
    np.testing.assert_allclose(back.samples_uv, list(VALUES_UV.values()), atol=0.001, rtol=0)
    assert [round(m.onset_s * RATE_HZ) for m in back.markers if m.text == "flash"] == FLASHES
    assert [(m.text, m.duration_s) for m in back.markers if m.text != "flash"] == [("=потяг", 13.5)]


@pytest.mark.parametrize("kind", ["bdf", "edf"])
def test_mne_and_pyedflib_open_it_and_a_10_microvolt_sine_is_10(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    write_file(awkward(), path, kind)
    raw = mne.io.read_raw(path, verbose="error")
    assert raw.info["sfreq"] == pytest.approx(RATE_HZ)
    np.testing.assert_allclose(
        raw.get_data(units="uV")[:, :LENGTH], list(VALUES_UV.values()), atol=0.001, rtol=0
    )
    assert (
        mne.events_from_annotations(raw, {"flash": 1}, verbose="error")[0][:, 0].tolist() == FLASHES
    )
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_allclose(reader.readSignal(1)[:LENGTH], SINE_UV, atol=0.001)
        assert list(reader.readAnnotations()[2]).count("flash") == len(FLASHES)


def test_mne_bids_reads_the_folder_and_a_second_subject_joins_it(tmp_path):
    for subject in ("01", "b2"):
        write_bids(awkward(), tmp_path / "set", subject, "ssvep")
    path = mne_bids.BIDSPath("b2", task="ssvep", datatype="eeg", root=tmp_path / "set")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    np.testing.assert_allclose(raw.get_data("O2", units="uV")[0, :LENGTH], SINE_UV, atol=0.001)
    assert list(raw.annotations.description).count("flash") == len(FLASHES)
    assert (tmp_path / "set/participants.tsv").read_text().split() == [
        "participant_id",
        "sub-01",
        "sub-b2",
    ]
    with pytest.raises(InputError, match="already has sub-01"):
        write_bids(awkward(), tmp_path / "set", "01", "ssvep")


def test_an_exams_codes_gaps_and_simulated_mark_survive_each_format(tmp_path, cli):
    recording = make_exam(3, 3, rate_hz=501.7, emulation=Emulation("none", "typical", 0))
    recording.samples_uv[:2, 10:12] = np.array([[2**23 - 1, -(2**23)], [-1, 0]]) * UV_PER_CODE
    recording.samples_uv[:, 500:520] = np.nan
    save_exam(recording, tmp_path / "exam.bdf")
    source, kept = read_recording(tmp_path / "exam.bdf"), ~np.isnan(recording.samples_uv[0])
    for name, error_uv in (("a.bdf", 0), ("a.csv", 1e-4), ("a.edf", 3)):
        done = cli("export", "exam.bdf", "--out", name)
        assert ("16 bits give steps" in done.stdout) == (name == "a.edf")
        back = read_recording(tmp_path / name)
        np.testing.assert_allclose(back.samples_uv, source.samples_uv, atol=error_uv, rtol=0)
        assert (back.emulated, len(back.markers)) == (True, len(source.markers))
    with pyedflib.EdfReader(str(tmp_path / "a.bdf")) as reader:
        codes = reader.readSignal(0, digital=True)[: len(kept)]
    np.testing.assert_equal(codes[kept] * UV_PER_CODE, recording.samples_uv[0, kept])


def test_every_sample_file_exports_to_what_pyedflib_reads_back(recordings, tmp_path):
    paths = [
        p for p in recordings.glob("formats/*/*") if p.suffix in (".edf", ".bdf", ".fif", ".csv")
    ]
    for at, path in enumerate(p for p in paths if "Hypnogram" not in p.name):
        contents = open_file(path)
        write_file(contents, tmp_path / f"{at}.bdf", "bdf")
        with pyedflib.EdfReader(str(tmp_path / f"{at}.bdf")) as reader:
            for place, channel in enumerate(contents.channels):
                values = channel.read() * (1e6 if path.suffix == ".fif" else 1)
                back = reader.readSignal(place)[: channel.samples]
                np.testing.assert_allclose(
                    back, values, atol=1e-6 * np.ptp(values) + 1e-6, err_msg=str(path)
                )
                assert reader.getSampleFrequency(place) == pytest.approx(channel.rate_hz, rel=1e-5)


def test_identity_is_kept_unless_it_is_to_be_left_out(tmp_path, cli):
    edfio.Edf(
        [edfio.EdfSignal(SINE_UV[:500], 100, label="O1", physical_dimension="uV")],
        patient=edfio.Patient(code="C4711", name="Secret", sex="F", birthdate=date(1999, 2, 3)),
        recording=edfio.Recording(startdate=date(2021, 5, 6), investigator_technician_code="Staff"),
        starttime=time(7, 8, 9),
    ).write(tmp_path / "Secret.edf")
    private = (b"C4711", b"Secret", b"1999", b"2021", b"06.05.21", b"07.08.09", b"Staff")
    cli("export", "Secret.edf", "--out", "named.bdf")
    assert all(each in (tmp_path / "named.bdf").read_bytes()[:256] for each in private)
    for kind in ("bdf", "edf", "csv", "bids"):
        assert not cli(
            "export", "Secret.edf", "--format", kind, "--out", f"open/{kind}", "--anonymous"
        ).returncode
    written = [path for path in (tmp_path / "open").rglob("*") if path.is_file()]
    assert len(written) > 8
    for path in written:
        assert not any(each in path.name.encode() + path.read_bytes()[:256] for each in private)


def test_an_export_writes_over_nothing_and_leaves_nothing_when_it_fails(tmp_path, cli):
    before = write_edf(tmp_path / "a.edf", make_eeg(1, 0)).read_bytes()
    assert "is not written over" in cli("export", "a.edf", "--out", "a.edf").stderr
    assert "give --format" in cli("export", "a.edf", "--out", "b.xyz").stderr
    (tmp_path / "bad.csv").write_text("t,O1\n0,1\n0.01,2\n0.02,oops\n")
    assert cli("export", "bad.csv", "--out", "c.csv").returncode == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.edf", "bad.csv"]
    assert (tmp_path / "a.edf").read_bytes() == before
    mixed = Contents(
        "test", tuple(Channel(str(hz), hz, "uV", hz, lambda: None) for hz in (100, 200))
    )
    with pytest.raises(InputError, match="CSV holds one rate"):
        select(mixed, (), None, False, "csv")


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "a;=1+1", "a\t=1"]
)
def test_no_text_becomes_a_formula_at_any_delimiter(text):
    cells = guarded(text).replace("\t", ";").replace("\r", ";").split(";")
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert [guarded(each) for each in ("-1", "O1-A1", "x; -2.5 dB")] == [
        "-1",
        "O1-A1",
        "x; -2.5 dB",
    ]


def test_a_folder_gives_one_table_and_a_bad_file_stops_nothing(tmp_path, cli):
    (tmp_path / "deep").mkdir()
    write_edf(tmp_path / "=cmd.edf", make_eeg(4, 0))
    write_edf(tmp_path / "deep/quiet.edf", make_eeg(0, 1))
    (tmp_path / "broken.edf").write_text("no")
    (tmp_path / "notes.pdf").write_text("no")
    for table in ("analysis.csv", "analysis-2.csv"):  # the second run passes over the first's table
        done = cli("analyze", ".", "--hz", 13, "--out", "out")
        assert (done.returncode, done.stderr.count("broken.edf")) == (0, 1)
        with (tmp_path / "out" / table).open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        assert [(row["file"], row["detected"], bool(row["error"])) for row in rows] == [
            ("'=cmd.edf", "True", False),
            ("broken.edf", "", True),
            ("deep/quiet.edf", "False", False),
        ]
    assert float(rows[0]["O1_amplitude_uv"]) == pytest.approx(4, abs=0.3)
    results = json.loads(cli("analyze", "deep", "gone.edf", "--hz", 13, "--json").stdout)
    assert ["error" in each for each in results] == [False, True]
    assert cli("analyze", "broken.edf", "gone.edf").returncode == 2
