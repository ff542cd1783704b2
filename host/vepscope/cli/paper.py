"""vepscope pdf and vepscope mail"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from vepscope.cli.options import Data, Language, Spoken
from vepscope.errors import InputError

_Exam = Annotated[str, Argument(help="An exam's number in the records, or a saved exam's .bdf.")]
_Model = Annotated[
    Path | None,
    Option("--model", metavar="MODEL", help="For a .bdf: the model that it was screened with."),
]


def pdf(
    exam: _Exam,
    out: Annotated[Path, Option(metavar="DIR")] = Path(),
    model: _Model = None,
    data: Data = None,
    language: Spoken = "en",
) -> None:
    """Write an exam's one-page PDF."""
    from vepscope.formats.naming import prepare_folder, write_new

    content = _pdf(exam, model, data, language)
    prepare_folder(out)
    typer.echo(f"PDF: {write_new(out, f'vepscope-{Path(exam).stem}', '.pdf', content)}")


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
    with speaking(language):
        send_report(settings, to, _pdf(exam, model, data, language), Path(exam).stem)
    typer.echo(f"The server took the mail for {to}.")


def _pdf(exam: str, model: Path | None, data: Path | None, language: Language) -> bytes:
    from vepscope.classifier.case import judge_exam
    from vepscope.records.store import Store
    from vepscope.report.language import speaking
    from vepscope.report.pdf import sheet_pdf
    from vepscope.report.sheet import summarise
    from vepscope.saved.exam_file import is_exam, load_exam
    from vepscope.saved.model_file import load_model
    from vepscope.workflows.documents import exam_pdf

    with speaking(language):
        if exam.isdecimal():
            if model:
                raise InputError("an exam in the records keeps its own model; leave out --model")
            with Store(data, create=False) as store:
                return exam_pdf(store, int(exam))
        if not is_exam(Path(exam)):
            raise InputError(f"{exam}: it is not a saved exam with its .json beside it")
        recording = load_exam(Path(exam))
        if recording.require_exam().model and not model:
            raise InputError(
                f"{exam}: a model had a say in its outcome; give that one with --model"
            )
        return sheet_pdf(
            summarise(judge_exam(recording, load_model(model) if model else None)), None
        )
