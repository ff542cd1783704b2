"""The report of a screening."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np

from vepscope.analysis.blocks import pick_sites
from vepscope.analysis.features import fold_trains
from vepscope.analysis.folding import MeanPeriod, mean_period
from vepscope.analysis.spectrum import Spectrum, spectrum
from vepscope.recording import OCCIPITAL, Floats, Light, Recording
from vepscope.report import figures
from vepscope.report.pages import Subject, render
from vepscope.screening.classifier.decision import Decision
from vepscope.screening.eyes import NORMAL_HARMONICS, Run, find_runs, normal_amplitude_uv
from vepscope.screening.findings import Findings
from vepscope.screening.notes import exam_notes
from vepscope.screening.outcome import Screening
from vepscope.screening.sides import PATTERNS
from vepscope.screening.transients import Transients

if TYPE_CHECKING:
    from vepscope.report.detail import Detail


@dataclass(frozen=True)
class _Tone:
    hz: float
    normal_uv: float
    amplitude_uv: Floats  # for each channel
    noise_uv: Floats


@dataclass(frozen=True)
class _Panel:
    """One run as the report shows it."""

    flash_hz: float
    period: str
    spectrum: str | None
    tones: list[_Tone]


def exam_report(
    recording: Recording,
    screening: Findings,
    decision: Decision | None = None,
    detail: bool = False,
    subject: Subject | None = None,
) -> str:
    if isinstance(screening, Transients):
        from vepscope.report.sweeps import sweeps_report  # it imports much of scipy

        return sweeps_report(recording, screening, decision=decision, subject=subject)
    whole, recording = recording, pick_sites(recording, OCCIPITAL)
    exam = recording.require_exam()
    covered = tuple(find_runs(exam.trains, "covered", recording.rate_hz, exam.uv_per_code).values())
    lit = [run for result in screening.tested for run in result.runs.values()]
    periods = {run: run_period(recording, run) for run in (*lit, *covered) if run.usable}
    spectra = {run: found for run in lit if run.usable and (found := _spectrum(recording, run))}
    period_limit_uv = figures.period_limit_uv(list(periods.values()))
    spectrum_limit_uv = figures.spectrum_limit_uv([(s, run.flash_hz) for run, s in spectra.items()])

    panels: dict[str, list[_Panel]] = {light: [] for light in get_args(Light)}
    for run, period in periods.items():
        hz, channels = run.flash_hz, recording.channels
        panels[run.light].append(
            _Panel(
                hz,
                figures.draw_period(
                    period, 1000 / hz, channels, period_limit_uv, "Time after flash (ms)"
                ),
                figures.draw_spectrum(spectra[run], hz, channels, spectrum_limit_uv)
                if run in spectra
                else None,
                [_tone(run, number) for number in NORMAL_HARMONICS],
            )
        )
    return render(
        "exam.html",
        recording=recording,
        exam=exam,
        screening=screening,
        decision=decision,
        subject=subject,
        details=exam_details(recording, screening) if detail else [],
        panels=panels,
        patterns=PATTERNS,
        notes=exam_notes(whole),
        missing_share=float(np.isnan(recording.samples_uv).any(axis=0).mean()),
    )


def exam_details(recording: Recording, screening: Screening) -> list["Detail"]:
    cortex = pick_sites(recording, OCCIPITAL)
    return [_detail(cortex, run) for each in screening.tested for run in each.runs.values()]


def run_period(recording: Recording, run: Run) -> MeanPeriod:
    delay_ms = 1000 * recording.require_exam().filter_delay_samples / recording.rate_hz
    return mean_period(run.blocks.means_uv, 1000 / run.flash_hz, delay_ms)


def _spectrum(recording: Recording, run: Run) -> Spectrum | None:
    # Each is a whole number of periods, so joined they keep the response in step.
    level = [each.cleaned.samples_uv for each in fold_trains(recording, run.trains)]
    return spectrum(np.hstack(level), recording.rate_hz, run.flash_hz) if level else None


def _detail(recording: Recording, run: Run) -> "Detail":
    from vepscope.report.detail import Detail, describe  # it imports much of scipy

    title = f"{run.light} eye{'s' if run.light == 'both' else ''} at {run.flash_hz:.2f} Hz"
    whole = [train for train in run.trains if fold_trains(recording, [train])]
    if not whole:
        return Detail(title, [], "Too few raw samples arrived for the phase series.")
    longest = max(whole, key=lambda train: train.flashes)
    raw_uv = recording.samples_uv[:, longest.blocks[0].first_sample : longest.end_sample]
    return describe(title, recording, fold_trains(recording, whole), raw_uv)


def _tone(run: Run, number: int) -> _Tone:
    found = run.spectrum[number]
    normal_uv = normal_amplitude_uv(run.flash_hz) * NORMAL_HARMONICS[number]
    noise_uv = np.sqrt(np.diag(found.covariance))
    return _Tone(number * run.flash_hz, normal_uv, np.abs(found.mean_uv), noise_uv)
