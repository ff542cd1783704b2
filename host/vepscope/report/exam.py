"""The report of a screening."""

from typing import TYPE_CHECKING

import numpy as np

from vepscope.analysis.steady.blocks import pick_sites
from vepscope.analysis.steady.features import fold_trains
from vepscope.analysis.steady.runs import Run, find_runs
from vepscope.analysis.steady.spectrum import Spectrum, spectrum
from vepscope.classifier.decision import Decision
from vepscope.phrases import phrase
from vepscope.recording import CHANNELS, OCCIPITAL, Eye, Recording
from vepscope.report import figures
from vepscope.report.notes import exam_notes
from vepscope.report.pages import Subject, render
from vepscope.report.panels import draw_panels, draw_retinas
from vepscope.screening.examined import Examined
from vepscope.screening.outcome import Screening
from vepscope.screening.transients import Transients
from vepscope.screening.verdicts import Setup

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
    screening: Examined,
    decision: Decision | None = None,
    detail: bool = False,
    subject: Subject | None = None,
) -> str:
    if isinstance(screening, Transients):
        from vepscope.report.transient import sweeps_report  # it imports much of scipy

        return sweeps_report(recording, screening, decision=decision, subject=subject)
    exam, cortex = recording.require_exam(), pick_sites(recording, OCCIPITAL)
    covered = find_runs(exam.trains, "covered", Setup.of(exam, recording.rate_hz).leads)
    lit = [run for result in screening.tested for run in result.runs.values()]
    spectra = {run: found for run in lit if run.usable and (found := _spectrum(cortex, run))}
    limit_uv = figures.spectrum_limit_uv([(each, run.flash_hz) for run, each in spectra.items()])
    return render(
        "exam.html",
        recording=recording,
        exam=exam,
        screening=screening,
        decision=decision,
        subject=subject,
        details=exam_details(recording, screening) if detail else [],
        guarded=exam.channels == CHANNELS,
        panels=draw_panels([*lit, *covered.values()], OCCIPITAL, exam.filter_delay_samples),
        retinas=draw_retinas(screening.retinas, RETINA_NAMES, exam.filter_delay_samples),
        spectra={
            run: figures.draw_spectrum(each, run.flash_hz, OCCIPITAL, limit_uv)
            for run, each in spectra.items()
        },
        notes=exam_notes(recording),
        missing_share=float(np.isnan(recording.samples_uv).any(axis=0).mean()),
    )


def exam_details(recording: Recording, screening: Screening) -> list["Detail"]:
    cortex = pick_sites(recording, OCCIPITAL)
    return [_detail(cortex, run) for each in screening.tested for run in each.runs.values()]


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
