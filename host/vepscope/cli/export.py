"""vepscope export"""

import json
from pathlib import Path
from typing import Annotated, Literal, cast

import typer
from typer import Option

from vepscope.cli.options import Json, Markers, Rate, Sheet, Unit, split_names
from vepscope.errors import InputError

_Format = Literal["bdf", "edf", "csv", "bids"]
_SUFFIXES = (".bdf", ".edf", ".csv")


def export(
    file: Annotated[Path, typer.Argument(help="Any recording that vepscope reads.")],
    out: Annotated[Path, Option(metavar="PATH", help="A new file, or a folder.")],
    kind: Annotated[
        _Format | None, Option("--format", help="Default: by the suffix of --out.")
    ] = None,
    anonymous: Annotated[
        bool, Option("--anonymous", help="Leave out the header's names, codes, date and time.")
    ] = False,
    channels: Annotated[str | None, Option(metavar="A,B", help="Default: all.")] = None,
    rate: Rate = None,
    unit: Unit = None,
    markers: Markers = None,
    sheet: Sheet = None,
    subject: Annotated[str, Option(help="The BIDS subject label.")] = "01",
    task: Annotated[str, Option(help="The BIDS task label.")] = "ssvep",
    as_json: Json = False,
) -> None:
    """Write a recording as BDF+, EDF+, CSV or a BIDS-EEG folder."""
    from vepscope.errors import naming_errors
    from vepscope.formats.bids.dataset import write_bids
    from vepscope.formats.export import select, write_file
    from vepscope.opening.any_recording import open_file

    suffix = out.suffix.lower() if out.suffix.lower() in _SUFFIXES else ""
    kind = kind or cast(_Format, suffix[1:])
    if not kind:
        raise InputError(f"give --format, or an --out that ends in {', '.join(_SUFFIXES)}")
    if suffix and suffix != f".{kind}":
        raise InputError(f"--format is {kind}, but --out ends in {suffix}")
    with naming_errors(file):
        contents = select(
            open_file(file, rate, markers, sheet), split_names(channels), unit, anonymous, kind
        )
        if kind == "bids":
            path, notes = write_bids(contents, out, subject, task)
        else:
            # The source's own name may be the person's.
            path = out if suffix else out / f"{'recording' if anonymous else file.stem}.{kind}"
            notes = write_file(contents, path, kind)
    notes = [*contents.notes, *notes]
    if unnamed := [channel.label for channel in contents.channels if not channel.unit]:
        notes.append(
            f"No unit is given for {', '.join(unnamed)}, so none is written; --unit settles it."
        )
    if kind != "bids" and (bad := [c.label for c in contents.channels if c.label in contents.bad]):
        notes.append(
            f"Only BIDS keeps the mark of a bad channel, which these have: {', '.join(bad)}."
        )
    if anonymous and contents.markers:
        notes.append("The markers' texts are kept: check with vepscope info that they name no one.")
    if as_json:
        typer.echo(
            json.dumps({"file": str(path.resolve()), "format": kind, "notes": notes}, indent=2)
        )
    else:
        typer.echo("\n".join([*(f"Note: {note}" for note in notes), f"Written: {path.resolve()}"]))
