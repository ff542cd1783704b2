"""EDF and BDF as other programs write them, and spoil them."""

import tracemalloc

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vepscope import InputError
from vepscope.analysis.steady.window import Selection, analyze_window
from vepscope.opening.any_recording import open_file, read_recording

VALUES = np.random.default_rng(0).normal(0, 20, (2, 1200))
SIZE = slice(184, 192)
RECORDS, DURATION, COUNT = slice(236, 244), slice(244, 252), slice(252, 256)


def encode(rates_hz=(200, 200), labels=("O1", "O2"), plus=False, values=VALUES, **options):
    signals = [
        edfio.EdfSignal(row[: 6 * hz] / 1000, hz, label=label, physical_dimension="mV")
        for row, hz, label in zip(values, rates_hz, labels, strict=True)
    ]
    notes = [edfio.EdfAnnotation(1.5, 2, "trial " * 5)] if plus else None
    return edfio.Edf(signals, annotations=notes, **options).to_bytes()


def with_field(data, field, text):
    return data[: field.start] + text.encode().ljust(field.stop - field.start) + data[field.stop :]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edf")

    def run(data, *options, name="a.edf"):
        (folder / name).write_bytes(data)
        return read_recording(folder / name, *options)

    return run


@pytest.mark.parametrize(
    ("data", "name", "samples", "note"),
    [
        (encode(), "a.rec", 1200, None),
        (encode(data_record_duration=0.075), "a.edf", 1200, None),
        (with_field(encode(data_record_duration=0.5), DURATION, "0,5"), "a.edf", 1200, None),
        (with_field(encode(), RECORDS, "-1"), "a.edf", 1200, "does not count its records"),
        (with_field(encode(), RECORDS, "-1")[:-10], "a.edf", 1000, "cut off"),
        (encode()[:-10], "a.edf", 1000, "cut off"),
        (encode() + b"UDF 1.1" * 400, "a.UDF", 1200, None),
        (encode() + b"UDF 1.1" * 400, "a.edf", 1200, "2,800 bytes after"),
        (
            encode().replace(b"O1  ", b"\xce1  ").replace(b"mV      ", b"\xec\xc2      "),
            "a.edf",
            1200,
            None,
        ),
    ],
    ids=[
        "plain",
        "odd",
        "comma",
        "uncounted",
        "uncounted-cut",
        "cut",
        "udf",
        "trailer",
        "cyrillic",
    ],
)
def test_ordinary_departures_read_as_the_clean_file(read, data, name, samples, note):
    recording = read(data, name=name)
    assert (recording.rate_hz, recording.channels) == (200, ("O1", "O2"))
    np.testing.assert_allclose(recording.samples_uv, VALUES[:, :samples], atol=0.01)
    assert note in recording.notes[-1] if note else recording.notes == ()


@pytest.mark.parametrize(
    ("data", "field"),
    [
        (b"0" + bytes(7) + encode()[8:], "version"),
        (with_field(encode(), slice(0, 8), "1.0"), "version"),
        (with_field(encode(), slice(168, 176), "yy.mm.dd"), "start date or time"),
        (with_field(encode(), SIZE, ""), "header size"),
        (with_field(encode(), SIZE, "256"), "header size"),
        (with_field(encode(), SIZE, "1024")[:768] + bytes(256) + encode()[768:], "header size"),
        (with_field(encode(), slice(192, 236), "EDF+D"), "gives no times"),
        (with_field(encode(), RECORDS, ""), "does not count its records"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_header_that_bends_a_field_that_is_not_needed_gets_a_note(read, data, field):
    recording = read(data)
    np.testing.assert_allclose(recording.samples_uv, VALUES, atol=0.01)
    assert field in recording.notes[0]


def test_channels_of_two_rates_meet_at_the_slower(read):
    waves = [10 * np.sin(2 * np.pi * 13 * np.arange(6 * hz) / hz) + 900 for hz in (500, 200)]
    recording = read(encode((500, 200), values=waves))
    assert recording.notes == ("O1 was resampled from 500 to 200 Hz.",)
    np.testing.assert_allclose(recording.samples_uv[0, 20:-20], waves[1][20:-20], atol=0.05)


def test_repeated_labels_are_told_apart_and_never_guessed(read):
    data = encode(labels=("O1", "O1"))
    with pytest.raises(InputError, match="O1 #1, O1 #2"):
        read(data)
    np.testing.assert_allclose(read(data, ["O1 #2"]).samples_uv[0], VALUES[1], atol=0.01)


def discontinuous(*times):
    data = encode(plus=True).replace(b"EDF+C", b"EDF+D")
    for old, new in zip((3, 4, 5), times, strict=True):
        stamp = b"+%d\x14\x14\0" % old
        data = data.replace(stamp + bytes(len(new) - 1), b"+%s\x14\x14\0" % new.encode())
    return data


def test_a_discontinuous_file_keeps_its_gap_and_is_analysed_where_it_is_whole(read):
    recording = read(discontinuous("20.5", "21.5", "22.5"))
    expected = np.hstack([VALUES[:, :600], np.full((2, 3500), np.nan), VALUES[:, 600:]])
    np.testing.assert_allclose(recording.samples_uv, expected, atol=0.01)
    analysis = analyze_window(recording, 13, 0, Selection())
    assert analysis.duration_s == 3
    assert "only the longest stretch" in analysis.notes[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (encode()[:100], "damaged EDF file: it ends within its header"),
        (encode()[:768], "claims 6 records of 800 bytes, but the file holds 0"),
        (with_field(encode(), RECORDS, "99999999"), "claims 99,999,999 records"),
        (with_field(encode(), RECORDS, "many"), "number of records is 'many'"),
        (with_field(encode(), COUNT, "9999"), "describes 9999 signals"),
        (with_field(encode(), COUNT, "1"), "claims 768 bytes"),
        (with_field(encode(), DURATION, "0"), "records last 0 s"),
        (encode().replace(b"200     ", b"99999999"), "records of 399,999,996 bytes"),
        (encode().replace(b"-32768  ", b"32767   "), "O1 no usable range"),
        (discontinuous("2.5", "4.0", "5.0"), "record 4 begins before"),
        (discontinuous("3.0", "4.0", "999999999"), "past the limit of 20,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_header_that_lies_is_refused(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@given(st.integers(8, 1023), st.sampled_from([b"-1", b"0", b"9e99", b"nan", b"\xff\0", b" ", b"."]))
def test_no_spoilt_header_gives_a_traceback(read, at, spoilt):
    data = encode(plus=True)
    try:
        recording = read(data[:at] + spoilt + data[at + len(spoilt) :])
    except InputError as error:
        assert "a.edf: " in str(error)  # noqa: PT017 - either outcome is right
    else:
        assert np.isfinite(recording.samples_uv).all()


def test_only_the_wanted_channels_are_held_in_memory(tmp_path):
    signals = [edfio.BdfSignal(np.tile(VALUES[0], 25), 1000, label=f"O{n}") for n in range(200)]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    tracemalloc.start()
    try:
        recording = read_recording(tmp_path / "a.bdf")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < (tmp_path / "a.bdf").stat().st_size / 5
    assert recording.samples_uv.shape == (2, 30_000)
    assert len(open_file(tmp_path / "a.bdf").channels) == 200
