"""A table with named columns, and the numbers and times in its cells."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.tables.cells import Row, is_comment
from vepscope.formats.timing.stamps import (
    CLOCK,
    read_clock,
    seconds_per_unit,
    unix_seconds_per_unit,
)
from vepscope.phrases import phrase
from vepscope.recording import Floats

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
TIME_NAME = re.compile(
    r"t|(?:elapsed[ _]?|date[ _]?)?time[ _]?(?:s|stamps?|ms)?"
    r"|seconds|secs?|ms|millis|час|время|zeit",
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
        return [at for at, name in enumerate(self.names) if TIME_NAME.fullmatch(name)]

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
        if "," in text and (
            "." in text or any("." in cell for cell in self.rows[-1].cells if is_number(cell))
        ):
            line = next(row.line for row, cell in zip(self.rows, cells, strict=True) if "," in cell)
            raise InputError(
                phrase(
                    "line {line}: numbers have both commas and points, so either may be the "
                    "decimal mark; save it without thousands separators",
                    line=line,
                )
            )
        plain = text.replace(",", ".").replace("−", "-").split("\n")
        with suppress(ValueError):
            values = np.array(plain, dtype=np.float64)
            if "_" not in text and not np.isinf(values).any():
                return values
        return np.array([self._value(place, *each) for each in zip(self.lines, plain, strict=True)])

    def _value(self, place: int, line: int, cell: str) -> float:
        if cell.lower() in MISSING:
            return math.nan
        if is_number(cell) and math.isfinite(value := float(cell)):
            return value
        raise InputError(
            phrase(
                "line {line}: {cell!r} under {name} is not a number",
                line=line,
                cell=cell[:40],
                name=self.names[place],
            )
        )


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def to_number(cell: str) -> float:
    """NaN unless it is one."""
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else math.nan


def is_stamp(cell: str) -> bool:
    """A time of day, or Unix time."""
    return bool(CLOCK.fullmatch(cell) or unix_seconds_per_unit(to_number(cell)))


def is_data(cells: list[str]) -> bool:
    """Numbers, and no more words than numbers. `Subject,3` is a title."""
    given = [
        is_number(cell) or bool(CLOCK.fullmatch(cell))
        for cell in cells
        if cell.lower() not in MISSING
    ]
    return not is_comment(cells) and any(given) and 2 * sum(given) + given[0] > len(given)
