import json
from dataclasses import asdict, replace
from pathlib import Path

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from tests.exams import UV_PER_CODE, make_exam
from tests.stores import simulated_exams
from vepscope import InputError
from vepscope.formats.new_files import unused_path
from vepscope.opening.any_recording import read_recording
from vepscope.recording import FOUR_SITES, RETINAL, Emulation
from vepscope.saved.exam_file import load_exam, save_exam
from vepscope.saved.journal import Journal, read_journal
from vepscope.screening.examined import assess, with_result

VERSION_1 = Path(__file__).with_name("version_1")  # written by the release that had two channels


@pytest.fixture
def path(tmp_path):
    return tmp_path / "exam.bdf"


@pytest.mark.parametrize("rate_hz", [500.0, 501.7, 487.5031, 512.004])
def test_an_exam_opens_as_it_was_saved_here_and_in_other_tools(path, rate_hz):
    recording = make_exam(
        left=3, rate_hz=rate_hz, emulation=Emulation("cpython", "blind", 4, None, ("mtu",))
    )
    recording.samples_uv[-2:, 10:12] = np.array([[2**23 - 1, -(2**23)], [-1, 0]]) * UV_PER_CODE
    recording.samples_uv[:, [0, 1, 500, 501, 502, -1]] = np.nan
    save_exam(recording, path)

    opened = load_exam(path)
    np.testing.assert_equal(asdict(opened.exam), asdict(with_result(recording).exam))
    np.testing.assert_equal(opened.samples_uv, recording.samples_uv)
    assert (opened.rate_hz, opened.emulated, opened.notes) == (rate_hz, True, ())

    held = ~np.isnan(recording.samples_uv[0])
    assert edfio.read_bdf(path).is_continuous
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.filetype == pyedflib.FILETYPE_BDFPLUS
        codes = reader.readSignal(0, digital=True)[: len(held)]
        assert reader.getSampleFrequency(0) == pytest.approx(rate_hz, rel=1e-5)
    np.testing.assert_equal(codes[held] * UV_PER_CODE, recording.samples_uv[0, held])
    raw = mne.io.read_raw_bdf(path, verbose="error")
    np.testing.assert_allclose(
        raw.get_data(units="uV")[:, : len(held)][:, held], recording.samples_uv[:, held], atol=0.03
    )
    events, _ = mne.events_from_annotations(raw, {"flash left": 1}, verbose="error")
    lit = (train for train in recording.exam.trains if train.light == "left")
    flashes = [at for t in lit for at in range(t.first_sample, t.end_sample, t.period_samples)]
    assert events[:, 0].tolist() == flashes
    assert list(raw.annotations.description).count("BAD_gap") == 3


def test_four_sites_the_result_cups_and_thinned_samples_are_saved_journalled_and_exported(
    path, cli
):
    (recording,) = simulated_exams(["typical"])
    exam = replace(with_result(recording).exam, extra_period=106)
    assert (exam.reference, len(exam.cups)) == ("Pz", 2)
    assert exam.trains[0].blocks[0].thinned.shape[0] == 4
    save_exam(replace(recording, exam=exam), path)
    codes = np.round(np.nan_to_num(recording.samples_uv) / UV_PER_CODE).astype(np.int64)
    Journal(path.with_suffix(".journal")).keep(exam, recording.rate_hz, [(0, codes)])

    saved, journalled = load_exam(path), read_journal(path.with_suffix(".journal"))
    for opened in (saved, journalled):
        np.testing.assert_equal(asdict(opened.exam), asdict(exam))
        assert opened.channels == (*FOUR_SITES, *RETINAL)
        np.testing.assert_equal(np.nan_to_num(opened.samples_uv), codes * UV_PER_CODE)
    assert json.loads(path.with_suffix(".json").read_text())["version"] == 3
    done = cli("export", path, "--out", path.with_name("out.edf"))
    assert done.returncode == 0, done.stderr
    assert edfio.read_edf(path.with_name("out.edf")).labels == exam.channels


@pytest.mark.parametrize(("name", "channels"), [("ssvep", ("O1", "O2")), ("erg", ("LE", "RE"))])
@pytest.mark.parametrize(("read", "suffix"), [(load_exam, "bdf"), (read_journal, "journal")])
def test_version_1_opens_whole_and_can_be_saved_again(path, name, channels, read, suffix):
    codes = np.arange(64).reshape(2, 32) * 1000 - 20000
    old = read(VERSION_1 / f"{name}.{suffix}")
    save_exam(old, path)
    for opened in (old, load_exam(path)):
        exam = opened.exam
        assert (opened.channels, exam.channels) == (channels, channels)
        assert (exam.reference, exam.cups, assess(opened).rule) == ("Fz", (), 1)
        np.testing.assert_equal(opened.samples_uv, codes * UV_PER_CODE)
        (block,) = exam.trains[0].blocks
        assert (block.sums.tolist(), block.thinned) == (
            (codes[:, :16] + codes[:, 16:]).tolist(),
            None,
        )


def test_an_exam_without_any_raw_sample_keeps_its_blocks(path):
    recording = make_exam()
    save_exam(replace(recording, samples_uv=np.full_like(recording.samples_uv, np.nan)), path)
    opened = load_exam(path)
    assert np.isnan(opened.samples_uv).all()
    np.testing.assert_equal(asdict(replace(opened.exam, result=None)), asdict(recording.exam))


def test_the_bdf_alone_says_that_it_is_emulated(path):
    save_exam(make_exam(emulation=Emulation("micropython", "typical", 0)), path)
    path.with_suffix(".json").unlink()
    assert read_recording(path).emulated


def test_nothing_is_written_over(path):
    save_exam(make_exam(), path)
    with pytest.raises(FileExistsError):
        save_exam(make_exam(), path)
    assert unused_path(path.parent, "exam", ".html").name == "exam-2.html"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "update vepscope"),
        ({"format": "x"}, "not a vepscope exam"),
        ({"exam": {}}, "damaged at exam"),
    ],
)
def test_another_version_or_a_damaged_file_is_refused(path, change, message):
    save_exam(make_exam(), path)
    facts = path.with_suffix(".json")
    facts.write_text(json.dumps(json.loads(facts.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_exam(path)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("result.outcome", "fine"),
        ("result.rule", 0),
        ("result.findings.0.code", "unheard-of"),
        ("result.findings", []),
        ("result.eyes", {}),
        ("result.eyes.left.response", "absent"),  # under a pass
        ("result.sides.ratio.low", "small"),
        ("trains.0.blocks.0.thinned.1", [1]),
    ],
)
def test_a_damaged_result_or_block_is_refused_by_its_place(tmp_path, place, value):
    (path,) = simulated_exams(["typical"], tmp_path)
    held = facts = json.loads(path.with_suffix(".json").read_text())
    *outer, last = (int(key) if key.isdigit() else key for key in f"exam.{place}".split("."))
    for key in outer:
        held = held[key]
    held[last] = value
    path.with_suffix(".json").write_text(json.dumps(facts))
    with pytest.raises(InputError, match=f"damaged at exam.{outer[1]}"):
        load_exam(path)
