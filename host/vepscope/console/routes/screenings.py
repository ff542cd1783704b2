"""/api/screenings, with its two WebSockets."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from vepscope.console.connection import Connection
from vepscope.console.live import Live
from vepscope.console.screening import Consent, Screening
from vepscope.console.site import Here, Order, Site, Spoken
from vepscope.exam.protocol import Protocol
from vepscope.phrases import phrase
from vepscope.records import photosensitivity
from vepscope.records.people import Operator
from vepscope.records.store import NotFoundError
from vepscope.records.views import Person
from vepscope.report.language import Language, say, speaking
from vepscope.workflows import connecting

router = APIRouter(prefix="/api", tags=["screenings"])
_PUSH_S, _SILENCE_S = 0.2, 2.0
_PAGE_LOST = phrase("the page was closed, hidden or cut off")


class Witness(BaseModel):
    operator: Operator = ""


@router.get("/protocols")
def list_protocols(site: Here) -> list[Protocol]:
    return list(site.protocols.values())


@router.get("/devices")
def list_devices(site: Here) -> list[connecting.Nearby]:
    """The headsets in range of the server. It takes 4 s."""
    return connecting.run(connecting.Radio.nearby, site.emulate, connecting.Pretence())


@router.post("/screenings", status_code=201)
def open_screening(site: Here, language: Spoken, order: Order) -> Live:
    """Connect a headset and measure its electrodes until the start. Nothing flashes yet.

    The WebSocket `/api/screenings/{id}/live` sends its state as it changes. Send any text on it
    at least once a second: when it closes, falls silent or says `stop`, the screening stops.
    With `via` = `relay`, the WebSocket `/api/screenings/{id}/relay` carries the headset's bytes.
    Both belong to the headset, and go on to a screening that `follows`.
    """
    return _said(*site.open(order), language)


@router.get("/screenings/{screening_id}")
def get_screening(site: Here, language: Spoken, screening_id: str) -> Live:
    return _said(*site.find(screening_id), language)


@router.post("/screenings/{screening_id}/start", status_code=204)
def start_screening(site: Here, screening_id: str, consent: Consent) -> None:
    """Once its phase is `ready`."""
    site.start(screening_id, consent)


@router.post("/screenings/{screening_id}/stop", status_code=204)
async def stop_screening(site: Here, screening_id: str) -> None:
    """Darken the LEDs, keep what was recorded, and let the headset go."""
    site.find(screening_id)[1].close()


@router.post("/exams/{exam_id}/unwell", response_model=Person)
def mark_unwell(site: Here, exam_id: int, witness: Witness) -> object:
    """The person became unwell during this exam. It marks them photosensitive."""
    person = photosensitivity.mark_unwell(site.store, exam_id, witness.operator)
    site.stop_screenings(person.id)
    return person


@router.websocket("/screenings/{screening_id}/live")
async def watch(socket: WebSocket, site: Here, language: Spoken, screening_id: str) -> None:
    if not (connection := await _accept(socket, site, screening_id)):
        return

    async def push() -> None:
        sent = None
        with suppress(WebSocketDisconnect, RuntimeError):
            while True:
                if (live := _said(connection.latest, connection, language)) != sent:
                    sent = live
                    await socket.send_text(live.model_dump_json())
                await asyncio.sleep(_PUSH_S)

    pushing = asyncio.create_task(push())
    try:
        with suppress(TimeoutError):
            while (heard := await asyncio.wait_for(socket.receive(), _SILENCE_S))["type"].endswith(
                "receive"
            ):
                if heard.get("text") == "stop":
                    connection.close()
    finally:
        connection.close(_PAGE_LOST)
        pushing.cancel()


@router.websocket("/screenings/{screening_id}/relay")
async def relay(socket: WebSocket, site: Here, screening_id: str) -> None:
    connection = await _accept(socket, site, screening_id)
    loop, calls = asyncio.get_running_loop(), asyncio.Queue[str]()
    found = connection.relay if connection else None
    if not (
        connection
        and found
        and found.attach(lambda call: loop.call_soon_threadsafe(calls.put_nowait, call))
    ):
        return

    async def forward() -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            while True:
                await socket.send_text(await calls.get())

    forwarding = asyncio.create_task(forward())
    try:
        while (heard := await socket.receive())["type"].endswith("receive"):
            found.receive(heard.get("bytes") or heard.get("text") or "")
    finally:
        connection.close(_PAGE_LOST)
        found.detach()
        forwarding.cancel()


async def _accept(socket: WebSocket, site: Site, screening_id: str) -> Connection | None:
    try:
        _, connection = site.find(screening_id)
    except NotFoundError:
        await socket.close(1008)
        return None
    await socket.accept()
    return connection


def _said(screening: Screening, connection: Connection, language: Language) -> Live:
    live = connection.state(screening)
    with speaking(language):
        words = {"step": say(live.step), "note": say(live.note)}
        return live.model_copy(update=words | {"reasons": list(map(say, live.reasons))})
