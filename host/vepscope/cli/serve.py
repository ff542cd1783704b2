"""vepscope serve"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from vepscope.cli.options import EMULATOR, Data, Emulate
from vepscope.errors import InputError


def serve(
    emulate: Emulate = False,
    pace: Annotated[
        float, Option(min=0.1, max=1000, help="Times real time.", rich_help_panel=EMULATOR)
    ] = 1,
    port: Annotated[int, Option(min=0, max=65_535, help="0 takes a free one.")] = 8000,
    data: Data = None,
    lan: Annotated[
        bool, Option("--lan", help="Serve HTTPS to phones on this network, and print a QR code.")
    ] = False,
    host: Annotated[str | None, Option(help="With --lan: only this address or name.")] = None,
    cert: Annotated[
        Path | None, Option(metavar="FILE", help="A certificate, in PEM. Default: a generated one.")
    ] = None,
    key: Annotated[Path | None, Option(metavar="FILE", help="The certificate's key.")] = None,
    protocol: Annotated[
        list[str] | None, Option(metavar="FILE", help="Offer this protocol too. May be repeated.")
    ] = None,
    upload_mb: Annotated[int, Option(min=1, help="The largest upload.")] = 200,
) -> None:
    """Start the web console."""
    from vepscope.console import server
    from vepscope.console.site import Site
    from vepscope.records.store import Store
    from vepscope.workflows import connecting

    if host and not lan:
        raise InputError("--host needs --lan")
    if key and not cert:
        raise InputError("--key needs --cert")
    if emulate:
        connecting.require_emulator()
    with Store(data) as store:
        where = server.Listening(port, lan, host, cert, key)
        server.serve(Site(store, emulate, pace, protocol or ()), where, upload_mb, typer.echo)
