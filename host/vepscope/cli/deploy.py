"""vepscope deploy"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from vepscope.cli.options import Json


def deploy(
    board: Annotated[Literal["pico-w", "esp32"], Option()],
    port: Annotated[
        str | None, Option(help="Its serial port. Default: the only one on USB.")
    ] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="Your own pins, in TOML.")] = None,
    new_key: Annotated[
        bool, Option("--new-key", help="Lock out computers that have the old key.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Put the firmware and a key on a board, over USB. Nobody may be wearing it."""
    from vepscope.headset.deployment import deploy as steps
    from vepscope.headset.deployment.remote import Remote, find_port
    from vepscope.headset.deployment.wiring import cautions, load_wiring
    from vepscope.headset.keys import KeyStore

    wiring = load_wiring(board, config)
    for caution in cautions(wiring):
        typer.echo(caution, err=True)
    remote = Remote(port or find_port())
    done = steps.deploy(
        remote, wiring, KeyStore(), new_key, lambda step: typer.echo(step, err=True)
    )
    if as_json:
        typer.echo(json.dumps(asdict(done), indent=2))
        return
    typer.echo(
        f"Headset {done.serial}: {done.files} files verified, on MicroPython {done.micropython}, "
        f"with {'a new' if done.new_key else 'its earlier'} key.\n"
        "The board was reset. Unplug USB, switch the battery on, clip all the leads together, "
        "close the cups, and run vepscope selftest."
    )
