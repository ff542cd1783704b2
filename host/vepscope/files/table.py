"""Finds a table's header and its rows of numbers among rows of cells."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vepscope.errors import InputError
from vepscope.files.cells import Row, is_comment
from vepscope.files.channels import uv_per_unit
from vepscope.files.timing import CLOCK, is_time_unit, read_clock, seconds_per_unit
from vepscope.recording import Floats

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_TIME_NAME = re.compile(
    r"t|(?:elapsed[ _]?|date[ _]?)?time[ _]?(?:s|stamps?|ms)?"
    r"|seconds|secs?|ms|millis|час|время|zeit",
    re.I,
)
_NAME_AND_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[]\s*(.+?)\s*[)\]]|[\s_/,]+([mnuµμ]?V|м?к?\u0412|[mu]?s|m?sec|seconds|м?\u0441))",
    re.I,
)
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_CELLS_SEEN = 200


@dataclass(frozen=True)
class Table:
    names: list[str]
    units: list[str]
    rows: list[Row]
    preamble: Sequence[str] = ()  # the lines above the names
    notes: tuple[str, ...] = ()

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    @property
    def time_columns(self) -> list[int]:
        return [at for at, name in enumerate(self.names) if _TIME_NAME.fullmatch(name)]

    def cells(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def is_numeric(self, place: int) -> bool:
        cells = self.cells(place)
        return any(map(is_number, cells[:: len(cells) // _CELLS_SEEN + 1]))

    def stamps(self, place: int) -> tuple[Floats, float]:
        """A time column, and the seconds in its unit."""
        if (clock_s := read_clock(self.cells(place))) is not None:
            return clock_s, 1.0
        stamps, name = self.column(place), self.names[place].lower()
        unit = self.units[place] or ("ms" if name == "timems" else name)
        return stamps, seconds_per_unit(unit, stamps)

    def column(self, place: int) -> Floats:
        cells = self.cells(place)
        text = "\n".join(cells)
        pointed = "." in text or any("." in cell for cell in self.rows[-1].cells if is_number(cell))
        if "," in text and pointed:
            line = next(row.line for row, cell in zip(self.rows, cells, strict=True) if "," in cell)
            raise InputError(
                f"line {line}: numbers have both commas and points, so either "
                "may be the decimal mark; save it without thousands separators"
            )
        plain = text.replace(",", ".").replace("−", "-").split("\n")
        with suppress(ValueError):
            values = np.array(plain, dtype=np.float64)
            if "_" not in text and not np.isinf(values).any():
                return values
        return np.array([self._value(place, *each) for each in zip(self.lines, plain, strict=True)])

    def _value(self, place: int, line: int, cell: str) -> float:
        if cell.lower() in _MISSING:
            return math.nan
        if is_number(cell) and math.isfinite(value := float(cell)):
            return value
        raise InputError(f"line {line}: {cell[:40]!r} under {self.names[place]} is not a number")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_data(cells: list[str]) -> bool:
    """Numbers, and no more words than numbers. `Subject,3` is a title."""
    given = [
        is_number(cell) or bool(CLOCK.fullmatch(cell))
        for cell in cells
        if cell.lower() not in _MISSING
    ]
    return not is_comment(cells) and any(given) and 2 * sum(given) + given[0] > len(given)


def parse_table(rows: Sequence[Row]) -> Table:
    first = _first_data(rows)
    head, start, names, units = _header([row.cells for row in rows[: first + 1]])
    end = next(at for at in range(len(rows), 0, -1) if any(rows[at - 1].cells))
    body = [row for row in rows[start:end] if not is_comment(row.cells)]
    filled = [row for row in body if any(row.cells)]
    table = Table(names, units, filled, [" ".join(row.cells) for row in rows[:head]])
    if head == start:
        table = _guess_names(table)
    for line, cells in filled:
        if len(cells) > len(names) and any(cells[len(names) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells under {len(names)} names; "
                "with decimal commas, separate cells by semicolons"
            )
    # Without times, an empty row that still has its cells is a missing sample, not a spacer.
    if table.time_columns or 2 * len(filled) <= len(body) + 1:
        return table
    kept = (row for row in body if any(row.cells) or max(len(row.cells), 1) >= len(names))
    return replace(table, rows=[row for row in kept if row.line >= filled[0].line])


def _first_data(rows: Sequence[Row]) -> int:
    """A lone number or date above a row of names belongs to the title."""
    first = next((at for at, row in enumerate(rows) if is_data(row.cells)), None)
    if first is None:
        raise InputError("it is not EDF, BDF or a table of numbers")
    for at in range(first + 1, min(first + 20, len(rows))):
        words = [cell for cell in rows[at].cells if cell.lower() not in _MISSING]
        longer = len(words) > sum(map(bool, rows[first].cells))
        if (
            longer
            and not is_comment(words)
            and not any(map(is_number, words))
            and not is_data(words)
        ):
            return at + _first_data(rows[at:])
    return first


def _may_be_data(cells: list[str]) -> bool:
    """A first sample with a spoilt cell must be refused for it, not taken for the header."""
    return any(is_number(cell) and not cell.isdigit() for cell in cells)


def _header(rows: Sequence[list[str]]) -> tuple[int, int, list[str], list[str]]:
    """From the rows up to the first sample: where the header and the samples start, and the
    columns' names and units."""
    first = len(rows) - 1
    width = max(at for at, cell in enumerate(rows[first]) if cell) + 1
    texts = [
        at
        for at, cells in enumerate(rows[:first])
        if any(cells)
        and not _may_be_data(cells)
        and not (is_comment(cells) and _is_remark(cells, width))
    ]
    # A title has fewer cells than the table, and a line of settings has a number in it.
    if texts and (2 * len(rows[texts[-1]]) <= width > 1 and len(rows[texts[-1]]) == 1):
        texts = []
    if not texts:
        return (
            first,
            first,
            [str(place + 1) for place in range(len(rows[first]))],
            [""] * len(rows[first]),
        )
    head, unit_row = texts[-1], [cell.strip("()[]-#% ") for cell in rows[texts[-1]]]
    if len(texts) > 1 and (
        any(map(uv_per_unit, unit_row)) or all(map(is_time_unit, filter(None, unit_row)))
    ):
        head = texts[-2]
    else:
        unit_row = []
    labels = (
        rows[head][1:]
        if rows[head][0] in "#%" and rows[head][0] and len(rows[head]) > width
        else rows[head]
    )
    names, units = [], []
    for at, label in enumerate(labels):
        bare = label.lstrip("#% ")
        match = _NAME_AND_UNIT.fullmatch(bare)
        names.append(match[1] if match else bare)
        units.append(match[2] or match[3] if match else "".join(unit_row[at : at + 1]))
    return head, texts[-1] + 1, names, units


def _is_remark(cells: list[str], width: int) -> bool:
    """A comment may also be the names, as numpy writes them."""
    words = [cell for cell in cells if cell.strip("#%")]
    return len(words) != width or any(re.search(r"[:=]", cell) or is_number(cell) for cell in words)


def _guess_names(table: Table) -> Table:
    """Without names, a first column that only ever rises is the time or the sample number."""
    if len(table.names) < 2 or len(table.rows) < 20:
        return table
    clock_s = read_clock(table.cells(0))
    steps = np.diff(table.column(0) if clock_s is None else clock_s)
    if clock_s is None and not ((steps >= 0).all() and steps.any()):
        return table
    name = "index" if clock_s is None and np.median(steps) == 1 else "time"
    note = f"It has no header; its first column was taken for the {name}."
    return replace(table, names=[name, *table.names[1:]], notes=(note,))
