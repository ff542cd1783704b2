"""Emotiv's older tables: one title row of key:value cells, of which one lists the columns."""

import re
from collections.abc import Sequence

from vepscope.errors import InputError
from vepscope.formats.tables.cells import Row
from vepscope.formats.tables.columns import to_number
from vepscope.formats.tables.layout import Layout, name_columns
from vepscope.phrases import phrase

_ELECTRODE = re.compile(r"[A-Z]{1,2}p?(\d\d?|z)", re.IGNORECASE)
_LABELS = re.compile(r"(?:^|[,\s])labels: ?([^,;]*COUNTER[^,;]*)", re.IGNORECASE)
_MOST_TITLES = 10


def find(rows: Sequence[Row]) -> Layout | None:
    titles = [",".join(row.cells) for row in rows[:_MOST_TITLES]]
    at = next((at for at, title in enumerate(titles) if _LABELS.search(title)), None)
    if at is None:
        return None
    title, body = titles[at], [row for row in rows[at + 1 :] if any(row.cells)]
    names = _LABELS.findall(title)[0].split()
    if not body:
        raise InputError(phrase("it is an Emotiv file without samples"))
    if len(body[0].cells) < len(names):
        raise InputError(
            phrase(
                "its title lists {names} columns, but a row has {cells} cells",
                names=len(names),
                cells=len(body[0].cells),
            )
        )
    rate = re.search(r"sampling: ?(\d+(?:\.\d+)?)", title, re.IGNORECASE)
    # Its own TIMESTAMP comes in several forms, so the counter and the stated rate are used.
    named = {at: name for at, name in enumerate(names) if not name.upper().startswith("TIME")}
    return Layout(
        "Emotiv",
        name_columns(body, named),
        [at for at, name in named.items() if _ELECTRODE.fullmatch(name)],
        stated_hz=to_number(rate[1]) if rate else None,
    )
