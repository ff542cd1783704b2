"""The averaged traces that eye clinics export."""

import json

import numpy as np
import openpyxl
import pytest

from benchmarks.served import serving
from tests.recorders import write_rows
from tests.report.test_language import english_in
from vepscope import InputError
from vepscope.opening.any_recording import open_file
from vepscope.opening.any_transient import open_traces
from vepscope.report.language import speaking
from vepscope.report.transient import sweeps_report

TIME_MS = np.arange(0, 120, 0.5)
PRIVATE = ("Secret", "1999-02-03")


def bell(time_ms, centre_ms, width_ms):
    return np.exp(-0.5 * ((time_ms - centre_ms) / width_ms) ** 2)


def noise_uv(time_ms, seed=0):
    return np.random.default_rng(seed).normal(0, 0.3, len(time_ms))


def erg_uv(b_uv, time_ms=TIME_MS):
    """An a-wave of 0.3 of the b-wave at 15 ms, and the b-wave at 40 ms."""
    shape = 0.7 * bell(time_ms, 40, 7) - 0.3 * bell(time_ms, 15, 4)
    return b_uv * shape + noise_uv(time_ms, b_uv)


def flicker_uv(time_ms, period_ms=35.3):
    return 10 * np.cos(2 * np.pi * (time_ms - 29) / period_ms) + noise_uv(time_ms)


def sizes_uv(opened):
    traces = {name: each.trace for name, each in opened.transients.readings.items()}
    return {name: t.main.amplitude_uv if t.main.present else 0 for name, t in traces.items()}


def about(sizes):
    return pytest.approx(sizes, rel=0.04)


def write_grid(path, columns, delimiter):
    """From cells by their column, with a blank for any that is not given."""
    height, width = max(map(len, columns.values())), max(columns) + 1
    padded = [[*columns.get(at, []), *[""] * height] for at in range(width)]
    lines = (delimiter.join(str(column[row]) for column in padded) for row in range(height))
    path.write_bytes("\r\n".join(lines).encode("latin-1"))
    return path


def write_reteval(path, records):
    """Each record is its eye, its stimulus rate, and its b-wave; None for no waveform."""
    keys = ["PatientID", "PatientBirthdate", "TestedEye", "Flash (Td·s or Td)"]
    keys += ["Stimulus Frequency", "BWaveTime", "BWaveAmplitude", "", "Reported Waveform"]
    columns = {0: [*keys, *[""] * 300, "Pupil Waveform"], 1: ['"Says, "in quotes" what"'] * 7}
    for at, (eye, flash_hz, b_uv) in enumerate(records, 1):
        time_ms = -20.1 * at / 2 + 0.512 * np.arange(0 if b_uv is None else 290 - 10 * at)
        values = flicker_uv(time_ms) if flash_hz > 20 else erg_uv(b_uv or 0, time_ms)
        blanks, cursors = (
            [""] * (300 - len(time_ms)),
            ["", ""] if flash_hz > 20 else [40, b_uv or ""],
        )
        details = [*PRIVATE, eye, 85, flash_hz, *cursors, "", "ms"]
        columns[2 * at] = [*details, *time_ms.round(4), *blanks, "ms", 0, 35]
        columns[2 * at + 1] = [*[""] * 8, "uV", *values.round(4), *blanks, "mm", 2.5, 2.4]
    return write_grid(path, columns, ",")


def write_espion(path):
    """Two flashes and a flicker, for channels 1 and 2, with 3 the wavelets of 1 in the first."""
    columns = {}

    def table(left, title, names, rows):
        for at, name in enumerate(names):
            columns[left + at - 1] = [title * (not at), name, "", *(row[at] for row in rows)]
        return [title, left, 4, left + len(names) - 1, 3 + len(rows)]

    index, place = [], 40
    for step, length_ms in ((1, 130), (2, 180), (3, 150)):
        time_ms = np.arange(-20, length_ms, 0.5)
        traces = [erg_uv(50 * step, time_ms), erg_uv(40 * step, time_ms)]
        traces = [flicker_uv(time_ms)] * 2 if step == 3 else traces
        traces += [9 * bell(time_ms, 25, 8) * np.sin(0.9 * time_ms)] * (step == 1)
        columns[place - 1] = ["", f"Step {step}", "Time (ms)", *time_ms]
        for channel, values in enumerate(traces, 1):
            index.append([step, place + channel - 1, channel, 1, place + channel, 0])
            columns[place + channel - 1] = ["", "", "Result (nV)", *(1000 * values).round(1)]
        place += len(traces) + 1
    steps = [[1, "dim", 0.3], [2, "bright", 3], [3, "30 Hz flicker", 3], [4, "not run", 3]]
    cursors = [
        [*PRIVATE, 2, 1, "1A", "RE", "B", 101, 40.5],
        [*PRIVATE, 2, 2, 1, "LE", "a", -24, 15],
    ]
    cursors += [[*PRIVATE, 2, 2, 1, "LE", "c-wave", 3, 170]]
    contents = [
        table(7, "Header Table", ["Parameter", "Value"], [["Name", PRIVATE[0]], ["Steps", 4]]),
        table(10, "Stimulus Table", ["Step", "Description", "cd.s/m²"], steps),
        table(
            14, "Marker Table", ["Name", "DOB", "S", "C", "R", "Eye", "Name", "uV", "ms"], cursors
        ),
        table(34, "Data Table", ["Step", "Column", "Chan", "Result", "Column", "Trials"], index),
    ]
    table(1, "Contents Table", ["Table", "Left", "Top", "Right", "Bottom"], contents)
    return write_grid(path, columns, "\t")


def write_workbook(path, people=2, names=("Time, ms", "Signal, µV")):
    book = openpyxl.Workbook()
    for sheet, scale in ((book.active, 1), (book.create_sheet("Dim"), 2)):
        for key, value in (("Quantity", 2), ("Age", 20.5), ("Name", PRIVATE[0])):
            sheet.append([key, *[value] * people])
        sheet.append([names[0], *names[1:] * people])
        columns = [erg_uv(100 // scale // (1 + n % 2))[: 240 - n % 2 * 30] for n in range(people)]
        for at, time_ms in enumerate(TIME_MS):
            sheet.append([time_ms, *(each[at] if at < len(each) else None for each in columns)])
    book.active.cell(1, 16384).number_format = "0.0"
    book.save(path)
    return path


def test_reteval_gives_each_eye_its_trace_and_the_devices_cursors(tmp_path, cli):
    records = [("LeftEye", 1.96, 100), ("LeftEye", 1.96, None), ("RightEye", 1.96, 50)]
    path = write_reteval(tmp_path / "a.csv", [*records, ("RightEye", 28.3, 0)])
    done = cli("sweeps", path, "--kind", "flash-erg", "--out", ".", "--json")
    result = json.loads(done.stdout)
    found = {name: each["peaks"]["b"] for name, each in result["traces"].items()}
    assert {name: b["amplitude_uv"] for name, b in found.items()} == about(
        {"left": 100, "right": 50}
    )
    assert [b["time_ms"] for b in found.values()] == pytest.approx([40, 40], abs=0.5)
    cursor = {"name": "b", "amplitude_uv": 50, "time_ms": 40}
    assert result["traces"]["right"]["device"]["cursors"] == [cursor]
    page = (tmp_path / result["report"]).read_text("utf-8")
    assert "Device, µV" in page
    assert not any(each in page + done.stdout + cli("info", path).stdout for each in PRIVATE)
    assert sizes_uv(open_traces(path, "flicker-erg")) == about({"right": 20})
    with pytest.raises(InputError, match="averaged traces, not a recording; use vepscope sweeps"):
        open_file(path)


def test_steps_and_results_of_one_eye_are_never_averaged(tmp_path):
    records = [("LeftEye", 1.96, 100), ("LeftEye", 1.96, 60), ("LeftEye", 3.4, 50)]
    path = write_reteval(tmp_path / "a.csv", records)
    assert sizes_uv(open_traces(path, "flash-erg")) == about(
        {"left step 1 result 1": 100, "left step 1 result 2": 60, "left step 2": 50}
    )
    with pytest.raises(InputError, match="no trace of flicker-erg; use --kind flash-erg"):
        open_traces(path, "flicker-erg")


def test_espion_gives_each_step_and_eye_and_leaves_out_other_tests(tmp_path):
    path = write_espion(tmp_path / "a.esp6")
    opened = open_traces(path, "flash-erg")
    assert sizes_uv(opened) == about(
        {"right step 1": 50, "left step 1": 40, "right step 2": 100, "left step 2": 80}
    )
    assert "oscillatory potentials: 1" in opened.recording.notes[0]
    (cursor,) = opened.transients.readings["right step 2"].sweeps.stated.cursors
    assert (cursor.name, cursor.amplitude_uv, cursor.time_ms) == ("B", 101, 40.5)
    assert sizes_uv(open_traces(path, "flicker-erg")) == about({"right": 20, "left": 20})
    assert list(sizes_uv(open_traces(path, "flash-erg", ["LE"]))) == ["left step 1", "left step 2"]


@pytest.mark.parametrize("names", [("Time, ms", "Signal, µV"), ("ms", "µV")])
def test_a_workbook_with_details_above_and_a_sheet_a_test(tmp_path, names):
    path = write_workbook(tmp_path / "a.xlsx", names=names)
    with pytest.raises(InputError, match="--sheet from: 'Sheet', 'Dim'"):
        open_traces(path, "flash-erg")
    for sheet, expected in (("1", [100, 50]), ("dim", [50, 25])):
        found = sizes_uv(open_traces(path, "flash-erg", sheet=sheet))
        assert list(found.values()) == about(expected)
        assert PRIVATE[0] not in "".join(found)


@pytest.mark.parametrize(
    ("header", "expected", "words"),
    [
        ("ms,Signal,Signal", {"Signal 1": 100, "Signal 2": 0}, "one repeat"),
        ("ms,RE,RE", {"right 1": 100, "right 2": 0}, "one repeat"),
        ("ms,eye_1,eye_2", {"eye_1": 100, "eye_2": 0}, "disagree, so they were not averaged"),
        ("ms,RE_1,RE_2", {"right": 0}, "averaged as repeats, but they disagree"),
    ],
)
def test_traces_that_disagree_are_never_averaged_in_silence(tmp_path, header, expected, words):
    path = write_rows(tmp_path / "a.csv", [TIME_MS, erg_uv(100), erg_uv(0)], header)
    opened = open_traces(path, "flash-erg")
    assert sizes_uv(opened) == about(expected)
    assert words in opened.recording.notes[0]


def test_columns_may_end_early_be_empty_or_have_their_own_times(tmp_path):
    def read(*columns):
        cells = {at: [name, *values] for at, (name, values) in enumerate(columns)}
        return open_traces(write_grid(tmp_path / "a.csv", cells, ","), "flash-erg")

    right, coarse_ms = [("ms", TIME_MS), ("RE", erg_uv(100))], np.arange(-10.0, 110)
    assert sizes_uv(read(*right, ("LE", erg_uv(50)[:201]))) == about({"right": 100, "left": 50})
    own = read(*right, ("ms", coarse_ms), ("LE", erg_uv(50, coarse_ms))).transients.readings["left"]
    assert own.trace.main.time_ms == pytest.approx(40, abs=0.5)
    for left, words in (([], "left eye is empty"), (erg_uv(50)[:60], "too short")):
        opened = read(*right, ("LE", left))
        assert (list(sizes_uv(opened)), words in opened.recording.notes[0]) == (["right"], True)
    with pytest.raises(InputError, match="line 4 has no value under LE"):
        read(*right, ("LE", [1, 2, "", 4]))


@pytest.mark.parametrize("period_ms", [33.3, 35.3])
def test_one_cycle_of_flicker_is_enough_but_half_of_one_is_not(tmp_path, period_ms):
    time_ms = np.arange(0, period_ms - 1, 0.5)
    path = write_rows(tmp_path / "a.csv", [time_ms, flicker_uv(time_ms, period_ms)], "ms,RE")
    peak = open_traces(path, "flicker-erg").transients.readings["right"].trace.main
    assert (peak.amplitude_uv, peak.time_ms) == about((20, 29))
    write_rows(path, [time_ms[10:], flicker_uv(time_ms, 2 * period_ms)[10:]], "ms,RE")
    with pytest.raises(InputError, match="0 to 36 are needed"):
        open_traces(path, "flicker-erg")


LONG_MS = np.arange(-20, 200, 0.5)
FALL_UV = -200 * (1 - np.exp(-np.maximum(LONG_MS - 5, 0) / 15))
SHAPES = {
    "normal": (erg_uv(100, LONG_MS), "present", None),
    "dim": (150 * bell(LONG_MS, 85, 20), "present", None),
    "photopic": (27 * bell(LONG_MS, 29, 4) - 9 * bell(LONG_MS, 65, 15), "present", None),
    "negative": (FALL_UV, "present", "no-b-wave"),
    "recovering": (FALL_UV * np.exp(-np.maximum(LONG_MS - 30, 0) / 300), "present", "no-b-wave"),
    "trough only": (-200 * bell(LONG_MS, 18, 6), "present", "no-b-wave"),
    "low b": (-100 * bell(LONG_MS, 15, 5) - 40 * bell(LONG_MS, 60, 35), "present", "low-b-wave"),
    "drift": (-0.3 * LONG_MS, "unclear", None),
    "flat": (0 * LONG_MS, "absent", None),
    "inverted": (-erg_uv(100, LONG_MS), "unclear", "inverted"),
    "deep a": (200 * bell(LONG_MS, 14, 4) - 150 * bell(LONG_MS, 50, 12), "unclear", "inverted"),
    "spike": (-27 * bell(LONG_MS, 29, 4), "unclear", "inverted"),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_negative_erg_is_a_finding_and_an_inverted_one_a_doubt(tmp_path, name):
    shape_uv, response, remark = SHAPES[name]
    for seed in range(10):
        path = write_rows(
            tmp_path / "a.csv", [LONG_MS, shape_uv + noise_uv(LONG_MS, seed)], "ms,RE"
        )
        opened = open_traces(path, "flash-erg")
        found = opened.transients.readings["right"]
        assert (found.response, found.remark) == (response, remark)
    assert ("--invert" in opened.recording.notes[-1]) == (remark == "inverted")
    if remark == "no-b-wave":
        a, b = found.trace.peaks.values()
        assert (a.amplitude_uv, b.present) == (about(-shape_uv.min()), False)
    if remark == "inverted":
        found = open_traces(path, "flash-erg", invert=True).transients.readings["right"]
        assert (found.response, found.remark) == ("present", None)


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ("Name,Secret,Secret\nAge,20.5,31\nTime (ms),Signal,Signal", ["Signal 1", "Signal 2"]),
        ("Name,Secret,Secret\nTime (ms),uV,uV", ["signal 1", "signal 2"]),
        (",Secret,Secret\nAge,3,4\nms,uV,uV", ["signal 1", "signal 2"]),
        (",RE,LE\nms,uV,uV", ["right", "left"]),
        ("ms,RE 0.01,LE 0.01", ["RE 0.01", "LE 0.01"]),
    ],
)
def test_details_above_a_table_name_no_trace(tmp_path, above, names):
    path = write_rows(tmp_path / "a.csv", [TIME_MS, erg_uv(100), erg_uv(50)], above)
    assert sizes_uv(open_traces(path, "flash-erg")) == about(
        dict(zip(names, (100, 50), strict=True))
    )


def test_a_narrow_b_wave_keeps_its_height(tmp_path):
    shape_uv = 30 * bell(LONG_MS, 28, 2) + noise_uv(LONG_MS) / 3
    path = write_rows(tmp_path / "a.csv", [LONG_MS, shape_uv], "ms,RE")
    assert sizes_uv(open_traces(path, "flash-erg")) == pytest.approx({"right": 30}, rel=0.06)


def test_no_real_pattern_erg_is_taken_for_inverted_but_many_are_once_turned(recordings):
    paths = sorted(recordings.glob("pattern-erg/0*.csv"))[::4]
    for invert in (False, True):
        opened = (open_traces(path, "pattern-erg", invert=invert) for path in paths)
        remarks = [each.remark for one in opened for each in one.transients.readings.values()]
        assert remarks.count("inverted") > 10 if invert else not any(remarks)


def test_no_english_is_left_in_a_files_report(tmp_path, monkeypatch):
    monkeypatch.setattr("vepscope.report.transient._MOST_DRAWN", 3)
    columns = [SHAPES[name][0] + noise_uv(LONG_MS) for name in ("negative", "inverted", "low b")]
    table = write_rows(
        tmp_path / "a.csv", [LONG_MS, *columns, *columns[:2]], "ms,A_1,A_2,B,RE_1,RE_2"
    )
    cases = [
        (table, ["A", "B", "RE"], False),
        (write_espion(tmp_path / "a.esp6"), ["step 2"], True),
    ]
    for path, channels, invert in cases:
        opened = open_traces(path, "flash-erg", channels, invert=invert)
        with speaking("uk"):
            assert english_in(sweeps_report(opened.recording, opened.transients)) == set()


def test_an_upload_takes_a_sheet_and_a_polarity_and_keeps_them(tmp_path):
    content = write_workbook(tmp_path / "a.xlsx").read_bytes()
    with serving(tmp_path) as served:
        address = "/api/exams/upload?name=a.xlsx&kind=flash-erg"
        assert "'Sheet', 'Dim'" in served.api.post(address, content=content).text
        exam = served.api.post(f"{address}&sheet=Dim&invert=true", content=content).json()
        page = served.api.get(f"/api/exams/{exam['id']}/report").text
        assert ("It may be upside down" in page, PRIVATE[0] in page) == (True, False)
        assert served.api.get(f"/api/exams/{exam['id']}/pdf").content.startswith(b"%PDF")
