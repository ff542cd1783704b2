"""vepscope sweeps"""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from vepscope.cli.options import Json, Markers, Rate, Sheet, Spoken, Unit, split_names


def sweeps(
    file: Annotated[
        Path, typer.Argument(help="An exam, a recording with flash markers, or averaged traces.")
    ],
    kind: Annotated[
        Literal["flash-vep", "flash-erg", "flicker-erg", "pattern-erg"] | None,
        Option(help="Default: an exam's own."),
    ] = None,
    channels: Annotated[
        str | None, Option(metavar="A,B", help="Default: O1 and O2; for an ERG, LE and RE.")
    ] = None,
    rate: Rate = None,
    unit: Unit = None,
    marker: Annotated[
        str | None, Option(metavar="TEXT", help="The marker of each flash, if there are several.")
    ] = None,
    markers: Markers = None,
    sheet: Sheet = None,
    invert: Annotated[
        bool, Option("--invert", help="Turn the traces over, as when the leads were swapped.")
    ] = False,
    align: Annotated[
        Literal["threshold", "hilbert", "woody"] | None,
        Option(help="Also show the sweeps aligned. It never changes the peaks."),
    ] = None,
    vep: Annotated[
        Path | None,
        Option(
            metavar="EXAM", help="The same person's VEP, to say where an ERG exam puts a fault."
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write an HTML report here.")] = None,
    language: Spoken = "en",
    as_json: Json = False,
) -> None:
    """Average the responses to single flashes, and measure their peaks."""
    from vepscope.analysis.transient import alignment
    from vepscope.cli import peak_tables as traces
    from vepscope.errors import naming_errors
    from vepscope.formats.new_files import prepare_folder, write_new
    from vepscope.opening.any_transient import open_traces

    opened = open_traces(
        file, kind, split_names(channels), rate, unit, marker, markers, sheet, invert
    )
    recording, found = opened.recording, opened.transients
    patterns = traces.patterns_with(opened, vep) if vep else None
    with naming_errors(file):
        moved = {
            each.trace: alignment.align(each.trace, align)
            for step in found.steps
            for each in step.readings.values()
            if align and each.trace
        }
    report = None
    if out:
        from vepscope.report.language import speaking
        from vepscope.report.transient import sweeps_report  # matplotlib is slow to import

        prepare_folder(out)
        with speaking(language):
            page = sweeps_report(recording, found, file.name, moved, patterns)
        report = write_new(out, f"{file.stem}-sweeps", ".html", page.encode(errors="replace"))
    result = {"file": str(file)} | traces.as_json(opened, moved, patterns)
    result["report"] = report and str(report)
    typer.echo(json.dumps(result, indent=2) if as_json else traces.in_words(result))
