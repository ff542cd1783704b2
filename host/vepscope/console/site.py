"""What one running console holds: its store, its protocols, and the work under way."""

import asyncio
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated, Literal, get_args

from fastapi import Depends
from pydantic import BaseModel, Field
from starlette.requests import HTTPConnection

from vepscope.console.connection import Connection, Work
from vepscope.console.screening import Appointment, Consent, Screening
from vepscope.errors import InputError
from vepscope.exam.fitting import fit_protocol
from vepscope.exam.protocol import Protocol, built_in_protocols, load_protocol
from vepscope.headset.keys import KeyStore
from vepscope.headset.link.headset import Headset
from vepscope.headset.link.relay import Relay
from vepscope.phrases import listed, phrase
from vepscope.records import models
from vepscope.records.exams import check_screenable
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
    keep: bool = Field(
        default=False, description="Hold the headset afterwards, for a screening that `follows`."
    )
    follows: str | None = Field(
        default=None,
        description="A screening whose kept headset this one takes over. "
        "Its `keep`, `via`, `device` and `faults` stand.",
    )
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
                raise InputError(
                    phrase(
                        "two protocols are named {name!r}; rename one in its file", name=each.name
                    )
                )
        self.trainer = ThreadPoolExecutor(1)
        self._screenings: dict[str, tuple[Screening, Connection]] = {}
        self._spent_answers: set[str] = set()
        self._lock = threading.Lock()

    def open(self, order: Order) -> tuple[Screening, Connection]:
        if (protocol := self.protocols.get(order.protocol)) is None:
            raise InputError(phrase("there is no protocol {name!r}", name=order.protocol))
        held = self.find(order.follows)[1] if order.follows else None
        relay = held.relay if held else Relay() if order.via == "relay" else None
        simulated = self.emulate and not relay
        check_screenable(self.store.get(PersonRow, order.person_id), simulated)
        protocol, model_id, note = self.with_model(protocol, simulated)
        pretence = self._pretence(order) if simulated else connecting.Pretence()
        screening = Screening(
            self.store, Appointment(order.person_id, protocol, model_id, note, pretence)
        )
        with self._lock:
            if held:
                held.follow(screening)
            elif len(self._connections()) >= MOST_SCREENINGS:
                raise ConflictError(
                    phrase("{most} screenings are open already", most=MOST_SCREENINGS)
                )
            else:
                own = partial(self._by_radio, order.device, pretence, protocol)
                reach = partial(_through, relay, protocol) if relay else own
                held = Connection(reach, relay, order.keep, screening)
            closed = [key for key, (_, each) in self._screenings.items() if not each.is_open]
            forgotten = set(closed[:-_REMEMBERED])
            kept = {key: each for key, each in self._screenings.items() if key not in forgotten}
            self._screenings = kept | {screening.live.id: (screening, held)}
        return screening, held

    def find(self, screening_id: str) -> tuple[Screening, Connection]:
        if found := self._screenings.get(screening_id):
            return found
        raise NotFoundError(phrase("there is no such screening"))

    def start(self, screening_id: str, consent: Consent) -> None:
        with self._lock:
            if consent.answer_id in self._spent_answers:
                raise ConflictError(
                    phrase("that answer was for an earlier exam; reload the page and ask again")
                )
            self.find(screening_id)[0].start(consent)
            if consent.answer_id:
                self._spent_answers.add(consent.answer_id)

    def running(self) -> list[Screening]:
        return [each for each, _ in self._screenings.values() if not each.over]

    def stop_screenings(self, person_id: int) -> None:
        for each in self.running():
            if each.person_id == person_id:
                each.stop()

    def close(self) -> None:
        for each in (connections := self._connections()):
            each.close(phrase("the console was shut down"))
        for each in connections:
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
            unfit = phrase(
                "The active model is for another protocol, and will not be asked. "
                "It is for {sites} against {reference}.",
                sites=listed(model.facts.sites),
                reference=model.facts.reference,
            )
            return protocol, None, unfit
        moved = phrase(
            "The active model needs the electrodes at {sites}, and the reference at {reference}.",
            sites=listed(fitted.sites),
            reference=fitted.reference,
        )
        return fitted, row.id, "" if fitted is protocol else moved

    def _connections(self) -> set[Connection]:
        return {each for _, each in self._screenings.values() if each.is_open}

    def _pretence(self, order: Order) -> connecting.Pretence:
        from vepscope.emulator.faults import parse_faults  # it needs the emulator extra
        from vepscope.emulator.person.people import find_person

        find_person(order.simulated_person)
        parse_faults(order.faults)
        seed = order.person_id if order.seed is None else order.seed
        return connecting.Pretence(
            None, order.faults, order.simulated_person, seed, None, self._pace
        )

    def _by_radio(
        self, device: str | None, pretence: connecting.Pretence, protocol: Protocol, work: Work
    ) -> None:
        async def on_radio(found: connecting.Radio) -> None:
            await work(await found.choose(device, protocol.rate_hz), found.wear)

        connecting.run(on_radio, self.emulate, pretence, protocol.reference, protocol.sites)


def _through(relay: Relay, protocol: Protocol, work: Work) -> None:
    async def relayed() -> None:
        await work(Headset(relay.connect, KeyStore().find, protocol.rate_hz), None)

    asyncio.run(relayed())


def language_of(request: HTTPConnection) -> Language:
    """From ?language=, the page's switch, or the browser's own setting."""
    wanted = request.query_params.get("language") or request.cookies.get("language")
    asked = wanted or request.headers.get("accept-language", "")
    return next((each for each in get_args(Language) if asked.startswith(each)), "en")


def _site(request: HTTPConnection) -> Site:
    site: Site = request.app.state.site
    return site


Here = Annotated[Site, Depends(_site)]
Spoken = Annotated[Language, Depends(language_of)]
