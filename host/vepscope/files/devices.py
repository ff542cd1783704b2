"""The tables that OpenBCI's GUI, BrainFlow and the Muse's recorders write."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vepscope.errors import InputError
from vepscope.files.cells import Row
from vepscope.files.table import Table, is_data, is_number
from vepscope.files.timing import Timing, place_samples, unix_seconds_per_unit

_COUNTER_WRAP = 256
_USUAL_RATES_HZ = np.array([125, 128, 200, 220, 250, 256, 500, 512, 1000, 1600, 2000])
_MUSE = ("tp9", "af7", "af8", "tp10")
_CYTON = "in OpenBCI's usual montage, O1 and O2 are EXG Channel 6 and 7"
# BrainFlow's columns: (first EEG column, EEG channels). For other boards, all are offered.
_BRAINFLOW_EEG = {24: (1, 8), 32: (1, 16), 15: (1, 4), 19: (0, 8), 12: (1, 8), 35: (1, 32)}


@dataclass(frozen=True)
class Layout:
    """What a table's columns are, where that is known from its maker."""

    format: str
    table: Table
    signals: Sequence[int]  # all in uV
    timing: Timing | None = None  # None leaves it to the time column
    advice: str = ""
    notes: tuple[str, ...] = ()


def find_headerless(rows: Sequence[Row]) -> Layout | None:
    if rows[0].cells and rows[0].cells[0].startswith("%OpenBCI"):
        return _openbci(rows)
    cells = rows[0].cells
    if (
        len(cells) >= 4
        and all(map(is_number, cells))
        and unix_seconds_per_unit(float(cells[-2].replace(",", "."))) == 1
    ):
        return _brainflow([row for row in rows if row.cells != [""] and row.cells])
    return None


def find_muse(table: Table) -> Layout | None:
    """muselsl writes TP9 and so on. Mind Monitor writes RAW_TP9, among rows that are events."""
    names = [name.lower() for name in table.names]
    prefix = next((p for p in ("", "raw_") if all(p + name in names for name in _MUSE)), None)
    signals = [
        at for at, n in enumerate(names) if n.removeprefix(prefix or "") in _MUSE or "aux" in n
    ]
    if prefix is None or (not prefix and len(names) > len(signals) + 3):
        return None
    if "elements" in names:
        events = table.cells(names.index("elements"))
        table = replace(
            table, rows=[row for row, event in zip(table.rows, events, strict=True) if not event]
        )
    return Layout(
        "Muse", table, signals, advice="on a Muse, only an AUX electrode can be occipital"
    )


def _named(rows: Sequence[Row], first: int, count: int, others: dict[int, str]) -> Table:
    names = {first + at: f"EXG Channel {at}" for at in range(count)} | others
    width = len(rows[0].cells)
    return Table([names.get(at, "") for at in range(width)], [""] * width, list(rows))


def _openbci(rows: Sequence[Row]) -> Layout:
    comments = "\n".join(
        ",".join(row.cells) for row in rows[:20] if "".join(row.cells).startswith("%")
    )
    rate = re.search(r"Sample Rate = ([\d.]+)", comments)
    count = re.search(r"Number of channels = (\d+)", comments)
    head = next((row.cells for row in rows[:20] if row.cells[:1] == ["Sample Index"]), [])
    first = next((at for at, row in enumerate(rows) if is_data(row.cells)), len(rows))
    body = [row for row in rows[first:] if any(row.cells)]
    # One layout has a row of zeros in place of its names.
    if body and set(body[0].cells) <= {"0", "0.0"}:
        del body[0]
    if len(body) < 2 or not (rate and count and float(rate[1])):
        raise InputError("it is an OpenBCI file without its samples, rate or number of channels")
    if len(body[-1].cells) < len(body[0].cells):  # the GUI was closed in the middle of a row
        del body[-1]
    channels = int(count[1])
    if channels >= len(body[0].cells):
        raise InputError(
            f"its header claims {channels} channels, but a row has {len(body[0].cells)} cells"
        )
    markers = {at: "Marker" for at, name in enumerate(head) if name.startswith("Marker")}
    table = _named(body, 1, channels, {0: "Sample Index"} | markers)
    later = range(len(table.names) - 1, channels, -1)
    time = next(
        (
            at
            for at in later
            if is_number(c := body[0].cells[at]) and unix_seconds_per_unit(float(c))
        ),
        None,
    )
    timing = _counted(table, float(rate[1]), time)
    if timing is None:
        timing = replace(_stamped(table, time), rate_hz=float(rate[1]))
    return Layout(
        "OpenBCI GUI", table, range(1, 1 + channels), timing, _CYTON if channels >= 8 else ""
    )


def _brainflow(rows: Sequence[Row]) -> Layout:
    width = len(rows[0].cells)
    first, count = _BRAINFLOW_EEG.get(width, (1, width - 3))
    whole = rows[:-1] if len(rows[-1].cells) < width else rows
    table = _named(whole, first, count, {width - 2: "Timestamp", width - 1: "Marker"})
    try:
        timing = _stamped(table, width - 2)
    except InputError:
        return Layout("BrainFlow", table, range(first, first + count))
    if counted := _counted(table, timing.rate_hz, width - 2):
        times_s = table.column(width - 2)
        timing = replace(
            counted, rate_hz=1 / np.polyfit(counted.places, times_s - times_s[0], 1)[0]
        )
    usual_hz = float(_USUAL_RATES_HZ[np.argmin(np.abs(_USUAL_RATES_HZ - timing.rate_hz))])
    if abs(timing.rate_hz / usual_hz - 1) < 0.01:
        timing = replace(timing, rate_hz=usual_hz)
    return Layout(
        "BrainFlow", table, range(first, first + count), timing, _CYTON if width == 24 else ""
    )


def _stamped(table: Table, time: int | None) -> Timing:
    if time is None:
        return Timing(0.0, np.arange(len(table.rows)))
    return place_samples(*table.stamps(time), table.lines)


def _counted(table: Table, rate_hz: float, time: int | None) -> Timing | None:
    """From the packet counter in the first column, where it counts steadily."""
    steps = np.diff(table.column(0)) % _COUNTER_WRAP
    step = float(np.median(steps))
    if step not in (1, 2) or (steps == step).mean() < 0.8 or np.isnan(steps).any():
        return None
    counts, turn = np.round(steps / step), _COUNTER_WRAP / step
    if time is not None:
        # A long loss wraps the counter; the clock says how often.
        stamps, unit_s = table.stamps(time)
        turns = np.round((np.nan_to_num(np.diff(stamps)) * unit_s * rate_hz - counts) / turn)
        counts += np.where(counts != 1, np.maximum(turns, 0) * turn, 0)
    # A counter that stands still is a packet that came twice: both rows go to one place.
    return Timing(rate_hz, np.append(0, np.cumsum(counts)).astype(np.int64))
