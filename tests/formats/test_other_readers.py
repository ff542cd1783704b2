"""Other programs' files, against MNE, pyedflib and numpy."""

import json
import struct

import mne
import numpy as np
import pyedflib
import pytest
from eeglabio.raw import export_set

import vepscope
from vepscope.formats import mne_readers
from vepscope.formats.channels import uv_per_unit
from vepscope.opening.any_recording import open_file, read_recording

WAVES_UV = 10 * np.sin(2 * np.pi * 13 * np.arange(2560) / 256) + np.random.default_rng(0).normal(
    0, 5, (3, 2560)
)
NAMES = ["Fz", "O1", "O2"]


def by_pyedflib(path):
    with pyedflib.EdfReader(str(path)) as reader:
        signals = [
            (reader.getSampleFrequency(at), reader.readSignal(at))
            for at in range(reader.signals_in_file)
        ]
        return signals, sorted(zip(*reader.readAnnotations(), strict=True))


def test_every_edf_and_bdf_sample_reads_as_pyedflib_or_mne_reads_it(recordings):
    paths = [*recordings.glob("formats/*/*.[eb]df"), *recordings.glob("*-flicker/*[01].[eb]df")]
    assert len(paths) > 30
    for path in paths:
        if "Hypnogram" in path.name:
            with pytest.raises(vepscope.InputError, match="no signal"):
                open_file(path)
            continue
        contents = open_file(path)
        try:
            signals, notes = by_pyedflib(path)
        except OSError:
            raw = mne.io.read_raw(path, stim_channel=None, verbose="error")
            assert len(raw.ch_names) == len(contents.channels)
            for channel, volts in zip(contents.channels, raw.get_data(), strict=True):
                if scale := uv_per_unit(channel.unit):
                    np.testing.assert_allclose(
                        channel.read() * scale, volts * 1e6, atol=1e-6, err_msg=str(path)
                    )
            continue
        for channel, (rate_hz, values) in zip(contents.channels, signals, strict=True):
            assert channel.rate_hz == pytest.approx(rate_hz)
            np.testing.assert_allclose(channel.read(), values, atol=1e-6, err_msg=str(path))
        ours = {(round(marker.onset_s, 4), marker.text) for marker in contents.markers}
        assert {(round(onset_s, 4), text) for onset_s, _, text in notes} <= ours, path


def test_every_brainvision_and_fif_sample_reads_as_mne_reads_it(recordings):
    paths = [*recordings.glob("formats/*/*.vhdr"), *recordings.glob("formats/*/*.fif")]
    assert len(paths) > 10
    for path in paths:
        raw, recording = mne.io.read_raw(path, verbose="error"), read_recording(path)
        np.testing.assert_allclose(recording.samples_uv, raw.get_data(["O1", "O2"], units="uV"))
        assert (recording.rate_hz, len(recording.markers)) == (
            raw.info["sfreq"],
            len(raw.annotations),
        )
    assert "too much for EEG" in recording.notes[0]  # the FIF is not calibrated


def test_a_biosemi_status_channel_gives_mnes_events(recordings):
    path = recordings / "formats/mne-python/test_bdf_stim_channel.bdf"
    events = mne.find_events(mne.io.read_raw(path, verbose="error"), mask=0xFFFF, verbose="error")
    ours = [[round(500 * marker.onset_s), int(marker.text)] for marker in open_file(path).markers]
    assert ours == events[:, [0, 2]].tolist()


def test_openbcis_three_layouts_are_one_recording(recordings):
    first, *others = sorted(recordings.glob("formats/openbci/*.txt"))
    expected = np.loadtxt(first, delimiter=",", comments="%", usecols=(7, 8)).T
    assert len(others) == 2
    for path in (first, *others):
        recording = read_recording(path, ["EXG Channel 6", "EXG Channel 7"])
        assert (recording.rate_hz, recording.notes) == (250, ())
        np.testing.assert_equal(recording.samples_uv, expected)


@pytest.mark.parametrize("name", ["responder", "no-response"])
def test_muse_files_need_no_rate(recordings, name):
    path = recordings / f"formats/muse/{name}.csv"
    columns, recording = (
        np.loadtxt(path, delimiter=",", skiprows=1).T,
        read_recording(path, ["Right AUX"]),
    )
    assert recording.rate_hz == pytest.approx(256, abs=0.05)
    np.testing.assert_equal(recording.samples_uv[0], columns[5])
    assert len(recording.markers) == np.count_nonzero(columns[6])


def write_gdf(path):
    """GDF 1.25 with one record a second of 16-bit codes, at 0.01 uV each."""
    count = len(NAMES)
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2024031210000000"
    head += struct.pack("<q44xq2II", 256 * (count + 1), 10, 1, 1, count)
    head += (
        b"".join(name.encode().ljust(16) for name in NAMES)
        + b" " * 80 * count
        + b"uV      " * count
    )
    head += struct.pack(
        f"<{2 * count}d{2 * count}q",
        *np.repeat([-300, 300], count),
        *np.repeat([-30000, 30000], count),
    )
    head += b" " * 80 * count + struct.pack(
        f"<{2 * count}i{32 * count}x", *np.repeat([256, 3], count)
    )
    records = np.round(100 * WAVES_UV).astype("<i2").reshape(count, 10, 256).transpose(1, 0, 2)
    path.write_bytes(head + records.tobytes() + struct.pack("<BHxI", 1, 256, 0))


@pytest.mark.parametrize("name", ["a.gdf", "a.set"])
def test_gdf_and_eeglab(tmp_path, name):
    if name == "a.gdf":
        write_gdf(tmp_path / name)
    else:
        export_set(str(tmp_path / name), WAVES_UV / 1e6, 256, NAMES)
    recording = read_recording(tmp_path / name)
    assert (recording.rate_hz, recording.notes) == (256, ())
    np.testing.assert_allclose(recording.samples_uv, WAVES_UV[1:], atol=0.01)


def test_without_mne_or_with_a_damaged_file_it_says_so(tmp_path, monkeypatch):
    (tmp_path / "a.fif").write_bytes(b"no")
    with pytest.raises(vepscope.InputError, match="MNE cannot read it as FIF"):
        read_recording(tmp_path / "a.fif")
    monkeypatch.setattr(mne_readers, "find_spec", lambda _: None)
    with pytest.raises(vepscope.InputError, match="need the mne extra"):
        read_recording(tmp_path / "a.fif")


def test_the_library_takes_a_raw_as_it_takes_an_array():
    raw = mne.io.RawArray(WAVES_UV / 1e6, mne.create_info(NAMES, 256, "eeg"), verbose="error")
    found, expected = vepscope.detect(raw, flash_hz=13), vepscope.detect(WAVES_UV[1:], 256, 13)
    assert found.amplitude_uv == pytest.approx(expected.amplitude_uv)
    assert found.p_value == pytest.approx(expected.p_value, rel=1e-6, abs=0)
    assert len(vepscope.detect(raw, 256, 13, channels=["Fz"]).amplitude_uv) == 1
    with pytest.raises(vepscope.InputError, match="the Raw has 256"):
        vepscope.detect(raw, 500, 13)


def test_info_shows_what_was_understood(cli, tmp_path):
    rows = (
        f"{n / 100},{'' if n == 50 else np.sin(n)},{n},{int(n == 70)}"
        for n in range(300)
        if n != 200
    )
    (tmp_path / "a.csv").write_text("\n".join(["t,Oz (mV),\x1b[2JFz,marker", *rows]))
    result = json.loads(cli("info", "a.csv", "--json").stdout)
    assert (result["rate_hz"], result["duration_s"], result["markers"]) == (100, 3, {"1": 1})
    assert [each["unit"] for each in result["channels"]] == ["mV", None]
    assert [gap["start_s"] for gap in result["gaps"]] == [0.5, 2]
    shown = cli("info", "a.csv").stdout
    assert "Oz (100 Hz, mV)" in shown
    assert "\x1b" not in shown
    assert "hemispheres cannot be compared" in cli("analyze", "a.csv", "--hz", 13).stdout
