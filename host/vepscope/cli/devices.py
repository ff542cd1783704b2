"""vepscope devices"""

import json
from dataclasses import asdict

import typer

from vepscope.cli.options import Emulate, Json


def devices(emulate: Emulate = False, as_json: Json = False) -> None:
    """List the headsets in range."""
    from vepscope.workflows import connecting

    found = connecting.run(connecting.Radio.nearby, emulate, connecting.Pretence())
    lines = [
        f"{each.serial}  {each.rssi_dbm} dBm  "
        + ("ready" if each.has_key else "no key on this computer")
        + (" (emulated)" if emulate else "")
        for each in found
    ]
    words = "\n".join(lines) or "No headset is in range."
    typer.echo(json.dumps(list(map(asdict, found)), indent=2) if as_json else words)
