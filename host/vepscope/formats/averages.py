"""Reads a table of averaged traces: a column for each eye or channel, and for each repeat.

Repeat k of the right and left eye is RE_k and LE_k, with TIME_k beside them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vepscope.analysis.transient.sweeps import Kind, Sweeps, disagreement
from vepscope.errors import InputError, about, naming_errors
from vepscope.formats.channels import eye_of
from vepscope.formats.contents import check_rate
from vepscope.formats.microvolts import check_unit
from vepscope.formats.recognition import find_reader
from vepscope.formats.table_reader import is_recorders, stated_rate_hz
from vepscope.formats.tables.cells import read_cells
from vepscope.formats.tables.columns import Table
from vepscope.formats.tables.headings import parse_table
from vepscope.formats.tables.trace_column import FEWEST_ROWS, Stored, even_times_ms, read_column
from vepscope.formats.vendors.erg_devices import read_export
from vepscope.phrases import counted, phrase
from vepscope.recording import EYES, Floats, Recording

_TIME = re.compile(r"(time|t)[ _]?\d*", re.IGNORECASE)
_COUNTER = re.compile(r"(sample[ _]?)?(index|number)|sample|n|#", re.IGNORECASE)
# A longer table is a recording.
_LONGEST_S, _MOST_ROWS = 2.0, 5000
# Columns that differ by more are no repeats. An eye's may differ more, and a faint response's most.
_DISAGREEMENT, _OF_EYE, _FAINT = 0.25, 0.4, 0.8
_FAINT_KINDS = ("pattern-erg", "flash-vep")
_EMPTY = {
    "left": phrase("Its column for the left eye is empty."),
    "right": phrase("Its column for the right eye is empty."),
}


@dataclass(frozen=True, eq=False)
class Averaged:
    traces: dict[str, Sweeps]
    notes: tuple[str, ...] = ()


def holds_sweeps(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(1000).replace(b"\0", b"")
    except OSError:
        return False
    return all(re.search(rb"\b%s_1\b" % eye, start) for eye in (b"RE", b"LE"))


def trace_name(label: str) -> str:
    """Return left or right for any of their names, or else the label without its repeat."""
    return eye_of(re.sub(r"[ _]?\d+$", "", label)) or re.sub(r"_\d+$", "", label)


def read_averaged(
    path: Path, rate_hz: float | None = None, unit: str | None = None
) -> dict[str, Sweeps] | None:
    """Return the traces by name, or None if the file is a continuous recording."""
    with naming_errors(path):
        found = open_averaged(path, None, (), rate_hz, unit, None)
    return found.traces if found else None


def open_averaged(
    path: Path,
    kind: Kind | None,
    wanted: Sequence[str],
    rate_hz: float | None,
    unit: str | None,
    sheet: str | None,
) -> Averaged | None:
    check_unit(unit)
    check_rate(rate_hz)
    if find_reader(path) != "table":
        return None
    rows = read_cells(path, sheet)
    if export := read_export(rows, kind, unit):
        called = {
            name: {name, each.stated.eye or name, *each.stated.qualifiers}
            for name, each in export.traces.items()
            if each.stated
        }
        names = _chosen(called, wanted) or list(called)
        return Averaged({name: _joined([export.traces[name]]) for name in names}, export.notes)
    return (
        None
        if is_recorders(rows, path)
        else _read_table(parse_table(rows), kind, wanted, rate_hz, unit)
    )


def read_sweep(path: Path, rate_hz: float | None = None, unit: str | None = None) -> Recording:
    """A pattern ERG from the reversal on: the mean of the repeats, with the eyes as channels."""
    traces = read_averaged(path, rate_hz, unit) or {}
    if not all(eye in traces for eye in EYES):
        raise about(path, phrase("it is not a pattern ERG, which has the columns RE_1 and LE_1"))
    left = traces["left"]
    if not np.isclose(left.rate_hz, traces["right"].rate_hz, rtol=1e-3):
        raise about(path, phrase("its eyes were sampled at different rates"))
    means_uv = [traces[eye].rows_uv.mean(axis=(0, 1))[traces[eye].time_ms > -1e-6] for eye in EYES]
    length = min(map(len, means_uv))
    return Recording(np.array([each[:length] for each in means_uv]), left.rate_hz, EYES)


def _chosen(called: dict[str, set[str]], wanted: Sequence[str]) -> list[str]:
    """A trace's own name means it alone; an eye or a step means all of its traces."""
    chosen = []
    for word in wanted:
        own = [name for name in called if name.lower() == word.lower()]
        key = (eye_of(word) or word).lower()
        found = own or [name for name in called if key in map(str.lower, called[name])]
        if not found:
            listing = ", ".join(list(called)[:30]) + ", ..." * (len(called) > 30)
            raise InputError(
                phrase(
                    "it has no trace {word!r}; its traces are: {listing}",
                    word=word,
                    listing=listing,
                )
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def _read_table(
    table: Table, kind: Kind | None, wanted: Sequence[str], rate_hz: float | None, unit: str | None
) -> Averaged | None:
    if len(table.rows) < FEWEST_ROWS:
        raise InputError(
            counted(
                "its {n} row is too few for a sweep",
                "its {n} rows are too few for a sweep",
                len(table.rows),
            )
        )
    times = sorted(
        {*table.time_columns, *(a for a, n in enumerate(table.names) if _TIME.fullmatch(n))}
    )
    first_ms = _time_ms(table, times[0] if times else None, rate_hz)
    if first_ms is None:
        return None
    labels = _labels(table, times)
    called = {label: {trace_name(table.names[at])} for at, label in labels.items()}
    eyes = [
        label
        for label in called
        if any(trace_name(word) in EYES for word in (label, *label.split()))
    ]
    chosen = _chosen(called, wanted) or eyes or list(called)
    clocks, columns, empty = {times[0] if times else None: first_ms}, {}, []
    for at, label in labels.items():
        if label not in chosen:
            continue
        # A column goes with the times before it, unless those are a clock's.
        own = max((time for time in times if time < at), default=None)
        if own not in clocks and own is not None and table.is_numeric(own):
            clocks[own] = _own_time_ms(table, own, rate_hz)
        if stored := read_column(table, at, clocks.get(own, first_ms), unit):
            columns[at] = stored
        else:
            empty.append(at)
    if not columns:
        raise InputError(phrase("it has no column of voltages"))
    traces, notes = _grouped(table, labels, columns, kind)
    if others := [label for label in called if label not in chosen and not wanted]:
        notes.append(
            phrase(
                "Columns that name no eye were left out: {count}. --channels takes them.",
                count=len(others),
            )
        )
    lacking = {trace_name(table.names[at]) for at in empty} - {*map(trace_name, traces)}
    notes += [_EMPTY[eye] for eye in EYES if eye in lacking]
    return Averaged(traces, tuple(notes))


def _labels(table: Table, times: Sequence[int]) -> dict[int, str]:
    """Of the columns that may be traces. Those with one name are numbered."""
    places = [
        at
        for at, name in enumerate(table.names)
        if at not in times
        and not _COUNTER.fullmatch(name)
        and (name or at)
        and (trace_name(name) in EYES or table.is_numeric(at))
    ]
    names = [table.names[at] or "column" for at in places]
    return {
        at: f"{eye_of(name) or name} {names[:n].count(name) + 1}" if names.count(name) > 1 else name
        for n, (at, name) in enumerate(zip(places, names, strict=True))
    }


def _grouped(
    table: Table, labels: dict[int, str], columns: dict[int, Stored], kind: Kind | None
) -> tuple[dict[str, Sweeps], list[str]]:
    """Only numbered names make repeats. Those of no eye must also agree to be averaged."""
    groups: dict[str, list[int]] = {}
    for at in columns:
        numbered = labels[at] == table.names[at]
        groups.setdefault(trace_name(labels[at]) if numbered else labels[at], []).append(at)
    traces: dict[str, Sweeps] = {}
    notes: list[str] = []
    for name, places in groups.items():
        repeats, listing = [columns[at] for at in places], ", ".join(labels[at] for at in places)
        mean = _joined(repeats) if _share_times(repeats) else None
        limit = _DISAGREEMENT if name not in EYES else _FAINT if kind in _FAINT_KINDS else _OF_EYE
        disagree = mean is None or disagreement(mean) > limit
        if mean is None or (disagree and name not in EYES):
            traces |= {labels[at]: _joined([columns[at]]) for at in places}
            notes.append(
                phrase(
                    "These columns disagree, so they were not averaged as repeats: {listing}.",
                    listing=listing,
                )
            )
            continue
        traces[name if name in EYES or len(places) > 1 else labels[places[0]]] = mean
        if disagree:
            notes.append(
                phrase(
                    "These columns were averaged as repeats, but they disagree: {listing}. "
                    "--channels takes one alone.",
                    listing=listing,
                )
            )
        elif len(places) > 1:
            notes.append(
                phrase("These columns were averaged as repeats: {listing}.", listing=listing)
            )
    return traces, notes


def _share_times(repeats: Sequence[Stored]) -> bool:
    length, first_ms = min(len(each.time_ms) for each in repeats), repeats[0].time_ms
    step_ms = first_ms[1] - first_ms[0]
    return all(np.allclose(r.time_ms[:length], first_ms[:length], 0, step_ms / 2) for r in repeats)


def _joined(repeats: Sequence[Stored]) -> Sweeps:
    length, first = min(len(each.time_ms) for each in repeats), repeats[0]
    rows_uv = np.array([each.values_uv[:length] for each in repeats])[:, None]
    return Sweeps(first.time_ms[:length], rows_uv, None, stated=first.stated)


def _time_ms(table: Table, place: int | None, rate_hz: float | None) -> Floats | None:
    """None if the table is too long for a sweep."""
    count = len(table.rows)
    if place is not None:
        try:
            stamps, unit_s = table.stamps(place)
        except InputError:
            if rate_hz is None and count <= _MOST_ROWS:
                raise
        else:
            known = stamps[~np.isnan(stamps)]
            if not len(known):
                raise InputError(phrase("its time column is empty"))
            span_s = count / rate_hz if rate_hz else np.ptp(known) * unit_s
            return _own_time_ms(table, place, rate_hz) if span_s <= _LONGEST_S else None
    rate_hz = rate_hz or stated_rate_hz(table.preamble)
    if rate_hz is None and count <= _MOST_ROWS:
        raise InputError(phrase("it has no time column; give its sampling rate with --rate"))
    return 1000 * np.arange(count) / rate_hz if rate_hz and count / rate_hz <= _LONGEST_S else None


def _own_time_ms(table: Table, place: int, rate_hz: float | None) -> Floats:
    """Times that start near zero count from the flash. Any others are a clock's."""
    stamps, unit_s = table.stamps(place)
    first_ms = 1000 * stamps[0] * unit_s if abs(stamps[0] * unit_s) < _LONGEST_S / 4 else 0.0
    if rate_hz and not np.nanmax(stamps) > stamps[0]:
        return first_ms + 1000 * np.arange(len(stamps)) / rate_hz
    time_ms = even_times_ms(stamps, unit_s, table.lines)
    scale = 1000 / rate_hz / (time_ms[1] - time_ms[0]) if rate_hz else 1.0
    return np.asarray(first_ms + (time_ms - time_ms[0]) * scale)
