"""Emotiv's older tables: one title row of key:value cells, of which one lists the columns."""

import re
from collections.abc import Sequence

from vepscope.errors import InputError
from vepscope.files.cells import Row
from vepscope.files.layout import Layout, name_columns
from vepscope.files.table import to_number

_ELECTRODE = re.compile(r"[A-Z]{1,2}p?(\d\d?|z)", re.IGNORECASE)


def find(rows: Sequence[Row]) -> Layout | None:
    title = ",".join(rows[0].cells)
    labels = re.search(r"(?:^|[,\s])labels: ?([^,;]+)", title)
    if not (labels and "COUNTER" in labels[1]):
        return None
    names = labels[1].split()
    body = [row for row in rows[1:] if any(row.cells)]
    if not body:
        raise InputError("it is an Emotiv file without samples")
    if len(body[0].cells) < len(names):
        raise InputError(
            f"its title lists {len(names)} columns, but a row has {len(body[0].cells)} cells"
        )
    rate = re.search(r"sampling: ?(\d+(?:\.\d+)?)", title)
    # Its own TIMESTAMP comes in several forms, so the counter and the stated rate are used.
    named = {at: name for at, name in enumerate(names) if not name.upper().startswith("TIME")}
    return Layout(
        "Emotiv",
        name_columns(body, named),
        [at for at, name in named.items() if _ELECTRODE.fullmatch(name)],
        stated_hz=to_number(rate[1]) if rate else None,
    )
