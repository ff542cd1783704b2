"""Reaches a real headset or an emulated one, by the same steps."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol, TypeVar

from shared_protocol import wire
from vepscope.errors import InputError
from vepscope.headset.deployment.wiring import BoardName, load_wiring
from vepscope.headset.keys import KeyStore
from vepscope.headset.link import ble
from vepscope.headset.link.headset import Headset
from vepscope.headset.link.transport import FindKey
from vepscope.phrases import phrase
from vepscope.recording import OCCIPITAL, Emulation, Reference, Site

_T = TypeVar("_T")


@dataclass(frozen=True)
class Pretence:
    """The options of an emulated headset, as given."""

    board: BoardName | None = None
    faults: Sequence[str] = ()
    person: str | None = None
    seed: int | None = None
    background: Path | None = None
    pace: float | None = None  # times real time; by default, as fast as it goes
    traits: Sequence[str] = ()  # each NAME=VALUE changes the person


class Wear(Protocol):
    """Puts an emulated headset on another simulated person. Its board and faults stay."""

    def __call__(
        self, who: Pretence, reference: Reference, sites: Sequence[Site] = OCCIPITAL
    ) -> Emulation: ...


@dataclass(frozen=True)
class Nearby:
    serial: str
    rssi_dbm: int
    has_key: bool
    emulated: bool


@dataclass(frozen=True)
class Radio:
    adapter: ble.Adapter
    find_key: FindKey
    emulation: Emulation | None = None
    wear: Wear | None = None

    async def nearby(self) -> list[Nearby]:
        return [
            Nearby(
                each.serial, each.rssi_dbm, bool(self.find_key(each.serial)), bool(self.emulation)
            )
            for each in await ble.scan(self.adapter)
        ]

    async def choose(self, serial: str | None, rate_hz: int = wire.RATE_HZ) -> Headset:
        found = await ble.find_headset(self.adapter, serial)
        return Headset(ble.connector(found, self.adapter), self.find_key, rate_hz)


def run(
    work: Callable[[Radio], Awaitable[_T]],
    emulate: bool,
    pretence: Pretence,
    reference: Reference = "Pz",
    sites: Sequence[Site] = OCCIPITAL,
    worn: bool = True,
) -> _T:
    if emulate:
        return _run_emulated(work, pretence, reference, sites, worn)
    if given := [name for name, value in vars(pretence).items() if value not in (None, ())]:
        raise InputError(phrase("--{option} needs --emulate", option=given[0].removesuffix("s")))

    async def on_air() -> _T:
        return await work(Radio(ble.Adapter(), KeyStore().find))

    return asyncio.run(on_air())


def require_emulator() -> None:
    if not find_spec("bumble"):
        raise InputError(
            phrase('--emulate needs the emulator extra: pip install ".[emulator]" in a checkout')
        )


def _run_emulated(
    work: Callable[[Radio], Awaitable[_T]],
    pretence: Pretence,
    reference: Reference,
    sites: Sequence[Site],
    worn: bool,
) -> _T:
    require_emulator()
    from vepscope.emulator.analog.loopback import Loopback
    from vepscope.emulator.clock import VirtualLoop
    from vepscope.emulator.faults import parse_faults
    from vepscope.emulator.person.people import Person, change_traits, find_person
    from vepscope.emulator.person.real_eeg import read_background
    from vepscope.emulator.person.seat import Seat
    from vepscope.emulator.rig import Build, Rig

    build = Build(load_wiring(pretence.board or "pico-w").model_copy(update={"photodiode": True}))

    def draw(
        who: Pretence, reference: Reference, sites: Sequence[Site]
    ) -> tuple[Person, Emulation]:
        name, seed, background = who.person or "typical", who.seed or 0, who.background
        traits = change_traits(find_person(name), who.traits)
        real = read_background(background, reference, sites) if background else None
        return Person(traits, seed, real, reference, sites), Emulation(
            build.interpreter,
            ", ".join([name, *who.traits]),
            seed,
            background.name if background else None,
            tuple(pretence.faults),
        )

    def wear(who: Pretence, reference: Reference, sites: Sequence[Site] = OCCIPITAL) -> Emulation:
        person, emulation = draw(who, reference, sites)
        seat.give_to(person)
        return emulation

    person, emulation = draw(pretence, reference, sites)
    seat = Seat(person if worn else Loopback())
    rig = Rig(seat, parse_faults(pretence.faults), pretence.seed or 0, build)

    async def on_rig() -> _T:
        async with rig:
            return await work(Radio(rig.adapter, rig.find_key, emulation, wear))

    with asyncio.Runner(loop_factory=lambda: VirtualLoop(pretence.pace)) as runner:
        return runner.run(on_rig())
