"""LKC RETeval's CSV: a key, a description, and then two columns for each record.

Only the rows on the stimulus and the cursors are read, so nothing that names the person is.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from vepscope.analysis.transient.stated import Cursor, Stated
from vepscope.errors import InputError
from vepscope.formats.tables.cells import Row
from vepscope.formats.tables.columns import Table, to_number
from vepscope.formats.tables.trace_column import Stored, even_times_ms, read_column
from vepscope.formats.timing.stamps import is_time_unit, seconds_per_unit
from vepscope.phrases import phrase
from vepscope.recording import EYES

NAME, CALLED = "LKC RETeval", phrase("a RETeval export")
_WAVEFORM = "Reported Waveform"
_MOST_DETAILS = 200
_SLOWEST_FLICKER_HZ = 10
_CURSORS = {
    "AWave": "a",
    "BWave": "b",
    "Waveform": "peak",
    "Fundamental": "fundamental",
    "PhNRAtMin": "PhNR",
}
_MEASURE = re.compile(r"(\w+?)(?:(?:Implicit)?(Time)|Amplitude|Volts)")


def recognises(rows: Sequence[Row]) -> bool:
    keys = {row.cells[0] for row in rows[:_MOST_DETAILS] if row.cells}
    return _WAVEFORM in keys or {"PatientID", "TestedEye", "Stimulus Frequency"} <= keys


def read_traces(rows: Sequence[Row], unit: str | None) -> tuple[list[Stored], list[str]]:
    head = next((at for at, row in enumerate(rows) if row.cells[:1] == [_WAVEFORM]), None)
    if head is None:
        raise InputError(
            phrase("it is {called} without waveforms; export it again with them", called=CALLED)
        )
    units = rows[head].cells
    # The next key begins another waveform, such as the pupil's.
    body = list(takewhile(lambda row: not "".join(row.cells[:1]), rows[head + 1 :]))
    table = Table(
        [phrase("column {number}", number=at + 1) for at in range(len(units))], units, body
    )
    steps: dict[str, int] = {}
    traces = []
    for place in range(2, len(units) - 1, 2):
        if not any(table.cells(place + 1)):
            continue
        stamps = table.column(place)
        time_ms = even_times_ms(
            stamps,
            seconds_per_unit(units[place] if is_time_unit(units[place]) else "ms", stamps),
            table.lines,
        )
        details = {cells[0]: cells[place] for _, cells in rows[:head] if len(cells) > place}
        stimulus, flash_hz = _stimulus(details), to_number(details.get("Stimulus Frequency", ""))
        stated = Stated(
            next((eye for eye in EYES if eye in details.get("TestedEye", "").lower()), None),
            steps.setdefault(stimulus, len(steps) + 1),
            stimulus=stimulus,
            cursors=tuple(_cursors(details)),
            is_flicker=None if math.isnan(flash_hz) else flash_hz >= _SLOWEST_FLICKER_HZ,
        )
        if stored := read_column(table, place + 1, time_ms, unit):
            traces.append(replace(stored, stated=stated))
    return traces, []


def _stimulus(details: dict[str, str]) -> str:
    """As "85 Td·s white / 848 Td white, 1.96 Hz": the flash, its background, and its rate."""
    lights = []
    for light in ("Flash", "Background"):
        sizes = [
            f"{to_number(value):.3g} {unit[1]}"
            for key, value in details.items()
            if (unit := re.match(rf"{light} \(([^ )]+)", key)) and to_number(value) > 0
        ]
        lights += [f"{sizes[0]} {details.get(f'{light}Color', '')}".strip()] if sizes else []
    flash_hz = to_number(details.get("Stimulus Frequency", ""))
    return ", ".join(filter(None, [" / ".join(lights), f"{flash_hz:.3g} Hz" * (flash_hz > 0)]))


def _cursors(details: dict[str, str]) -> Iterator[Cursor]:
    found: dict[str, dict[bool, float]] = {}
    for key, value in details.items():
        if (match := _MEASURE.fullmatch(key)) and math.isfinite(number := to_number(value)):
            found.setdefault(match[1], {})[bool(match[2])] = number
    for key, by_is_time in found.items():
        if key in _CURSORS or len(by_is_time) == 2:
            yield Cursor(_CURSORS.get(key, key), by_is_time.get(False), by_is_time.get(True))
