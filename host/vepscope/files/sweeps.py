"""Reads an averaged pattern ERG: columns RE_k and LE_k for repeat k, with TIME_k beside them."""

import re
from pathlib import Path

import numpy as np

from vepscope.errors import InputError
from vepscope.files.cells import read_cells
from vepscope.files.channels import uv_per_unit
from vepscope.files.other_formats import format_of
from vepscope.files.reading import EDF_SUFFIXES, check_unit, naming_errors
from vepscope.files.table import Table, parse_table
from vepscope.files.timing import place_samples
from vepscope.recording import Recording

_COLUMN = re.compile(r"(le|os|left|re|od|right|time|t)[ _]?(\d*)", re.IGNORECASE)
_NAMES = {"left": ("le", "os", "left"), "right": ("re", "od", "right"), "time": ("time", "t")}


def holds_sweeps(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(1000).replace(b"\0", b"")
    except OSError:
        return False
    return all(re.search(rb"\b%s_1\b" % eye, start) for eye in (b"RE", b"LE"))


def read_sweep(path: Path, rate_hz: float | None = None, unit: str | None = None) -> Recording:
    """The mean of the repeats, with the left and the right eye as its channels."""
    with naming_errors(path):
        check_unit(unit)
        other = path.suffix.lower() in EDF_SUFFIXES or format_of(path)
        table = None if other else parse_table(read_cells(path))
        left, right, times = (_places(table, names) for names in _NAMES.values())
        if not (table and left and right):
            raise InputError("it is not a pattern ERG, which has the columns RE_1 and LE_1")
        if rate_hz is None:
            if not times:
                raise InputError("it has no time column; give its sampling rate with --rate")
            timing = place_samples(*table.stamps(times[0]), table.lines)
            rate_hz = timing.rate_hz
            if timing.places[-1] >= len(timing.places):
                raise InputError("its times show that a row is missing")
        return Recording(
            np.array([_mean(table, left, unit), _mean(table, right, unit)]),
            rate_hz,
            ("left", "right"),
        )


def _places(table: Table | None, names: tuple[str, ...]) -> list[int]:
    matches = (_COLUMN.fullmatch(name) for name in (table.names if table else ()))
    return [at for at, match in enumerate(matches) if match and match[1].lower() in names]


def _mean(table: Table, places: list[int], unit: str | None) -> np.ndarray:
    """A wholly empty column is a repeat that was not made."""
    repeats: list[np.ndarray] = []
    for place in places:
        values = table.column(place) * (uv_per_unit(unit or table.units[place]) or 1.0)
        missing = np.isnan(values)
        if missing.any() and not (missing.all() and (repeats or place != places[-1])):
            line = table.lines[int(np.argmax(missing))]
            raise InputError(f"line {line} has no value under {table.names[place]}")
        repeats += [] if missing.any() else [values]
    return np.asarray(np.mean(repeats, axis=0))
