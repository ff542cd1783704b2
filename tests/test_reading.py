import edfio
import numpy as np
import pyedflib
import pytest

from vepscope import InputError
from vepscope.files.channels import choose_channels
from vepscope.files.reading import read_recording

VALUES = np.random.default_rng(0).normal(0, 20, (2, 600)).round(2)


def table(header="time,O1,O2", row="{t:.6f},{a},{b}", rate_hz=256):
    rows = (
        row.format(t=n / rate_hz, ms=1000 * n / rate_hz, a=a, b=b)
        for n, (a, b) in enumerate(VALUES.T)
    )
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_recording(tmp_path / "a.csv", **options)

    return run


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "utf-8"),
        (table(), "utf-8-sig"),
        (table().replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (table("Time (s);O1 (µV);O2 (µV)", "{t:.6f};{a};{b}").replace(".", ","), "cp1252"),
        (table("Study 4, left eye\n\n# note\ntime,O1,O2\ns,uV,uV"), "utf-8"),
        (table('"time_ms","EEG O1-Ref","o2"', '"{ms:.3f}", "{a}", "{b}"'), "utf-8"),
        (table("timestamp,O1,O2,note", "{ms:.1f},{a},{b},ok"), "utf-8"),
        (table("O2,t,O1", "{b},{t:.3f},{a}").replace("\n", "\n\n"), "utf-8"),
        (table(row="{t:.2f},{a},{b},"), "utf-8"),
    ],
    ids=["plain", "bom", "utf16", "decimal-comma", "title", "quoted", "ms", "spaced", "rounded"],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text, encoding):
    recording = read(text, encoding)
    assert recording.rate_hz == pytest.approx(256, rel=1e-4)
    assert (recording.channels, recording.notes) == (("O1", "O2"), ())
    np.testing.assert_equal(recording.samples_uv, VALUES)


@pytest.mark.parametrize("rate_hz", [256, 1000])
def test_an_empty_cell_or_a_missing_row_is_a_gap_and_shifts_nothing(read, rate_hz):
    lines = table(row="{t:.3f},{a},{b}", rate_hz=rate_hz).splitlines()
    time, _, second = lines[11].split(",")
    lines[11] = f"{time},,{second}"
    del lines[301]
    expected = VALUES.copy()
    expected[0, 10] = expected[:, 300] = np.nan
    np.testing.assert_equal(read("\n".join(lines)).samples_uv, expected)


def test_without_times_an_empty_row_is_a_gap(read):
    lines = table("O1", "{a}").splitlines()
    lines[11] = ""
    samples_uv = read("\n".join(lines), rate_hz=256).samples_uv[0]
    assert np.flatnonzero(samples_uv != VALUES[0]).tolist() == [10]


def test_units_are_honoured_and_doubts_are_noted(read):
    np.testing.assert_allclose(read(table("time,O1 [mV],O2_V")).samples_uv, VALUES * [[1e3], [1e6]])
    assert "in volts" in read(table(row="{t},{a}e-6,{b}e-6")).notes[0]
    assert "says 256 Hz" in read(table(), rate_hz=250).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Dear reader,\nno numbers here.", "table of numbers"),
        (table("O1,O2", "{a},{b}"), "--rate"),
        (table("time,C3,C4"), "--channels from: C3, C4"),
        (table().replace(f"{VALUES[0, 4]}", "oops", 1), "line 6: 'oops' under O1"),
        (table("O1,O2\n#DIV/0!,1.5", "{a},{b}"), "line 2: '#DIV/0!' under O1"),
        (table().replace(".", ","), "decimal commas"),
        (table() + "0.5,1,1\n", "backwards at line 602"),
        ("PK\x03\x04\x00\x00", "not EDF, BDF or a text table"),
    ],
    ids=["empty", "prose", "no-rate", "channels", "text", "first", "commas", "backwards", "binary"],
)
def test_a_bad_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("labels", "wanted", "expected"),
    [
        (["SaO2", "PO1", "O2..", "EEG O1-A1"], None, {"O1": 3, "O2": 2}),
        (["Fz", "\N{CYRILLIC CAPITAL LETTER O}1"], None, {"O1": 1}),
        (["Fz", "OZ"], None, {"Oz": 1}),
        (["left"], None, {"left": 0}),
        (["O1-A1", "O1-A2", "Right AUX"], ["right aux", "O1-A2"], {"Right AUX": 2, "O1-A2": 1}),
    ],
)
def test_channels_are_found_by_the_names_people_use(labels, wanted, expected):
    assert choose_channels(labels, wanted) == expected


@pytest.mark.parametrize(
    ("wanted", "message"), [(None, "several"), (["Cz"], "no channel 'Cz'"), (["Fz", "fz"], "twice")]
)
def test_an_unclear_channel_is_never_guessed(wanted, message):
    with pytest.raises(InputError, match=message):
        choose_channels(["O1-A1", "O1-A2", "Fz"], wanted)


def test_an_edf_in_millivolts_cut_short_or_damaged(tmp_path):
    path = tmp_path / "a.edf"
    signals = [edfio.EdfSignal(VALUES[0] / 1000, 200, label="O1", physical_dimension="mV")]
    whole = edfio.Edf(signals).to_bytes()
    path.write_bytes(whole[:-10])
    recording = read_recording(path)
    np.testing.assert_allclose(recording.samples_uv[0], VALUES[0, :400], atol=0.01)
    assert "truncated" in recording.notes[0]
    path.write_bytes(whole[:300])
    with pytest.raises(InputError, match="damaged EDF"):
        read_recording(path)


@pytest.mark.parametrize(
    "name",
    ["led-flicker/subject01-run1.bdf", "no-flicker/Subject00_1.edf", "no-flicker/S003R01.edf"],
)
def test_real_files_read_as_pyedflib_reads_them(recordings, name):
    recording = read_recording(recordings / name)
    with pyedflib.EdfReader(str(recordings / name)) as reader:
        place = next(at for at, label in enumerate(reader.getSignalLabels()) if "O2" in label)
        np.testing.assert_allclose(recording.samples_uv[1], reader.readSignal(place), atol=1e-6)
        assert recording.rate_hz == reader.getSampleFrequency(place)
