"""Saves a finished exam, writes its report and prints its outcome."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from vepscope.classifier.case import Case
from vepscope.classifier.decision import advise
from vepscope.classifier.model import Model
from vepscope.cli.classify import opinion_json, opinion_lines
from vepscope.errors import VepscopeError
from vepscope.formats.new_files import replacing
from vepscope.recording import Exam, Recording
from vepscope.report.advice import next_step
from vepscope.report.findings import reasons
from vepscope.report.measures import eye_measures, side_measures
from vepscope.report.notes import exam_notes
from vepscope.report.terms import EYE_NAMES, RESPONSES
from vepscope.result import EyeResult, Interval, Result, Sides
from vepscope.saved.exam_file import save_exam
from vepscope.screening.examined import assess, with_result


def conclude(
    recording: Recording,
    journal: Path,
    path: Path,
    model: Model | None,
    detail: bool,
    as_json: bool,
    file_away: Callable[[Path, Case], int] | None = None,
) -> None:
    """The journal goes only once the exam is whole at `path`."""
    recording = with_result(recording)
    result = assess(recording)
    try:
        save_exam(recording, path)
    except OSError as error:
        kept = f"What was recorded is in {journal}: make room, then run vepscope recover on it."
        raise VepscopeError(
            f"the exam could not be saved ({error.strerror}); its outcome was {result.outcome}. "
            + (kept if journal.exists() else "")
        ) from None

    from vepscope.report.exam import exam_report  # matplotlib is slow to import

    decision = advise(model, recording, result) if model else None
    final, exam = decision or result, recording.require_exam()
    report = path.with_suffix(".html")
    with replacing(report) as file:
        file.write(exam_report(recording, result, decision, detail).encode())
    journal.unlink(missing_ok=True)
    exam_id = file_away and file_away(path, Case(recording, result, decision))
    notes = [*recording.notes, *exam_notes(recording)]

    if as_json:
        facts = {
            "outcome": final.outcome,
            "reasons": reasons(final.findings),
            "findings": [each.as_json() for each in final.findings],
            "emulated": recording.emulated,
            "interpreter": exam.emulation.interpreter if exam.emulation else "micropython",
            "flicker_s": round(recording.flicker_s, 2),
            "exam_s": round(exam.duration_s, 2),
            "rule": result.rule,
            "eyes": {eye: eye_json(each) for eye, each in result.eyes.items()},
            "both": result.both and eye_json(result.both),
            "sides": sides_json(result.sides),
            "encrypted": bool(exam.equipment and exam.equipment.encrypted),
            "notes": notes,
            "report": str(report),
            "recording": str(path),
            "exam_id": exam_id,
        } | ({"model": opinion_json(decision.opinion)} if decision else {})
        typer.echo(json.dumps(facts, indent=2))
        return
    simulated = (
        f" (simulated person; firmware on {exam.emulation.interpreter})" if exam.emulation else ""
    )
    lines = [
        f"\n{final.outcome.upper()}{simulated}",
        *reasons(final.findings),
        *([next_step(final.outcome, final.findings)] if final.outcome == "refer" else ()),
        *_measure_lines(result, exam),
        *(opinion_lines(decision.opinion) if decision else ()),
        *(f"Note: {note}" for note in notes),
        *([f"In the records as exam {exam_id}."] if exam_id else ()),
    ]
    typer.echo("\n".join([*lines, f"Recording: {path}", f"Report: {report}"]))


def eye_json(found: EyeResult) -> dict[str, Any]:
    return {
        "response": found.response,
        "retina": found.retina,
        **_estimate("amplitude", "_uv", found.amplitude_uv),
        "noise_uv": _finite(found.noise_uv),
        **_estimate("latency", "_ms", found.latency_ms),
        "p_value": found.p_value,
        "flash_hz": found.flash_hz,
        "sites": found.sites,
    }


def sides_json(found: Sides) -> dict[str, Any]:
    return {
        "verdict": found.verdict,
        **_estimate("delay", "_ms", found.delay_ms),
        **_estimate("ratio", "", found.ratio),
        "lateral": found.lateral,
        "hemispheres": {eye: _estimate("ratio", "", of) for eye, of in found.hemispheres.items()},
    }


def _estimate(name: str, unit: str, found: Interval | None) -> dict[str, Any]:
    """An end of an interval is null where it has none."""
    return {
        f"{name}{unit}": found and _finite(found.value),
        f"{name}_interval{unit}": found and [_finite(found.low), _finite(found.high)],
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _measure_lines(result: Result, exam: Exam) -> list[str]:
    tested = {"both": result.both} if result.both else result.eyes
    lines = []
    for eye, found in tested.items():
        if rows := eye_measures(found, exam.test):
            lines += [f"{EYE_NAMES[eye]}: {RESPONSES[found.response]}"]
            lines += [f"  {each.line}" for each in rows]
    lines += [each.line for each in side_measures(result, exam)]
    return lines and [
        "",
        *lines,
        f"In brackets are 95 % intervals. Rule version {result.rule}.",
        "",
    ]
