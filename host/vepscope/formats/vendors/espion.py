"""Diagnosys Espion's export: one grid of tables side by side, each under its title in row 1.

The Header Table and the Marker Table's first columns name the person, and are not read.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from vepscope.analysis.transient.stated import Cursor, Stated
from vepscope.errors import InputError
from vepscope.formats.channels import eye_of
from vepscope.formats.tables.cells import Row
from vepscope.formats.tables.columns import Table, to_number
from vepscope.formats.tables.trace_column import Stored, even_times_ms, read_column
from vepscope.formats.timing.stamps import is_time_unit, seconds_per_unit
from vepscope.phrases import phrase
from vepscope.recording import Floats

NAME, CALLED = "Diagnosys Espion", phrase("an Espion export")
_HEAD_ROWS = 3
_INDEX_COLUMNS = 6  # Step, Column, Chan, Result, Column and Trials
_SLOWEST_FLICKER_HZ = 10
# Oscillatory potentials are filtered from 75 Hz up, and an ERG lies mostly under this.
_SLOW_HZ, _LEAST_SLOW_SHARE = 50, 0.3
_Record = dict[str, str]


def recognises(rows: Sequence[Row]) -> bool:
    titles = set(rows[0].cells)
    return "Contents Table" in titles or {"Marker Table", "Data Table"} <= titles


def read_traces(rows: Sequence[Row], unit: str | None) -> tuple[list[Stored], list[str]]:
    index = _table(rows, "Data Table", _INDEX_COLUMNS)[1]
    if not index:
        raise InputError(
            phrase(
                "it is {called} without a Data Table; export it again with the traces",
                called=CALLED,
            )
        )
    labels = rows[_HEAD_ROWS - 1].cells
    width = max(len(row.cells) for row in rows)
    units = [match[1] if (match := re.search(r"\((\w+)\)", cell)) else "" for cell in labels]
    names: list[str] = [phrase("column {number}", number=at + 1) for at in range(width)]
    grid = Table(names, units + [""] * width, list(rows[_HEAD_ROWS:]))
    markers, stimuli = _records(rows, "Marker Table"), _records(rows, "Stimulus Table")
    clocks: dict[int, Floats] = {}
    traces, filtered = [], 0
    for cells in index:
        step, time, channel, result, place = _whole_numbers(cells, 5, width)
        if not any(grid.cells(place - 1)):
            continue
        if step not in clocks:  # only a step's first row points at its times
            stamps = grid.column(time - 1)
            own = grid.units[time - 1]
            unit_s = seconds_per_unit(own if is_time_unit(own) else "ms", stamps)
            clocks[step] = even_times_ms(stamps, unit_s, grid.lines)
        stored = read_column(grid, place - 1, clocks[step], unit or grid.units[place - 1] or "nV")
        stated = _stated(step, channel, result, markers, stimuli)
        if stored and _holds_oscillations(stored, stated):
            filtered += 1
        elif stored:
            traces.append(replace(stored, stated=stated))
    note = phrase(
        "Traces left out for holding only oscillatory potentials: {filtered}.", filtered=filtered
    )
    return traces, [note] * bool(filtered)


def _table(
    rows: Sequence[Row], title: str, width: int | None = None
) -> tuple[list[str], list[list[str]]]:
    """Its columns' names and its rows. The Contents Table places it, or else its title does."""
    titles = rows[0].cells
    listed = (cells for _, cells in rows[_HEAD_ROWS : _HEAD_ROWS + 30] if cells[:1] == [title])
    if (entry := next(listed, None)) and "Contents Table" in titles:
        left, top, right = _whole_numbers(entry[1:], 3, math.inf)
    elif title in titles:
        left, top = titles.index(title) + 1, _HEAD_ROWS + 1
        right = next((at for at in range(left, len(titles)) if titles[at]), left + 20)
    else:
        return [], []
    span = slice(left - 1, left - 1 + width if width else right)
    heads = (row.cells[span] for row in rows[1 : top - 1] if any(row.cells[span]))
    body = takewhile(any, (row.cells[span] for row in rows[top - 1 :]))
    return next(heads, []), list(body)


def _records(rows: Sequence[Row], title: str) -> list[_Record]:
    """Of two columns called Name, the first is the person's and the last the cursor's."""
    names, body = _table(rows, title)
    if title == "Marker Table" and "S" in names:
        names = [name if at >= names.index("S") else "" for at, name in enumerate(names)]
    return [
        {name: cell for name, cell in zip(names, cells, strict=False) if name} for cells in body
    ]


def _whole_numbers(cells: Sequence[str], count: int, most: float) -> list[int]:
    numbers = [to_number(cell.removesuffix("A")) for cell in cells[:count]]
    if len(numbers) < count or not all(n.is_integer() and 0 <= n <= most for n in numbers):
        raise InputError(
            phrase("it is {called} whose index of tables or traces is damaged", called=CALLED)
        )
    return list(map(int, numbers))


def _stated(
    step: int, channel: int, result: int, markers: list[_Record], stimuli: list[_Record]
) -> Stated:
    def number(record: _Record, key: str, default: int = -1) -> float:
        return to_number((record.get(key) or str(default)).removesuffix("A"))

    of_channel = [each for each in markers if number(each, "C") == channel]
    of_step = [each for each in of_channel if number(each, "S") == step]
    own = [each for each in of_step if number(each, "R", result) == result]
    eyes = {eye_of(each.get("Eye", "")) for each in of_step or of_channel} - {None}
    stimulus = next((each for each in stimuli if number(each, "Step") == step), {})
    words = stimulus.get("Description", "")
    strength = next((to_number(v) for k, v in stimulus.items() if k.startswith("cd.s")), math.nan)
    rates_hz = [to_number(hz) for hz in re.findall(r"([\d.,]+) ?Hz", words, re.IGNORECASE)]
    is_flicker = None
    if "flicker" in words.lower() or any(hz >= _SLOWEST_FLICKER_HZ for hz in rates_hz[:1]):
        is_flicker = True
    elif any(each.get("Name", "").lower() in ("a", "b", "a-wave", "b-wave") for each in of_step):
        is_flicker = False
    described = ", ".join(filter(None, [words, f"{strength:g} cd·s/m²" * (strength > 0)]))
    eye = eyes.pop() if len(eyes) == 1 else None
    return Stated(eye, step, channel, described, tuple(_cursors(own)), is_flicker)


def _cursors(markers: list[_Record]) -> Iterator[Cursor]:
    for each in markers:
        amplitude_uv, time_ms = (
            value if math.isfinite(value := to_number(cell)) else None
            for cell in (each.get("uV") or each.get("µV", ""), each.get("ms", ""))
        )
        if each.get("Name") and (amplitude_uv, time_ms) != (None, None):
            yield Cursor(each["Name"], amplitude_uv, time_ms)


def _holds_oscillations(stored: Stored, stated: Stated) -> bool:
    named = [bool(re.match(r"OP|OS\d", each.name, re.IGNORECASE)) for each in stated.cursors]
    return (any(named) and all(named)) or ((stated.channel or 0) > 2 and _is_fast(stored))


def _is_fast(stored: Stored) -> bool:
    power = np.abs(np.fft.rfft(stored.values_uv - stored.values_uv.mean())) ** 2
    hz = np.fft.rfftfreq(len(stored.time_ms), (stored.time_ms[1] - stored.time_ms[0]) / 1000)
    return bool(power[hz < _SLOW_HZ].sum() < _LEAST_SLOW_SHARE * power.sum())
