"""Markers from trigger lines and BIDS tables, and what an export keeps of a recording."""

import edfio
import mne
import mne_bids
import numpy as np
import pytest

from tests.recorders import eeg_uv, write_rows
from vepscope import InputError
from vepscope.analysis.steady.window import Selection, analyze_window
from vepscope.formats.bids.dataset import write_bids
from vepscope.formats.contents import Channel, Contents
from vepscope.formats.export import write_file
from vepscope.opening.any_recording import open_file, read_recording
from vepscope.recording import Marker

NUMBERS = np.arange(2560)
EEG_UV = eeg_uv(NUMBERS, 256)
PULSES = 1.0 * np.isin(NUMBERS // 8, (32, 176))  # at 1 s and 5.5 s
KINDS = ["bdf", "edf", "csv", "bids"]


def write_line(path, values, label="Trigger", unit="", step=1):
    top = 1 << (23 if path.suffix == ".bdf" else 15)
    file, signal = (edfio.Bdf, edfio.BdfSignal) if top >> 16 else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(EEG_UV[:, n], 256, label=f"O{n + 1}", physical_dimension="uV") for n in (0, 1)
    ]
    ends = (round(-top * step, 1), round((top - 1) * step, 1))
    line = signal(values, 256, label=label, physical_dimension=unit, physical_range=ends)
    file([*signals, line]).write(path)
    return path


def marked(contents):
    return [(round(marker.onset_s, 4), marker.text) for marker in contents.markers]


def exported(contents, folder, kind):
    if kind == "bids":
        return write_bids(contents, folder / "set", "01", "a")[0]
    write_file(contents, folder / f"out.{kind}", kind)
    return folder / f"out.{kind}"


@pytest.mark.parametrize(
    ("rest", "active", "code"),
    [
        (0, 7, 7),
        (255, 248, 7),
        (255, 7, 7),
        (65280, 65287, 7),
        (65535, 65528, 7),
        (1, 0, 1),
        (100, 103, 103),
    ],
)
def test_a_line_gives_its_code_wherever_it_rests(tmp_path, rest, active, code):
    values = rest + (active - rest) * PULSES
    table = write_rows(tmp_path / "a.csv", [NUMBERS / 256, EEG_UV, values], "time,O1,O2,Trigger")
    for path in (table, write_line(tmp_path / "a.bdf", values, "Status")):
        contents = open_file(path)
        assert marked(contents) == [(1, str(code)), (5.5, str(code))]
        assert any("rests at" in note for note in contents.notes) == bool(rest)


def test_trials_may_outlast_a_high_rest_and_flashes_may_come_fast(tmp_path):
    def read(values):
        columns = [NUMBERS / 256, EEG_UV, values]
        return marked(open_file(write_rows(tmp_path / "a.csv", columns, "time,O1,O2,Trigger")))

    assert read(np.repeat([255, 252, 255, 252, 255], [128, 1024, 128, 1024, 256])) == [
        (0.5, "3"),
        (5, "3"),
    ]
    assert len(read(NUMBERS % 7 == 1)) == 366


def test_a_code_that_lasts_most_of_the_file_is_still_a_marker(tmp_path):
    values = np.repeat([0, 2, 0, 2, 0], [128, 1024, 128, 1024, 256])
    contents = open_file(write_line(tmp_path / "a.edf", 1.0 * values))
    assert [(m.onset_s, m.duration_s, m.text) for m in contents.markers] == [
        (0.5, 4, "2"),
        (5, 4, "2"),
    ]


@pytest.mark.parametrize(
    "values",
    [
        930 + 6 * np.sin(NUMBERS / 60),
        930 + np.random.default_rng(0).normal(0, 3, 2560),
        np.round(np.random.default_rng(0).normal(0, 0.3, 2560)),
    ],
    ids=["slow", "noisy", "last-bit"],
)
def test_an_analog_channel_named_trigger_gives_no_markers(tmp_path, values):
    path = write_line(tmp_path / "a.edf", values, unit="uV", step=0.1)
    assert open_file(path).markers == ()
    assert "analog" in open_file(path).notes[0]


def test_an_analog_channels_pulses_are_markers_when_asked_for(tmp_path):
    path = write_line(tmp_path / "a.edf", 900 * PULSES + EEG_UV[:, 0], "Photodiode", "uV", 0.1)
    assert marked(open_file(path, markers="Photodiode")) == [(1, "1"), (5.5, "1")]
    with pytest.raises(InputError, match="without clear pulses"):
        open_file(path, markers="O1")


def test_a_code_is_found_in_whichever_column_holds_it(tmp_path):
    def read(*lines):
        names = "time,O1,O2,Marker0,Marker1"
        return read_recording(
            write_rows(tmp_path / "a.csv", [NUMBERS / 256, EEG_UV, *lines], names)
        )

    later = np.roll(PULSES, 64)
    trials = analyze_window(read(3 * later, 7 * PULSES), 12, 0, Selection(0, 4, "7")).trials
    assert len(trials) == 2
    assert marked(read(PULSES, PULSES)) == [(1, "1"), (5.5, "1")]
    assert {marker.text for marker in read(PULSES, later).markers} == {"Marker0:1", "Marker1:1"}


def test_cells_beyond_the_names_are_markers(tmp_path):
    rows = (
        f"{1.6e9 + n / 256:.3f},1.5,2.5,3.5,4.5,5.5" + f",{int(n == 256)}" * int(n > 11)
        for n in NUMBERS
    )
    (tmp_path / "a.csv").write_text("\n".join(["timestamps,TP9,AF7,AF8,TP10,Right AUX", *rows]))
    contents = open_file(tmp_path / "a.csv")
    assert (len(contents.channels), marked(contents)) == (5, [(1, "1")])


def test_bids_events_and_bad_channels_as_mne_bids_writes_them(tmp_path):
    raw = mne.io.RawArray(
        EEG_UV.T / 1e6, mne.create_info(["O1", "O2"], 256, "eeg"), verbose="error"
    )
    raw.export(tmp_path / "a.edf", verbose="error")
    raw = mne.io.read_raw(tmp_path / "a.edf", verbose="error")
    raw.info["bads"] = ["O2"]
    raw.set_annotations(mne.Annotations([1, 6], 4, "flicker"))
    where = mne_bids.BIDSPath("01", task="ssvep", root=tmp_path / "set")
    path = mne_bids.write_raw_bids(raw, where, verbose="error").fpath
    recording = read_recording(path)
    assert len(analyze_window(recording, 12, 0, Selection(trials="flicker")).trials) == 2
    assert recording.channels == ("O1",)
    assert "O2 is marked bad, and was left out" in recording.notes[0]
    assert read_recording(path, ["O2"]).notes == ("O2 is marked bad, but was used.",)
    assert open_file(exported(open_file(path), tmp_path / "again", "bids")).bad == ("O2",)


@pytest.mark.parametrize("kind", KINDS)
def test_a_status_channels_markers_are_exported_once(tmp_path, kind):
    source = open_file(write_line(tmp_path / "a.bdf", (1 << 20) + 7 * PULSES, "Status", "Boolean"))
    back = open_file(exported(source, tmp_path, kind))
    assert marked(back) == marked(source) == [(1, "7"), (5.5, "7")]
    assert [channel.label for channel in back.channels] == ["O1", "O2", "Status"]


def random_contents(rng):
    rate_hz = float(rng.choice([128, 250, 256, 501.7, 1000]))
    length = int(rng.choice([2 * rate_hz, rng.integers(300, 1500)]))
    labels = rng.choice(["O1", "O2", "LE", "RE", "3", "EXG Channel 1", "Trigger"], 4, replace=False)
    values = rng.normal(rng.choice([0, 5e4]), 20, (rng.integers(1, 5), length))
    for _ in range(rng.integers(4)):
        size = rng.integers(1, 60)
        first = rng.choice([0, length - size, rng.integers(length - size)])
        rows = slice(None) if rng.integers(2) else rng.integers(len(values))
        values[rows, first : first + size] = np.nan
    texts = ["7", "0", "a | b", "=1+1", "a,-b", '{"hz": 12.5}', "спалах", "S  1", "x;y"]
    markers = [
        Marker(
            float(rng.choice([rng.integers(length), rng.uniform(-50, length)]) / rate_hz),
            float(rng.choice([0, 0.25, 4])),
            str(rng.choice(texts)),
        )
        for _ in range(rng.integers(8))
    ]
    unit = str(rng.choice(["uV", "mV", ""]))
    scale = 1e-3 if unit == "mV" else 1
    channels = tuple(
        Channel(str(label), rate_hz, unit, length, (scale * row).copy)
        for label, row in zip(labels, values, strict=False)
    )
    return Contents("test", channels, tuple(markers)), values


@pytest.mark.parametrize("kind", KINDS)
def test_whatever_is_exported_reads_back_the_same(tmp_path, kind):
    for seed in range(60):
        contents, values_uv = random_contents(np.random.default_rng(seed))
        labels = [channel.label for channel in contents.channels]
        back = read_recording(exported(contents, tmp_path / str(seed), kind), labels)
        assert back.rate_hz == pytest.approx(contents.channels[0].rate_hz, rel=1e-6), seed
        np.testing.assert_allclose(back.samples_uv, values_uv, 0, 0.01, err_msg=str(seed))
        before, after = (
            sorted((m.text, m.onset_s, m.duration_s) for m in c.markers) for c in (contents, back)
        )
        assert [each[0] for each in after] == [each[0] for each in before], seed
        assert [n for each in after for n in each[1:]] == pytest.approx(
            [n for each in before for n in each[1:]], abs=1e-5
        ), seed
