"""The formats that go through MNE, written here to their layouts."""

import struct

import numpy as np
import pytest

from tests.recorders import eeg_uv
from vepscope import InputError
from vepscope.formats import mne_readers
from vepscope.opening.any_recording import open_file, read_recording
from vepscope.opening.folders import list_recordings

RATE_HZ = 250
VALUES_UV = eeg_uv(np.arange(1000), RATE_HZ)
TENTHS = np.round(10 * VALUES_UV)


def nihon_kohden(folder):
    head = bytearray(0x1800)
    head[:16] = head[0x81:0x91] = b"EEG-1100A V01.00"
    struct.pack_into("<BI", head, 0x91, 1, 0x400)
    struct.pack_into("<BI", head, 0x411, 1, 0x17FE)
    block = bytearray(0x27 + 20)
    block[0], block[0x26], block[0x27], block[0x31] = 1, 2, 8, 9  # electrodes 8 and 9 are O1, O2
    struct.pack_into("<HI", block, 0x1A, RATE_HZ, 40)
    codes = np.c_[np.round(VALUES_UV * 32768 / 3200) + 32768, np.zeros(1000)]
    (folder / "a.EEG").write_bytes(head[:0x17FE] + block + codes.astype("<u2").tobytes())
    return "a.EEG"


def persyst(folder):
    (folder / "a.dat").write_bytes(TENTHS.astype("<i2").tobytes())
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength=0\n"
        "Calibration=0.1\nWaveformCount=2\nDataType=0\n[ChannelMap]\nO1-Ref=1\nO2-Ref=2\n"
        "[Patient]\nSex=m\nHand=r\nBirthDate=01/02/2000\nTestDate=01/02/2020\nTestTime=10:00:00\n"
    )
    return "a.lay"


def nicolet(folder):
    (folder / "a.data").write_bytes(TENTHS.astype("<i2").tobytes())
    (folder / "a.head").write_text(
        "elec_names=[O1,O2]\nconversion_factor=0.1\nnum_channels=2\nnum_samples=1000\n"
        "sample_freq=250\nstart_ts=2020-01-02 10:00:00.000\n"
    )
    return "a.data"


def neuroscan(folder, kind="<i2", counted=1000):
    head, data = bytearray(900 + 2 * 75), TENTHS.astype(kind).tobytes()
    struct.pack_into("<H4xH", head, 370, 2, RATE_HZ)
    struct.pack_into("<i", head, 864, counted)
    struct.pack_into("<i", head, 886, len(head) + len(data))
    for at, name in ((900, b"O1"), (975, b"O2")):
        head[at : at + 2] = name
        struct.pack_into("<2f", head, at + 19, at, 1)
        struct.pack_into("<f8xf", head, at + 59, 204.8, 0.1)
    (folder / "a.cnt").write_bytes(head + data + struct.pack("<Bii", 2, 0, 0))
    return "a.cnt"


def egi(folder):
    head = struct.pack(">i6hi5hih", 4, 2020, 1, 2, 10, 0, 0, 0, RATE_HZ, 2, 1, 0, 0, 1000, 0)
    (folder / "a.raw").write_bytes(head + VALUES_UV.astype(">f4").tobytes())
    return "a.raw"


def curry(folder):
    def listed(name, *rows):
        return "\n".join(
            [f"{name} START\n{name} END\n{name} START_LIST", *rows, f"{name} END_LIST"]
        )

    start = "Year=2020 Month=1 Day=2 Hour=10 Min=0 Sec=0 Millisec=0"
    facts = "NumSamples=1000 NumChannels=2 NumTrials=1 SampleFreqHz=250 SampleTimeUsec=4000 "
    facts += "DataByteOrder=INTEL AmplifierInfo=none Start" + start.replace(" ", " Start")
    parts = [
        "\n".join(facts.split()).replace("=", " = "),
        "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 2\nDEVICE_PARAMETERS END",
        listed("IMPEDANCE_VALUES", "1 1"),
        listed("LABELS", "O1", "O2"),
        listed("SENSORS", "-30 -90 10", "30 -90 10"),
    ]
    (folder / "a.cdt.dpa").write_text("\n".join([*parts, ""]))
    (folder / "a.cdt").write_bytes(VALUES_UV.astype("<f4").tobytes())
    return "a.cdt"


def brainvision(folder, named="a", markers=True):
    (folder / "a.eeg").write_bytes(TENTHS.astype("<i2").tobytes())
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={named}.eeg\n"
    (folder / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={named}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=O1,,0.1,µV\nCh2=O2,,0.1,µV\n",
        "utf-8",
    )
    if markers:
        (folder / "a.vmrk").write_text(
            f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}"
            "[Marker Infos]\nMk1=Stimulus,S  1,251,1,0\n"
        )
    return "a.vhdr"


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (nihon_kohden, "Nihon Kohden"),
        (persyst, "Persyst"),
        (nicolet, "Nicolet"),
        (neuroscan, "Neuroscan CNT"),
        (egi, "EGI"),
        (curry, "Curry"),
        (brainvision, "BrainVision"),
    ],
)
def test_a_clinics_eeg_opens_by_any_of_its_files_and_is_listed_once(tmp_path, capsys, write, name):
    main = tmp_path / write(tmp_path)
    assert list_recordings([tmp_path]) == [main]
    for path in tmp_path.iterdir():
        assert open_file(path).format == name
        recording = read_recording(path, ["1", "2"])
        assert (recording.rate_hz, recording.notes) == (RATE_HZ, ())
        np.testing.assert_allclose(recording.samples_uv, VALUES_UV.T, atol=0.06)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["<i2", "<i4"])
def test_a_cnt_that_miscounts_its_samples_is_read_by_their_values(tmp_path, kind):
    recording = read_recording(tmp_path / neuroscan(tmp_path, kind, counted=77))
    np.testing.assert_allclose(recording.samples_uv, VALUES_UV.T, atol=0.06)
    assert "miscounts" in recording.notes[0]


def test_renamed_brainvision_files_are_found_and_a_lost_one_is_named(tmp_path):
    path = tmp_path / brainvision(tmp_path, named="old")
    recording = read_recording(path)
    assert [marker.onset_s for marker in recording.markers] == [1]
    np.testing.assert_allclose(recording.samples_uv, VALUES_UV.T, atol=0.06)
    (tmp_path / "a.vmrk").unlink()
    assert "marker file is missing" in read_recording(path).notes[-1]
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"data file is missing: old\.eeg"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.e", "Nicolet or Natus .e file, which vepscope does not read; export"),
        ("a.trc", "Micromed"),
        ("a.rff", "RFF Extractor"),
        ("a.npy", "NumPy"),
        ("a.eeg", "BrainVision needs its .vhdr"),
        ("a.data", "Nicolet needs its .head"),
        *((f"a.{end}", "MNE cannot read it as") for end in ("cnt", "lay", "set", "gdf", "nedf")),
        ("a.xdf", "damaged XDF"),
        ("a.mat", "damaged MATLAB"),
    ],
)
def test_what_is_not_read_is_named_in_our_own_words(tmp_path, name, words):
    (tmp_path / name).write_bytes(bytes(range(256)) * 8)
    with pytest.raises(InputError, match=words) as caught:
        open_file(tmp_path / name)
    assert not set("()[]\\^<>") & set(str(caught.value))


def test_a_missing_package_is_named_with_the_extra_that_brings_it(tmp_path, monkeypatch):
    monkeypatch.setattr(mne_readers, "find_spec", lambda module: module == "mne")
    with pytest.raises(InputError, match="Curry files need the mne extra: pip install"):
        open_file(tmp_path / curry(tmp_path))
