"""vepscope simulate"""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from vepscope.cli.options import Json
from vepscope.errors import InputError


def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")] = Path("cohort"),
    people: Annotated[int, Option(min=1, max=10_000)] = 60,
    pathology: Annotated[float, Option(help="The share of people who have a fault.")] = 0.5,
    protocol: Annotated[
        str, Option(metavar="NAME|FILE", help="Built in, or a TOML file.")
    ] = "standard",
    seed: Annotated[int, Option(min=0, help="Draws the people.")] = 0,
    as_json: Json = False,
) -> None:
    """Write a labelled cohort of simulated people, to try training on."""
    from vepscope.cli.progress import progress_bar
    from vepscope.emulator.cohort import HEALTHY, draw_members, write_cohort
    from vepscope.exam.protocol import load_protocol
    from vepscope.formats.new_files import prepare_folder

    if not 0 <= pathology <= 1:
        raise InputError(f"--pathology is {pathology:g}; it must be a share from 0 to 1")
    chosen = load_protocol(protocol, unlock=True)  # no light reaches anyone
    prepare_folder(out)
    if any(out.iterdir()):
        raise InputError(f"the folder {out} is not empty; choose another with --out")
    members = draw_members(people, pathology, seed)
    with progress_bar("Simulating") as on_progress:
        table = write_cohort(members, chosen, out, on_progress).resolve()
    ill = sum(member.condition != HEALTHY for member in members)
    if as_json:
        result = {"cohort": str(table), "people": people, "pathology": ill, "simulated": True}
        typer.echo(json.dumps(result, indent=2))
    else:
        typer.echo(f"{people} simulated people, {ill} with pathology. Nobody was examined.")
        typer.echo(f"Cohort: {table}")
