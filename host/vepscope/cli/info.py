"""vepscope info"""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from vepscope.cli.options import Channels, Json, Markers, Rate, Sheet, Unit, split_names
from vepscope.errors import InputError

_MOST_SHOWN = 12


def info(
    file: Annotated[Path, typer.Argument(help="Any recording that vepscope reads.")],
    channels: Channels = None,
    rate: Rate = None,
    unit: Unit = None,
    markers: Markers = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Show what was understood of a file: channels, rate, units, length, markers and gaps."""
    import numpy as np

    from vepscope.errors import naming_errors
    from vepscope.formats.channels import choose_channels
    from vepscope.formats.microvolts import check_unit, to_recording
    from vepscope.formats.vendors.erg_devices import TracesError, describe_export
    from vepscope.opening.any_recording import open_file
    from vepscope.recording import find_gaps

    wanted = split_names(channels)
    with naming_errors(file):
        check_unit(unit)
        try:
            contents = open_file(file, rate, markers, sheet)
        except TracesError:
            contents, analysed = describe_export(file, sheet, unit), False
        else:
            analysed = True
        rate_hz = max(channel.rate_hz for channel in contents.channels)
        used: tuple[str, ...] = ()
        gaps_s, notes = contents.gaps_s, contents.notes
        try:
            labels = [channel.label for channel in contents.channels]
            analysed = analysed and bool(choose_channels(labels, wanted, contents.advice))
        except InputError as error:
            if wanted:
                raise
            analysed, notes = False, (*notes, f"It cannot be analysed as it is: {error}.")
        if analysed:
            recording = to_recording(contents, wanted, unit)
            rate_hz, used, notes = recording.rate_hz, recording.channels, recording.notes
            gaps = find_gaps(np.isnan(recording.samples_uv.sum(axis=0)))
            gaps_s = tuple((start / rate_hz, end / rate_hz) for start, end in gaps)
    started = contents.identity.started
    result = {
        "file": str(file),
        "format": contents.format,
        "rate_hz": rate_hz,
        "duration_s": max(channel.samples / channel.rate_hz for channel in contents.channels),
        "started": started and started.isoformat(),
        "emulated": contents.emulated,
        "channels": [
            {
                "name": each.label,
                "rate_hz": each.rate_hz,
                "unit": each.unit or None,
                "samples": each.samples,
            }
            for each in contents.channels
        ],
        "analysed_channels": used,
        "bad_channels": contents.bad,
        "markers": dict(Counter(marker.text for marker in contents.markers).most_common()),
        "gaps": [{"start_s": start_s, "duration_s": end_s - start_s} for start_s, end_s in gaps_s],
        "notes": notes,
    }
    typer.echo(
        json.dumps(result, indent=2) if as_json else "\n".join(map(_printable, _lines(result)))
    )


def _printable(line: str) -> str:
    """A file's text must not reach the terminal as commands."""
    return "".join(character if character.isprintable() else "?" for character in line)


def _some(items: list[str]) -> str:
    more = f", and {len(items) - _MOST_SHOWN} more" if len(items) > _MOST_SHOWN else ""
    return ", ".join(items[:_MOST_SHOWN]) + more or "none"


def _lines(result: dict[str, Any]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for channel in result["channels"]:
        kind = f"{channel['rate_hz']:.7g} Hz, {channel['unit'] or 'no unit'}"
        groups.setdefault(kind, []).append(channel["name"])
    gaps = [f"{gap['duration_s']:.4g} s at {gap['start_s']:.7g} s" for gap in result["gaps"]]
    return [
        f"Format:   {result['format']}{', of a simulated person' if result['emulated'] else ''}",
        f"Length:   {result['duration_s']:.7g} s"
        + (f", from {result['started']}" if result["started"] else ""),
        *(f"Channels: {', '.join(names)} ({kind})" for kind, names in groups.items()),
        f"Analysed: {_some(list(result['analysed_channels']))}",
        *([f"Bad:      {_some(list(result['bad_channels']))}"] if result["bad_channels"] else []),
        f"Markers:  {_some([f'{text} ×{count}' for text, count in result['markers'].items()])}",
        f"Gaps:     {_some(gaps)}",
        *(f"Note: {note}" for note in result["notes"]),
    ]
