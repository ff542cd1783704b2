"""vepscope screen"""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from vepscope.cli.options import (
    EMULATOR,
    Board,
    Data,
    Detail,
    Device,
    Emulate,
    Faults,
    Json,
    Operator,
    Spoken,
)
from vepscope.errors import InputError

if TYPE_CHECKING:
    from vepscope.classifier.model import Model
    from vepscope.cli.filing import Filing
    from vepscope.exam.protocol import Protocol


def screen(
    emulate: Emulate = False,
    board: Board = None,
    person: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="typical (the default), blind-left, blind-right, blind, flat-eeg, newborn, "
            "delayed-left, retinal-loss-left, nerve-loss-left, hemianopia, restless, "
            "loose-electrode, light-leak, lifted-cup or pickup.",
            rich_help_panel=EMULATOR,
        ),
    ] = None,
    trait: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="Changes the person: left-delay-ms or right-delay-ms is added, and left-gain or "
            "right-gain multiplies the cortex's response. May be repeated.",
            rich_help_panel=EMULATOR,
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, help="Draws the person. Default: 0.", rich_help_panel=EMULATOR)
    ] = None,
    background: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Real resting EEG to put under the response.",
            rich_help_panel=EMULATOR,
        ),
    ] = None,
    fault: Faults = None,
    device: Device = None,
    protocol: Annotated[
        str,
        Option(
            metavar="NAME|FILE",
            help="standard, infant, four-rate, flash-vep, flash-erg, flicker-erg, dim-flash, "
            "or a TOML file.",
        ),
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
    language: Spoken = "en",
    name: Annotated[
        str | None, Option(help="Keep the exam in the console's records, under a new person.")
    ] = None,
    person_id: Annotated[int | None, Option(help="Or under one who is there already.")] = None,
    operator: Operator = "",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Screen one person, save the recording and write a report."""
    from vepscope.cli import terminal
    from vepscope.cli.exam_results import conclude
    from vepscope.exam.protocol import load_protocol
    from vepscope.exam.runner import CANCELLED
    from vepscope.formats.new_files import prepare_folder, unused_path
    from vepscope.recording import Recording
    from vepscope.report.language import speaking
    from vepscope.workflows import connecting
    from vepscope.workflows.examining import examine

    chosen = load_protocol(protocol, unlock)
    loaded, chosen = _fitting_model(model, chosen, emulate) if model else (None, chosen)
    filing = None
    if data or name is not None or person_id is not None:
        from vepscope.cli.filing import Filing, check_operator, choose_person

        whom = choose_person(data, name, person_id, emulate)
        asked = (model, loaded) if model and loaded else None
        filing = Filing(data, whom, chosen, asked, check_operator(operator))

    async def work(radio: connecting.Radio) -> tuple[Recording, Path]:
        headset = await radio.choose(device, chosen.rate_hz)
        if not yes:
            _ask(unlock, filing)
        prepare_folder(out)  # before any flash, so that no exam is lost for want of it
        typer.echo(f"Electrodes: {chosen.montage}", err=True)
        stem = datetime.now().strftime("%Y-%m-%d-%H%M%S") + ("-emulated" if emulate else "")
        async with headset:
            journal = unused_path(out, stem, ".journal")
            with terminal.show_progress(emulate) as show:
                return await examine(
                    headset, chosen, unlock, radio.emulation, journal, lambda now, _: show(now)
                ), journal

    pretence = connecting.Pretence(
        board, tuple(fault or ()), person, seed, background, traits=tuple(trait or ())
    )
    recording, journal = connecting.run(work, emulate, pretence, chosen.reference, chosen.sites)
    if model:
        recording = replace(recording, exam=replace(recording.require_exam(), model=model.name))
    with speaking(language):
        path = journal.with_suffix(".bdf")
        conclude(recording, journal, path, loaded, detail, as_json, filing.file if filing else None)
    if recording.require_exam().interruption == CANCELLED:
        raise typer.Abort


def _ask(unlock: bool, filing: "Filing | None") -> None:
    """Return only if the person may be flashed. The records remember one who may not."""
    from vepscope.cli import terminal

    if not terminal.rule_out_photosensitivity():
        refusal = "not screened: photosensitivity was not ruled out, so nothing was flashed"
        if filing:
            from vepscope.cli.filing import mark_person

            number = mark_person(filing.data, filing.person, filing.operator)
            refusal += f"; person #{number} is now marked photosensitive"
        raise InputError(refusal)
    if unlock:
        terminal.confirm_unlock()


def _fitting_model(path: Path, protocol: "Protocol", emulate: bool) -> "tuple[Model, Protocol]":
    """Refuse a model of another test before anyone is flashed."""
    from vepscope.errors import naming_errors
    from vepscope.exam.fitting import fit_protocol
    from vepscope.phrases import listed
    from vepscope.saved.model_file import load_model

    model = load_model(path)
    with naming_errors(path):
        fitted = fit_protocol(model.facts, protocol, emulate)
    if fitted.sites != protocol.sites:
        needed, usual = listed(fitted.sites), listed(protocol.sites)
        typer.echo(f"The model needs the electrodes at {needed}, not at {usual}.", err=True)
    if fitted.reference != protocol.reference:
        typer.echo(f"The model needs the reference at {fitted.reference}, not at Pz.", err=True)
    return model, fitted
