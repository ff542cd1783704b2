"""Reads a table as a recording: which columns are channels, and when each row was sampled."""

import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from vepscope.errors import InputError
from vepscope.files.cells import read_cells
from vepscope.files.channels import OCCIPITAL, site, uv_per_unit
from vepscope.files.contents import EMULATED_FIELD, Channel, Contents, check_length, distinct
from vepscope.files.devices import Layout, find_headerless, find_muse
from vepscope.files.markers import find_marker_column, read_listed_markers, read_markers
from vepscope.files.table import Table, parse_table
from vepscope.files.timing import Timing, place_samples
from vepscope.recording import Floats, Marker

# The columns of markers in tables that vepscope writes.
LISTED_MARKERS = ("markers", "marker durations")
_INDEX_NAMES = {
    "",
    "#",
    "n",
    "no",
    "index",
    "idx",
    "sample",
    "samples",
    "sample index",
    "sample_index",
    "counter",
}
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|\b(?:fs|sfreq|srate)|^\W*rate|дискретиза\w+)"
    r"[ _]*[(\[]?(k?hz|к?гц)?[)\]]?[\s:=;,]*(\d+(?:[.,]\d+)?)\s*(k|к(?=гц))?",
    re.IGNORECASE,
)
# How far a stated rate may be from the time column's: from its own, and from times of arrival.
_AGREEMENT, _ROUGH_AGREEMENT = 1e-3, 0.03


def open_table(path: Path, rate_hz: float | None, marker_column: str | None) -> Contents:
    rows = read_cells(path)
    layout = find_headerless(rows)
    if layout is None:
        table = parse_table(rows)
        layout = find_muse(table)
    else:
        table = layout.table
    marker = find_marker_column(table.names, marker_column)
    known = layout is not None
    layout = layout or _signal_columns(table, marker)
    table = layout.table
    timing, notes = _timing(layout, rate_hz)
    length = int(timing.places[-1]) + 1
    check_length(length)

    def read(place: int) -> Floats:
        values = np.full(length, np.nan)
        values[timing.places] = table.column(place)
        return values

    labels = distinct([table.names[place] for place in layout.signals])
    channels = tuple(
        Channel(
            label,
            timing.rate_hz,
            table.units[place] or ("uV" if known else ""),
            length,
            partial(read, place),
        )
        for label, place in zip(labels, layout.signals, strict=True)
    )
    if not channels:
        raise InputError("it holds no column of samples")
    after = np.flatnonzero(np.diff(timing.places) > 1)
    gaps = zip((timing.places[after] + 1).tolist(), timing.places[after + 1].tolist(), strict=True)
    return Contents(
        layout.format,
        channels,
        _markers(table, marker, timing.places / timing.rate_hz),
        tuple((start / timing.rate_hz, end / timing.rate_hz) for start, end in gaps),
        (*table.notes, *layout.notes, *notes),
        any(EMULATED_FIELD in line for line in table.preamble),
        advice=layout.advice,
    )


def _signal_columns(table: Table, marker: int | None) -> Layout:
    """Columns of numbers. One that is named as a channel counts whatever it holds, so that a
    spoilt cell is refused for what it is."""
    signals, skipped = [], []
    for at, name in enumerate(table.names):
        if at in (marker, *table.time_columns) or name.lower() in (*_INDEX_NAMES, *LISTED_MARKERS):
            continue
        named = uv_per_unit(table.units[at]) or site(name) in OCCIPITAL
        if table.is_numeric(at) or (named and any(table.cells(at))):
            signals.append(at)
        elif any(character.isdigit() for character in "".join(table.rows[0].cells[at : at + 1])):
            skipped.append(name)
    note = f"Not plain numbers, so not taken for channels: {', '.join(skipped)}."
    return Layout("table", table, signals, notes=(note,) if skipped else ())


def _markers(table: Table, place: int | None, times_s: Floats) -> tuple[Marker, ...]:
    if place is None:
        return ()
    if tuple(table.names[place : place + 2]) == LISTED_MARKERS:
        return read_listed_markers(table.cells(place), table.cells(place + 1), times_s)
    return read_markers(table.cells(place), times_s)


def _stated_rate_hz(preamble: Sequence[str]) -> float | None:
    for line in preamble:
        if found := _STATED_RATE.search(line):
            kilo = found[3] or (found[1] or "").lower().startswith(("k", "к"))
            return float(found[2].replace(",", ".")) * (1000 if kilo else 1) or None
    return None


def _timing(layout: Layout, given_hz: float | None) -> tuple[Timing, list[str]]:
    """--rate comes first, then a rate that the file states, then its times."""
    table = layout.table
    stated_hz = _stated_rate_hz(table.preamble)
    found, failure = layout.timing, None
    for place in table.time_columns if found is None else ():
        try:
            each = place_samples(*table.stamps(place), table.lines)
            found = each if found is None or found.rough > each.rough else found
        except InputError as error:
            failure = failure or error
    rate_hz = given_hz or stated_hz
    if found is None:
        if (
            not (given_hz or (stated_hz and not (failure and "backwards" in str(failure))))
            or not rate_hz
        ):
            raise InputError(
                f"{failure}; if the rows are evenly spaced, give --rate"
                if failure
                else "it states no sampling rate and has no time column; give --rate"
            )
        notes = [f"The time column was not used: {failure}."] if failure else []
        return Timing(rate_hz, _numbered(table)), notes + _overruled(stated_hz, given_hz)
    agreement = _ROUGH_AGREEMENT if found.rough else _AGREEMENT
    if stated_hz and not given_hz and not math.isclose(stated_hz, found.rate_hz, rel_tol=agreement):
        raise InputError(
            f"it states {stated_hz:g} Hz, but its times give {found.rate_hz:.6g} Hz; "
            "settle it with --rate"
        )
    notes = _overruled(found.rate_hz, given_hz)
    if found.rough and found.places[-1] >= len(found.places):
        notes.append("Its times are bunched or jittered, so the length of each gap is an estimate.")
    elif found.rough and not rate_hz:
        notes.append(f"Its times are bunched or jittered; {found.rate_hz:.6g} Hz is their average.")
    return Timing(rate_hz or found.rate_hz, found.places), notes


def _overruled(own_hz: float | None, given_hz: float | None) -> list[str]:
    if own_hz and given_hz and not math.isclose(own_hz, given_hz, rel_tol=_AGREEMENT):
        return [f"The file says {own_hz:.6g} Hz; --rate {given_hz:g} is used."]
    return []


def _numbered(table: Table) -> np.ndarray:
    """Without times, a column of sample numbers still shows which rows are missing."""
    for at, name in enumerate(table.names):
        if (name.lower() in _INDEX_NAMES or at in table.time_columns) and all(
            map(str.isdigit, table.cells(at))
        ):
            steps = np.diff(table.column(at))
            if len(steps) and steps.min() == np.median(steps) == 1:
                check_length(steps.sum())
                return np.append(0, np.cumsum(steps)).astype(np.int64)
    return np.arange(len(table.rows))
