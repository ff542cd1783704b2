"""vepscope selftest"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from vepscope.cli.options import Board, Device, Emulate, Faults, Json


def selftest(
    emulate: Emulate = False,
    board: Board = None,
    fault: Faults = None,
    device: Device = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Measure and keep the contact currents anew.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check a built headset: nobody wearing it, all its leads clipped together, its cups closed."""
    from vepscope.headset.selftest.check import Check
    from vepscope.headset.selftest.sequence import run_selftest
    from vepscope.workflows import connecting

    def show(check: Check) -> None:
        mark = {True: "ok", False: "FAILED", None: "skipped"}[check.passed]
        advice = f"\n{'':24}Look at: {check.advice}" if check.advice else ""
        typer.echo(f"{mark:7} {check.name:15} {check.found}{advice}", err=as_json)

    async def work(radio: connecting.Radio) -> list[Check]:
        return await run_selftest(await radio.choose(device), show, calibrate)

    checks = connecting.run(
        work, emulate, connecting.Pretence(board, tuple(fault or ())), worn=False
    )
    passed = all(check.passed is not False for check in checks)
    made = [asdict(check) for check in checks if check.passed is not None]
    skipped = [check.name for check in checks if check.passed is None]
    result = {"passed": passed, "emulated": emulate, "checks": made, "skipped": skipped}
    verdict = f"{'PASSED' if passed else 'FAILED'}{' (emulated headset)' if emulate else ''}"
    typer.echo(json.dumps(result, indent=2) if as_json else verdict)
