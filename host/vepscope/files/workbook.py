"""The cells of an xlsx workbook, as text."""

import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

from vepscope.errors import InputError

_MOST_UNPACKED_BYTES = 300 << 20
_MOST_CELLS = 10_000_000


def read_workbook(path: Path) -> list[list[str]]:
    """The sheet with the most rows: the others are notes or summaries."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(f"it unpacks to over the limit of {_MOST_UNPACKED_BYTES >> 20} MB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheets, cells = [], 0
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    if (cells := cells + len(row) + 1) > _MOST_CELLS:
                        raise InputError(f"it has over the limit of {_MOST_CELLS:,} cells")
                    rows.append([_text(value) for value in row])
                sheets.append(rows)
    except (InputError, OSError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each fail in their own ways
        raise InputError(
            f"it is not EDF, BDF, a text table or an xlsx workbook ({error})"
        ) from None
    sizes = sorted(sum(map(any, rows)) for rows in sheets)
    if len(sizes) > 1 and 2 * sizes[-2] > sizes[-1] > 20:
        raise InputError("it has several sheets of data; save the wanted one by itself")
    rows = max(sheets, key=lambda each: sum(map(any, each)), default=[])
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return _text((datetime.min + value).time())
    return "" if value is None else " ".join(str(value).split())
