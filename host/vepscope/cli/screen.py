"""vepscope screen"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from vepscope.cli.classify import opinion_json, opinion_lines
from vepscope.cli.options import Detail, Json
from vepscope.errors import InputError

if TYPE_CHECKING:
    from vepscope.exam.protocol import Protocol
    from vepscope.screening.classifier.model import Model

_EMULATOR = "Emulated headset"


def screen(
    emulate: Annotated[
        bool, Option("--emulate", help="Use no hardware.", rich_help_panel=_EMULATOR)
    ] = False,
    person: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="typical (the default), blind-left, blind-right, blind, delayed-left, "
            "hemianopia, restless, loose-electrode or pickup.",
            rich_help_panel=_EMULATOR,
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, help="Draws the person. Default: 0.", rich_help_panel=_EMULATOR)
    ] = None,
    background: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Real resting EEG to put under the response.",
            rich_help_panel=_EMULATOR,
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[=VALUE]",
            help="loss, mtu, stall, disconnect, clock or overrun. May be repeated.",
            rich_help_panel=_EMULATOR,
        ),
    ] = None,
    protocol: Annotated[
        str, Option(metavar="NAME|FILE", help="Built in, or a TOML file.")
    ] = "standard",
    yes: Annotated[bool, Option("--yes", help="Declare no known photosensitivity.")] = False,
    unlock: Annotated[
        bool, Option("--unlock", help="Allow a protocol past the default flash limits.")
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="For the recording and the report.")] = Path(
        "exams"
    ),
    model: Annotated[
        Path | None,
        Option("--model", metavar="MODEL", help="Also ask this model; it can only refer more."),
    ] = None,
    detail: Detail = False,
    as_json: Json = False,
) -> None:
    """Screen one person, save the recording and write a report."""
    from vepscope.cli import headsets
    from vepscope.exam.protocol import load_protocol
    from vepscope.exam.runner import CANCELLED
    from vepscope.files.exam_file import save_exam
    from vepscope.files.naming import unused_path
    from vepscope.screening.classifier.decision import advise
    from vepscope.screening.outcome import decide

    request = headsets.Request(load_protocol(protocol, unlock), unlock, yes, out)
    loaded = _fitting_model(model, request.protocol, emulate) if model else None
    if emulate:
        recording = headsets.examine_emulated(
            request, person or "typical", seed or 0, background, fault or []
        )
    elif person is not None or seed is not None or background or fault:
        raise InputError("--person, --seed, --background and --fault need --emulate")
    else:
        recording = headsets.examine_real(request)

    exam = recording.require_exam()
    stem = exam.started.strftime("%Y-%m-%d-%H%M%S") + ("-emulated" if emulate else "")
    recording_path = unused_path(out, stem, ".bdf")
    save_exam(recording, recording_path)

    from vepscope.report.exam import exam_report

    screening = decide(recording)
    decision = advise(loaded, recording, screening) if loaded else None
    final = decision or screening
    report_path = recording_path.with_suffix(".html")
    report_path.write_text(exam_report(recording, screening, decision, detail), encoding="utf-8")

    if as_json:
        result = {
            "outcome": final.outcome,
            "reasons": final.reasons,
            "emulated": emulate,
            "interpreter": exam.emulation.interpreter if exam.emulation else "micropython",
            "flicker_s": round(recording.flicker_s, 2),
            "exam_s": round(exam.duration_s, 2),
            "eyes": {eye: {"response": each.response} for eye, each in screening.eyes.items()},
            "report": str(report_path),
            "recording": str(recording_path),
        } | ({"model": opinion_json(decision.opinion)} if decision else {})
        typer.echo(json.dumps(result, indent=2))
    else:
        simulated = (
            f" (simulated person; firmware on {exam.emulation.interpreter})"
            if exam.emulation
            else ""
        )
        typer.echo(f"\n{final.outcome.upper()}{simulated}")
        lines = [*final.reasons, *(opinion_lines(decision.opinion) if decision else ())]
        for line in (*lines, f"Recording: {recording_path}", f"Report: {report_path}"):
            typer.echo(line)
    if exam.interruption == CANCELLED:
        raise typer.Abort


def _fitting_model(path: Path, protocol: "Protocol", emulate: bool) -> "Model":
    """Refuse a model of another test before anyone is flashed."""
    from shared_protocol import wire
    from vepscope.files.model_file import load_model
    from vepscope.files.reading import naming_errors
    from vepscope.screening.classifier.opinion import check_fit

    model = load_model(path)
    with naming_errors(path):
        if model.facts.kind != "ssvep":
            raise InputError(f"it is a {model.facts.kind} model, and a screening is steady-state")
        rates_hz = [wire.RATE_HZ / period for period in protocol.periods_samples]
        check_fit(model.facts, rates_hz, protocol.eyes, len(wire.CHANNELS), emulate)
    return model
