"""XDF and MATLAB files."""

import struct

import h5py
import numpy as np
import pytest
import pyxdf
from scipy.io import loadmat, savemat

from tests.recorders import eeg_uv
from vepscope import InputError
from vepscope.opening.any_recording import open_file, read_recording

NUMBERS = np.arange(2560)
EEG_UV = eeg_uv(NUMBERS, 256).astype("f4")


def chunk(tag, body):
    return struct.pack("<BIH", 4, len(body) + 2, tag) + body


def stream(number, name, times_s, rows, rate_hz=256, kind="EEG"):
    texts = kind == "Markers"
    described = "".join(
        f"<channel><label>O{n}</label><unit>microvolts</unit></channel>" for n in "12"
    )
    head = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_count>{1 if texts else 2}</channel_count>"
        f"<channel_format>{'string' if texts else 'float32'}</channel_format>"
        f"<desc>{'' if texts else f'<channels>{described}</channels>'}</desc></info>"
    )
    samples = b"".join(
        struct.pack("<Bd", 8, time_s)
        + (bytes([1, len(row)]) + row.encode() if texts else row.tobytes())
        for time_s, row in zip(times_s, rows, strict=True)
    )
    owner = struct.pack("<I", number)
    body = chunk(3, owner + struct.pack("<BI", 4, len(rows)) + samples) if len(rows) else b""
    return chunk(2, owner + head.encode()) + body


def write_xdf(path, *streams):
    path.write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams))
    return path


def test_xdf_with_bunched_stamps_a_loss_an_empty_twin_and_early_markers(tmp_path):
    numbers = np.r_[0:1024, 1088:2560]
    late_s = np.random.default_rng(0).uniform(0, 0.002, 80)[numbers // 32]
    times_s = 500 + (numbers // 32 * 32 + 31) / 256 + late_s
    path = write_xdf(
        tmp_path / "a.xdf",
        stream(1, "amp", [], []),
        stream(2, "amp", np.r_[499, times_s], np.r_[0 * EEG_UV[:1], EEG_UV[numbers]]),
        stream(3, "cues", [497, 502, 507], ['{"start": 1}', "go", "go"], 0, "Markers"),
        stream(4, "motion", 500 + NUMBERS / 50, EEG_UV, 50, "ACC"),
    )
    recording = read_recording(path)
    assert (recording.rate_hz, recording.samples_uv.shape) == (256, (2, 2560))
    theirs = pyxdf.load_xdf(path, 2, synchronize_clocks=False)[0][0]["time_series"]
    np.testing.assert_equal(recording.samples_uv[:, numbers], theirs[1:].T)
    assert [marker.text for marker in recording.markers] == ['{"start": 1}', "go", "go"]
    assert [marker.onset_s for marker in recording.markers] == pytest.approx([-3, 2, 7], abs=0.003)
    assert read_recording(path, sheet="motion").rate_hz == 50


def test_of_two_eeg_streams_none_is_guessed_and_a_cut_off_file_is_noted(tmp_path):
    streams = [stream(n, f"amp{n}", NUMBERS / 256, n * EEG_UV) for n in (1, 2)]
    path = write_xdf(tmp_path / "a.xdf", *streams)
    with pytest.raises(InputError, match="--stream from: 'amp1', 'amp2'"):
        read_recording(path)
    np.testing.assert_equal(read_recording(path, sheet="amp2").samples_uv, 2 * EEG_UV.T)
    assert "cut off" in read_recording(write_xdf(path, streams[0], streams[1][:-99])).notes[0]


@pytest.mark.parametrize(
    ("variables", "rate_hz"),
    [
        ({"X": EEG_UV}, 256),
        ({"X": EEG_UV.T, "Fs": 256}, None),
        ({"Data": {"EEG": EEG_UV, "TargetFrequency": 12, "AmpSamplingFrequency": 256}}, None),
        ({"O1": EEG_UV[:, 0], "O2": EEG_UV[:, 1], "t": NUMBERS / 256}, None),
        ({"d": {"trial": EEG_UV.T, "label": np.array(["O1", "O2"], object), "fsample": 256}}, None),
    ],
    ids=["bare", "turned", "struct", "vectors", "fieldtrip"],
)
def test_a_matlab_matrix_either_way_round_with_its_rate_under_any_name(
    tmp_path, variables, rate_hz
):
    savemat(tmp_path / "a.mat", variables)
    recording = read_recording(tmp_path / "a.mat", rate_hz=rate_hz, unit="uV")
    assert (recording.rate_hz, recording.notes) == (256, ())
    np.testing.assert_equal(recording.samples_uv, EEG_UV.T)


def test_an_eeglab_struct_brings_its_names_and_events(tmp_path):
    events = np.array([(257, "go"), (1281.0, 7)], [("latency", object), ("type", object)])
    sites = np.array([("O2",), ("O1",)], [("labels", object)])
    eeg = {"data": EEG_UV.T, "srate": 256, "event": events, "chanlocs": sites, "times": NUMBERS}
    savemat(tmp_path / "a.mat", {"EEG": eeg})
    recording = read_recording(tmp_path / "a.mat")
    assert [(marker.onset_s, marker.text) for marker in recording.markers] == [(1, "go"), (5, "7")]
    assert recording.notes == ()
    np.testing.assert_equal(recording.samples_uv, EEG_UV.T[::-1])


def test_matlab_7_3_is_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in (("X", EEG_UV.T.astype(float)), ("fs", [[256.0]])):
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    recording = read_recording(tmp_path / "a.mat")
    assert recording.rate_hz == 256
    np.testing.assert_equal(recording.samples_uv, EEG_UV.T)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"X": EEG_UV}, "states no sampling rate; give --rate"),
        ({"rest": EEG_UV, "flicker": EEG_UV, "fs": 256}, "--variable from: 'rest', 'flicker'"),
        ({"X": EEG_UV.reshape(10, 256, 2), "fs": 256}, "10 × 256 × 2, so it may hold trials"),
        ({"note": "nothing"}, "without a matrix"),
    ],
)
def test_an_unclear_matlab_file_is_never_guessed_at(tmp_path, variables, words):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=words):
        open_file(tmp_path / "a.mat")


def test_real_matlab_files_read_as_scipy_reads_them(recordings):
    paths = sorted(recordings.glob("led-montage/*.mat"))
    assert len(paths) == 12
    for path in paths:
        recording = read_recording(path, ["16", "1"], 256, unit="V")
        np.testing.assert_allclose(recording.samples_uv, 1e6 * loadmat(path)["X"][:, [15, 0]].T)
