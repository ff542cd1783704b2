"""The command line. Each command imports its heavy libraries only when it runs."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from vepscope import __version__
from vepscope.cli.analyze import analyze
from vepscope.cli.classify import classify
from vepscope.cli.deploy import deploy
from vepscope.cli.devices import devices
from vepscope.cli.export import export
from vepscope.cli.info import info
from vepscope.cli.keys import keys
from vepscope.cli.paper import clinic, letter, mail, pdf, smtp
from vepscope.cli.records import records
from vepscope.cli.recover import recover
from vepscope.cli.replay import replay
from vepscope.cli.screen import screen
from vepscope.cli.selftest import selftest
from vepscope.cli.serve import serve
from vepscope.cli.simulate import simulate
from vepscope.cli.sweeps import sweeps
from vepscope.cli.train import train
from vepscope.errors import VepscopeError

_BAD_INPUT = 2
_INTERRUPTED = 130

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for command in (
    screen,
    serve,
    pdf,
    mail,
    recover,
    devices,
    analyze,
    replay,
    sweeps,
    info,
    export,
    simulate,
    train,
    classify,
    deploy,
    selftest,
):
    app.command()(command)
for part in (letter, clinic, smtp):
    records.command()(part)
app.add_typer(records, name="records")
app.add_typer(keys, name="keys")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Screen the visual pathway with flashes and EEG.

    A research instrument, not a certified medical device.
    """
    if version or context.invoked_subcommand is None:
        typer.echo(f"vepscope {__version__}" if version else context.get_help())
        raise typer.Exit


def main() -> None:
    # The arrays are small, and more threads only get in each other's way.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):  # a legacy console has no kΩ
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    atexit.register(gc.freeze)  # collecting the libraries' objects at exit takes over 0.1 s
    try:
        sys.exit(app(prog_name="vepscope", standalone_mode=False))
    except typer.TyperException as error:
        _fail(error.format_message())
    except (VepscopeError, OSError) as error:
        _fail(str(error))
    except (typer.Abort, KeyboardInterrupt):
        sys.exit(_INTERRUPTED)


def _fail(cause: str) -> None:
    typer.echo(f"vepscope: {' '.join(cause.split())}", err=True)
    sys.exit(_BAD_INPUT)
