"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Channels = Annotated[str | None, Option(metavar="A,B", help="Default: O1 and O2.")]
Rate = Annotated[float | None, Option(help="Samples a second, for a table without times.")]
Unit = Annotated[str | None, Option(metavar="V|mV|uV|nV", help="Overrules the file's unit.")]
Markers = Annotated[
    str | None, Option(metavar="COLUMN", help="Take markers from this column or channel.")
]
Sheet = Annotated[
    str | None,
    Option(
        "--sheet",
        "--variable",
        "--stream",
        metavar="NAME",
        help="Which sheet of a workbook, MATLAB variable or XDF stream.",
    ),
]
Start = Annotated[float, Option(help="Seconds into the file.")]
Duration = Annotated[float | None, Option(help="Seconds. Default: to the end.")]
Detail = Annotated[bool, Option("--detail", help="Add the phase-series analysis to the report.")]
Device = Annotated[str | None, Option(metavar="SERIAL", help="One of those that devices lists.")]
Data = Annotated[
    Path | None,
    Option(metavar="DIR", help="The records. Default: VEPSCOPE_DATA, or your own data folder."),
]
Operator = Annotated[
    str,
    Option(metavar="NAME", envvar="VEPSCOPE_OPERATOR", help="Your name, for the records."),
]
Language = Literal["en", "uk"]
Spoken = Annotated[Language, Option(help="Of the report: English or Ukrainian.")]

EMULATOR = "Emulated headset"
Emulate = Annotated[bool, Option("--emulate", help="Use no hardware.", rich_help_panel=EMULATOR)]
Board = Annotated[
    Literal["pico-w", "esp32"] | None, Option(help="Default: pico-w.", rich_help_panel=EMULATOR)
]
Faults = Annotated[
    list[str] | None,
    Option(
        metavar="NAME[=VALUE]",
        help="loss, garble, mtu, stall, disconnect, clock, overrun, busy, miscount or dead-led. "
        "May be repeated.",
        rich_help_panel=EMULATOR,
    ),
]


def split_names(text: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in (text or "").split(",") if name.strip())
