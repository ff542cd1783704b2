"""vepscope pdf and mail, and the commands of records that are about paper."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from vepscope.cli.options import Data, Language, Spoken
from vepscope.errors import InputError, naming_errors

if TYPE_CHECKING:
    from pydantic import ValidationError

    from vepscope.workflows.documents import Document

_Exam = Annotated[str, Argument(help="An exam's number in the records, or a saved exam's .bdf.")]
_Model = Annotated[
    Path | None,
    Option("--model", metavar="MODEL", help="For a .bdf: the model that it was screened with."),
]
_Out = Annotated[Path, Option(metavar="DIR")]


def pdf(
    exam: _Exam,
    out: _Out = Path(),
    model: _Model = None,
    data: Data = None,
    language: Spoken = "en",
) -> None:
    """Write an exam's one-page PDF."""
    _write(_pdf(exam, model, data, language), out)


def mail(
    exam: _Exam,
    to: Annotated[str, Option(metavar="ADDRESS")],
    model: _Model = None,
    data: Data = None,
    language: Spoken = "en",
) -> None:
    """Mail an exam's PDF, through the server that records smtp or the console has set."""
    from vepscope.records.store import default_folder
    from vepscope.report.language import speaking
    from vepscope.report.mail import send_report
    from vepscope.workflows.documents import require_mail_settings

    settings = require_mail_settings(data or default_folder())
    document = _pdf(exam, model, data, language)
    _warn(document)
    with speaking(language):
        send_report(settings, to, document.pdf, document.label)
    typer.echo(f"The server took the mail for {to}.")


def letter(
    exam: Annotated[int | None, Argument(help="The exam's number.")] = None,
    person_id: Annotated[
        int | None, Option(help="In place of an exam: a person who is marked photosensitive.")
    ] = None,
    out: _Out = Path(),
    data: Data = None,
    language: Spoken = "en",
) -> None:
    """Write a letter for a parent, as a PDF."""
    from vepscope.records.store import Store
    from vepscope.report.language import speaking
    from vepscope.workflows import documents

    with Store(data, create=False) as store, speaking(language):
        if exam is not None and person_id is None:
            _write(documents.exam_letter(store, exam), out)
        elif person_id is not None and exam is None:
            _write(documents.unscreened_letter(store, person_id), out)
        else:
            raise InputError("give either an exam's number or --person-id")


def clinic(
    name: Annotated[str, Argument(help='"" for none.')],
    contact: Annotated[
        list[str] | None,
        Option(metavar="LINE", help="Of the address or telephone. May be given four times."),
    ] = None,
    data: Data = None,
) -> None:
    """Set the heading of the PDF and the letter."""
    from pydantic import ValidationError

    from vepscope.records.store import Store
    from vepscope.report.particulars import Clinic
    from vepscope.workflows.documents import save_clinic

    try:
        heading = Clinic(name=name, contact="\n".join(contact or ()))
    except ValidationError as error:
        raise _refusal(error) from None
    with Store(data) as store:
        save_clinic(store, heading)
    typer.echo("The heading is set.")


def smtp(
    host: Annotated[str, Argument(help="The mail server.")],
    sender: Annotated[str, Option(metavar="ADDRESS")],
    port: int = 587,
    security: Literal["starttls", "tls", "none"] = "starttls",
    user: Annotated[str, Option(help="The password comes from VEPSCOPE_SMTP_PASSWORD.")] = "",
    authority: Annotated[
        Path | None,
        Option(metavar="FILE", help="A private authority's certificate, in PEM or DER."),
    ] = None,
    data: Data = None,
) -> None:
    """Set the server that reports are mailed through."""
    from pydantic import ValidationError

    from vepscope.records.store import Store
    from vepscope.report.mail import MailSettings, read_authority
    from vepscope.workflows.documents import save_mail_settings

    with naming_errors(authority or ""):
        pem = read_authority(authority.read_bytes()) if authority else ""
    try:
        settings = MailSettings(
            host=host, port=port, security=security, sender=sender, user=user, authority=pem
        )
    except ValidationError as error:
        raise _refusal(error) from None
    with Store(data) as store:
        save_mail_settings(store.folder, settings)
    typer.echo(f"Mail will go through {host}:{port}.")


def _refusal(error: "ValidationError") -> InputError:
    first = error.errors()[0]
    why = "" if "pattern" in first["type"] else f": {first['msg'].removeprefix('Value error, ')}"
    return InputError(f"{first['input']!r:.80} cannot be the {first['loc'][0]}{why}")


def _write(document: "Document", out: Path) -> None:
    from vepscope.formats.new_files import prepare_folder, write_new

    _warn(document)
    prepare_folder(out)
    typer.echo(f"PDF: {write_new(out, document.stem, '.pdf', document.pdf)}")


def _warn(document: "Document") -> None:
    if document.warning:
        typer.echo(f"vepscope: {document.warning}", err=True)


def _pdf(exam: str, model: Path | None, data: Path | None, language: Language) -> "Document":
    from vepscope.classifier.case import judge_exam
    from vepscope.records.store import DATABASE, Store, default_folder
    from vepscope.report.language import speaking
    from vepscope.report.particulars import Clinic
    from vepscope.saved.exam_file import is_exam, load_exam
    from vepscope.saved.model_file import load_model
    from vepscope.workflows import documents

    with speaking(language):
        if exam.isdecimal():
            if model:
                raise InputError("an exam in the records keeps its own model; leave out --model")
            with Store(data, create=False) as store:
                return documents.exam_pdf(store, int(exam))
        if not is_exam(Path(exam)):
            raise InputError(f"{exam}: it is not a saved exam with its .json beside it")
        recording = load_exam(Path(exam))
        if recording.require_exam().model and not model:
            raise InputError(
                f"{exam}: a model had a say in its outcome; give that one with --model"
            )
        heading = Clinic()
        if ((data or default_folder()) / DATABASE).is_file():
            with Store(data) as store:
                heading = documents.find_clinic(store)
        case = judge_exam(recording, load_model(model) if model else None)
        return documents.saved_exam_pdf(case, Path(exam).stem, heading)
