"""What a table's columns are, where that is known from its maker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from vepscope.formats.tables.cells import Row, is_comment
from vepscope.formats.tables.columns import Table


@dataclass(frozen=True)
class Layout:
    format: str
    table: Table
    signals: Sequence[int]
    unit: str = "uV"  # of the signals that state none
    stated_hz: float | None = None  # by the recorder
    board_hz: Sequence[float] = ()  # that the device can have, the usual one first
    advice: str = ""  # on choosing its channels
    too_slow: str = ""  # what to do if it holds only some of the device's samples


def name_columns(rows: Sequence[Row], names: Mapping[int, str]) -> Table:
    """A recorder's rows as a table, less a last one that it was closed in the middle of."""
    body = [row for row in rows if any(row.cells) and not is_comment(row.cells)]
    width = len(body[0].cells)
    if len(body[-1].cells) < width:
        del body[-1]
    return Table([names.get(at, "") for at in range(width)], [""] * width, body)
