"""An exam on paper and by mail, for the console and the terminal alike."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from pydantic import ValidationError

from vepscope.classifier.case import Case
from vepscope.errors import InputError
from vepscope.findings import Finding
from vepscope.formats.new_files import replacing
from vepscope.phrases import Phrase, phrase
from vepscope.records import exams
from vepscope.records.preferences import get_setting, set_setting
from vepscope.records.store import ConflictError, Store
from vepscope.records.tables import ExamRow, PersonRow, now
from vepscope.report.letter import letter_pdf
from vepscope.report.mail import MailSettings
from vepscope.report.pages import Subject
from vepscope.report.particulars import Clinic, Particulars
from vepscope.report.pdf import sheet_pdf
from vepscope.report.sheet import as_filed, summarise, without_flashes
from vepscope.report.typesetting import Printed
from vepscope.result import Outcome

_MAIL, _CLINIC = "mail.json", "clinic"


@dataclass(frozen=True)
class Document:
    pdf: bytes
    stem: str  # of its file
    label: str  # for a mail's headers, which name nobody
    warning: Phrase | None


def subject_of(person: PersonRow) -> Subject:
    return Subject(person.name, person.born, person.code)


def exam_pdf(store: Store, exam_id: int) -> Document:
    exam = store.get(ExamRow, exam_id)
    case = exams.reopen(store, exam, exam.model_id)
    sheet, of = as_filed(summarise(case), _filed(exam)), _particulars(store, exam, case)
    if of.unwell or of.photosensitive:
        sheet = without_flashes(sheet, of.unwell)
    return _named(sheet_pdf(sheet, of), of)


def saved_exam_pdf(case: Case, stem: str, clinic: Clinic) -> Document:
    """Of an exam that is in no records, and so of nobody by name."""
    recording = case.recording
    of = Particulars(clinic, None, recording.require_exam().started, recording.emulated)
    printed = sheet_pdf(summarise(case), of)
    return Document(printed.pdf, f"vepscope-{stem}", stem, printed.warning)


def exam_letter(store: Store, exam_id: int) -> Document:
    """Where today's analysis differs from the outcome in the records, the more cautious stands."""
    exam = store.get(ExamRow, exam_id)
    case = exams.reopen(store, exam, exam.model_id)
    if not case.recording.exam:
        raise ConflictError(phrase("a letter is only for a screening, not for an uploaded file"))
    outcomes = {_filed(exam), case.outcome}
    outcome: Outcome = (
        "refer" if "refer" in outcomes else "pass" if outcomes == {"pass"} else "inconclusive"
    )
    findings = case.findings if case.outcome == outcome else map(Finding.from_json, exam.findings)
    of = _particulars(store, exam, case)
    return _named(letter_pdf(outcome, list(findings), of), of, "letter")


def unscreened_letter(store: Store, person_id: int) -> Document:
    """For a person who is marked photosensitive."""
    person = store.get(PersonRow, person_id)
    if not person.photosensitive:
        raise ConflictError(
            phrase(
                "this person is not marked photosensitive; take the letter of one of their exams"
            )
        )
    of = Particulars(find_clinic(store), subject_of(person), now(), bool(person.simulated))
    of = replace(
        of, event="letter", photosensitive=True, unwell=person.photosensitive_by == "unwell"
    )
    return _named(letter_pdf(None, [], of), of, "letter")


def _filed(exam: ExamRow) -> Outcome | None:
    return cast(Outcome | None, exam.outcome)


def _particulars(store: Store, exam: ExamRow, case: Case) -> Particulars:
    """The time is in the zone that the exam was made in, wherever it is printed."""
    made = case.recording.exam
    return Particulars(
        find_clinic(store),
        subject_of(exam.person),
        exam.started.astimezone(made.started.tzinfo) if made else exam.started,
        exam.simulated,
        exam.id,
        exam.operator,
        "exam" if exam.protocol else "upload",
        exam.person.photosensitive,
        exam.unwell,
    )


def _named(printed: Printed, of: Particulars, kind: str = "") -> Document:
    return Document(printed.pdf, of.file_stem(kind), of.label(), printed.warning)


def find_clinic(store: Store) -> Clinic:
    try:
        return Clinic.model_validate(get_setting(store, _CLINIC) or {})
    except ValidationError:
        raise InputError(
            phrase("the clinic's heading is from a later vepscope; update, or set it again")
        ) from None


def save_clinic(store: Store, clinic: Clinic) -> None:
    set_setting(store, _CLINIC, clinic.model_dump())


def find_mail_settings(folder: Path) -> MailSettings | None:
    try:
        return MailSettings.model_validate_json((folder / _MAIL).read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError:
        raise InputError(
            phrase("{path} cannot be read; set the mail server again", path=folder / _MAIL)
        ) from None


def require_mail_settings(folder: Path) -> MailSettings:
    if settings := find_mail_settings(folder):
        return settings
    raise InputError(
        phrase("no mail server is set; set one under Settings, or with vepscope records smtp")
    )


def save_mail_settings(folder: Path, settings: MailSettings) -> None:
    with replacing(folder / _MAIL, 0o600) as file:
        file.write(settings.model_dump_json(indent=2).encode())
