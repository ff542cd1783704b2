"""vepscope records delete, move, mark, clear and log"""

from typing import Annotated

import typer
from typer import Argument, Option

from vepscope.cli.options import Data, Json, Operator
from vepscope.errors import InputError

Person = Annotated[int, Argument(help="The person's number, as records people gives it.")]
Sure = Annotated[bool, Option("--yes", help="Do not ask.")]
_Exam = Annotated[int, Argument(help="The exam's number, as records list gives it.")]


def delete(exam: _Exam, yes: Sure = False, operator: Operator = "", data: Data = None) -> None:
    """Delete one exam, with its recording, for good."""
    from vepscope.cli.filing import acting
    from vepscope.records.corrections import delete_exam
    from vepscope.records.store import Store
    from vepscope.records.tables import ExamRow

    with Store(data, create=False) as store:
        row = store.get(ExamRow, exam)
        question = f"Delete the exam of {row.person.name}, of {row.started:%Y-%m-%d %H:%M}?"
        _confirm(yes, question, "nothing was deleted")
        delete_exam(store, exam, acting(operator))
    typer.echo(f"Exam {exam} is deleted.")


def move(exam: _Exam, person: Person, operator: Operator = "", data: Data = None) -> None:
    """Move an exam to another person."""
    from vepscope.cli.filing import acting
    from vepscope.records.corrections import move_exam
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        moved = move_exam(store, exam, person, acting(operator))
    typer.echo(f"Exam {exam} is now that of {moved.person.name}.")
    if moved.unwell:
        typer.echo("They became unwell during it, so they are marked photosensitive.")


def mark(person: Person, operator: Operator = "", data: Data = None) -> None:
    """Mark a person as photosensitive, so that no screening opens for them."""
    from vepscope.cli.filing import acting
    from vepscope.records import photosensitivity
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        row = photosensitivity.mark(store, person, "record", acting(operator))
    typer.echo(f"{row.name} is marked photosensitive.")


def clear(person: Person, yes: Sure = False, operator: Operator = "", data: Data = None) -> None:
    """Take the mark of photosensitivity off a person."""
    from vepscope.cli.filing import acting
    from vepscope.records import photosensitivity
    from vepscope.records.store import Store
    from vepscope.records.tables import PersonRow

    with Store(data, create=False) as store:
        row = store.get(PersonRow, person)
        if why := photosensitivity.why_marked(row):
            told = "\n".join(filter(None, (why, row.notes)))
            question = f"{told}\nFlashes can provoke a seizure. Allow them for {row.name}?"
            _confirm(yes, question, "the mark stays")
            photosensitivity.clear(store, person, acting(operator))
    typer.echo(f"{row.name} is not marked photosensitive.")


def log(
    person: Annotated[int | None, Option("--person-id", min=1, max=10**18)] = None,
    limit: Annotated[int, Option(min=1, max=10**9)] = 50,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show who deleted, moved, erased, marked or cleared what, the newest first."""
    from vepscope.records import views
    from vepscope.records.log import describe, read_log
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        entries = read_log(store, person, limit=limit)
    if as_json:
        typer.echo(views.as_json(list[views.LogEntry], entries))
        return
    for entry in entries:
        typer.echo(f"{entry.time:%Y-%m-%d %H:%M}  {entry.operator or '-'}  {describe(entry)}")


def _confirm(yes: bool, question: str, refusal: str) -> None:
    try:
        if yes or typer.confirm(question, err=True):
            return
    except typer.Abort:
        typer.echo(err=True)
    raise InputError(f"{refusal}; --yes answers the question")
