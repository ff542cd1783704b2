"""The events and bad channels that BIDS keeps in tables beside a recording."""

import csv
import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from vepscope.formats.contents import GAP_MARKER, Contents
from vepscope.formats.markers import merge_markers
from vepscope.formats.tables.columns import to_number
from vepscope.formats.tables.escaping import unguarded
from vepscope.formats.text import decode
from vepscope.phrases import phrase
from vepscope.recording import Marker

_Rows = list[dict[str, str]]
_LEVELS = 4  # eeg, session, subject and the data set's own folder


def with_sidecars(contents: Contents, path: Path) -> Contents:
    *entities, modality = path.name.split(".")[0].split("_")
    if modality not in ("eeg", "ieeg", "meg") or not entities:
        return contents
    channels, events = (_read(path, set(entities), kind) for kind in ("channels", "events"))
    bad = [row.get("name", "") for row in channels if row.get("status", "").lower() == "bad"]
    timed = [row for row in events if math.isfinite(to_number(row.get("onset", "")))]
    notes = contents.notes
    if untimed := len(events) - len(timed):
        notes += (
            phrase(
                "Rows of its events table left out for having no onset: {untimed}.", untimed=untimed
            ),
        )
    sample_s = 1 / min(channel.rate_hz for channel in contents.channels)
    return replace(
        contents,
        markers=merge_markers(_markers(timed), contents.markers, sample_s),
        bad=(*contents.bad, *bad),
        notes=notes,
    )


def _read(path: Path, entities: set[str], kind: str) -> _Rows:
    """The nearest table that applies: one in a folder above serves all that share its name."""
    for level, folder in enumerate(path.absolute().parents[:_LEVELS]):
        is_root = (folder / "dataset_description.json").exists()
        if level and not is_root and not folder.name.startswith(("sub-", "ses-")):
            break
        tables = [t for t in folder.glob(f"*{kind}.tsv") if set(t.name.split("_")[:-1]) <= entities]
        if tables:
            text = decode(max(tables, key=lambda table: len(table.name)).read_bytes())
            lines = text.replace("\0", "").splitlines()
            # One line at a time, so that a stray quote spoils only its own.
            rows = [next(csv.reader([line[:100_000]], delimiter="\t")) for line in lines if line]
            cells = [[unguarded(cell.strip()) for cell in row] for row in rows]
            return [
                {name: cell for name, cell in zip(cells[0], row, strict=False) if cell != "n/a"}
                for row in cells[1:]
            ]
        if is_root:
            break
    return []


def _markers(events: _Rows) -> list[Marker]:
    """An event's value is a marker too, where it tells apart the events of one type."""
    values = defaultdict(set)
    for row in events:
        values[row.get("trial_type")].add(row.get("value"))
    markers = []
    for row in events:
        kind, value = row.get("trial_type"), row.get("value")
        texts = [kind, value if len(values[kind]) > 1 else None] if kind else [value or "event"]
        duration_s = to_number(row.get("duration", "0"))
        markers += [
            Marker(to_number(row["onset"]), duration_s if 0 < duration_s < math.inf else 0.0, text)
            for text in dict.fromkeys(texts)
            if text and text != GAP_MARKER
        ]
    return markers
