"""Any table file as rows of text cells, whatever its encoding and delimiter."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from vepscope.errors import InputError
from vepscope.formats.parts import refuse_parts
from vepscope.formats.tables.xlsx import open_workbook, read_workbook
from vepscope.formats.text import decode
from vepscope.phrases import phrase

MOST_BYTES = 100 << 20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK = b"PK\x03\x04"
_Chooser = Callable[[Sequence[str]], str]
_DELIMITERS = ";\t,|"
_SPACES = " "
_LINES_SEEN = 20
_DECIMAL_COMMAS = re.compile(r"\s*\S+(\s+[-+−]?\d+(,\d+)?([eE][-+]?\d+)?)+\s*")

# As OpenBCI's GUI wrote in some countries.
_DECIMAL_COMMAS_LISTED = re.compile(r"\d+(, -?\d+,\d+){4,}(, [-\d:.]+)*\s*")


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_cells(path: Path, sheet: str | None = None) -> list[Row]:
    data = _read_bytes(path)
    if data.startswith(_WORKBOOK):
        return _numbered(read_workbook(path, sheet) or [[]])
    return _text_rows(data, sheet, _delimiter)


def read_sheets(path: Path, sheet: str | None, choose: _Chooser) -> dict[str, list[Row]]:
    """For a table of words: every sheet unless one is named, and the caller's delimiter."""
    data = _read_bytes(path)
    if data.startswith(_WORKBOOK):
        return {name: _numbered(rows) for name, rows in open_workbook(path, sheet).items()}
    return {"": _text_rows(data, sheet, choose)}


def _numbered(rows: list[list[str]]) -> list[Row]:
    return [Row(*each) for each in enumerate(rows, 1)]


def _read_bytes(path: Path) -> bytes:
    if (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(
            phrase(
                "it has {size_mb} MB, and the limit for a table is {limit_mb}",
                size_mb=size >> 20,
                limit_mb=MOST_BYTES >> 20,
            )
        )
    data = path.read_bytes()
    if data.startswith(_OLD_EXCEL):
        raise InputError(phrase("it is an old or encrypted Excel workbook; save it as xlsx or CSV"))
    return data


def _text_rows(data: bytes, sheet: str | None, choose: _Chooser) -> list[Row]:
    refuse_parts(sheet)
    text = decode(data).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(
            phrase(
                "it is not EDF, BDF or a text table, nor another format that vepscope knows; "
                "export it from its own program as EDF or CSV"
            )
        )
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if not any(map(str.strip, lines)):
        raise InputError(phrase("it is empty"))
    if stated := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's hint
        return list(_split(["", *lines[1:]], stated[1]))
    delimiter = choose(lines)
    if delimiter == _SPACES:  # a unit belongs to the name before it
        lines[:_LINES_SEEN] = [
            re.sub(r"(?<=\w) +(?=[(\[])", "", line) for line in lines[:_LINES_SEEN]
        ]
    return list(_split(lines, delimiter))


def is_comment(cells: Sequence[str]) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a cell, not a comment."""
    return (
        bool(cells) and cells[0].startswith(("#", "%")) and not cells[0].endswith(("!", "?", "N/A"))
    )


def _delimiter(lines: Sequence[str]) -> str:
    """The one that most of the last lines have: the first ones may be titles."""
    tail = [line for line in lines[-5000:] if line.strip() and line[0] not in "#%"][-_LINES_SEEN:]
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for line in tail) > len(tail):
            spaced = delimiter == "," and all(map(_DECIMAL_COMMAS.fullmatch, tail[-3:]))
            if all(map(_DECIMAL_COMMAS_LISTED.fullmatch, tail[-3:-1] or tail)):
                return ", "
            return _SPACES if spaced and ", " not in tail[-1] else delimiter
    return _SPACES if 2 * sum(_SPACES in line.strip() for line in tail) > len(tail) else ";"


def _split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    at = 0
    while at < len(lines):
        line, at = lines[at], at + 1
        number = at
        if '"' not in line:
            cells = line.split(None if delimiter == _SPACES else delimiter)
        else:
            # A quoted cell may run over a few lines; a stray quote must not swallow the file.
            if line.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)})"[^"]*$', line):
                more = next((n for n, each in enumerate(lines[at : at + 10], 1) if '"' in each), 0)
                line, at = " ".join([line, *lines[at : at + more]]), at + more
            try:
                cells = next(
                    csv.reader([line.strip(" ")], delimiter=delimiter[0], skipinitialspace=True)
                )
            except csv.Error:
                raise InputError(
                    phrase("it is not a text table: line {number} is no row", number=number)
                ) from None
        yield Row(number, [cell.strip() for cell in cells])
