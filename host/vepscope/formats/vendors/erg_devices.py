"""A clinical device's export: which of its traces a test takes, and their names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from vepscope.analysis.transient.stated import Stated
from vepscope.errors import InputError
from vepscope.formats.channels import SIDES
from vepscope.formats.contents import Channel, Contents
from vepscope.formats.tables.cells import Row, read_cells
from vepscope.formats.tables.trace_column import Stored
from vepscope.formats.vendors import espion, reteval
from vepscope.phrases import joined, phrase

_VENDORS = (reteval, espion)


class TracesError(InputError):
    """The file holds averaged traces, where a recording was wanted."""


@dataclass(frozen=True, eq=False)
class Export:
    format: str
    traces: dict[str, Stored]
    notes: tuple[str, ...]


def refuse_export(rows: Sequence[Row]) -> None:
    for vendor in _VENDORS:
        if vendor.recognises(rows):
            raise TracesError(
                phrase(
                    "it is {called} of averaged traces, not a recording; use vepscope sweeps",
                    called=vendor.CALLED,
                )
            )


def describe_export(path: Path, sheet: str | None, unit: str | None) -> Contents:
    """Its traces as channels, for a listing only: they do not share their times."""
    export = read_export(read_cells(path, sheet), None, unit)
    assert export
    channels = tuple(
        Channel(name, 1000 / (t.time_ms[1] - t.time_ms[0]), "uV", len(t.time_ms), t.values_uv.copy)
        for name, t in export.traces.items()
    )
    note = phrase("These are averaged traces, which vepscope sweeps measures.")
    return Contents(export.format, channels, notes=(*export.notes, note))


def read_export(rows: Sequence[Row], kind: str | None, unit: str | None) -> Export | None:
    """Each eye, step and result is a trace of its own. Without a `kind`, all are taken."""
    vendor = next((each for each in _VENDORS if each.recognises(rows)), None)
    if vendor is None:
        return None
    traces, notes = vendor.read_traces(rows, unit)
    if not traces:
        raise InputError(phrase("it is {called} without a trace to measure", called=vendor.CALLED))
    flickers = [bool(each.stated and each.stated.is_flicker) for each in traces]
    wanted = kind == "flicker-erg"
    # Where no step says that it is flicker, any that does not deny it may be.
    if wanted and not any(flickers):
        flickers = [not each.stated or each.stated.is_flicker is None for each in traces]
    taken = [
        t for t, flicker in zip(traces, flickers, strict=True) if not kind or flicker == wanted
    ]
    other = "flash-erg" if wanted else "flicker-erg"
    if not taken:
        raise InputError(
            phrase("it holds no trace of {kind}; use --kind {other}", kind=kind, other=other)
        )
    if left_out := len(traces) - len(taken):
        notes.append(
            phrase(
                "Traces of another test, left out: {left_out}. --kind {other} takes them.",
                left_out=left_out,
                other=other,
            )
        )
    return Export(vendor.NAME, _named(taken), tuple(notes))


def _named(traces: Sequence[Stored]) -> dict[str, Stored]:
    """A name says only as much as tells the traces apart: "left", or "left step 2 result 1"."""
    every = [each.stated or Stated(None, 1) for each in traces]
    total, seen = Counter((s.eye, s.step, s.channel) for s in every), Counter[object]()
    named: dict[str, Stored] = {}
    for trace, stated in zip(traces, every, strict=True):
        key = (stated.eye, stated.step, stated.channel)
        seen[key] += 1
        shared = any(each[:2] == key[:2] and each != key for each in total)
        parts = {
            phrase("step {number}", number=stated.step): len({s.step for s in every}) > 1
            or key[::2] == (None, None),
            phrase("channel {number}", number=stated.channel): stated.channel is not None
            and (shared or not stated.eye),
            phrase("result {number}", number=seen[key]): total[key] > 1,
        }
        qualifiers = tuple(part for part, needed in parts.items() if needed)
        name = joined([SIDES.get(stated.eye or "", ""), *qualifiers])
        named[name] = replace(trace, stated=replace(stated, qualifiers=qualifiers))
    return named
