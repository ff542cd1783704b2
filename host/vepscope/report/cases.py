"""The report of any case, and its analysis step by step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vepscope.analysis.steady.window import WindowAnalysis
from vepscope.classifier.case import Case
from vepscope.phrases import phrase
from vepscope.report.detail import Detail, Part
from vepscope.report.detail_figures import draw_lines
from vepscope.report.exam import exam_details, exam_report
from vepscope.report.language import _
from vepscope.report.pages import Subject
from vepscope.report.transient import sweeps_report
from vepscope.report.window import window_detail, window_report
from vepscope.screening.transients import Transients

_SIGNAL_S = 60
_STEPS = (
    phrase("Signal"),
    phrase("Period"),
    phrase("Moments"),
    phrase("Expansions"),
    phrase("Eigenvectors"),
)


@dataclass(frozen=True)
class Step:
    name: str
    details: Sequence[Detail]


def case_report(case: Case, file_name: str, subject: Subject | None) -> str:
    recording, found = case.recording, case.analysis
    if isinstance(found, WindowAnalysis):
        return window_report(found, file_name, decision=case.decision, subject=subject)
    if isinstance(found, Transients):
        return sweeps_report(recording, found, file_name, decision=case.decision, subject=subject)
    return exam_report(recording, found, case.decision, subject=subject)


def case_steps(case: Case) -> list[Step]:
    """Single flashes have no period to step through."""
    found = case.analysis
    exam = case.recording.exam
    if isinstance(found, Transients) or (exam and exam.test != "ssvep"):
        return []
    if isinstance(found, WindowAnalysis):
        details, raw_uv = [window_detail(found)], found.stretches[0]
    else:
        details, raw_uv = exam_details(case.recording), case.recording.samples_uv
    steps = []
    for name in _STEPS:
        own = [Detail(d.title, [p for p in d.parts if p.step == name], d.lack) for d in details]
        steps.append(Step(name, [*_signal(case, raw_uv), *own] if name == "Signal" else own))
    return steps


def _signal(case: Case, raw_uv: np.ndarray) -> list[Detail]:
    rate_hz = case.recording.rate_hz
    shown_uv = raw_uv[:, : round(_SIGNAL_S * rate_hz)]
    if not np.isfinite(shown_uv).any(axis=1).all():
        return []
    time_s = np.arange(shown_uv.shape[1]) / rate_hz
    figures = {
        name: draw_lines(time_s, {name: row - np.nanmedian(row)}, (_("Time (s)"), _("µV")), 0.5)
        for name, row in zip(case.recording.channels, shown_uv, strict=True)
    }
    words = _("The first {length_s:.0f} s as recorded, less the offset.", length_s=time_s[-1])
    return [Detail("", [Part("Signal", _("Samples"), figures, words)])]
