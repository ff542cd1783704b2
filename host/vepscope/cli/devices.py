"""vepscope devices"""

import json

import typer

from vepscope.cli.options import Emulate, Json


def devices(emulate: Emulate = False, as_json: Json = False) -> None:
    """List the headsets in range."""
    from vepscope.cli import headsets
    from vepscope.link import ble

    async def look(radio: headsets.Radio) -> list[dict[str, object]]:
        return [
            {
                "serial": each.serial,
                "rssi_dbm": each.rssi_dbm,
                "has_key": bool(radio.find_key(each.serial)),
                "emulated": emulate,
            }
            for each in await ble.scan(radio.adapter)
        ]

    found = headsets.run(look, emulate, headsets.Pretence())
    lines = [
        f"{each['serial']}  {each['rssi_dbm']} dBm  "
        + ("ready" if each["has_key"] else "no key on this computer")
        + (" (emulated)" if emulate else "")
        for each in found
    ]
    typer.echo(
        json.dumps(found, indent=2) if as_json else "\n".join(lines) or "No headset is in range."
    )
