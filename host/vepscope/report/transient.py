"""The report of a flash VEP or an ERG."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vepscope.analysis.transient.alignment import Aligned
from vepscope.analysis.transient.kernel import Kernel, fit_kernel
from vepscope.analysis.transient.stated import Cursor
from vepscope.analysis.transient.traces import Peak, Trace
from vepscope.classifier.decision import Decision
from vepscope.recording import Eye, Recording
from vepscope.report import transient_figures as figures
from vepscope.report.finding_sentences import PATTERN_WORDS
from vepscope.report.language import _
from vepscope.report.notes import exam_notes
from vepscope.report.pages import TITLES, Subject, render
from vepscope.result import Result
from vepscope.screening.examined import Pattern, assess
from vepscope.screening.transients import Transients

_MOST_DRAWN = 24
_FLICKER_CURSORS = {"trough": "n1", "peak": "p1"}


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
    result: Result | None = None,
) -> str:
    """An exam's outcome and measures are its result's."""
    traces = {name: each.trace for name, each in found.readings.items() if each.trace}
    covered = next((each.covered for each in found.readings.values() if each.covered), None)
    limit_uv = figures.limit_uv(list(traces.values()))
    bands = [t.oscillations_uv for t in traces.values() if t.oscillations_uv is not None]
    band_limit_uv = 1.4 * max([0.1, *(float(np.abs(band).max()) for band in bands)])

    def panel(trace: Trace) -> _Panel:
        fitted = found.kind != "flicker-erg" and trace.main.present
        kernel = fit_kernel(trace.sweeps.time_ms, trace.smooth_uv) if fitted else None
        return _Panel(
            figures.draw_trace(trace, limit_uv),
            figures.draw_oscillations(trace, band_limit_uv)
            if trace.oscillations_uv is not None
            else None,
            kernel,
            figures.draw_beside(trace, limit_uv, kernel) if kernel else None,
        )

    moved = aligned or {}
    # The right eye is on the left, as the examiner faces it.
    names = sorted(found.readings, key=lambda name: name != "right")
    return render(
        "transient.html",
        recording=recording,
        exam=recording.exam,
        found=found,
        result=result or (recording.exam and assess(recording)),
        title=TITLES[found.kind],
        file_name=file_name,
        decision=decision,
        subject=subject,
        patterns=patterns and {eye: PATTERN_WORDS[each] for eye, each in patterns.items()},
        names=names,
        rows={name: _rows(trace) for name, trace in traces.items()},
        panels={name: panel(traces[name]) for name in names[:_MOST_DRAWN] if name in traces},
        most_drawn=_MOST_DRAWN,
        covered=covered and figures.draw_trace(covered, limit_uv),
        series=_series(found) if len(found.steps) > 1 and traces else None,
        aligned=moved,
        aligned_figures={t: figures.draw_beside(t, limit_uv, each) for t, each in moved.items()},
        notes=[*recording.notes, *(exam_notes(recording) if recording.exam else ())],
    )


def _rows(trace: Trace) -> list[tuple[str, Peak | None, Cursor | None]]:
    """Our peaks, each beside the device's cursor of its name; then the device's other cursors."""
    wavelets = {f"OP{number}": peak for number, peak in enumerate(trace.oscillations, 1)}
    cursors = list(trace.sweeps.stated.cursors) if trace.sweeps.stated else []
    rows: list[tuple[str, Peak | None, Cursor | None]] = []
    for name, peak in (trace.peaks | wavelets).items():
        names = (name.lower(), f"{name}-wave", _FLICKER_CURSORS.get(name))
        own = next((each for each in cursors if each.name.lower() in names), None)
        rows.append((name, peak, own))
        cursors = [each for each in cursors if each is not own]
    return rows + [(each.name, None, each) for each in cursors]


def _series(found: Transients) -> str:
    calibrated = all(each.strength_cd_s_m2 for each in found.readings.values())
    points = {
        name: [
            (float((each.strength_cd_s_m2 if calibrated else step.pulse_us) or 0), each.trace.main)
            for step in found.steps
            for each in [step.readings[name]]
            if each.trace
        ]
        for name in reversed(list(found.readings))
    }
    label = _("Flash strength (cd·s/m²)") if calibrated else _("Flash width (µs), not calibrated")
    return figures.draw_series({name: each for name, each in points.items() if each}, label)
