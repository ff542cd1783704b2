"""Saves a finished exam, writes its report and prints its outcome."""

import json
from collections.abc import Callable
from pathlib import Path

import typer

from vepscope.classifier.case import Case
from vepscope.classifier.decision import advise
from vepscope.classifier.model import Model
from vepscope.cli.classify import opinion_json, opinion_lines
from vepscope.errors import VepscopeError
from vepscope.formats.new_files import replacing
from vepscope.recording import Recording
from vepscope.report.advice import next_step
from vepscope.report.findings import reasons
from vepscope.report.notes import exam_notes
from vepscope.saved.exam_file import save_exam
from vepscope.screening.examined import assess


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
    screening = assess(recording)
    try:
        save_exam(recording, path)
    except OSError as error:
        kept = f"What was recorded is in {journal}: make room, then run vepscope recover on it."
        raise VepscopeError(
            f"the exam could not be saved ({error.strerror}); its outcome was {screening.outcome}. "
            + (kept if journal.exists() else "")
        ) from None

    from vepscope.report.exam import exam_report  # matplotlib is slow to import

    decision = advise(model, recording, screening) if model else None
    final, exam = decision or screening, recording.require_exam()
    report = path.with_suffix(".html")
    with replacing(report) as file:
        file.write(exam_report(recording, screening, decision, detail).encode())
    journal.unlink(missing_ok=True)
    exam_id = file_away and file_away(path, Case(recording, screening, decision))
    notes = [*recording.notes, *exam_notes(recording)]

    if as_json:
        result = {
            "outcome": final.outcome,
            "reasons": reasons(final.findings),
            "findings": [each.as_json() for each in final.findings],
            "emulated": recording.emulated,
            "interpreter": exam.emulation.interpreter if exam.emulation else "micropython",
            "flicker_s": round(recording.flicker_s, 2),
            "exam_s": round(exam.duration_s, 2),
            "eyes": {
                eye: {"response": each, "retina": screening.retina_responses[eye]}
                for eye, each in screening.responses.items()
            },
            "encrypted": bool(exam.equipment and exam.equipment.encrypted),
            "notes": notes,
            "report": str(report),
            "recording": str(path),
            "exam_id": exam_id,
        } | ({"model": opinion_json(decision.opinion)} if decision else {})
        typer.echo(json.dumps(result, indent=2))
        return
    simulated = (
        f" (simulated person; firmware on {exam.emulation.interpreter})" if exam.emulation else ""
    )
    lines = [
        f"\n{final.outcome.upper()}{simulated}",
        *reasons(final.findings),
        *([next_step(final.outcome, final.findings)] if final.outcome == "refer" else ()),
        *(opinion_lines(decision.opinion) if decision else ()),
        *(f"Note: {note}" for note in notes),
        *([f"In the records as exam {exam_id}."] if exam_id else ()),
    ]
    typer.echo("\n".join([*lines, f"Recording: {path}", f"Report: {report}"]))
