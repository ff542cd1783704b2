"""Rates and gaps from counters and bunched times, and the recorders' own tables."""

import numpy as np
import pytest

from tests.recorders import eeg_uv, random_stream, stale_start, write_brainflow, write_rows
from vepscope import InputError
from vepscope.analysis.steady.window import Selection, analyze_window
from vepscope.opening.any_recording import open_file, read_recording


def assert_response(recording, rate_hz):
    assert recording.rate_hz == pytest.approx(rate_hz, rel=1e-4)
    analysis = analyze_window(recording, 12, 0.025, Selection())
    assert analysis.detected
    assert analysis.detection.amplitude_uv == pytest.approx([4, 4], abs=0.3)


def places(recording):
    return np.flatnonzero(~np.isnan(recording.samples_uv[0]))


@pytest.mark.parametrize("given_hz", [None, 250])
@pytest.mark.parametrize(("stale", "skipped"), [(125, 208), (240, 92), (180, 0), (120, 30)])
def test_a_stale_opening_burst_changes_no_rate_and_keeps_its_gap(
    tmp_path, stale, skipped, given_hz
):
    numbers, times_s = stale_start(stale, skipped)
    path = write_brainflow(tmp_path / "a.csv", numbers, times_s)
    recording = read_recording(path, ["7", "8"], given_hz)
    np.testing.assert_equal(places(recording), numbers)
    assert any("restarts" in note for note in recording.notes) == bool(skipped)
    assert_response(recording, 250)


def test_random_bursts_losses_and_wraps_give_the_true_rate_or_a_message(tmp_path):
    right, counted, exact = 0, 0, 0
    for seed in range(200):
        stream = random_stream(np.random.default_rng(seed))
        columns, header = [1.7e9 + stream.times_s, stream.numbers % 7], "time,O1 (uV)"
        if stream.wrap:
            columns, header = [*columns, stream.numbers % stream.wrap], f"{header},counter"
        try:
            recording = read_recording(write_rows(tmp_path / "a.csv", columns, header))
        except InputError as error:
            assert "--rate" in str(error), seed  # noqa: PT017 - either outcome is right
            continue
        true = recording.rate_hz == pytest.approx(stream.rate_hz, rel=0.005)
        assert true or any("--rate settles it" in note for note in recording.notes), seed
        right, counted = right + true, counted + bool(stream.wrap)
        exact += bool(stream.wrap) and np.array_equal(places(recording), stream.numbers)
    assert right >= 0.95 * 200
    assert exact >= 0.95 * counted


@pytest.mark.parametrize("within_s", [0, 2e-5, 1e-3])
def test_perfectly_even_bursts_are_not_gaps(tmp_path, within_s):
    numbers = np.arange(2000)
    times_s = 1.6e9 + numbers // 125 / 2 + within_s * (numbers % 125)
    path = write_rows(tmp_path / "a.csv", [times_s, eeg_uv(numbers, 250)], "time,O1,O2")
    assert_response(read_recording(path), 250)
    assert len(places(read_recording(path, rate_hz=250))) == 2000


@pytest.mark.parametrize("wrap", [100, 129, 201, 256, 4096])
def test_a_counters_wrap_is_learnt_even_without_times(tmp_path, wrap):
    numbers = np.r_[0:700, 730:3000]
    path = write_rows(tmp_path / "a.csv", [numbers % wrap, eeg_uv(numbers, 200)], "counter,O1,O2")
    np.testing.assert_equal(places(read_recording(path, rate_hz=200)), numbers)


def test_a_counter_of_packets_and_a_spoilt_count_lose_nothing(tmp_path):
    numbers = np.r_[0:700, 720:3000]
    counts = 100 + numbers // 2 % 100
    counts[1500:1502] = 150
    path = write_rows(tmp_path / "a.csv", [counts, eeg_uv(numbers, 200)], "packet,O1,O2")
    np.testing.assert_equal(places(read_recording(path, rate_hz=200)), numbers)


def test_a_given_rate_closes_no_gap_even_where_the_times_are_spoilt(tmp_path):
    numbers = np.r_[0:1000, 1500:3000]
    times_s = numbers / 250
    times_s[2000:] -= 100
    path = write_rows(tmp_path / "a.csv", [times_s, eeg_uv(numbers, 250)], "time,O1,O2")
    recording = read_recording(path, rate_hz=250)
    np.testing.assert_equal(places(recording), numbers)
    assert "runs backwards" in recording.notes[0]


def test_a_rate_that_the_times_contradict_is_noted(tmp_path):
    numbers = np.arange(2000)
    path = write_brainflow(tmp_path / "a.csv", numbers, (numbers // 100 + 1) * 100 / 230)
    recording = read_recording(path, ["7"])
    assert recording.rate_hz == 250
    assert "unsure: 250 Hz is used, but its times give 230 Hz" in recording.notes[0]


@pytest.mark.parametrize(
    ("channels", "rate_hz", "wrap", "mark"),
    [(8, 250, 256, "."), (4, 200, 201, "."), (8, 250, 256, ",")],
)
def test_openbcis_layout_without_a_count_of_channels(tmp_path, channels, rate_hz, wrap, mark):
    numbers = np.r_[0:900, 905:2000]
    rows = (
        ", ".join([str(n % wrap), *(f"{v:.2f}".replace(".", mark) for v in (*row, 0, 0, 1))])
        + f", 10:00:{n / rate_hz:06.3f}"
        for n, row in zip(numbers, eeg_uv(numbers, rate_hz, channels), strict=True)
    )
    head = ["%OpenBCI Raw EEG Data", "%", f"%Sample Rate = {rate_hz}.0 Hz", "%First Column = Index"]
    (tmp_path / "a.txt").write_text("\n".join([*head, *rows]))
    assert len(open_file(tmp_path / "a.txt").channels) == channels
    recording = read_recording(tmp_path / "a.txt", ["3", "4"])
    np.testing.assert_equal(places(recording), numbers)
    assert_response(recording, rate_hz)


def test_an_old_emotiv_table_names_its_columns_in_its_title(tmp_path):
    numbers = np.r_[0:500, 504:1280]
    title = "title:t, sampling:128, labels:COUNTER INTERPOLATED O1 O2 GYROX MARKER, chan:6"
    columns = [numbers % 129, 0 * numbers, 4200 + eeg_uv(numbers, 128), numbers, numbers == 64]
    path = write_rows(tmp_path / "a.csv", columns, title, "%.2f", ", ")
    recording = read_recording(path)
    assert [channel.label for channel in open_file(path).channels] == ["O1", "O2"]
    assert [(marker.onset_s, marker.text) for marker in recording.markers] == [(0.5, "1")]
    np.testing.assert_equal(places(recording), numbers)
    assert_response(recording, 128)


@pytest.mark.parametrize("accelerations", [0, 3])
def test_enobio_is_in_nanovolts_and_named_by_its_info(tmp_path, accelerations):
    numbers = np.arange(3000)
    others = np.zeros((3000, accelerations + 1))
    columns = [2e7 + 1000 * eeg_uv(numbers, 500, 8), others, 1.52e12 + 2 * numbers]
    path = write_rows(tmp_path / "a.easy", columns, None, "%d", "\t")
    assert len(open_file(path).channels) == 8
    assert_response(read_recording(path, ["2", "3"]), 500)
    montage = "".join(
        f"\tChannel {k}: {n}\n" for k, n in enumerate(["A", "B", "C", "D", "E", "F", "O1", "O2"], 1)
    )
    path.with_suffix(".info").write_text(
        f"EEG sampling rate: 500 Samples/second\nEEG units: nV\n{montage}Accelerometer units: mm\n"
    )
    assert read_recording(path).notes == ()
    assert_response(read_recording(path), 500)


@pytest.mark.parametrize("place", [0, 1, 2, 3])
@pytest.mark.parametrize(("start", "scale"), [(0, 1), (1.7e9, 1), (1.7e12, 1000)])
def test_a_table_without_a_header_has_its_time_anywhere(tmp_path, place, start, scale):
    numbers = np.arange(1500)
    columns = list(eeg_uv(numbers, 256, 3).T)
    columns.insert(place, start + scale * numbers / 256)
    path = write_rows(tmp_path / "a.csv", columns)
    labels = [channel.label for channel in open_file(path).channels]
    assert labels == [str(at + 1) for at in range(4) if at != place]
    assert_response(read_recording(path, labels[:2]), 256)


def test_only_a_counter_makes_a_table_brainflows_also_as_pandas_saves_it(tmp_path):
    numbers = np.arange(1500)
    ends = [1.7e9 + numbers / 250, 0 * numbers]
    path = write_rows(tmp_path / "a.csv", [500 + (10 * eeg_uv(numbers, 250)).round(), *ends])
    assert [channel.label for channel in open_file(path).channels][:2] == ["1", "2"]
    columns = [numbers, numbers % 256, eeg_uv(numbers, 250, 8), np.zeros((1500, 13)), *ends]
    write_rows(path, columns, ",".join(["", *map(str, range(24))]))
    assert_response(read_recording(path, ["7", "8"]), 250)


def test_a_title_a_last_separator_or_a_spoilt_count_closes_no_gap(tmp_path):
    numbers, times_s = stale_start(125, 208)
    lines = write_brainflow(tmp_path / "a.csv", numbers, times_s).read_text().splitlines()
    lines[700] = "oops" + lines[700][lines[700].index("\t") :]
    (tmp_path / "a.csv").write_text("Study 4\n" + "\t\n".join([*lines, ""]))
    recording = read_recording(tmp_path / "a.csv", ["EXG Channel 6"])
    np.testing.assert_equal(places(recording), np.delete(numbers, 700))


def test_mind_monitor_saved_once_a_second_is_refused_with_its_setting(tmp_path):
    rows = (f"2024-01-01 10:00:{n:02}.205,1,2,3,4,{800 + n}," for n in range(60))
    head = "TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,Elements"
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]))
    for given_hz in (None, 256):
        with pytest.raises(InputError, match=r"only once a second.*records every sample"):
            read_recording(tmp_path / "a.csv", ["AUX_RIGHT"], given_hz)
