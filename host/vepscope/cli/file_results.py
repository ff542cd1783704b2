"""The work of `analyze` on one file, and its results as words or as a table."""

import codecs
import re
import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from vepscope.analysis.steady.trials import unused_trials
from vepscope.analysis.steady.window import Selection, analyze_window
from vepscope.errors import InputError, naming_errors
from vepscope.formats.new_files import prepare_folder, write_new
from vepscope.formats.tables.escaping import encode_rows
from vepscope.opening.any_recording import read_recording
from vepscope.opening.folders import TABLE_STEM
from vepscope.report.language import Language, speaking

Result = dict[str, Any]
_COLUMNS = (
    "file",
    "detected",
    "p_value",
    "flash_hz",
    "rate_hz",
    "duration_s",
    "trials",
    "emulated",
)


@dataclass(frozen=True)
class Job:
    flash_hz: float | None
    channels: Sequence[str]
    rate_hz: float | None
    unit: str | None
    markers: str | None
    selection: Selection
    tolerance: float
    out: Path | None
    detail: bool
    language: Language
    sheet: str | None = None


def analyze_file(job: Job, path: Path) -> Result:
    recording = read_recording(path, job.channels, job.rate_hz, job.markers, job.unit, job.sheet)
    with naming_errors(path):
        analysis = analyze_window(recording, job.flash_hz, job.tolerance, job.selection)
    if offered := unused_trials(analysis):
        from vepscope.findings import finding
        from vepscope.report.findings import reason

        note = reason(finding("trials-unused", markers=[each.marker for each in offered]))
        analysis = replace(analysis, notes=(*analysis.notes, note))
    detection = analysis.detection
    found = zip(recording.channels, detection.amplitude_uv, detection.phase_deg, strict=True)
    report = None
    if job.out is not None:
        from vepscope.report.window import window_report  # matplotlib is slow to import

        prepare_folder(job.out)
        with speaking(job.language):
            page = window_report(analysis, path.name, job.detail).encode(errors="replace")
        report = write_new(job.out, f"{path.stem}-analysis", ".html", page)
    return {
        "file": str(path),
        "detected": analysis.detected,
        "p_value": detection.p_value,
        "flash_hz": detection.flash_hz,
        "rate_hz": recording.rate_hz,
        "duration_s": analysis.duration_s,
        "channels": {name: {"amplitude_uv": uv, "phase_deg": deg} for name, uv, deg in found},
        "trials": len(analysis.trials),
        "unused_trials": list(map(asdict, offered)),
        "blocks": analysis.blocks,
        "blocks_dropped": analysis.dropped,
        "tones_removed_hz": analysis.tones_hz,
        "emulated": recording.emulated,
        "notes": analysis.notes,
        "report": report and str(report),
    }


def attempt(job: Job, path: Path) -> Result:
    try:
        return analyze_file(job, path)
    except InputError as error:
        return {"file": str(path), "error": " ".join(str(error).split())}


def in_words(result: Result, pooled: bool) -> str:
    trials = f" of {result['trials']} trials" if pooled else ""
    finding = "Response" if result["detected"] else "No response"
    lines = [
        f"{finding} found at {result['flash_hz']:.4g} Hz "
        f"in {result['duration_s']:.4g} s{trials} (p = {result['p_value']:.2g})"
        f"{'; emulated recording' if result['emulated'] else ''}."
    ]
    for name, each in result["channels"].items():
        lines.append(f"  {name}: {each['amplitude_uv']:.2f} µV at {each['phase_deg']:.0f}°")
    if result["blocks_dropped"]:
        causes = ", ".join(f"{count} {cause}" for cause, count in result["blocks_dropped"].items())
        lines.append(f"Dropped, of {result['blocks']} blocks: {causes}")
    lines += [f"Note: {note}" for note in result["notes"]]
    lines += map(_offer, result["unused_trials"])
    return "\n".join([*lines, *([f"Report: {result['report']}"] if result["report"] else [])])


def _offer(trials: Result) -> str:
    marker, flash_hz, count = trials["marker"], trials["flash_hz"], trials["count"]
    # Windows knows only double quotes.
    quoted = f'"{marker}"' if re.fullmatch(r"[\w .,:/-]+", marker) else shlex.quote(marker)
    options = f"--trials {quoted} --duration {trials['duration_s']:g}"
    return f"  {count} trial{'s' * (count > 1)}: {options}" + (
        f" --hz {flash_hz:g}" if flash_hz else ""
    )


def as_table(results: Sequence[Result]) -> bytes:
    names = dict.fromkeys(name for result in results for name in result.get("channels", ()))
    measures = [(name, key) for name in names for key in ("amplitude_uv", "phase_deg")]

    def row(result: Result) -> list[object]:
        cells = [result.get(key) for key in _COLUMNS]
        cells += [result.get("channels", {}).get(name, {}).get(key) for name, key in measures]
        cells += [" ".join(result.get("notes", ())), result.get("report"), result.get("error")]
        return [float(f"{cell:.6g}") if isinstance(cell, float) else cell for cell in cells]

    head = [*_COLUMNS, *(f"{name}_{key}" for name, key in measures), "notes", "report", "error"]
    return encode_rows([head, *map(row, results)])


def save_table(table: bytes, folder: Path) -> Path:
    """The byte-order mark is what makes Excel read it as UTF-8."""
    return write_new(
        folder, TABLE_STEM, ".csv", table if table.isascii() else codecs.BOM_UTF8 + table
    )
