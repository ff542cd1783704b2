"""From a cohort table to a validated model."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from tests.cohorts import HEAD, HZ, make_eeg, write_cohort, write_edf
from tests.exams import make_exam
from vepscope import InputError
from vepscope.analysis.steady.features import View
from vepscope.classifier.cohort import Facts, build_cohort
from vepscope.classifier.responses import Hints, Response
from vepscope.classifier.training import Options, train
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.recording import Emulation
from vepscope.saved.exam_file import save_exam

QUICK = Options(repeats=1, compare=False)


def load(folder, lines=None, hz=HZ, kind="ssvep"):
    if lines:
        (folder / "cohort.csv").write_text("\n".join(lines))
    return load_cohort(Source(folder / "cohort.csv", kind, Hints(hz)))[0]


def test_no_model_learns_labels_that_only_a_persons_other_visits_show():
    rng = np.random.default_rng(0)
    responses = {
        str(person): [
            Response(HZ, None, {"fundamental": View(own + rng.normal(0, 0.01, (2, 32)))})
            for _ in range(4)
        ]
        for person, own in enumerate(rng.normal(size=(100, 2, 32)))
    }
    facts = Facts("visits", "ssvep", (HZ,), 2, "unstated", (), 400, False)
    cohort = build_cohort(facts, responses, {name: int(name) % 2 == 1 for name in responses})
    model, validation = train(cohort, Options(repeats=1))
    assert all(result.auc.low < 0.5 for result in validation.results)
    # Nor does the inner loop: it would make the model sure of itself.
    assert np.ptp(model.classifiers[0].calibration.probability(np.array([0.3, 0.7]))) < 0.5


def test_pattern_erg_is_separated_by_its_labels_and_not_by_shuffled_ones(recordings):
    cohort = load(recordings / "pattern-erg", hz=None, kind="pattern-erg")
    assert (len(cohort.people), cohort.facts.recordings, cohort.has_theta) == (208, 229, False)
    _, validation = train(cohort, QUICK)
    assert validation.results[0].auc.value > 0.72
    assert validation.results[-1].auc.value == pytest.approx(0.74, abs=0.02)
    rng = np.random.default_rng(0)
    shuffled = [replace(cohort, ill=rng.permutation(cohort.ill)) for _ in range(4)]
    areas = [train(each, QUICK)[1].results[0].auc.value for each in shuffled]
    assert np.mean(areas) == pytest.approx(0.5, abs=0.07)


def test_the_flash_rate_is_found_in_files_that_do_not_state_it(tmp_path):
    write_cohort(tmp_path, 5, 5, hz=17.3)
    assert load(tmp_path, hz=None).facts.rates_hz == pytest.approx([17.3], abs=0.03)


def test_eyes_and_rates_in_separate_files_make_one_person(tmp_path):
    lines = [f"{HEAD},eye,hz"]
    for person in range(10):
        for at, (eye, hz) in enumerate([("left", 8), ("Right", 8), ("OS", 13), ("OD", 13)]):
            ill = person >= 5
            amplitude_uv = 1 if ill and at % 2 == person % 2 else 4
            write_edf(tmp_path / f"{person}{at}.edf", make_eeg(amplitude_uv, [person, at], hz))
            lines.append(
                f"{person}{at}.edf,p{person},{'Pathology' if ill else 'HEALTHY'},{eye},{hz}"
            )
    cohort = load(tmp_path, lines, None)
    assert (cohort.facts.rates_hz, cohort.facts.eyes) == ((8, 13), "each")
    assert [len(table.visits) for table in cohort.tables] == [10, 10]
    assert train(cohort, QUICK)[1].results[0].auc.value == 1


def test_the_site_moves_the_threshold_and_the_verdict(tmp_path, cli):
    write_cohort(tmp_path, seconds=2)
    lines = (tmp_path / "cohort.csv").read_text().splitlines()
    for at in (1, 2, 3):  # some are mislabelled, so that the classes overlap
        lines[at] = lines[at].replace("healthy", "pathology")
        lines[-at] = lines[-at].replace("pathology", "healthy")
    (tmp_path / "cohort.csv").write_text("\n".join(lines))
    even, rare = (
        json.loads(
            cli(
                "train", "cohort.csv", "--out", "m", "--hz", HZ, "--repeats", 2, "--json", *site
            ).stdout
        )
        for site in ([], ["--prevalence", 0.01, "--miss-cost", 2])
    )
    assert (even["useful"], rare["useful"]) == (True, False)
    assert rare["specificity"] > even["specificity"]
    assert rare["ppv"] < 0.1 < 0.5 < even["ppv"]
    page = (tmp_path / "m.html").read_text(encoding="utf-8")
    for words in (
        "not useful",
        "Chebyshev only",
        "DFT",
        "Equal weights",
        "Logistic",
        "Tree ensemble",
    ):
        assert words in page


@pytest.mark.parametrize("form", ["cp1251", "utf-16", "xlsx"])
def test_a_cohort_table_reads_the_same_however_it_was_saved(tmp_path, form):
    write_cohort(tmp_path, 1, 1)
    (tmp_path / "дані").mkdir()
    (tmp_path / "1.edf").rename(tmp_path / "дані" / "1.edf")
    rows = [
        ["Когорта 2024"],
        [],
        ["Label ", "FILE", "Person", "Hz", "note"],
        ["Healthy", "0.edf", "007", "13,0", '"two\nlines; here"'],
    ]
    rows += [[], ["PATHOLOGY", "дані\\1.edf", "Олена", 13, ""]]
    path = tmp_path / "table"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        path.write_bytes("\r\n".join(";".join(map(str, row)) for row in rows).encode(form))
    cohort, _ = load_cohort(Source(path, "ssvep", Hints()))
    assert (cohort.people, cohort.ill.tolist(), cohort.facts.rates_hz) == (
        ("007", "Олена"),
        [False, True],
        (13,),
    )


@pytest.fixture(scope="module")
def spoilable(tmp_path_factory):
    """A folder with a sound cohort and some files that do not belong, and its table's lines."""
    folder = tmp_path_factory.mktemp("cohort")
    lines = write_cohort(folder, 6, 6)
    (folder / "copy.edf").write_bytes((folder / "0.edf").read_bytes())
    write_edf(folder / "fast.edf", make_eeg(5, 99, hz=26))
    save_exam(make_exam(3, 3, emulation=Emulation("none", "typical", 0)), folder / "exam.bdf")
    return folder, lines


def edited(at, old, new):
    return lambda lines: [
        line.replace(old, new) if n == at else line for n, line in enumerate(lines)
    ]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (edited(3, "2.edf", "gone.edf"), "row 4: the file .*gone.edf is missing"),
        (edited(3, "healthy", "well"), "row 4: the label is 'well'"),
        (edited(3, "p2", ""), "row 4: it has no person"),
        (edited(0, "label", "class"), "no column 'label'"),
        (edited(9, "p8", "P1"), "row 10: person P1 is pathology here, but healthy in row 3"),
        (edited(3, "2.edf", "copy.edf"), "row 4: copy.edf repeats the recording of row 2"),
        (edited(3, "2.edf", "fast.edf"), "row 4: .*responds at 26.* not at 13"),
        (edited(3, "2.edf", "exam.bdf"), "row 4: it is simulated and row 2 is not"),
        (edited(3, "2.edf", "cohort.csv"), "row 4: .*cohort.csv"),
        (lambda lines: lines[:1], "lists no recording"),
        (lambda lines: lines[:7], "one class: everyone is healthy.*--reference"),
        (lambda lines: [lines[0], *lines[7:]], "one class: everyone has pathology"),
        (lambda lines: lines[:10], "too few people: 6 healthy and 3 pathology"),
    ],
)
def test_a_bad_cohort_gets_an_error_that_names_the_row_or_the_cause(spoilable, spoil, cause):
    folder, lines = spoilable
    with pytest.raises(InputError, match=cause):
        train(load(folder, spoil(lines), None if "responds" in cause else HZ), QUICK)


def test_training_never_writes_over_what_is_not_a_model(tmp_path, cli):
    lines = write_cohort(tmp_path, 5, 5)
    done = cli("train", "cohort.csv", "--out", "cohort.csv")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert (tmp_path / "cohort.csv").read_text().splitlines() == lines
