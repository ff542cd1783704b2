"""vepscope analyze"""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from vepscope.cli.options import Channels, Detail, Duration, Json, Rate, Start, split_names
from vepscope.errors import InputError


def analyze(
    file: Annotated[Path, typer.Argument(help="An EDF, BDF or CSV file.")],
    hz: Annotated[
        float | None, Option(help="The flash rate. Default: an exam's own, or a search of 5-30 Hz.")
    ] = None,
    channels: Channels = None,
    rate: Rate = None,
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
    markers: Annotated[
        str | None, Option(metavar="COLUMN", help="Take markers from this column or channel.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write an HTML report here.")] = None,
    detail: Detail = False,
    as_json: Json = False,
) -> None:
    """Test a recording from any amplifier for a response to flashes."""
    from vepscope.analysis.window import Selection, analyze_window
    from vepscope.files.naming import prepare_folder, unused_path
    from vepscope.files.reading import read_recording

    if detail and out is None:
        raise InputError("--detail adds to the report, so it needs --out DIR")
    recording = read_recording(file, split_names(channels), rate, markers)
    analysis = analyze_window(recording, hz, tolerance, Selection(start, duration, trials))
    detection = analysis.detection
    found = list(zip(recording.channels, detection.amplitude_uv, detection.phase_deg, strict=True))
    report = None
    if out is not None:
        from vepscope.report.window import window_report

        prepare_folder(out)
        report = unused_path(out, f"{file.stem}-analysis", ".html")
        report.write_text(window_report(analysis, file.name, detail), encoding="utf-8")

    if as_json:
        result = {
            "detected": analysis.detected,
            "p_value": detection.p_value,
            "flash_hz": detection.flash_hz,
            "rate_hz": recording.rate_hz,
            "duration_s": analysis.duration_s,
            "channels": {name: {"amplitude_uv": uv, "phase_deg": deg} for name, uv, deg in found},
            "trials": len(analysis.trials),
            "blocks": analysis.blocks,
            "blocks_dropped": analysis.dropped,
            "tones_removed_hz": analysis.tones_hz,
            "emulated": recording.emulated,
            "notes": analysis.notes,
            "report": report and str(report),
        }
        typer.echo(json.dumps(result, indent=2))
        return
    pooled = f" of {len(analysis.trials)} trials" if trials else ""
    finding = "Response" if analysis.detected else "No response"
    typer.echo(
        f"{finding} found at {detection.flash_hz:.4g} Hz "
        f"in {analysis.duration_s:.4g} s{pooled} (p = {detection.p_value:.2g})"
        f"{'; emulated recording' if recording.emulated else ''}."
    )
    for name, amplitude_uv, phase_deg in found:
        typer.echo(f"  {name}: {amplitude_uv:.2f} µV at {phase_deg:.0f}°")
    if analysis.dropped:
        causes = ", ".join(f"{count} {cause}" for cause, count in analysis.dropped.items())
        typer.echo(f"Dropped, of {analysis.blocks} blocks: {causes}")
    for note in analysis.notes:
        typer.echo(f"Note: {note}")
    if report:
        typer.echo(f"Report: {report}")
