# ruff: noqa: RUF001
"""Reads a table as a list of people."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal
from zipfile import is_zipfile

from vepscope.errors import ChoiceError, InputError
from vepscope.formats.people.births import read_births
from vepscope.formats.people.dates import Order, read_date
from vepscope.formats.people.titles import Titles, read_titles, refuse_denial
from vepscope.formats.tables.cells import Row, read_sheets
from vepscope.formats.tables.escaping import unguarded
from vepscope.formats.text import guess_encoding
from vepscope.phrases import Phrase, phrase

Answer = Literal["yes", "no", "unreadable"]
MOST_PEOPLE = 100_000
_TITLES_WITHIN = 50  # rows
_YES = {"yes", "y", "true", "1", "1.0", "x", "+", "✓", "✔", "так", "т", "є", "істина", "х"}
_NO = {"no", "n", "false", "0", "0.0", "none", "-", "–", "—", "ні", "н", "немає", "хибність"}
_TOTAL = re.compile(r"(?:(?:grand )?total|разом|всього|усього)(?:\W*$|\W+\d|\s*:)", re.IGNORECASE)


@dataclass(frozen=True)
class Listed:
    line: int
    name: str
    born: date | None
    born_cell: str
    code: str
    photosensitive: Answer  # an empty cell is a no: the operator still asks
    photosensitive_cell: str
    notes: str


@dataclass(frozen=True)
class Listing:
    people: Sequence[Listed]
    warnings: Sequence[Phrase]


def read_listing(path: Path, order: Order | None = None, sheet: str | None = None) -> Listing:
    """It raises a ChoiceError where it would have to guess the sheet or the order of dates."""
    titles, rows = _find_table(path, sheet)
    refuse_denial(titles)
    warnings = list(_of_columns(titles, rows))
    rows = list(_people_rows(titles, rows, warnings))
    if not 0 < len(rows) <= MOST_PEOPLE:
        raise InputError(
            phrase("it lists {n} people; a list has 1 to {most}", n=len(rows), most=MOST_PEOPLE)
        )
    rows = [_fitted(titles, row) for row in rows]
    column = [Row(row.line, [_text(row, [titles.born])]) for row in rows]
    births = read_births(column, order or titles.order)
    people = [_person(titles, *each) for each in zip(rows, births, strict=True)]
    return Listing(people, [*warnings, *_of_encoding(path, people)])


def _find_table(path: Path, sheet: str | None) -> tuple[Titles, list[Row]]:
    sheets = read_sheets(path, sheet, _delimiter)
    tables = {name: found for name, rows in sheets.items() if (found := _under_titles(rows))}
    if not tables:
        raise InputError(
            phrase(
                "it has no column titled name; the titles of a list are "
                "name, date of birth, code, photosensitive and note"
            )
        )
    if len(tables) > 1:
        question = phrase("it has a list on more than one sheet")
        raise ChoiceError(question, "sheet", {name: name for name in tables})
    return tables.popitem()[1]


def _delimiter(lines: Sequence[str]) -> str:
    """The one that parts the titles: names and notes have spaces and commas."""
    for delimiter in "\t;|,":
        split = (line.split(delimiter) for line in lines[:_TITLES_WITHIN] if delimiter in line)
        if any(map(read_titles, split)):
            return delimiter
    return "\t"


def _under_titles(rows: Sequence[Row]) -> tuple[Titles, list[Row]] | None:
    found = {
        at: titles
        for at, row in enumerate(rows[:_TITLES_WITHIN])
        if (titles := read_titles(row.cells))
    }
    if not found:
        return None
    at = max(found, key=lambda at: len(found[at].used))
    return found[at], list(rows[at + 1 :])


def _of_columns(titles: Titles, rows: Sequence[Row]) -> Iterator[Phrase]:
    used = titles.used
    unused = [
        cell or f"#{at + 1}"
        for at, cell in enumerate(titles.cells)
        if at not in used and (cell or any(_text(row, [at]) for row in rows))
    ]
    if unused:
        yield phrase("These columns were not read: {titles}.", titles=", ".join(unused))
    if not titles.photosensitive:
        yield phrase("The list has no column for photosensitivity, so it marks nobody.")


def _of_encoding(path: Path, people: Sequence[Listed]) -> Iterator[Phrase]:
    name = next((each.name for each in people if not each.name.isascii()), None)
    if name and not is_zipfile(path) and guess_encoding(path.read_bytes()).startswith("cp"):
        yield phrase(
            "The file does not state its alphabet. If {name} is not a name, save the list as "
            "xlsx or as CSV UTF-8.",
            name=name,
        )


def _people_rows(titles: Titles, rows: Sequence[Row], warnings: list[Phrase]) -> Iterator[Row]:
    used, after_gap = sorted(titles.used), False
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        gap, after_gap = after_gap, not filled
        if not _text(row, used) or _text(row, used) == _text(Row(0, list(titles.cells)), used):
            continue
        name = _text(row, titles.name)
        alone = len(filled) == 1 and len(used) > 1
        rule = not any(map(str.isalnum, "".join(filled)))
        footer = alone and (not name or filled[0][0] in "#%" or (gap and len(row.cells) == 1))
        if rule or footer or _TOTAL.match(filled[0]):
            warnings.append(
                phrase(
                    "Line {line} was left out, as it is not a person: {text}",
                    line=row.line,
                    text=" ".join(filled)[:80],
                )
            )
        elif not name:
            raise InputError(phrase("line {line} has no name", line=row.line))
        else:
            yield row


def _fitted(titles: Titles, row: Row) -> Row:
    """A delimiter in an unquoted note does no harm. In a name, it shifts what follows."""
    last = len(titles.cells) - 1
    if len(row.cells) <= last + 1:
        return row
    born, answer = _text(row, [titles.born]), _plain(_text(row, titles.photosensitive))
    beyond = any(row.cells[last + 1 :])
    harmless = not (born or beyond or _YES & set(map(_plain, row.cells[1:])))
    in_place = read_date(born) or answer in _YES | _NO or harmless
    if not in_place or (beyond and last not in titles.notes):
        raise InputError(
            phrase(
                "line {line} has more cells than there are titles; "
                "put quotes around a cell that has a comma in it",
                line=row.line,
            )
        )
    return Row(row.line, [*row.cells[:last], ", ".join(filter(None, row.cells[last:]))])


def _person(titles: Titles, row: Row, born: date | None) -> Listed:
    cells = [cell for at in titles.photosensitive if (cell := _text(row, [at]))]
    if not cells:  # with a cell too few or too many, the answer is in another column
        others = (cell for at, cell in enumerate(row.cells) if at in titles.used)
        cells = [cell for cell in others if _plain(cell) in ("yes", "true", "так")]
        answer: Answer = "unreadable" if cells else "no"
    elif any(_plain(cell) in _YES for cell in cells):
        answer = "yes"
    else:
        answer = "no" if all(_plain(cell) in _NO for cell in cells) else "unreadable"
    return Listed(
        row.line,
        _text(row, titles.name),
        born,
        _text(row, [titles.born]),
        re.sub(r"^(\d+)\.0$", r"\1", _text(row, [titles.code])),
        answer,
        " ".join(cells),
        _text(row, titles.notes),
    )


def _text(row: Row, places: Sequence[int | None]) -> str:
    cells = (row.cells[at] for at in places if at is not None and at < len(row.cells))
    # A spreadsheet writes ="007" to keep the zeros.
    bare = (re.sub(r'^="(.*)"$', r"\1", unguarded(cell)) for cell in cells)
    return " ".join(" ".join(bare).split())


def _plain(cell: str) -> str:
    return cell.casefold().removesuffix(".") or cell
