"""What BrainFlow writes: no header, a counter first, and Unix time and a marker last."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from vepscope.formats.tables.cells import Row
from vepscope.formats.tables.columns import is_number, to_number
from vepscope.formats.tables.layout import Layout, name_columns
from vepscope.formats.timing.stamps import unix_seconds_per_unit
from vepscope.formats.vendors.openbci import CYTON_ADVICE, channel_names


class _Board(NamedTuple):
    channels: int
    rates_hz: tuple[float, ...]
    first: int = 1
    counter: int = 0


# By their number of columns, from BrainFlow's brainflow_boards.cpp.
_BOARDS = {
    8: _Board(5, (256, 250)),  # Muse, with its AUX electrode
    12: _Board(8, (250, 256)),  # Notion and Crown; a BrainBit's are the first four
    15: _Board(4, (200,)),  # Ganglion
    19: _Board(8, (250,), first=0, counter=15),  # Unicorn
    24: _Board(8, (250, 1000)),  # Cyton, by radio or by WiFi
    25: _Board(4, (1600,)),  # Ganglion by WiFi
    32: _Board(16, (125, 250, 1000)),  # Cyton with Daisy, and the synthetic board
    35: _Board(32, (512,)),  # FreeEEG32
}
_MOST_TITLES = 10


def find(rows: Sequence[Row]) -> Layout | None:
    # A title may have been added, and a separator at the end of each row.
    titles = takewhile(lambda row: sum(map(bool, row.cells)) < 4, rows[:_MOST_TITLES])
    rows = rows[len(list(titles)) :]
    cells = rows[0].cells if rows else []
    if cells[-1:] == [""]:
        cells = cells[:-1]
    width = len(cells)
    if width < 4 or not all(map(is_number, cells)):
        return None
    board = _BOARDS.get(width, _Board(width - 3, ()))
    if unix_seconds_per_unit(to_number(cells[-2])) != 1:
        return None
    counts = [to_number(row.cells[board.counter]) for row in rows[:100] if len(row.cells) >= width]
    if np.isin(np.diff(counts), (0, 1, 2)).sum() < 0.8 * (len(counts) - 1):
        return None
    names = {board.counter: "Sample Index", width - 2: "Timestamp", width - 1: "Marker"}
    return Layout(
        "BrainFlow",
        name_columns(rows, names | channel_names(board.first, board.channels)),
        range(board.first, board.first + board.channels),
        board_hz=board.rates_hz,
        advice=CYTON_ADVICE if width == 24 else "",
    )
