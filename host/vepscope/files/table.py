"""Reads a text table: a row of channel names, then a row for each sample."""

import codecs
import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vepscope.errors import InputError
from vepscope.files.channels import choose_channels, uv_per_unit
from vepscope.files.timing import place_samples, seconds_per_unit
from vepscope.recording import Floats, Recording

_DELIMITERS = ";\t,"
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_TIME_NAMES = {"t", "time", "times", "timestamp", "timestamps", "seconds", "secs", "sec", "ms"}
_NAME_AND_UNIT = re.compile(r"(.+?)(?:\s*[(\[]\s*(.+?)\s*[)\]]|[\s_/]([mnuµμ]?V|[mu]?s|sec))", re.I)
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Table:
    names: list[str]
    units: list[str]
    rows: list[tuple[int, list[str]]]  # with their line numbers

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


def read_table(path: Path, channels: Sequence[str] | None, rate_hz: float | None) -> Recording:
    table = _parse(_decode(path.read_bytes()).splitlines())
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
    if times:
        try:
            stamps = table.column(times[0])
            scale = seconds_per_unit(table.units[times[0]] or table.names[times[0]], stamps)
            found_hz, places = place_samples(stamps, scale, [line for line, _ in table.rows])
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
    return Recording(samples_uv, rate_hz, tuple(chosen), notes=tuple(notes))


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data:
        raise InputError("it is not EDF, BDF or a text table")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # numbers read the same in any code page


def _split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    try:
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"it is not a text table ({error})") from None
    return [[cell.strip() for cell in row] for row in rows]


def _parse(lines: list[str]) -> _Table:
    if not any(line.strip() for line in lines):
        raise InputError("it is empty")
    tail = [line for line in lines if line.strip()][-20:]
    delimiter = next(
        (d for d in _DELIMITERS if 2 * sum(d in line for line in tail) > len(tail)), ";"
    )
    numbered = list(enumerate(_split(lines, delimiter), start=1))
    filled = [
        (line, cells) for line, cells in numbered if any(cells) and cells[0][:1] not in ("#", "%")
    ]
    first = next((at for at, (_, cells) in enumerate(filled) if _is_data(cells)), None)
    if first is None:
        raise InputError("it is not EDF, BDF or a table of numbers")
    above = [cells for line, cells in numbered[: filled[first][0] - 1] if any(cells)]
    width = len(filled[first][1])
    names, units = _header(above, width)

    # An empty row among the samples is a missing sample, unless it only spaces the others out.
    start, end = filled[first][0], filled[-1][0]
    rows = filled[first:]
    if not {name.lower() for name in names} & _TIME_NAMES and 2 * len(rows) > end - start + 2:
        kept = {line for line, _ in rows}
        rows = [(n, cells) for n, cells in numbered[start - 1 : end] if n in kept or not any(cells)]
    for line, cells in rows:
        if any(cells[len(names) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells under {len(names)} names; "
                "with decimal commas, separate cells by semicolons"
            )
    return _Table(names, units, rows)


def _is_data(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell.lower() not in _MISSING]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in given)
    return numbers > 0 and 2 * numbers >= len(given) + (
        len(given) == 2 and not given[0][0].isdigit()
    )


def _header(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """Return the columns' names and units, from the rows above the numbers."""
    if not above:
        return [str(place + 1) for place in range(width)], [""] * width
    unit_row = [cell.strip("()[]") for cell in above[-1]]
    if len(above) > 1 and any(uv_per_unit(cell) for cell in unit_row):
        labels = above[-2]
    else:
        labels, unit_row = above[-1], []
    names, units = [], []
    for at, label in enumerate(labels):
        bare = label.lstrip("#% ")
        match = _NAME_AND_UNIT.fullmatch(bare)
        names.append(match[1] if match else bare)
        units.append(match[2] or match[3] if match else "".join(unit_row[at : at + 1]))
    return names, units
