"""The cells of an xlsx workbook, as text."""

import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from vepscope.errors import InputError
from vepscope.formats.parts import choose_part
from vepscope.phrases import phrase

_MOST_UNPACKED_BYTES = 300 << 20
_MOST_CELLS = 10_000_000
_FEWEST_ROWS = 20
_NUMBERS = re.compile(r"[-+\d.,e]+")


def open_workbook(path: Path, wanted: str | None) -> dict[str, list[list[str]]]:
    """The wanted sheet, or else all of them."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(
                    phrase(
                        "it unpacks to over the limit of {limit_mb} MB",
                        limit_mb=_MOST_UNPACKED_BYTES >> 20,
                    )
                )
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            names = [choose_part(list(sheets), wanted, "sheet")] if wanted else list(sheets)
            read = _read_sheets({name: sheets[name] for name in names})
    except (InputError, OSError):
        raise
    except Exception:  # zipfile, the XML parser and openpyxl each fail in their own ways
        raise InputError(
            phrase(
                "it is not EDF, BDF, a text table or an xlsx workbook, but another kind of "
                "archive or a damaged one; unpack it, or save it as xlsx or CSV"
            )
        ) from None
    return {name: _padded(rows) for name, rows in read.items()}


def read_workbook(path: Path, wanted: str | None) -> list[list[str]]:
    """The wanted sheet, or else the one with the most rows: the others are notes or summaries."""
    read = open_workbook(path, wanted)
    sizes = {name: sum(map(any, rows)) for name, rows in read.items()}
    most = max(sizes.values(), default=0)
    full = [name for name, rows in read.items() if _holds_data(rows, sizes[name], most)]
    return (
        read[choose_part(full, None, "sheet")] if full else max(read.values(), key=len, default=[])
    )


def _padded(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _read_sheets(sheets: dict[str, Any]) -> dict[str, list[list[str]]]:
    read: dict[str, list[list[str]]] = {name: [] for name in sheets}
    cells = 0
    for name, sheet in sheets.items():
        sheet.reset_dimensions()  # some writers state a wrong size
        for row in sheet.iter_rows(values_only=True):
            # Formatting alone can fill a row to the sheet's last column.
            end = next((at for at in range(len(row), 0, -1) if row[at - 1] is not None), 0)
            if (cells := cells + end + 1 + len(row) // 100) > _MOST_CELLS:
                raise InputError(
                    phrase("it has over the limit of {limit:,} cells", limit=_MOST_CELLS)
                )
            read[name].append([_text(value) for value in row[:end]])
    return read


def _holds_data(rows: list[list[str]], size: int, most: int) -> bool:
    """A short sheet of nothing but numbers may be another test, such as one cycle of flicker."""
    numbers = sum(bool(_NUMBERS.fullmatch("".join(row))) for row in rows)
    return 2 * size > most > _FEWEST_ROWS or numbers > max(_FEWEST_ROWS, most / 50)


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return _text((datetime.min + value).time())
    return "" if value is None else " ".join(str(value).split())
