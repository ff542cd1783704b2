"""Enobio's .easy: channels, perhaps acceleration, a marker and Unix time. NAME.info says more."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from vepscope.errors import InputError
from vepscope.formats.tables.cells import Row
from vepscope.formats.tables.columns import is_number, is_stamp, to_number
from vepscope.formats.tables.layout import Layout, name_columns
from vepscope.formats.text import decode
from vepscope.phrases import phrase

SUFFIX = ".easy"
_BOARD_CHANNELS = (32, 20, 8)
_NO_INFO = phrase(
    "Its .info file is not beside it, so its channels are numbered and taken to be in nV."
)


def find(rows: Sequence[Row], path: Path) -> Layout | None:
    cells = rows[0].cells
    if path.suffix.lower() != SUFFIX or len(cells) < 3 or not all(map(is_number, cells)):
        return None
    if not is_stamp(cells[-1]):
        raise InputError(phrase("its last column is not Unix time, as an Enobio file's is"))
    beside, values = path.with_suffix(".info"), len(cells) - 2
    info = decode(beside.read_bytes()) if beside.is_file() else ""
    named = {int(k): name.strip() for k, name in re.findall(r"Channel (\d+): *([^\r\n]*)", info)}
    count = re.search(r"Total number of channels: *(\d+)", info)
    rate = re.search(r"^\W*(?:EEG )?sampling rate: *(\d+(?:\.\d+)?)", info, re.I | re.M)
    unit = re.search(r"^\W*(?:EEG )?units?: *(\w?V)", info, re.I | re.M)
    usual = next((n for n in _BOARD_CHANNELS if n <= values <= n + 4), values)
    channels = int(count[1]) if count else max(named, default=usual)
    if channels > values:
        raise InputError(
            phrase(
                "{name} lists {channels} channels, but a row has only {values}",
                name=beside.name,
                channels=channels,
                values=values,
            )
        )
    names = {at: named.get(at + 1) or str(at + 1) for at in range(channels)}
    table = name_columns(rows, names | {values: "Marker", values + 1: "Timestamp"})
    return Layout(
        "Enobio",
        replace(table, notes=() if info else (_NO_INFO,)),
        range(channels),
        unit[1] if unit else "nV",
        to_number(rate[1]) if rate else None,
        (500,),
    )
