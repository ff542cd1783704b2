"""Reads a table as a recording: which columns are channels, and when each row was sampled."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.channels import OCCIPITAL, site, uv_per_unit
from vepscope.formats.contents import EMULATED_FIELD, Channel, Contents, distinct
from vepscope.formats.markers import Line, find_marker_columns, join_lines, read_cell_codes
from vepscope.formats.tables.cells import Row, read_cells
from vepscope.formats.tables.columns import Table, to_number
from vepscope.formats.tables.headings import parse_table, without_column_numbers
from vepscope.formats.tables.layout import Layout
from vepscope.formats.tables.listed_markers import LISTED_COLUMNS, find_listed, read_listed
from vepscope.formats.timing.counter import Count, read_counter
from vepscope.formats.timing.rates import Clues, settle_rate
from vepscope.formats.timing.stamps import Timing
from vepscope.formats.vendors import brainflow, emotiv, enobio, muse, openbci
from vepscope.formats.vendors.erg_devices import refuse_export
from vepscope.phrases import phrase
from vepscope.recording import Floats

_INDEX_NAME = re.compile(
    r"|#|no?|idx|index|samples?|count(er)?|(sample|packet|package)[ _]?(index|id|n\w*|count\w*)?",
    re.IGNORECASE,
)
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|\b(?:fs|sfreq|srate)|^\W*rate|дискретиза\w+)"
    r"[ _]*[(\[]?(k?hz|к?гц)?[)\]]?[\s:=;,]*(\d+(?:[.,]\d+)?)\s*(k|к(?=гц))?",
    re.IGNORECASE,
)


def open_table(
    path: Path, rate_hz: float | None, marker_column: str | None, sheet: str | None = None
) -> Contents:
    layout = _find_layout(read_cells(path, sheet), path)
    table = layout.table
    timing = _timing(layout, rate_hz)
    times_s = timing.places / timing.rate_hz
    listed = find_listed(table.names)
    if listed and (marker_column or "markers").lower() == "markers":
        lines = {
            listed[0]: Line("markers", read_listed(*map(table.cells, listed), times_s=times_s))
        }
    else:
        lines = {
            at: read_cell_codes(table.names[at], table.cells(at), times_s, bool(marker_column))
            for at in find_marker_columns(table.names, marker_column)
        }
    markers, marker_notes = join_lines(list(lines.values()), 1 / timing.rate_hz)
    signals = [at for at in layout.signals if at not in lines or lines[at].markers is None]

    def read(place: int) -> Floats:
        return timing.spread(table.column(place))

    labels = distinct([table.names[place] for place in signals])
    channels = tuple(
        Channel(
            label, timing.rate_hz, table.units[at] or layout.unit, timing.length, partial(read, at)
        )
        for label, at in zip(labels, signals, strict=True)
    )
    if not channels:
        raise InputError(phrase("it holds no column of samples"))
    return Contents(
        layout.format,
        channels,
        markers,
        timing.gaps_s,
        (*table.notes, *timing.notes, *marker_notes),
        any(EMULATED_FIELD in line for line in table.preamble),
        advice=layout.advice,
    )


def _find_layout(rows: Sequence[Row], path: Path) -> Layout:
    refuse_export(rows)
    if found := _recorders_layout(rows, path):
        return found
    table = parse_table(rows)
    return muse.find(table) or _signal_columns(table)


def is_recorders(rows: Sequence[Row], path: Path) -> bool:
    return _recorders_layout(rows, path) is not None


def _recorders_layout(rows: Sequence[Row], path: Path) -> Layout | None:
    """Of those that write no plain row of names."""
    rows = without_column_numbers(rows[next((n for n, r in enumerate(rows) if any(r.cells)), 0) :])
    return (
        enobio.find(rows, path) or openbci.find(rows) or brainflow.find(rows) or emotiv.find(rows)
    )


def _signal_columns(table: Table) -> Layout:
    """Columns of numbers. One that is named as a channel counts whatever it holds, so that a
    spoilt cell is refused for what it is."""
    signals, skipped = [], []
    times, marking = table.time_columns, find_marker_columns(table.names, None)
    for at, name in enumerate(table.names):
        if at in times or _INDEX_NAME.fullmatch(name) or name.lower() in LISTED_COLUMNS:
            continue
        named = uv_per_unit(table.units[at]) or site(name) in OCCIPITAL
        if table.is_numeric(at) or (named and any(table.cells(at))):
            signals.append(at)
        elif at not in marking and re.search(r"\d", "".join(table.rows[0].cells[at : at + 1])):
            skipped.append(name)
    if skipped:
        note = phrase(
            "Not plain numbers, so not taken for channels: {skipped}.", skipped=", ".join(skipped)
        )
        table = replace(table, notes=(*table.notes, note))
    return Layout("table", table, signals, unit="")


def stated_rate_hz(preamble: Sequence[str]) -> float | None:
    for line in preamble:
        if found := _STATED_RATE.search(line):
            kilo = found[3] or (found[1] or "").lower().startswith(("k", "к"))
            return float(found[2].replace(",", ".")) * (1000 if kilo else 1) or None
    return None


def _timing(layout: Layout, given_hz: float | None) -> Timing:
    table = layout.table
    clocks, failure, counters = [], None, []
    for place in table.time_columns:
        try:
            clocks.append(table.stamps(place))
        except InputError as error:
            failure = failure or error
            counters.append(place)  # it may count samples
    # A vendor's unnamed columns are of no use; an unnamed first column is an index.
    counters += [
        at for at, n in enumerate(table.names) if _INDEX_NAME.fullmatch(n) and (n or not at)
    ]
    clues = Clues(
        table.lines,
        clocks,
        _count(table, counters),
        layout.stated_hz or stated_rate_hz(table.preamble),
        bool(layout.stated_hz),
        layout.board_hz,
        failure,
    )
    timing, timed = settle_rate(clues, given_hz)
    if layout.too_slow and timed and timed.rate_hz < min(layout.board_hz) / 4:
        every_s = f"{1 / timed.rate_hz:.2g}"
        words = (
            phrase("it was saved only once a second, which is no EEG; {advice}")
            if every_s == "1"
            else phrase("it was saved only once every {every_s} s, which is no EEG; {advice}")
        )
        raise InputError(words.filled(every_s=every_s, advice=layout.too_slow))
    return timing


def _count(table: Table, places: Sequence[int]) -> Count | None:
    """A column that neither wraps nor skips only numbers the rows, and shows nothing."""
    for place in places:
        try:
            values = table.column(place)
        except InputError:
            values = np.array([to_number(cell) for cell in table.cells(place)])
        count = read_counter(values)
        if count and (count.turn or len(count.skips)):
            return count
    return None
