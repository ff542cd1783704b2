"""Reads a text table: a row of channel names, then a row for each sample."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vepscope.errors import InputError
from vepscope.files.cells import is_comment, read_cells
from vepscope.files.channels import choose_channels, uv_per_unit
from vepscope.files.markers import find_marker_column, read_markers
from vepscope.files.timing import CLOCK, place_samples, read_clock, seconds_per_unit
from vepscope.recording import Floats, Marker, Recording

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_TIME_NAMES = {"t", "time", "times", "timestamp", "timestamps", "seconds", "secs", "sec", "ms"}
_NAME_AND_UNIT = re.compile(r"(.+?)(?:\s*[(\[]\s*(.+?)\s*[)\]]|[\s_/]([mnuµμ]?V|[mu]?s|sec))", re.I)
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    names: list[str]
    units: list[str]
    rows: list[tuple[int, list[str]]]  # with their line numbers

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def stamps(self, place: int) -> tuple[Floats, float]:
        """A time column, and the seconds in its unit."""
        cells = ["".join(cells[place : place + 1]) for _, cells in self.rows]
        if (clock_s := read_clock(cells)) is not None:
            return clock_s, 1.0
        stamps = self.column(place)
        return stamps, seconds_per_unit(self.units[place] or self.names[place], stamps)

    def column(self, place: int) -> Floats:
        values = np.empty(len(self.rows))
        for at, (line, cells) in enumerate(self.rows):
            cell = cells[place] if place < len(cells) else ""
            if _NUMBER.fullmatch(cell):
                values[at] = float(cell.replace(",", ".").replace("−", "-"))
            elif cell.lower() in _MISSING:
                values[at] = math.nan
            else:
                raise InputError(
                    f"line {line}: {cell[:40]!r} under {self.names[place]} is not a number"
                )
        return values


def read_table(
    path: Path, channels: Sequence[str] | None, rate_hz: float | None, marker_column: str | None
) -> Recording:
    table = parse_table(path)
    times = [at for at, name in enumerate(table.names) if name.lower() in _TIME_NAMES]
    others = [at for at, name in enumerate(table.names) if at not in times and name]
    chosen = choose_channels([table.names[at] for at in others], channels)
    rows, notes = [], []
    for name, place in chosen.items():
        unit = table.units[others[place]]
        if unit and uv_per_unit(unit) is None:
            notes.append(f"{name} has the unit {unit!r}; it is taken as µV.")
        rows.append(table.column(others[place]) * (uv_per_unit(unit) or 1.0))
    samples_uv = np.array(rows)
    places = np.arange(len(table.rows))
    if times:
        try:
            found_hz, places = place_samples(*table.stamps(times[0]), table.lines)
        except InputError as error:
            if rate_hz is None:
                raise InputError(f"{error}; if the rows are evenly spaced, give --rate") from None
            notes.append(f"The time column was not used: {error}.")
        else:
            if rate_hz is not None and not math.isclose(rate_hz, found_hz, rel_tol=1e-3):
                notes.append(f"The time column says {found_hz:.6g} Hz; --rate {rate_hz:g} is used.")
            rate_hz = rate_hz or found_hz
            samples_uv = np.full((len(rows), places[-1] + 1), np.nan)
            samples_uv[:, places] = rows
    if rate_hz is None:
        raise InputError("it has no time column; give its sampling rate with --rate")
    markers: tuple[Marker, ...] = ()
    if (at := find_marker_column(table.names, marker_column)) is not None:
        markers = read_markers(
            ["".join(cells[at : at + 1]) for _, cells in table.rows], places / rate_hz
        )
    return Recording(samples_uv, rate_hz, tuple(chosen), markers=markers, notes=tuple(notes))


def parse_table(path: Path) -> Table:
    lines, rows = zip(*read_cells(path), strict=True)
    first = next((at for at, cells in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError("it is not EDF, BDF or a table of numbers")
    start, names, units = _header(rows, first)
    end = max(at for at, cells in enumerate(rows) if any(cells))
    body = [(lines[at], rows[at]) for at in range(start, end + 1) if not is_comment(rows[at])]

    # Without times, an empty row that still has its cells is a missing sample, not a spacer.
    filled = [row for row in body if any(row[1])]
    if {name.lower() for name in names} & _TIME_NAMES or 2 * len(filled) <= len(body) + 1:
        body = filled
    body = [
        row
        for row in body
        if row[0] >= filled[0][0] and (any(row[1]) or max(len(row[1]), 1) >= len(names))
    ]
    for line, cells in body:
        if any(cells[len(names) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells under {len(names)} names; "
                "with decimal commas, separate cells by semicolons"
            )
    return Table(names, units, body)


def _is_data(cells: list[str]) -> bool:
    """Numbers, and no more words than numbers. `Subject,3` is a title."""
    given = [
        bool(_NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell))
        for cell in cells
        if cell.lower() not in _MISSING
    ]
    return not is_comment(cells) and any(given) and 2 * sum(given) + given[0] > len(given)


def _may_be_data(cells: list[str]) -> bool:
    """A first sample with a spoilt cell must be refused for it, not taken for the header."""
    return any(_NUMBER.fullmatch(cell) and not cell.isdigit() for cell in cells)


def _header(rows: Sequence[list[str]], first: int) -> tuple[int, list[str], list[str]]:
    """Return where the samples start, and the columns' names and units."""
    width = max(at for at, cell in enumerate(rows[first]) if cell) + 1
    texts = [
        at
        for at, cells in enumerate(rows[:first])
        if any(cells) and not _may_be_data(cells) and not (is_comment(cells) and len(cells) < width)
    ]
    if not texts:
        return first, [str(place + 1) for place in range(width)], [""] * width
    labels, unit_row = rows[texts[-1]], [cell.strip("()[]-") for cell in rows[texts[-1]]]
    if len(texts) > 1 and (any(map(uv_per_unit, unit_row)) or not any(unit_row)):
        labels = rows[texts[-2]]
    else:
        unit_row = []
    names, units = [], []
    for at, label in enumerate(labels):
        bare = label.lstrip("#% ")
        match = _NAME_AND_UNIT.fullmatch(bare)
        names.append(match[1] if match else bare)
        units.append(match[2] or match[3] if match else "".join(unit_row[at : at + 1]))
    return texts[-1] + 1, names, units
