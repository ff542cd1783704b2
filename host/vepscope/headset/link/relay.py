"""A transport through a browser, which holds the Bluetooth connection and relays its bytes.

The key stays here: the browser sees only what anyone in radio range would.
"""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import asynccontextmanager, suppress
from itertools import count

from vepscope.errors import HeadsetError
from vepscope.phrases import phrase


class Relay:
    """The link may run in one thread, and whatever talks to the browser in another."""

    def __init__(self) -> None:
        self._send: Callable[[str], object] | None = None
        self._numbers = count(1)
        self._waiting: dict[int, Future[bytes]] = {}
        self._on_packet: Callable[[bytes], object] | None = None

    def attach(self, send: Callable[[str], object]) -> bool:
        """Return False if it has a browser already."""
        if self._send:
            return False
        self._send = send
        return True

    def detach(self) -> None:
        self._send = None
        for number in list(self._waiting):
            self._answer(number, HeadsetError(phrase("the connection to the phone was lost")))

    def receive(self, message: str | bytes) -> None:
        """Bytes are a notification, and text is the answer to a call. Nonsense is ignored."""
        if isinstance(message, bytes):
            if on_packet := self._on_packet:
                with suppress(RuntimeError):  # its loop has just closed
                    on_packet(message)
            return
        with suppress(ValueError, KeyError, TypeError):
            answer = json.loads(message)
            if "error" in answer:
                cause = str(answer["error"])[:200]
                self._answer(
                    answer["id"],
                    HeadsetError(phrase("the phone lost the headset ({cause})", cause=cause)),
                )
            else:
                self._answer(answer["id"], bytes.fromhex(answer["data"]))

    @asynccontextmanager
    async def connect(self) -> AsyncIterator["Relay"]:
        try:
            await self._call("connect")
            yield self
        finally:
            self._on_packet = None
            if send := self._send:
                send(json.dumps({"id": 0, "call": "disconnect", "data": ""}))

    async def read_info(self) -> bytes:
        return await self._call("read_info")

    async def read_challenge(self) -> bytes:
        return await self._call("read_challenge")

    async def subscribe(self, on_packet: Callable[[bytes], None]) -> None:
        loop = asyncio.get_running_loop()
        self._on_packet = lambda packet: loop.call_soon_threadsafe(on_packet, packet)
        await self._call("subscribe")

    async def write(self, command: bytes) -> None:
        await self._call("write", command)

    async def _call(self, name: str, data: bytes = b"") -> bytes:
        number = next(self._numbers)
        future = self._waiting[number] = Future()
        try:
            if not (send := self._send):
                raise HeadsetError(phrase("no phone is connected"))
            send(json.dumps({"id": number, "call": name, "data": data.hex()}))
            return await asyncio.wrap_future(future)
        finally:
            del self._waiting[number]

    def _answer(self, number: int, answer: bytes | HeadsetError) -> None:
        if future := self._waiting.get(number):
            with suppress(InvalidStateError):  # it was given up
                if isinstance(answer, bytes):
                    future.set_result(answer)
                else:
                    future.set_exception(answer)
