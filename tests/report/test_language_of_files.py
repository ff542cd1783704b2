"""What is said of other people's files, and of models trained on them, in Ukrainian."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.served import serving
from tests.cohorts import HEAD, make_eeg, write_cohort, write_edf
from tests.report.test_language import english_in
from vepscope.analysis.steady.window import Selection, analyze_window
from vepscope.classifier.intervals import build_reference
from vepscope.classifier.responses import Hints
from vepscope.classifier.training import Options, train
from vepscope.errors import InputError, without_paths
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.recording import Marker
from vepscope.report.language import say, speaking
from vepscope.report.model import model_report
from vepscope.report.window import window_report


@pytest.mark.parametrize(
    ("amplitude_uv", "hz", "trials", "detail"),
    [(4, None, None, True), (0, 13, None, False), (0, None, "7", False)],
)
def test_no_english_is_left_in_the_report_of_a_stretch(amplitude_uv, hz, trials, detail):
    recording = replace(make_eeg(amplitude_uv, 0), markers=(Marker(0, 3, "7"), Marker(3, 3, "7")))
    recording.samples_uv[:, 300:310] += 300
    recording.samples_uv[:, 700:705] = np.nan
    analysis = analyze_window(recording, hz, 0.025, Selection(trials=trials))
    assert analysis.dropped
    with speaking("uk"):
        assert english_in(window_report(analysis, "1", detail)) == set()


def table(head, row, rows=400):
    return "\n".join([head, *(row.format(at / 200, at % 7) for at in range(rows))]).encode()


def test_a_bad_upload_is_refused_in_the_language_of_the_page(tmp_path):
    edf = write_edf(tmp_path / "a.edf", make_eeg(3, 0)).read_bytes()
    good = table("time,O1", "{},{}")
    uploads = [
        ("1.csv", b"", "", "1.csv: файл порожній"),
        ("1.edf", edf[:300], "", "1.edf: це пошкоджений файл EDF: він обривається в заголовку"),
        (
            "1.edf",
            edf[:252] + b"?   " + edf[256:],
            "",
            "поле «кількість сигналів» має значення '?'",
        ),
        ("1.edf", edf, "&channels=T3", "каналу 'T3' немає; є такі: O1, O2"),
        ("1.edf", edf, "&start=9", "запис триває від 0 до 6 с"),
        ("1.edf", edf, "&kind=flash-vep", "немає мітки для кожного спалаху; мітки у файлі: немає"),
        ("1.zip", b"PK", "", "це архів, а такого vepscope не читає; спершу розпакуйте його"),
        ("1.csv", good + b"\n2,{x}", "", "рядок 402: '{x}' у стовпці «O1» не є числом"),
        ("1.csv", good + b"\n0,1", "", "час іде назад (рядок 402); якщо рядки йдуть"),
        ("1.csv", table("ms,RE,LE", "{},1,1", 3), "&kind=flash-erg", "3 рядки — замало для кривої"),
    ]
    with serving(tmp_path) as served:
        served.api.cookies["language"] = "uk"
        for name, content, options, expected in uploads:
            address = f"/api/exams/upload?name={name}{options}"
            answer = served.api.post(address, content=content)
            assert answer.is_client_error
            assert expected in answer.json()["detail"]
            assert str(tmp_path) not in answer.text


def test_a_cohorts_errors_and_notes_come_translatable_from_other_processes(tmp_path, monkeypatch):
    monkeypatch.setattr("vepscope.parallel._WORTH_A_POOL", 1)
    for at in range(3):
        (tmp_path / f"{at}.csv").write_bytes(table("time,O1,O2", f"{{0}},{{1}},{at}{{1}}"))
    rows = [f"{at}.csv,p{at},healthy" for at in range(3)]
    source = Source(tmp_path / "cohort.csv", "ssvep", Hints(13))
    source.path.write_text("\n".join([HEAD, *rows]))
    (note,) = load_cohort(source)[1]
    (tmp_path / "1.csv").write_bytes(b"")
    with pytest.raises(InputError) as refused:
        load_cohort(source)
    with speaking("uk"):
        assert say(note).startswith("Рядок 2 і ще 2: Для O1 і O2 не вказано одиниці")
        assert say(without_paths(refused.value, tmp_path)) == "рядок 3: файл порожній"


def test_no_english_is_left_in_the_report_of_a_model(tmp_path):
    write_cohort(tmp_path, 10, 5, marker="flash")
    cohort, notes = load_cohort(Source(tmp_path / "cohort.csv", "ssvep", Hints(13)))
    models = [(build_reference(cohort), None), train(cohort, Options("logistic", repeats=1))]
    with speaking("uk"):
        pages = [model_report(model, validation, notes, "1") for model, validation in models]
    assert set().union(*map(english_in, pages)) == set()
