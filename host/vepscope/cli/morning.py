"""vepscope records import, people, progress and summary"""

import json
import sys
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from vepscope.cli.options import Data, Json, Operator
from vepscope.errors import ChoiceError, InputError, naming_errors

if TYPE_CHECKING:
    from vepscope.formats.people.listing import Listing
    from vepscope.records.tables import PersonRow


def import_list(
    file: Annotated[
        Path,
        Argument(
            metavar="LIST", help="CSV or xlsx: name, date of birth, code, photosensitive, note."
        ),
    ],
    dates: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        Option(help="The order of day, month and year, where the list leaves it open."),
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Of a workbook.")] = None,
    operator: Operator = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Add a list of people to screen. Those who are known already are not added again."""
    from vepscope.cli.filing import acting
    from vepscope.records.importing import import_listing
    from vepscope.records.store import Store

    name = file.stem.encode(errors="replace").decode()
    with naming_errors(file):
        listing = _read_asking(file, {"dates": dates, "sheet": sheet})
    with Store(data) as store:
        done = import_listing(store, listing, name, acting(operator))
    for warning in done.warnings:
        typer.echo(warning, err=True)
    typer.echo(json.dumps(asdict(done), indent=2) if as_json else done.words)


def people(
    words: Annotated[str, Argument(help="In a name, code, date of birth or #number.")] = "",
    limit: Annotated[int, Option(min=1, max=10**9)] = 50,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List the people, the newest first."""
    from vepscope.records import views
    from vepscope.records.people import find_people
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        found = find_people(store, words, limit=limit)
    if as_json:
        typer.echo(views.as_json(list[views.Person], found))
        return
    for person in found:
        typer.echo(_line(person))


def progress(
    number: Annotated[
        int | None, Argument(metavar="LIST", help="Its number. Default: the last imported.")
    ] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show who on a list is done, with what outcome, and who is next."""
    from vepscope.records import lists, views
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        known = [each.id for each in lists.find_lists(store, 1)] if number is None else [number]
        if not known:
            raise InputError("there is no list; add one with vepscope records import")
        roll = lists.call_roll(store, known[0])
    if as_json:
        typer.echo(views.as_json(views.Progress, roll))
        return
    typer.echo(f"List {roll.id}, {roll.name}: {roll.done} of {len(roll.entries)} screened.")
    for entry in roll.entries:
        typer.echo(f"{entry.status:<14}  {_line(entry.person)}")
    typer.echo(f"Next: {_line(roll.next)}" if roll.next else "Nobody is waiting.")


def summary(
    day: Annotated[
        str, Option(metavar="DATE", help="As 2024-05-31, today or yesterday.")
    ] = "today",
    out: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write a row for each exam.")
    ] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Count a day's exams by outcome."""
    from vepscope.records.days import sum_up
    from vepscope.records.store import Store

    with Store(data, create=False) as store:
        found = sum_up(store, _read_day(day))
    if out:
        _write_table(out, found.table())
    if as_json:
        typer.echo(json.dumps(found.as_json() | {"table": out and str(out.resolve())}, indent=2))
        return
    typer.echo(found.day.isoformat())
    for name, count in found.counts.items():
        typer.echo(f"{count:>6}  {name.replace('_', ' ')}")
    if out:
        typer.echo(f"Written: {out.resolve()}")


def _read_asking(file: Path, given: dict[str, Any]) -> "Listing":
    from vepscope.formats.people.listing import read_listing

    while True:
        try:
            return read_listing(file, given["dates"], given["sheet"])
        except ChoiceError as error:
            given[error.field] = _choose(error)


def _choose(error: ChoiceError) -> str:
    if not (sys.stdin and sys.stdin.isatty()):
        options = " or ".join(
            f"--{error.field} " + (repr(value) if value == words else f"{value} ({words})")
            for value, words in error.choices.items()
        )
        raise InputError(f"{error}; give {options}")
    values = {str(number): value for number, value in enumerate(error.choices, 1)}
    menu = (f"  {number}  {error.choices[value]}" for number, value in values.items())
    typer.echo("\n".join([f"{str(error)[0].upper()}{str(error)[1:]}.", *menu]), err=True)
    while (answer := typer.prompt("Which", err=True).strip()) not in (*values, *error.choices):
        pass
    return str(values.get(answer, answer))


def _read_day(text: str) -> date:
    from vepscope.formats.people.dates import read_date

    if text in (near := ("today", "yesterday")):
        return date.today() - timedelta(near.index(text))
    found = read_date(text)
    days = {found["dmy"]} if "." in text and "dmy" in found else set(found.values())
    if len(days) != 1:
        raise InputError(f"--day {text!r} is not one clear date; write it as {date.today()}")
    return days.pop()


def _write_table(path: Path, table: bytes) -> None:
    from vepscope.formats.new_files import prepare_folder, replacing
    from vepscope.records.days import TABLE_START

    if path.suffix.lower() in (".xlsx", ".xls", ".pdf"):
        raise InputError(f"the summary is a CSV file; name it {path.with_suffix('.csv')}")
    if path.exists():
        with naming_errors(path), path.open("rb") as old:
            if old.read(len(TABLE_START)) not in (TABLE_START, b""):
                raise InputError("it exists and is no earlier summary, so it is not written over")
    prepare_folder(path.parent)
    with replacing(path, 0o600) as file:
        file.write(table)


def _line(person: "PersonRow") -> str:
    from vepscope.records.ages import age_words

    mark = "PHOTOSENSITIVE" * person.photosensitive
    note = " ".join(person.notes.split())
    parts = (person.name, person.born, age_words(person.born), person.code, mark, note)
    return "  ".join([f"person {person.id}", *(str(part) for part in parts if part)])
