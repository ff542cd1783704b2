"""What is said of other people's files, and of models trained on them, in Ukrainian."""

from dataclasses import replace

import numpy as np
import pytest

from tests.cohorts import make_eeg, write_cohort
from tests.report.test_language import english_in
from vepscope.analysis.steady.window import Selection, analyze_window
from vepscope.classifier.reference import build_reference
from vepscope.classifier.responses import Hints
from vepscope.classifier.training import Options, train
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.recording import Marker
from vepscope.report.language import speaking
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


def test_no_english_is_left_in_the_report_of_a_model(tmp_path):
    write_cohort(tmp_path, 10, 5, marker="flash")
    cohort, notes = load_cohort(Source(tmp_path / "cohort.csv", "ssvep", Hints(13)))
    models = [(build_reference(cohort), None), train(cohort, Options("logistic", repeats=1))]
    with speaking("uk"):
        pages = [model_report(model, validation, notes, "1") for model, validation in models]
    assert set().union(*map(english_in, pages)) == set()
