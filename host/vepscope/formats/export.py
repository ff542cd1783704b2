"""Writes a file's contents in another format, never over an earlier file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from vepscope.errors import InputError
from vepscope.formats.channels import choose_channels, uv_per_unit
from vepscope.formats.contents import Contents, Identity
from vepscope.formats.edf.writer import encode_edf
from vepscope.formats.microvolts import check_unit
from vepscope.formats.new_files import prepare_folder, replacing
from vepscope.formats.tables.csv_writer import encode_csv
from vepscope.phrases import phrase

Format = Literal["bdf", "edf", "csv", "bids"]
MOST_VALUES = 250_000_000


def select(
    contents: Contents, wanted: Sequence[str], unit: str | None, anonymous: bool, kind: Format
) -> Contents:
    """All channels, or the wanted ones. `unit` is for those that are in volts or state nothing."""
    check_unit(unit)
    channels = contents.channels
    if wanted:
        places = choose_channels([channel.label for channel in channels], wanted)
        channels = tuple(channels[place] for place in places.values())
    if unit:
        channels = tuple(
            replace(c, unit=unit) if wanted or not c.unit or uv_per_unit(c.unit) else c
            for c in channels
        )
    if (values := sum(channel.samples for channel in channels)) > MOST_VALUES:
        raise InputError(
            phrase(
                "it has {values:,} values, and an export at most {limit:,}; choose with --channels",
                values=values,
                limit=MOST_VALUES,
            )
        )
    if kind in ("csv", "bids") and len({channel.rate_hz for channel in channels}) > 1:
        listing = ", ".join(f"{channel.label} {channel.rate_hz:g} Hz" for channel in channels)
        raise InputError(
            phrase(
                "{kind} holds one rate; choose with --channels from: {listing}",
                kind=kind.upper(),
                listing=listing,
            )
        )
    return replace(
        contents, channels=channels, identity=Identity() if anonymous else contents.identity
    )


def write_file(contents: Contents, path: Path, kind: Format) -> list[str]:
    """Return notes on what the format could not keep."""
    if path.exists():
        raise InputError(
            phrase("{path} exists, and is not written over; choose another --out", path=path)
        )
    prepare_folder(path.parent)
    notes: list[str] = []
    with replacing(path) as file:
        if kind == "csv":
            file.writelines(encode_csv(contents))
        else:
            data, notes = encode_edf(contents, 24 if kind == "bdf" else 16)
            file.write(data)
    return notes
