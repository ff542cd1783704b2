"""vepscope records"""

from collections.abc import Callable
from pathlib import Path
from typing import IO, Annotated

import typer
from typer import Argument, Option

from vepscope.cli import changes, morning
from vepscope.cli.options import Data, Json, Operator
from vepscope.errors import InputError

records = typer.Typer(help="The console's records, from the terminal.")
_New = Annotated[Path, Argument(help="A new ZIP file.")]
records.command("import")(morning.import_list)
for command in (
    *(morning.progress, morning.people, morning.summary),
    *(changes.mark, changes.clear, changes.move, changes.delete, changes.log),
):
    records.command()(command)


@records.command("list")
def list_exams(
    words: Annotated[str, Argument(help="In a name, code, date of birth or #number.")] = "",
    limit: Annotated[int, Option(min=1, max=10**9)] = 50,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List the exams, the newest first."""
    from vepscope.records import exams, views
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        found = exams.find_exams(store, words, limit=limit)
    if as_json:
        typer.echo(views.as_json(list[views.Exam], found))
        return
    for exam in found:
        outcome = (exam.outcome or "no outcome") + " (simulated)" * exam.simulated
        typer.echo(
            f"exam {exam.id}  {exam.started:%Y-%m-%d %H:%M}  {exam.kind}  {outcome}  "
            f"person {exam.person_id}  {exam.person.name}"
        )


@records.command()
def export(person: changes.Person, file: _New, data: Data = None) -> None:
    """Write all that is held of a person."""
    from vepscope.records.archives import export_person
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        _write_new(file, lambda opened: export_person(store, person, opened))


@records.command()
def erase(
    person: changes.Person,
    yes: changes.Sure = False,
    operator: Operator = "",
    data: Data = None,
) -> None:
    """Erase a person, with their exams and recordings, for good."""
    from vepscope.cli.filing import acting
    from vepscope.records.people import erase_person
    from vepscope.records.store import Store
    from vepscope.records.tables import PersonRow

    with Store(data, create=False) as store:
        name = store.get(PersonRow, person).name
        if not yes and not typer.confirm(f"Erase {name} and all their exams?", err=True):
            raise InputError("nothing was erased")
        erase_person(store, person, acting(operator))
    typer.echo(f"Person {person} is erased. Earlier backups still hold them.")


@records.command()
def backup(file: _New, data: Data = None) -> None:
    """Write all records, recordings and models. The console may be running."""
    from vepscope.records.archives import back_up
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        _write_new(file, lambda opened: back_up(store, opened))


@records.command()
def restore(file: Annotated[Path, Argument(help="A backup.")], data: Data = None) -> None:
    """Restore a backup into a data folder that has no records."""
    from vepscope.errors import naming_errors
    from vepscope.records import archives
    from vepscope.records.store import Store

    with Store(data) as store, store.served():
        archives.check_empty(store)
        with naming_errors(file):
            archives.restore(store, file)
    typer.echo(f"Restored into {store.folder}.")


def _write_new(path: Path, write: Callable[[IO[bytes]], None]) -> None:
    from vepscope.formats.new_files import prepare_folder, replacing

    if path.exists():
        raise InputError(f"{path} exists, and is not written over")
    prepare_folder(path.parent)
    with replacing(path, 0o600) as file:
        write(file)
    typer.echo(f"Written: {path.resolve()}")
