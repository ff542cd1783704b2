"""Names for the columns that a table leaves unnamed, from what they hold."""

from dataclasses import replace

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.tables.columns import Table, is_number, is_stamp, to_number
from vepscope.formats.timing.counter import read_counter
from vepscope.formats.timing.stamps import read_clock
from vepscope.phrases import joined, phrase

_FEWEST_ROWS, _ROWS_SEEN = 20, 2000
_TAKEN = {
    "time": phrase("column {number} was taken for the time"),
    "index": phrase("column {number} was taken for the index"),
}


def name_by_contents(table: Table) -> Table:
    """Without a header, a column that only ever rises is the time or the sample number."""
    if len(table.names) < 2 or len(table.rows) < _FEWEST_ROWS:
        return table
    top = replace(table, rows=table.rows[:_ROWS_SEEN])
    roles = {at: role for at in range(len(table.names)) if (role := _role(top, table, at))}
    if not 0 < len(roles) < len(table.names):
        return table
    taken = joined((_TAKEN[role].filled(number=at + 1) for at, role in roles.items()), ", ")
    names = [roles.get(at, name) for at, name in enumerate(table.names)]
    return replace(table, names=names, notes=(phrase("It has no header; {taken}.", taken=taken),))


def name_extra_cells(table: Table) -> Table:
    """A recorder may add a column of markers that its header does not name."""
    width = max((at + 1 for at, name in enumerate(table.names) if name), default=len(table.names))
    longer = [row for row in table.rows if any(row.cells[width:])]
    if not longer:
        return table
    extras = [cell for row in longer for cell in row.cells[width:] if cell]
    # Decimal commas and thousands separators would split the last named cell instead.
    if (
        table.time_columns
        and all(is_number(cell) and to_number(cell).is_integer() for cell in extras)
        and 2 * sum("." in row.cells[width - 1] for row in longer) > len(longer)
        and 2 * sum(to_number(cell) != 0 for cell in extras) < len(table.rows)
    ):
        more = max(len(row.cells) for row in longer) - width
        note = phrase("Cells beyond its last named column were taken for markers.")
        names = [*table.names[:width], *(f"Marker{at}" for at in range(more))]
        return replace(
            table, names=names, units=[*table.units[:width], *[""] * more], notes=(note,)
        )
    width = len(table.names)
    if not (longer := [row for row in longer if any(row.cells[width:])]):
        return table
    line, cells = longer[0]
    pointed = any("." in cell for cell in cells)
    advice = (
        phrase("name every column")
        if pointed
        else phrase("with decimal commas, separate cells by semicolons")
    )
    raise InputError(
        phrase(
            "line {line} has {cells} cells under {width} names; {advice}",
            line=line,
            cells=len(cells),
            width=width,
            advice=advice,
        )
    )


def _role(top: Table, table: Table, place: int) -> str | None:
    cells = top.cells(place)
    if read_clock(cells) is not None:
        return "time"
    try:
        values = top.column(place)
        steps = np.diff(values)
        if np.nanmedian(np.append(steps, 0)) < 0 or (steps < 0).mean() > 0.15:
            return None
        values = table.column(place)
    except InputError:
        return None
    steps = np.diff(values)
    if is_stamp(cells[0]) and values[-1] > values[0] and (steps >= 0).mean() > 0.85:
        return "time"
    count = read_counter(values)
    if count and (count.turn or np.median(steps) == 1) and np.median(steps) > 0:
        return "index"
    # A column of marker codes may rise too, but seldom and by whole numbers.
    often = place == 0 or (steps > 0).mean() > 0.2 or ((values % 1).any() and (steps > 0).sum() > 3)
    return "time" if (steps >= 0).all() and steps.any() and often else None
