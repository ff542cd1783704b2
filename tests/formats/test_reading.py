from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from vepscope import InputError
from vepscope.formats.channels import choose_channels
from vepscope.formats.timing.stamps import place_samples
from vepscope.opening.any_recording import open_file, read_recording

BEFORE_MIDNIGHT = datetime(2024, 3, 12, 23, 59, 59)
VALUES = np.random.default_rng(0).normal(0, 20, (2, 600)).round(2)


def table(header="time,O1 (uV),O2 (uV)", row="{t:.6f},{a},{b}", rate_hz=256):
    rows = (
        row.format(
            n=n,
            t=n / rate_hz,
            ms=1000 * n / rate_hz,
            a=a,
            b=b,
            unix=1.7e12 + 1000 * n / rate_hz,
            clock=(BEFORE_MIDNIGHT + timedelta(seconds=n / rate_hz)).strftime("%H:%M:%S.%f"),
        )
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
        (table('"time_ms","EEG O1-Ref [uV]","o2_uV"', '"{ms:.3f}", "{a}", "{b}"'), "utf-8"),
        (table("timestamp,O1 uV,O2 uV,note", "{ms:.1f},{a},{b},ok"), "utf-8"),
        (table("O2/µV,t,O1/µV", "{b},{t:.3f},{a}").replace("\n", "\n\n"), "utf-8"),
        (table(row="{t:.2f},{a},{b},"), "utf-8"),
        (table("# time O1 (uV) O2 (uV)", "  {t:9.5f} {a:8} {b:8}"), "utf-8"),
        (table("time O1(uV) O2(uV)", "{t:.5f} {a} {b}").replace(".", ","), "utf-16-le"),
        (table("Дослід 1\nЧас (мс);\u041e1, мкВ;\u041e2, мкВ", "{ms:.3f};{a};{b}"), "cp1251"),
        (
            table("Größe 12.03.2024\n% Sampling rate (Hz): 256\nO1\tO2\nµV\tµV", "{a}\t{b}"),
            "cp1252",
        ),
        (table("sep=;\nfs;0,256 kHz\n2024\nn;O1 uV;O2 uV", "{n};{a};{b}"), "utf-8"),
        (table(row="2024-03-12 {clock},{a},{b}"), "utf-8"),
        (table(row="{unix:.0f},{a},{b}"), "utf-8"),
    ],
    ids=[
        *("plain", "bom", "utf16", "decimal-comma", "title", "quoted", "ms", "spaced", "rounded"),
        *("spaces", "spaces-commas", "cyrillic", "stated-rate", "excel", "midnight", "unix-ms"),
    ],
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
    in_volts = table("time,O1,O2", "{t},{a}e-6,{b}e-6")
    unstated, implausible, _ = read(in_volts).notes
    assert "No unit is given for O1 and O2" in unstated
    assert "too little for EEG" in implausible
    assert "too much for EEG" in read(table("time,O1 (mV),O2 (uV)")).notes[0]
    settled = read(in_volts, unit="V")
    np.testing.assert_allclose(settled.samples_uv, VALUES)
    assert settled.notes == ()
    assert "says 256 Hz" in read(table(), rate_hz=250).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Dear reader,\nno numbers here.", "table of numbers"),
        (table("O1,O2", "{a},{b}"), "--rate"),
        (table("time,C3,C4"), "--channels from: C3, C4"),
        (table().replace(f"{VALUES[0, 4]}", "oops", 1), "line 6: 'oops' under O1"),
        (table("# fs=256\nO1,O2\n#DIV/0!,1.5", "{a},{b}"), "line 3: '#DIV/0!' under O1"),
        (table().replace(".", ","), "decimal commas"),
        (table() + "0.5,1,1\n", "backwards at line 602"),
        ("PK\x03\x04\x00\x00", "not EDF, BDF, a text table or an xlsx"),
        ("\x00\x01\x02" * 99, "not EDF, BDF or a text table"),
        (table("time\tO1\tO2", "{t}\t{a}\t{b}") + "2.34375\t1,234\t1", "both commas and points"),
        (table("# fs = 500\ntime,O1,O2"), "states 500 Hz, but its times give 256"),
        (table().replace(f"{VALUES[0, 4]}", "inf", 1), "line 6: 'inf'"),
        (table() + "9e5,1,1", "past the limit"),
    ],
    ids=[
        *("empty", "prose", "no-rate", "channels", "text", "first", "commas", "backwards", "zip"),
        *("binary", "thousands", "two-rates", "infinite", "huge-gap"),
    ],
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
        (["O2 Sat", "EEG_O1", "O2A2"], None, {"O1": 1, "O2": 2}),
        (["Fp1", "Fp2", "Cz"], ["3"], {"Cz": 2}),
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


@pytest.mark.parametrize(
    ("row", "rate_hz"), [("{t:.4f},{a},{b}", None), ("{n} {a} {b}", 256), ("{a};{b}", 256)]
)
def test_a_table_without_a_header(read, row, rate_hz):
    recording = read(table("", row), rate_hz=rate_hz)
    assert recording.rate_hz == pytest.approx(256, rel=1e-4)
    np.testing.assert_equal(recording.samples_uv, VALUES)


def test_a_spoilt_column_is_never_passed_over_in_silence(read):
    with pytest.raises(InputError, match="both commas and points"):
        read(table("time;O1;O2", "{t};1,200.5;{b}"))
    with pytest.raises(InputError, match="both commas and points"):
        read(table("time;O1;O2", "{t};1,200;{b}"))
    assert "not taken for channels: Fz" in read(table("time;O1;Fz", "{t};{a};1 200")).notes[0]


def test_a_missing_sample_number_is_a_gap(read):
    lines = table("sample,O1,O2", "{n},{a},{b}").splitlines()
    del lines[101:104]
    samples_uv = read("\n".join(lines), rate_hz=256).samples_uv[0]
    assert np.flatnonzero(samples_uv != VALUES[0]).tolist() == [100, 101, 102]


def test_a_workbook_with_clock_times_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("EEG")
    for row in (["Study 4"], [], ["Time", "O1", "O2"], [None, "µV", "µV"]):
        sheet.append(row)
    for n, (a, b) in enumerate(VALUES.T):
        sheet.append([BEFORE_MIDNIGHT + timedelta(seconds=n / 256), None if n == 9 else a, b])
    book.save(tmp_path / "a.xlsx")
    recording = read_recording(tmp_path / "a.xlsx")
    assert (recording.rate_hz, recording.notes) == (pytest.approx(256, rel=1e-4), ())
    assert np.argwhere(recording.samples_uv != VALUES).tolist() == [[0, 9]]


def arrivals(kind, rng, count=15_000, rate_hz=250.3):
    """The times at which a computer might stamp samples that come over a radio."""
    numbers = np.arange(count)
    if kind == "whole seconds":
        return np.floor(numbers / rate_hz + rng.random())
    size = {"jittered": 1, "small bunches": 12, "large bunches": 120}[kind]
    late_s = np.repeat(rng.exponential(0.003, count // size + 1), size)[:count]
    return np.maximum.accumulate((numbers // size + 1) * size / rate_hz + late_s).round(3)


KINDS = ["jittered", "small bunches", "large bunches", "whole seconds"]


@pytest.mark.parametrize("kind", KINDS)
def test_bunched_times_give_the_rate_and_no_false_gap(kind):
    for seed in range(10):
        times_s = arrivals(kind, np.random.default_rng(seed))
        found = place_samples(times_s, 1.0, range(len(times_s)))
        assert found.rate_hz == pytest.approx(250.3, rel=1e-4)
        assert found.places[-1] == len(times_s) - 1


@pytest.mark.parametrize("kind", KINDS[:3])
def test_rows_lost_among_bunched_times_are_a_gap_but_a_stall_is_not(kind):
    for seed in range(10):
        times_s = arrivals(kind, np.random.default_rng(seed))
        times_s[3000:] = np.maximum(times_s[3000:], times_s[3000] + 1.5)
        numbers = np.r_[0:7200, 7320 : len(times_s)]
        found = place_samples(times_s[numbers], 1.0, numbers)
        assert found.rate_hz == pytest.approx(250.3, rel=5e-4)
        assert np.abs(found.places - numbers).max() <= 3


def test_a_repeated_row_is_not_taken_for_a_sample(read):
    lines = table().splitlines()
    with pytest.raises(InputError, match="repeated or out of order near line 302"):
        read("\n".join([*lines[:301], *lines[300:]]))


def device_rows(numbers, width, time_column, unit=1):
    rows = np.zeros((len(numbers), width))
    rows[:, 0], rows[:, 7] = numbers % 256, numbers
    rows[:, time_column] = unit * (1.7e9 + (numbers // 10 + 1) * 0.04)
    rows[numbers == 30, -1] = 5
    return rows


@pytest.mark.parametrize("maker", ["BrainFlow", "OpenBCI GUI"])
def test_a_boards_packet_counter_shows_what_was_lost_or_sent_twice(tmp_path, maker):
    numbers = np.r_[0:500, 503:900, 899:2000, 2600:5000]
    path = tmp_path / "a.csv"
    if maker == "BrainFlow":
        np.savetxt(path, device_rows(numbers, 24, 22), "%.6f", "\t")
    else:
        head = "OpenBCI Raw EEG Data\nNumber of channels = 8\nSample Rate = 250.0 Hz"
        np.savetxt(
            path, device_rows(numbers, 14, 13, 1000), "%.2f", ", ", header=head, comments="%"
        )
    assert open_file(path).format == maker
    recording = read_recording(path, ["EXG Channel 6"])
    assert recording.rate_hz == 250
    expected = np.where(np.isin(np.arange(5000), numbers), np.arange(5000), np.nan)
    np.testing.assert_equal(recording.samples_uv[0], expected)
    assert [(m.onset_s, m.text) for m in recording.markers] == [(0.12, "5")] * (
        maker == "BrainFlow"
    )


def test_mind_monitors_event_rows_are_not_samples(read):
    head = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,Elements"
    lines = table(head, "2024-03-12 {clock},0.5,1,1,1,{b},{a}").splitlines()
    lines.insert(50, lines[49].split(",")[0] + ",,,,,,,/muse/elements/blink")
    recording = read("\n".join(lines), channels=["AUX_RIGHT", "RAW_TP10"])
    np.testing.assert_equal(recording.samples_uv, VALUES)
    assert recording.notes == ()


def test_a_table_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(101 << 20)
    with pytest.raises(InputError, match="limit for a table is 100"):
        read_recording(tmp_path / "a.csv")
