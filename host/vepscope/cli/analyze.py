"""vepscope analyze"""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option


def analyze(
    file: Annotated[Path, typer.Argument(help="An EDF, BDF or CSV file.")],
    hz: Annotated[
        float | None, Option(help="The flash rate. A vepscope exam states its own.")
    ] = None,
    channels: Annotated[str | None, Option(metavar="A,B", help="Default: O1 and O2.")] = None,
    rate: Annotated[float | None, Option(help="Samples a second, for a CSV without times.")] = None,
    start: Annotated[float, Option(help="Seconds into the file.")] = 0.0,
    duration: Annotated[float | None, Option(help="Seconds. Default: to the end.")] = None,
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
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Test a recording from any amplifier for a response to flashes."""
    from vepscope.analysis.window import Selection, analyze_window
    from vepscope.files.naming import prepare_folder, unused_path
    from vepscope.files.reading import read_recording

    wanted = [name.strip() for name in (channels or "").split(",") if name.strip()]
    recording = read_recording(file, wanted, rate, markers)
    analysis = analyze_window(recording, hz, tolerance, Selection(start, duration, trials))
    detection = analysis.detection
    found = list(zip(recording.channels, detection.amplitude_uv, detection.phase_deg, strict=True))
    report = None
    if out is not None:
        from vepscope.report.window import window_report

        prepare_folder(out)
        report = unused_path(out, f"{file.stem}-analysis", ".html")
        report.write_text(window_report(analysis, file.name), encoding="utf-8")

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
