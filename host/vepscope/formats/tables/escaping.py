"""Writes tables whose text no spreadsheet will run as a formula."""

import csv
import io
import re
from collections.abc import Iterable

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")  # noqa: RUF001 - the full-width ones count too
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
# Another locale's spreadsheet splits a line at semicolons or tabs, whatever its quotes.
_AFTER_SEPARATOR = re.compile(r'(?<=[;,])(?=["\s]*[=+\-@](?!\d+(?:\.\d+)?\b(?![-+*/(^&|!])))')

_GUARD_WITHIN = re.compile(r"""(?<=[;,])'(?=["\s]*[=+\-@])""")


def guarded(text: str) -> str:
    """A leading apostrophe makes a spreadsheet show a cell as it is."""
    line = _AFTER_SEPARATOR.sub("'", re.sub(r"[\x00-\x1f]", " ", text))
    return f"'{line}" if _FORMULA.match(line) and not _NUMBER.fullmatch(line) else line


def unguarded(text: str) -> str:
    line = _GUARD_WITHIN.sub("", text)
    return line[1:] if line.startswith("'") and _FORMULA.match(line[1:]) else line


def encode_rows(rows: Iterable[Iterable[object]], delimiter: str = ",") -> bytes:
    """Strings are guarded; numbers are written as they are, and None as an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode(errors="replace")
