"""Gets a person examined, on a real headset or an emulated one, by the same steps."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from vepscope.cli import terminal
from vepscope.errors import InputError
from vepscope.exam.protocol import Protocol
from vepscope.exam.runner import Runner
from vepscope.files.naming import prepare_folder
from vepscope.files.reading import read_recording
from vepscope.link import ble
from vepscope.link.headset import Headset
from vepscope.recording import Emulation, Recording


@dataclass(frozen=True)
class Request:
    protocol: Protocol
    unlock: bool
    declared_safe: bool
    out: Path


def examine_real(request: Request) -> Recording:
    return asyncio.run(_examine(request, ble.Adapter(), None))


def examine_emulated(
    request: Request, person: str, seed: int, background: Path | None, faults: Sequence[str]
) -> Recording:
    if not find_spec("bumble"):
        raise InputError(
            '--emulate needs the emulator extra: pip install ".[emulator]" in a checkout'
        )
    from vepscope.emulator.background import RealEeg
    from vepscope.emulator.clock import VirtualLoop
    from vepscope.emulator.faults import parse_faults
    from vepscope.emulator.person import Person, find_person
    from vepscope.emulator.rig import Rig

    real = RealEeg(read_recording(background)) if background else None
    rig = Rig(Person(find_person(person), seed, real), parse_faults(faults), seed)
    emulation = Emulation(
        rig.interpreter, person, seed, background.name if background else None, tuple(faults)
    )

    async def examine() -> Recording:
        async with rig:
            return await _examine(request, rig.adapter, emulation)

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(examine())


async def _examine(
    request: Request, adapter: ble.Adapter, emulation: Emulation | None
) -> Recording:
    device = await ble.find_headset(adapter)
    if not request.declared_safe:
        terminal.ask_photosensitivity()
    prepare_folder(request.out)  # before any flash, so that no exam is lost for want of it
    async with ble.connect(device, adapter) as transport, Headset(transport) as headset:
        with terminal.show_progress(emulation is not None) as on_progress:
            return await Runner(
                headset, request.protocol, request.unlock, emulation, on_progress
            ).run()
