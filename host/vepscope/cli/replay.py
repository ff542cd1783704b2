"""vepscope replay"""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from vepscope.cli.options import (
    Channels,
    Duration,
    Json,
    Markers,
    Rate,
    Spoken,
    Start,
    Unit,
    split_names,
)


def replay(
    file: Annotated[Path, typer.Argument(help="A recording from any amplifier.")],
    hz: Annotated[float, Option(help="The exact flash rate.")],
    channels: Channels = None,
    right: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The right eye's recording, begun at the same phase of a flash."
        ),
    ] = None,
    reference: Annotated[
        str | None,
        Option(metavar="NAME", help="Subtract this channel. Default: they are against Pz already."),
    ] = None,
    retina: Annotated[
        str | None, Option(metavar="NAME", help="A channel beside the flashed eye.")
    ] = None,
    dark: Annotated[
        Path | None, Option(metavar="FILE", help="The same channels without flashes.")
    ] = None,
    trials: Annotated[
        str | None,
        Option(
            metavar="MARKER",
            help="Join the trials with this marker in phase; --start then counts from each.",
        ),
    ] = None,
    start: Start = 0.0,
    duration: Duration = None,
    rate: Rate = None,
    unit: Unit = None,
    markers: Markers = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write an HTML report here.")] = None,
    language: Spoken = "en",
    as_json: Json = False,
) -> None:
    """Say what the exam would of one eye or of both, had it recorded this."""
    from vepscope.analysis.steady.window import Selection
    from vepscope.cli.exam_results import eye_json, sides_json
    from vepscope.errors import naming_errors
    from vepscope.exam import replay as replays
    from vepscope.formats.channels import site
    from vepscope.formats.new_files import prepare_folder, write_new
    from vepscope.opening.derivation import read_derived
    from vepscope.report import measures
    from vepscope.report.findings import reasons
    from vepscope.report.language import speaking
    from vepscope.rule.parameters import VERSION

    wanted = (split_names(channels), retina, reference)
    recording = read_derived(file, *wanted, rate, markers, unit)
    cortex = recording.channels[: len(recording.channels) - bool(retina)]
    unlit = None
    if dark:
        unlit = read_derived(dark, wanted[0] or cortex, retina, reference, rate, None, unit)
    fellow = None
    if right:
        fellow = read_derived(right, wanted[0] or cortex, *wanted[1:], rate, markers, unit)
    montage = replays.Montage(site(reference or "Pz").capitalize(), retina is not None)
    with naming_errors(file):
        selection = Selection(start, duration, trials)
        found = replays.replay(recording, hz, selection, montage, unlit, fellow)
    report = None
    if out is not None:
        from vepscope.report.replay import replay_report  # matplotlib is slow to import

        prepare_folder(out)
        with speaking(language):
            page = replay_report(found, file.name).encode(errors="replace")
        report = write_new(out, f"{file.stem}-replay", ".html", page)

    notes = [*reasons(found.findings), *found.notes]
    if as_json:
        eyes = {
            eye: eye_json(each) | {"flicker_s": round(found.flicker_s[eye], 2)}
            for eye, each in found.eyes.items()
        }
        result = eyes["left"] | {
            "rule": VERSION,
            **({"right": eyes["right"], "sides": sides_json(found.sides)} if right else {}),
            "emulated": recording.emulated,
            "notes": notes,
            "findings": [each.as_json() for each in found.findings],
            "report": report and str(report),
        }
        typer.echo(json.dumps(result, indent=2))
        return
    emulated, lines = "; emulated recording" if recording.emulated else "", []
    for eye, each in found.eyes.items():
        used = f"after {found.flicker_s[eye]:.1f} s of flashes at {hz:g} Hz{emulated}."
        lines += [f"{eye.title()} eye: " * bool(right) + f"{each.response.upper()} {used}"]
        lines += [f"Retina: {each.retina}."] if retina else []
    if right:
        lines += [
            each.line for each in measures.compare(found.sides, found.monitor.limits, "ssvep")
        ]
        lines += [measures.VERDICTS[found.sides.verdict]]
    lines += [f"Note: {note}" for note in notes]
    typer.echo("\n".join([*lines, *([f"Report: {report}"] if report else [])]))
