"""The text files of OpenBCI's GUI, from 2016 on."""

import re
from collections.abc import Sequence

from vepscope.errors import InputError
from vepscope.formats.tables.cells import Row
from vepscope.formats.tables.columns import is_data, is_stamp, to_number
from vepscope.formats.tables.layout import Layout, name_columns
from vepscope.phrases import phrase

CYTON_ADVICE = phrase("in OpenBCI's usual montage, O1 and O2 are EXG Channel 6 and 7")
_BOARD_CHANNELS = (16, 8, 4)
_HEADER_LINES = 20


def channel_names(first: int, count: int) -> dict[int, str]:
    return {first + at: f"EXG Channel {at}" for at in range(count)}


def find(rows: Sequence[Row]) -> Layout | None:
    if not "".join(rows[0].cells).startswith("%OpenBCI"):
        return None
    top = [row.cells for row in rows[:_HEADER_LINES]]
    comments = "\n".join(",".join(cells) for cells in top if "".join(cells).startswith("%"))
    rate = re.search(r"Sample Rate = (\d+(?:[.,]\d+)?)", comments)
    count = re.search(r"Number of channels = (\d+)", comments)
    head = next((cells for cells in top if cells[:1] == ["Sample Index"]), [])
    first = next((at for at, row in enumerate(rows) if is_data(row.cells)), len(rows))
    # One layout has a row of zeros in place of its names.
    first += first < len(rows) and set(rows[first].cells) <= {"0", "0.0"}
    if sum(any(row.cells) for row in rows[first : first + _HEADER_LINES]) < 2:
        raise InputError(phrase("it is an OpenBCI file without samples"))
    cells = rows[first].cells
    stamps = [at for at in range(1, len(cells)) if is_stamp(cells[at])]
    # Older files do not count their channels, after which come up to three other values.
    values = min(stamps, default=sum(map(bool, cells))) - 1
    channels = int(count[1]) if count else next((n for n in _BOARD_CHANNELS if n <= values), values)
    if channels >= len(cells):
        raise InputError(
            phrase(
                "its header claims {channels} channels, but a row has {cells} cells",
                channels=channels,
                cells=len(cells),
            )
        )
    names = {at: "Marker" for at, name in enumerate(head) if name.startswith("Marker")}
    names |= {0: "Sample Index"} | channel_names(1, channels)
    # Unix time is preferred to the time of day.
    names |= dict.fromkeys(sorted(stamps, key=lambda at: ":" in cells[at])[:1], "Timestamp")
    return Layout(
        "OpenBCI GUI",
        name_columns(rows[first:], names),
        range(1, 1 + channels),
        stated_hz=to_number(rate[1]) if rate else None,
        board_hz={4: (200, 1600), 8: (250, 1000), 16: (125, 250, 1000)}.get(channels, ()),
        advice=CYTON_ADVICE if channels >= 8 else "",
    )
