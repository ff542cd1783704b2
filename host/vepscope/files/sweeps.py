"""Reads a table of averaged traces: a column for each eye or channel, and for each repeat.

Repeat k of the right and left eye is RE_k and LE_k, with TIME_k beside them.
"""

import re
from pathlib import Path

import numpy as np

from vepscope.analysis.sweeps import Sweeps
from vepscope.errors import InputError
from vepscope.files.cells import read_cells
from vepscope.files.channels import uv_per_unit
from vepscope.files.other_formats import format_of
from vepscope.files.reading import EDF_SUFFIXES, JOURNAL_SUFFIX, check_unit, naming_errors
from vepscope.files.table import Table, parse_table
from vepscope.files.timing import place_samples
from vepscope.recording import EYES, Floats, Recording

_COLUMN = re.compile(r"(le|os|left|re|od|right|time|t)(?:[ _]?eye)?[ _]?\d*", re.IGNORECASE)
_NAMES = {"left": ("le", "os", "left"), "right": ("re", "od", "right"), "time": ("time", "t")}
_COUNTER = re.compile(r"(sample[ _]?)?(index|number)?|n|#", re.IGNORECASE)
# A longer table is a recording.
_LONGEST_S = 2.0


def holds_sweeps(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(1000).replace(b"\0", b"")
    except OSError:
        return False
    return all(re.search(rb"\b%s_1\b" % eye, start) for eye in (b"RE", b"LE"))


def trace_name(label: str) -> str:
    """Return left, right or time for any of their names, or else the label without its repeat."""
    match = _COLUMN.fullmatch(label)
    known = (name for name, others in _NAMES.items() if match and match[1].lower() in others)
    return next(known, re.sub(r"_\d+$", "", label))


def read_averaged(
    path: Path, rate_hz: float | None = None, unit: str | None = None
) -> dict[str, Sweeps] | None:
    """Return the traces by name, or None if the file is a continuous recording."""
    with naming_errors(path):
        check_unit(unit)
        if path.suffix.lower() in (*EDF_SUFFIXES, JOURNAL_SUFFIX) or format_of(path):
            return None
        table = parse_table(read_cells(path))
        places: dict[str, list[int]] = {}
        for at, label in enumerate(table.names):
            name = "time" if at in table.time_columns else trace_name(label)
            places.setdefault(name, []).append(at)
        time_ms = _time_ms(table, places.pop("time", []), rate_hz)
        if time_ms is None:
            return None
        eyes: list[str] = [name for name in places if name in EYES]
        wanted = eyes or [
            name
            for name, (at, *_) in places.items()
            if table.is_numeric(at) and not _COUNTER.fullmatch(name)
        ]
        if not wanted:
            raise InputError("it has no column of voltages")
        return {
            name: Sweeps(time_ms, _repeats(table, places[name], unit)[:, None], None)
            for name in wanted
        }


def read_sweep(path: Path, rate_hz: float | None = None, unit: str | None = None) -> Recording:
    """A pattern ERG from the reversal on: the mean of the repeats, with the eyes as channels."""
    traces = read_averaged(path, rate_hz, unit) or {}
    if not all(eye in traces for eye in EYES):
        raise InputError(f"{path}: it is not a pattern ERG, which has the columns RE_1 and LE_1")
    means_uv = np.array([traces[eye].rows_uv.mean(axis=(0, 1)) for eye in EYES])
    return Recording(means_uv[:, traces["left"].time_ms > -1e-6], traces["left"].rate_hz, EYES)


def _time_ms(table: Table, places: list[int], rate_hz: float | None) -> Floats | None:
    """Times that start near zero count from the flash. Any others are a clock's."""
    count, first_s = len(table.rows), 0.0
    if count < 20:
        raise InputError(f"its {count} rows are too few for a sweep")
    if places:
        stamps, unit_s = table.stamps(places[0])
        first_s = stamps[0] * unit_s if abs(stamps[0] * unit_s) < _LONGEST_S / 4 else 0.0
    if rate_hz is None and not places:
        if count > 5000:
            return None
        raise InputError("it has no time column; give its sampling rate with --rate")
    if rate_hz is None:
        timing = place_samples(stamps, unit_s, table.lines)
        rate_hz = timing.rate_hz
        if timing.places[-1] >= count and count / rate_hz <= _LONGEST_S:
            raise InputError("its times show that a row is missing")
    elif not 0 < rate_hz < np.inf:
        raise InputError(f"--rate is {rate_hz:g}; it must be a positive number")
    return 1000 * (first_s + np.arange(count) / rate_hz) if count / rate_hz <= _LONGEST_S else None


def _repeats(table: Table, places: list[int], unit: str | None) -> Floats:
    """A wholly empty column is a repeat that was not made."""
    repeats: list[Floats] = []
    for place in places:
        values = table.column(place) * (uv_per_unit(unit or table.units[place]) or 1.0)
        missing = np.isnan(values)
        if missing.any() and not (missing.all() and (repeats or place != places[-1])):
            line = table.lines[int(np.argmax(missing))]
            raise InputError(f"line {line} has no value under {table.names[place]}")
        repeats += [] if missing.any() else [values]
    return np.array(repeats)
