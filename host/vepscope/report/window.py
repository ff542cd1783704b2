"""The report on one stretch of a file."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vepscope.analysis.folding import MeanPeriod, fold_blocks, mean_period
from vepscope.analysis.steady.features import Folded
from vepscope.analysis.steady.spectrum import Spectrum, spectrum
from vepscope.analysis.steady.window import DETECTED_P, WindowAnalysis
from vepscope.report import figures
from vepscope.report.language import _
from vepscope.report.pages import Subject, render
from vepscope.rule.harmonics import expected_snr, on_mains

if TYPE_CHECKING:
    from vepscope.classifier.decision import Decision
    from vepscope.report.detail import Detail


def window_report(
    analysis: WindowAnalysis,
    file_name: str,
    detail: bool = False,
    decision: "Decision | None" = None,
    subject: Subject | None = None,
) -> str:
    recording, detection, trials = analysis.recording, analysis.detection, analysis.trials
    rate_hz, flash_hz, channels = recording.rate_hz, detection.flash_hz, recording.channels
    # Trials need share no phase, so their powers are averaged, not their waves.
    spectra = [spectrum(trial.samples_uv, rate_hz, flash_hz) for trial in trials]
    pooled = Spectrum(
        spectra[0].frequency_hz,
        np.sqrt(np.mean([each.amplitude_uv**2 for each in spectra], axis=0)),
    )
    kept_uv = np.hstack([trial.samples_uv[:, trial.kept] for trial in trials])
    level_uv = kept_uv.std(axis=1) if kept_uv.size else np.zeros(len(channels))
    tones_hz = (number * flash_hz for number in range(1, len(expected_snr(flash_hz)) + 1))
    period = window_period(analysis)
    return render(
        "window.html",
        analysis=analysis,
        recording=recording,
        file_name=file_name,
        details=[window_detail(analysis)] if detail else [],
        detected_p=DETECTED_P,
        harmonics_hz=[hz for hz in tones_hz if hz < rate_hz / 2 and not on_mains(hz)],
        period=period
        and figures.draw_period(
            period,
            1000 / flash_hz,
            channels,
            figures.period_limit_uv([period]),
            _("Time in the period (ms)"),
        ),
        decision=decision,
        subject=subject,
        spectrum=figures.draw_spectrum(
            pooled, flash_hz, channels, figures.spectrum_limit_uv([(pooled, flash_hz)])
        ),
        rows=list(
            zip(channels, detection.amplitude_uv, detection.phase_deg, level_uv, strict=True)
        ),
    )


def window_detail(analysis: WindowAnalysis) -> "Detail":
    from vepscope.report.detail import Part, describe  # it imports much of scipy
    from vepscope.report.detail_figures import draw_lines

    period_samples = analysis.recording.rate_hz / analysis.detection.flash_hz
    folded = [Folded(trial, period_samples) for trial in analysis.trials]
    detail = describe("", analysis.recording, folded, analysis.stretches[0])
    if not (search := analysis.search):
        return detail
    figure = draw_lines(
        search.rates_hz, {"": search.scores}, (_("Flash rate (Hz)"), _("Evidence")), 0.8
    )
    words = _(
        "Each rate's harmonics against the noise beside them. The p-value allows for trying all."
    )
    return replace(
        detail,
        parts=[
            Part("Period", _("Search"), {_("Evidence at each rate"): figure}, words),
            *detail.parts,
        ],
    )


def window_period(analysis: WindowAnalysis) -> MeanPeriod | None:
    recording, flash_hz = analysis.recording, analysis.detection.flash_hz
    blocks = np.concatenate(
        [fold_blocks(t.samples_uv, t.kept, recording.rate_hz, flash_hz) for t in analysis.trials]
    )
    return mean_period(blocks, 1000 / flash_hz) if len(blocks) > 1 else None
