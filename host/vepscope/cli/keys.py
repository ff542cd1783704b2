"""vepscope keys"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

keys = typer.Typer(help="Carry a headset's key to another computer.")


@keys.command("list")
def list_keys() -> None:
    """List the headsets that this computer has keys for."""
    from vepscope.headset.keys import KeyStore

    typer.echo("\n".join(KeyStore().serials()) or "This computer has no key.")


@keys.command("export")
def export_key(
    serial: Annotated[str, Argument(help="The headset's serial number.")],
    file: Annotated[Path, Argument(help="A new file.")],
) -> None:
    """Write a key to a file. Whoever has that file can make the headset flash."""
    from vepscope.headset.keys import KeyStore

    KeyStore().export(serial.lower(), file)
    typer.echo(f"Written: {file.resolve()}. Delete it once the other computer has imported it.")


@keys.command("import")
def import_key(
    file: Annotated[Path, Argument(help="From vepscope keys export.")],
    replace: Annotated[
        bool, Option("--replace", help="Drop an earlier key for that headset.")
    ] = False,
) -> None:
    """Take in an exported key."""
    from vepscope.headset.keys import KeyStore

    typer.echo(f"This computer can now use headset {KeyStore().take(file, replace)}.")
