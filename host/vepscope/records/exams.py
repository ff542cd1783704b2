"""Exams: from a headset or a file into the store, and back out for analysis."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import select, true
from sqlalchemy.orm import Session

from vepscope import __version__
from vepscope.classifier.case import Case, judge_exam
from vepscope.errors import InputError, VepscopeError
from vepscope.opening.any_case import Reading, open_case
from vepscope.phrases import phrase
from vepscope.recording import EYES, Recording
from vepscope.records.models import active_model, load
from vepscope.records.people import Identity, Line, Text, new_person
from vepscope.records.photosensitivity import check_may_flash
from vepscope.records.search import matching
from vepscope.records.store import ConflictError, Store, require
from vepscope.records.tables import ExamRow, PersonRow, now
from vepscope.report.findings import reasons
from vepscope.result import EyeResult, Result
from vepscope.saved.exam_file import save_exam
from vepscope.saved.journal import read_journal
from vepscope.screening.examined import impairments, with_result

_FILE = "exam.bdf"


class Diagnosis(BaseModel):
    label: Literal["healthy", "pathology"]
    diagnosis: Text = Field(default="", max_length=2000)
    clinician: Line = Field(min_length=1, max_length=200, description="Who confirms it.")


def find_exams(
    store: Store,
    query: str = "",
    person_id: int | None = None,
    outcome: str | None = None,
    before: int | None = None,
    limit: int | None = None,
) -> Sequence[ExamRow]:
    """The newest first."""
    conditions = (
        ExamRow.person_id.in_(select(PersonRow.id).where(matching(query))) if query else true(),
        true() if person_id is None else ExamRow.person_id == person_id,
        ExamRow.outcome == outcome if outcome else true(),
        true() if before is None else ExamRow.id < before,
    )
    with store.session() as session:
        found = select(ExamRow).where(*conditions).order_by(ExamRow.id.desc()).limit(limit)
        return session.scalars(found).all()


def check_alike(person: PersonRow, simulated: bool) -> None:
    if person.simulated not in (None, simulated):
        raise ConflictError(
            phrase("this person has simulated exams, and simulated and real ones never mix")
            if person.simulated
            else phrase("this person has real exams, and simulated and real ones never mix")
        )


def check_done(exam: ExamRow) -> None:
    if exam.state != "done":
        raise ConflictError(phrase("this exam is still running"))


def check_screenable(person: PersonRow, simulated: bool) -> None:
    """Before a headset is connected for them."""
    check_may_flash(person)
    check_alike(person, simulated)


def begin_exam(
    store: Store,
    person_id: int,
    protocol: dict[str, Any],
    simulated: bool,
    model_id: int | None,
    operator: str = "",
) -> ExamRow:
    """Before the first flash. The person may have been marked since their screening was opened."""
    with store.session(write=True) as session:
        check_may_flash(person := require(session, PersonRow, person_id))
        exam = ExamRow(
            kind=protocol["test"],
            file=_FILE,
            protocol_name=protocol["name"],
            protocol=protocol,
            model_id=model_id,
            operator=operator,
        )
        return _add(store, session, exam, person, simulated)


def journal_path(store: Store, exam_id: int) -> Path:
    return store.exam_folder(exam_id) / "exam.journal"


def finish_exam(store: Store, exam_id: int, recording: Recording) -> Case:
    """The journal goes only once both the files and the row are whole."""
    path, recording = store.exam_folder(exam_id) / _FILE, with_result(recording)
    case = judge_exam(recording, load(store, store.get(ExamRow, exam_id).model_id))
    for suffix in (".bdf", ".json"):  # of a save that was cut off
        path.with_suffix(suffix).unlink(missing_ok=True)
    save_exam(recording, path)
    with store.session(write=True) as session:
        _conclude(require(session, ExamRow, exam_id), case)
    journal_path(store, exam_id).unlink(missing_ok=True)
    return case


def recover_exam(store: Store, exam_id: int) -> None:
    """Finish an exam that was cut off, from its journal."""
    journal = journal_path(store, exam_id)
    try:
        recording = read_journal(journal)
    except (FileNotFoundError, InputError):  # it ended before its first sample
        with store.session(write=True) as session:
            session.delete(require(session, ExamRow, exam_id))
        shutil.rmtree(journal.parent, ignore_errors=True)
    else:
        finish_exam(store, exam_id, recording)


def recover_exams(store: Store) -> list[str]:
    """For a server that has just started. Return a line on each exam that was cut off."""
    with store.session() as session:
        cut_off = session.scalars(select(ExamRow.id).where(ExamRow.state == "running")).all()
    lines = []
    for exam_id in cut_off:
        try:
            recover_exam(store, exam_id)
            lines.append(f"Exam {exam_id} was cut off; whatever it had recorded is saved.")
        except (VepscopeError, OSError) as error:  # its journal stays for the next start
            lines.append(f"Exam {exam_id} was cut off, and could not be saved yet: {error}")
    return lines


def add_saved_exam(
    store: Store,
    person: int | Identity,
    path: Path,
    case: Case,
    protocol: dict[str, Any],
    model_id: int | None,
    operator: str = "",
) -> ExamRow:
    """Copy in an exam that the terminal has saved."""
    exam = ExamRow(
        started=case.recording.require_exam().started,
        kind=protocol["test"],
        file=_FILE,
        protocol_name=protocol["name"],
        protocol=protocol,
        model_id=model_id,
        operator=operator,
    )
    return _add_files(
        store, person, exam, case, {_FILE: path, "exam.json": path.with_suffix(".json")}
    )


def add_upload(
    store: Store, person_id: int | None, path: Path, reading: Reading, operator: str = ""
) -> ExamRow:
    """Nothing is stored of a file that cannot be analysed. With no person, one is named for it."""
    case = open_case(path, reading, None)
    model = active_model(store, reading.kind, case.recording.emulated)
    if model:
        case = open_case(path, reading, load(store, model.id))
    exam = ExamRow(
        kind=reading.kind,
        file=path.name,
        reading=reading.model_dump(),
        model_id=model.id if model and case.decision else None,
        operator=operator,
    )
    person = Identity(name=path.stem) if person_id is None else person_id
    return _add_files(store, person, exam, case, {path.name: path})


def safe_name(name: str) -> str:
    """A file name that any system can hold, with its suffix, which may tell its format."""
    stem, _, suffix = re.sub(r"[^\w.-]+", "_", re.split(r"[/\\]", name)[-1]).rpartition(".")
    stem, suffix = (stem, suffix) if stem else (suffix, "")
    return f"{stem.strip('._')[:50] or 'upload'}.{suffix[:10]}".rstrip(".")


def reopen(store: Store, exam: ExamRow, model_id: int | None) -> Case:
    """An exam keeps the result that was saved with it. Any other file is analysed again."""
    check_done(exam)
    path = store.exam_folder(exam.id) / exam.file
    return open_case(path, Reading(**exam.reading), load(store, model_id))


def confirm(store: Store, exam_id: int, diagnosis: Diagnosis | None) -> ExamRow:
    """A diagnosis puts the exam in the cohort, and None takes it out."""
    with store.session(write=True) as session:
        check_done(exam := require(session, ExamRow, exam_id))
        fields = dict(diagnosis) if diagnosis else {"label": None, "diagnosis": "", "clinician": ""}
        for name, value in (fields | {"confirmed": diagnosis and now()}).items():
            setattr(exam, name, value)
    return exam


def _add(
    store: Store, session: Session, exam: ExamRow, person: PersonRow, simulated: bool
) -> ExamRow:
    check_alike(person, simulated)
    person.simulated = exam.simulated = simulated
    exam.person, exam.software = person, __version__
    session.add(exam)
    session.flush()
    folder = store.exam_folder(exam.id)
    shutil.rmtree(folder, ignore_errors=True)  # of a row that was never committed
    folder.mkdir(parents=True)
    return exam


def _add_files(
    store: Store, person: int | Identity, exam: ExamRow, case: Case, files: dict[str, Path]
) -> ExamRow:
    with store.session(write=True) as session:
        own = require(session, PersonRow, person) if isinstance(person, int) else new_person(person)
        _conclude(_add(store, session, exam, own, case.recording.emulated), case)
        for name, source in files.items():
            shutil.copyfile(source, store.exam_folder(exam.id) / name)
    return store.get(ExamRow, exam.id)


def _conclude(exam: ExamRow, case: Case) -> None:
    exam.state, exam.outcome = "done", case.outcome
    exam.findings = [each.as_json() for each in case.findings]
    exam.reasons = list(reasons(case.findings))
    if isinstance(result := case.analysis, Result):
        impaired = impairments(result)
        exam.eyes = {eye: _eye_row(result.eyes[eye], impaired[eye]) for eye in EYES}


def _eye_row(found: EyeResult, impaired: bool | None) -> dict[str, Any]:
    size = found.amplitude_uv if found.response == "present" else None
    return {
        "response": found.response,
        "retina": found.retina,
        "amplitude_uv": size and size.value,
        "noise_uv": found.noise_uv,
        "latency_ms": found.latency_ms and found.latency_ms.value,
        "sites": list(found.sites),
        "impaired": impaired,
    }
