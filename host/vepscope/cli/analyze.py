"""vepscope analyze"""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from vepscope.cli.options import (
    Channels,
    Detail,
    Duration,
    Json,
    Markers,
    Rate,
    Sheet,
    Spoken,
    Start,
    Unit,
    split_names,
)
from vepscope.errors import InputError


def analyze(
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    hz: Annotated[
        float | None, Option(help="The flash rate. Default: an exam's own, or a search of 5-30 Hz.")
    ] = None,
    channels: Channels = None,
    rate: Rate = None,
    unit: Unit = None,
    start: Start = 0.0,
    duration: Duration = None,
    tolerance: Annotated[
        float, Option(help="How far off --hz the flashes may be, relatively.")
    ] = 0.025,
    trials: Annotated[
        str | None,
        Option(
            metavar="MARKER",
            help="Pool the trials with this marker; --start then counts from each.",
        ),
    ] = None,
    markers: Markers = None,
    sheet: Sheet = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write HTML reports here, and a table of several.")
    ] = None,
    detail: Detail = False,
    language: Spoken = "en",
    as_json: Json = False,
) -> None:
    """Test recordings from any amplifier for a response to flashes."""
    from vepscope.analysis.steady.window import Selection
    from vepscope.cli import file_results
    from vepscope.formats.new_files import prepare_folder
    from vepscope.opening.folders import is_folder, list_recordings

    if detail and out is None:
        raise InputError("--detail adds to the report, so it needs --out DIR")
    selection = Selection(start, duration, trials)
    job = file_results.Job(
        hz,
        split_names(channels),
        rate,
        unit,
        markers,
        selection,
        tolerance,
        out,
        detail,
        language,
        sheet,
    )
    if len(files) == 1 and not is_folder(files[0]):
        result = file_results.analyze_file(job, files[0])
        typer.echo(
            json.dumps(result, indent=2) if as_json else file_results.in_words(result, bool(trials))
        )
        return

    from vepscope.cli.progress import progress_bar
    from vepscope.parallel import map_in_order

    paths = list_recordings(files)
    if out:
        prepare_folder(out)
    with progress_bar("Analysing") as on_progress:
        results = list(map_in_order(partial(file_results.attempt, job), paths, on_progress))
    failures = [result["error"] for result in results if "error" in result]
    if len(failures) == len(results):
        raise InputError(f"none of the {len(results)} files could be analysed. {failures[0]}")
    table = file_results.as_table(results)
    if as_json or not out:
        typer.echo(json.dumps(results, indent=2) if as_json else table.decode().rstrip())
    for failure in failures:
        typer.echo(f"vepscope: {failure}", err=True)
    if out:
        found = sum(result.get("detected", False) for result in results)
        done = len(results) - len(failures)
        summary = f"{done} of {len(results)} files analysed; a response in {found}."
        typer.echo(f"{summary}\nTable: {file_results.save_table(table, out)}", err=as_json)
