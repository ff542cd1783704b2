"""A stored exam on paper and by mail, for the console and the terminal alike."""

from pathlib import Path

from pydantic import ValidationError

from vepscope.errors import InputError
from vepscope.formats.naming import replacing
from vepscope.records import exams
from vepscope.records.store import Store
from vepscope.records.tables import ExamRow, PersonRow
from vepscope.report.mail import MailSettings
from vepscope.report.pages import Subject
from vepscope.report.pdf import sheet_pdf
from vepscope.report.sheet import summarise

_MAIL = "mail.json"


def subject_of(person: PersonRow) -> Subject:
    return Subject(person.name, person.born, person.code)


def exam_pdf(store: Store, exam_id: int) -> bytes:
    exam = store.get(ExamRow, exam_id)
    return sheet_pdf(summarise(exams.reopen(store, exam, exam.model_id)), subject_of(exam.person))


def find_mail_settings(folder: Path) -> MailSettings | None:
    try:
        return MailSettings.model_validate_json((folder / _MAIL).read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{folder / _MAIL}: {'.'.join(map(str, first['loc']))}: {first['msg']}"
        ) from None


def require_mail_settings(folder: Path) -> MailSettings:
    if settings := find_mail_settings(folder):
        return settings
    raise InputError("no mail server is set; set one under Settings, or with vepscope records smtp")


def save_mail_settings(folder: Path, settings: MailSettings) -> None:
    with replacing(folder / _MAIL, 0o600) as file:
        file.write(settings.model_dump_json(indent=2).encode())
