"""What one running console holds: its store, its protocols, and the work under way."""

import asyncio
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated, Literal

from fastapi import Depends
from pydantic import BaseModel, Field
from starlette.requests import HTTPConnection

from vepscope.console.screening import Reach, Screening, Work
from vepscope.errors import InputError
from vepscope.exam.fitting import fit_protocol
from vepscope.exam.protocol import Protocol, built_in_protocols, load_protocol
from vepscope.headset.keys import KeyStore
from vepscope.headset.link.headset import Headset
from vepscope.headset.link.relay import Relay
from vepscope.records import models
from vepscope.records.exams import check_alike
from vepscope.records.store import ConflictError, NotFoundError, Store
from vepscope.records.tables import PersonRow
from vepscope.report.language import Language
from vepscope.workflows import connecting

MOST_SCREENINGS = 16
_REMEMBERED = 200
_CLOSING_S = 10


class Order(BaseModel):
    person_id: int
    protocol: str = "standard"
    via: Literal["server", "relay"] = Field(default="server", description="Whose Bluetooth it is.")
    device: str | None = Field(
        default=None, description="A serial number, for the server's Bluetooth."
    )
    simulated_person: str = Field(
        default="typical", description="This and the rest are for --emulate."
    )
    seed: int | None = Field(default=None, ge=0, description="Default: the person's number.")
    faults: list[str] = []


class Site:
    def __init__(
        self, store: Store, emulate: bool = False, pace: float = 1, protocols: Sequence[str] = ()
    ) -> None:
        self.store, self.emulate, self._pace = store, emulate, pace
        names = sorted(built_in_protocols(), key=lambda name: (name != "standard", name))
        self.protocols: dict[str, Protocol] = {}
        for each in (load_protocol(name, unlock=True) for name in (*names, *protocols)):
            if self.protocols.setdefault(each.name, each) != each:
                raise InputError(f"two protocols are named {each.name!r}; rename one in its file")
        self.trainer = ThreadPoolExecutor(1)
        self._screenings: dict[str, Screening] = {}
        self._lock = threading.Lock()

    def open(self, order: Order) -> Screening:
        if (protocol := self.protocols.get(order.protocol)) is None:
            raise InputError(f"there is no protocol {order.protocol!r}")
        relay = Relay() if order.via == "relay" else None
        simulated = self.emulate and not relay
        check_alike(self.store.get(PersonRow, order.person_id), simulated)
        protocol, model_id, note = self.with_model(protocol, simulated)
        reach = partial(_through, relay, protocol) if relay else self._reach(order, protocol)
        with self._lock:
            if len(self.running()) >= MOST_SCREENINGS:
                raise ConflictError(f"{MOST_SCREENINGS} screenings are open already")
            found = Screening(self.store, order.person_id, protocol, model_id, reach, relay, note)
            kept = [each for each in self._screenings.values() if each.over][-_REMEMBERED:]
            self._screenings = {each.live.id: each for each in (*kept, *self.running(), found)}
        return found

    def find(self, screening_id: str) -> Screening:
        if found := self._screenings.get(screening_id):
            return found
        raise NotFoundError("there is no such screening")

    def running(self) -> list[Screening]:
        return [each for each in self._screenings.values() if not each.over]

    def close(self) -> None:
        for each in (running := self.running()):
            each.stop("the console was shut down")
        for each in running:
            each.wait(_CLOSING_S)
        self.trainer.shutdown(cancel_futures=True)

    def with_model(self, protocol: Protocol, simulated: bool) -> tuple[Protocol, int | None, str]:
        """The protocol as it will run, the active model if that fits, and a word on either."""
        row = models.active_model(self.store, protocol.test, simulated)
        if not (row and (model := models.load(self.store, row.id))):
            return protocol, None, ""
        try:
            fitted = fit_protocol(model.facts, protocol, simulated)
        except InputError:
            unfit = "The active model is for another protocol, and will not be asked."
            return protocol, None, f"{unfit} It is for O1 and O2 against {model.facts.reference}."
        moved = f"The active model needs the reference at {fitted.reference}, not at Pz."
        return fitted, row.id, "" if fitted is protocol else moved

    def _reach(self, order: Order, protocol: Protocol) -> Reach:
        pretence = connecting.Pretence()
        if self.emulate:
            from vepscope.emulator.faults import parse_faults  # it needs the emulator extra
            from vepscope.emulator.person.people import find_person

            find_person(order.simulated_person)
            parse_faults(order.faults)
            seed = order.person_id if order.seed is None else order.seed
            pretence = connecting.Pretence(
                None, order.faults, order.simulated_person, seed, None, self._pace
            )

        def reach(work: Work) -> None:
            async def on_radio(found: connecting.Radio) -> None:
                await work(await found.choose(order.device, protocol.rate_hz), found.emulation)

            connecting.run(on_radio, self.emulate, pretence, protocol.reference)

        return reach


def _through(relay: Relay, protocol: Protocol, work: Work) -> None:
    async def relayed() -> None:
        await work(Headset(relay.connect, KeyStore().find, protocol.rate_hz), None)

    asyncio.run(relayed())


def language_of(request: HTTPConnection) -> Language:
    """From ?language=, the page's switch, or the browser's own setting."""
    wanted = request.query_params.get("language") or request.cookies.get("language")
    return "uk" if (wanted or request.headers.get("accept-language", "")).startswith("uk") else "en"


def _site(request: HTTPConnection) -> Site:
    site: Site = request.app.state.site
    return site


Here = Annotated[Site, Depends(_site)]
Spoken = Annotated[Language, Depends(language_of)]
