"""The Muse's recorders. muselsl writes TP9 and so on; Mind Monitor RAW_TP9, among events."""

from dataclasses import replace

from vepscope.formats.tables.columns import Table
from vepscope.formats.tables.layout import Layout
from vepscope.phrases import phrase

_ELECTRODES = ("tp9", "af7", "af8", "tp10")
_RATES_HZ = (256, 220, 500)
_TOO_SLOW = phrase(
    "in Mind Monitor, set Recording Interval to Constant, so that it records every sample"
)


def find(table: Table) -> Layout | None:
    names = [name.lower() for name in table.names]
    prefix = next((p for p in ("", "raw_") if all(p + name in names for name in _ELECTRODES)), None)
    signals = [
        at
        for at, n in enumerate(names)
        if n.removeprefix(prefix or "") in _ELECTRODES or "aux" in n
    ]
    others = [name for name in names if not name.startswith("marker")]
    if prefix is None or (not prefix and len(others) > len(signals) + 3):
        return None
    if "elements" in names:
        events = table.cells(names.index("elements"))
        samples = [row for row, event in zip(table.rows, events, strict=True) if not event]
        table = replace(table, rows=samples or table.rows)
    return Layout(
        "Muse",
        table,
        signals,
        board_hz=_RATES_HZ,
        advice=phrase("on a Muse, only an AUX electrode can be occipital"),
        too_slow=_TOO_SLOW if prefix else "",
    )
