"""The report of a flash VEP or an ERG."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vepscope.analysis.aligned import Aligned
from vepscope.analysis.kernel import Kernel, fit_kernel
from vepscope.analysis.traces import Trace
from vepscope.recording import Eye, Recording
from vepscope.report import sweep_figures as figures
from vepscope.report.pages import TITLES, Subject, render
from vepscope.screening.classifier.decision import Decision
from vepscope.screening.findings import PATTERN_WORDS, Pattern
from vepscope.screening.notes import exam_notes
from vepscope.screening.transients import Transients


@dataclass(frozen=True)
class _Panel:
    figure: str
    oscillations: str | None
    kernel: Kernel | None
    kernel_figure: str | None


def sweeps_report(
    recording: Recording,
    found: Transients,
    file_name: str = "",
    aligned: Mapping[Trace, Aligned] | None = None,
    patterns: Mapping[Eye, Pattern] | None = None,
    decision: Decision | None = None,
    subject: Subject | None = None,
) -> str:
    traces = {name: each.trace for name, each in found.findings.items() if each.trace}
    covered = next((each.covered for each in found.findings.values() if each.covered), None)
    limit_uv = figures.limit_uv(list(traces.values()))
    bands = [t.oscillations_uv for t in traces.values() if t.oscillations_uv is not None]
    band_limit_uv = 1.4 * float(np.abs(bands).max(initial=0.1))

    def panel(trace: Trace) -> _Panel:
        fitted = found.kind != "flicker-erg" and trace.main.present
        kernel = fit_kernel(trace.sweeps.time_ms, trace.smooth_uv) if fitted else None
        return _Panel(
            figures.draw_trace(trace, limit_uv),
            figures.draw_oscillations(trace, band_limit_uv) if bands else None,
            kernel,
            figures.draw_beside(trace, limit_uv, kernel) if kernel else None,
        )

    moved = aligned or {}
    return render(
        "sweeps.html",
        recording=recording,
        exam=recording.exam,
        found=found,
        title=TITLES[found.kind],
        file_name=file_name,
        decision=decision,
        subject=subject,
        patterns=patterns and {eye: PATTERN_WORDS[each] for eye, each in patterns.items()},
        panels={name: panel(trace) for name, trace in traces.items()},
        covered=covered and figures.draw_trace(covered, limit_uv),
        series=_series(found) if len(found.steps) > 1 and traces else None,
        aligned=moved,
        aligned_figures={t: figures.draw_beside(t, limit_uv, each) for t, each in moved.items()},
        notes=[*recording.notes, *(exam_notes(recording) if recording.exam else ())],
    )


def _series(found: Transients) -> str:
    calibrated = all(each.strength_cd_s_m2 for each in found.findings.values())
    points = {
        name: [
            (float((each.strength_cd_s_m2 if calibrated else step.pulse_us) or 0), each.trace.main)
            for step in found.steps
            for each in [step.findings[name]]
            if each.trace
        ]
        for name in reversed(list(found.findings))
    }
    label = "Flash strength (cd·s/m²)" if calibrated else "Flash width (µs), not calibrated"
    return figures.draw_series({name: each for name, each in points.items() if each}, label)
