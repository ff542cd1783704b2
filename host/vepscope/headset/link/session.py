"""Keeps a headset connected: proves the key, polls, and reconnects after a loss."""

import asyncio
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from shared_protocol import access, limits, wire
from vepscope.errors import HeadsetError, system_cause
from vepscope.headset.link.conversation import Conversation, parse_info
from vepscope.headset.link.transport import Connect, FindKey, Transport
from vepscope.phrases import phrase

# Each poll also tells the firmware that the host is alive.
POLL_S = 0.11
# A connection that is silent for so long is given up for a new one.
SILENCE_S = 6.0
# And the headset, when none has worked for so long.
GIVE_UP_S = 30.0
_RETRY_S = 0.3
_HURRIED_POLL_S = 0.02  # while packets are being lost, or the window fills
_MOST_REPORTS = 3  # before each credit; they cover a whole window
_DRIFT = 1e-4  # the most between the two crystals
_PROOF_S, _PAIRING_S = 2.0, 5.0


class FinalError(HeadsetError):
    """Connecting again would not help."""


@dataclass
class Order:
    """A command that waits its turn. It is signed when written, so that counts stay in order."""

    code: int
    body: tuple[Any, ...] = ()
    number: int | None = None
    connection: int = 0  # the one it was written on


class Link:
    def __init__(self, connect: Connect, find_key: FindKey) -> None:
        self._connect = connect
        self._find_key = find_key
        self.conversation = Conversation()
        self.info: wire.Info | None = None
        self.connections = 0  # that got as far as a status
        self.always_encrypted = True
        # Called before anything is acknowledged, to put it on disk.
        self.keep: Callable[[], None] = lambda: None
        self.failure: HeadsetError | None = None
        self._orders: asyncio.Queue[Order | None] = asyncio.Queue()
        self._heard = asyncio.Event()
        self._heard_s = 0.0
        self._lag_s = 0.0  # how much longer the newest status took to come than the promptest

    def open(self) -> None:
        self._heard_s = asyncio.get_running_loop().time()
        self._task = asyncio.create_task(self._run())

    async def close(self) -> None:
        self.send(wire.STOP)
        self._orders.put_nowait(None)
        # If the stop has not got through by then, silence has darkened the LEDs.
        await asyncio.wait([self._task], timeout=limits.HOST_SILENCE_MS / 1000)
        while not self._task.done():  # Python 3.11's wait_for can swallow a cancellation
            self._task.cancel()
            await asyncio.wait([self._task], timeout=_RETRY_S)

    @property
    def status_age_s(self) -> float:
        """On a slow link a status waits behind the samples, and is old when it comes."""
        return self._lag_s + asyncio.get_running_loop().time() - self._heard_s

    def send(self, code: int, body: tuple[Any, ...] = ()) -> Order:
        order = Order(code, body)
        self._orders.put_nowait(order)
        return order

    async def next_status(self) -> wire.Status:
        """The newest, once another has come, or a block has."""
        self._heard.clear()
        while True:
            if self.failure:
                raise self.failure
            await self._heard.wait()
            self._heard.clear()
            if self.connections and not self.failure and self.conversation.status:
                return self.conversation.status

    async def _run(self) -> None:
        try:
            await self._stay_connected()
        except HeadsetError as error:
            self.failure = error
        except Exception as error:  # whoever waits must hear of it, or would wait for ever
            cause = error if str(error) else type(error).__name__
            self.failure = HeadsetError(phrase("the link failed: {cause}", cause=cause))
            self.failure.__cause__ = error
        self._heard.set()

    async def _stay_connected(self) -> None:
        while True:
            give_up_s = self._heard_s + GIVE_UP_S
            try:
                async with asyncio.timeout_at(give_up_s) as deadline, self._connect() as transport:
                    await self._greet(transport)
                    deadline.reschedule(None)
                    return await self._write_all(transport)
            except FinalError:
                raise
            except (HeadsetError, TimeoutError) as error:
                if asyncio.get_running_loop().time() >= self._heard_s + GIVE_UP_S:
                    raise self._unreached(error) from None
            await asyncio.sleep(_RETRY_S)

    def _unreached(self, error: Exception) -> HeadsetError:
        """Within an exam it has no fields, so that it can be translated once stored."""
        if self.connections or not str(error):
            return HeadsetError(phrase("the headset could not be reached for 30 s"))
        return HeadsetError(
            phrase("the headset could not be reached for 30 s ({cause})", cause=error)
        )

    async def _greet(self, transport: Transport) -> None:
        """No EEG is asked for until both sides have proved the key, and encrypted if they can."""
        loop, conversation = asyncio.get_running_loop(), self.conversation
        info = self._same_headset(await transport.read_info())
        challenge, nonce = await transport.read_challenge(), secrets.token_bytes(access.NONCE_BYTES)
        session = access.Session(self._key(info), challenge, nonce)
        await transport.subscribe(self._on_packet)  # first: earlier packets would be lost
        statuses = conversation.statuses
        await self._write(transport, conversation.hello(session, nonce))
        end_s = loop.time() + _PROOF_S
        while not access.same(await transport.read_challenge(), session.proof()):
            if loop.time() > end_s:
                raise FinalError(
                    phrase(
                        "headset {serial} does not share this computer's key for it; "
                        "import the key from the computer that last deployed it, or deploy again",
                        serial=info.serial.hex(),
                    )
                )
            await asyncio.sleep(POLL_S)
        end_s = loop.time() + (_PAIRING_S if info.features & wire.CAN_ENCRYPT else 0)
        while True:
            status = conversation.status if conversation.statuses != statuses else None
            if status and (status.flags & wire.ENCRYPTED or loop.time() > end_s):
                break
            await asyncio.sleep(POLL_S)
            await self._write(transport, conversation.credit(window=0))
        self.always_encrypted &= bool(status.flags & wire.ENCRYPTED)
        self.connections += 1

    def _same_headset(self, data: bytes) -> wire.Info:
        try:
            info = parse_info(data)
        except HeadsetError as error:
            raise FinalError(*error.args) from None
        if self.connections and info != self.info:
            raise FinalError(phrase("the headset restarted"))
        self.info = info
        return info

    def _key(self, info: wire.Info) -> bytes:
        serial = info.serial.hex()
        if not info.features & wire.HAS_KEY:
            raise FinalError(
                phrase("headset {serial} has no key; run vepscope deploy", serial=serial)
            )
        if key := self._find_key(serial):
            return key
        raise FinalError(
            phrase(
                "this computer has no key for headset {serial}; bring one with "
                "vepscope keys import, or run vepscope deploy",
                serial=serial,
            )
        )

    async def _write_all(self, transport: Transport) -> None:
        """The only writer, so that GATT calls go one at a time and Ctrl-C cuts none off."""
        while asyncio.get_running_loop().time() < self._heard_s + SILENCE_S:
            try:
                async with asyncio.timeout(
                    _HURRIED_POLL_S if self.conversation.hurried else POLL_S
                ):
                    order = await self._orders.get()
            except TimeoutError:
                for _ in range(_MOST_REPORTS):
                    if self.conversation.has_losses:
                        await self._write(transport, self.conversation.missing())
                self._keep()
                await self._write(transport, self.conversation.credit())
                continue
            if order is None:
                return
            order.number, data = self.conversation.command(order.code, order.body)
            order.connection = self.connections
            await self._write(transport, data)
        raise HeadsetError(phrase("it was silent for {seconds:g} s", seconds=SILENCE_S))

    def _keep(self) -> None:
        try:
            self.keep()
        except OSError as error:  # leaving the connection darkens the LEDs
            raise FinalError(
                phrase("the recording could not be written ({cause})", cause=system_cause(error))
            ) from None

    async def _write(self, transport: Transport, data: bytes) -> None:
        end_s = min(asyncio.get_running_loop().time() + SILENCE_S, self._heard_s + GIVE_UP_S)
        async with asyncio.timeout_at(end_s):
            await transport.write(data)

    def _on_packet(self, data: bytes) -> None:
        conversation = self.conversation
        status, blocks = conversation.status, conversation.blocks_heard
        conversation.receive(data)
        if conversation.status is not status:
            now_s = asyncio.get_running_loop().time()
            if status and conversation.status:
                sent_ms = (conversation.status.clock_ms - status.clock_ms) % wire.CLOCK_WRAP_MS
                later_s = (now_s - self._heard_s) * (1 - _DRIFT) - sent_ms / 1000
                self._lag_s = max(self._lag_s + later_s, 0.0)
            self._heard_s = now_s
        if conversation.status is not status or conversation.blocks_heard != blocks:
            self._heard.set()
