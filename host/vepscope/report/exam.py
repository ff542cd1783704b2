"""The report of a screening."""

from typing import TYPE_CHECKING

import numpy as np

from vepscope.analysis.steady.blocks import compare_with_raw, pick_sites
from vepscope.analysis.steady.features import fold_trains
from vepscope.analysis.steady.runs import Run
from vepscope.analysis.steady.spectrum import Spectrum, spectrum
from vepscope.classifier.decision import Decision
from vepscope.phrases import phrase
from vepscope.recording import Eye, Recording
from vepscope.report import figures
from vepscope.report.notes import exam_notes, rule_notes
from vepscope.report.pages import Subject, render
from vepscope.report.panels import draw_panels, draw_retinas, exam_runs
from vepscope.result import Result
from vepscope.screening.examined import exam_traces
from vepscope.screening.transients import sound_sites

if TYPE_CHECKING:
    from vepscope.report.detail import Detail

RETINA_NAMES: dict[Eye, str] = {"left": "LE–RE", "right": "RE–LE"}
_DETAILS = {
    "left": phrase("left eye at {hz:.2f} Hz"),
    "right": phrase("right eye at {hz:.2f} Hz"),
    "both": phrase("both eyes at {hz:.2f} Hz"),
}


def exam_report(
    recording: Recording,
    result: Result,
    decision: Decision | None = None,
    detail: bool = False,
    subject: Subject | None = None,
) -> str:
    """Its numbers are the result's. Only the figures are made from the recording."""
    exam = recording.require_exam()
    if exam.test != "ssvep":
        from vepscope.report.transient import sweeps_report  # it imports much of scipy

        found = exam_traces(recording, result)
        return sweeps_report(recording, found, decision=decision, subject=subject, result=result)
    sites, runs, delay = sound_sites(exam), exam_runs(recording), exam.filter_delay_samples
    cortex, panels = pick_sites(recording, sites), draw_panels(runs, sites, delay)
    lit = [each.run for light in _DETAILS for each in panels[light]]
    spectra = {run: each for run in lit if (each := _spectrum(cortex, run))}
    limit_uv = figures.spectrum_limit_uv([(each, run.flash_hz) for run, each in spectra.items()])
    return render(
        "exam.html",
        recording=recording,
        exam=exam,
        result=result,
        decision=decision,
        subject=subject,
        details=exam_details(recording) if detail else [],
        sites=sites,
        panels=panels,
        retinas={} if exam.two_channel else draw_retinas(runs, RETINA_NAMES, delay),
        spectra={
            run: figures.draw_spectrum(each, run.flash_hz, sites, limit_uv)
            for run, each in spectra.items()
        },
        cautions=rule_notes(exam),
        notes=[each for each in exam_notes(recording) if each not in rule_notes(exam)],
        missing_share=float(np.isnan(recording.samples_uv).any(axis=0).mean()),
        sums=compare_with_raw(recording),
    )


def exam_details(recording: Recording) -> list["Detail"]:
    cortex = pick_sites(recording, sound_sites(recording.require_exam()))
    return [_detail(cortex, run) for run in exam_runs(recording) if run.light != "covered"]


def _spectrum(recording: Recording, run: Run) -> Spectrum | None:
    # Each is a whole number of periods, so joined they keep the response in step.
    level = [each.cleaned.samples_uv for each in fold_trains(recording, run.trains)]
    return spectrum(np.hstack(level), recording.rate_hz, run.flash_hz) if level else None


def _detail(recording: Recording, run: Run) -> "Detail":
    from vepscope.report.detail import Detail, describe  # it imports much of scipy

    title = _DETAILS[run.light].filled(hz=run.flash_hz)
    whole = [train for train in run.trains if fold_trains(recording, [train])]
    if not whole:
        return Detail(title, [], phrase("Too few raw samples arrived for the phase series."))
    blocks = max((train.blocks for train in whole), key=len)
    end = blocks[-1].first_sample + blocks[-1].sums.shape[1] * blocks[-1].periods
    raw_uv = recording.samples_uv[:, blocks[0].first_sample : end]
    return describe(title, recording, fold_trains(recording, whole), raw_uv)
