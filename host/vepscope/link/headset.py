"""Drives a conversation over a transport: keeps the headset awake and runs its trains."""

import asyncio
from collections.abc import Callable
from typing import Self

from shared_protocol import limits, wire
from vepscope.errors import HeadsetError
from vepscope.link.conversation import Conversation, parse_info
from vepscope.link.transport import Transport
from vepscope.recording import Block, Light, Train

# Each poll also tells the firmware that the host is alive.
POLL_S = 0.11
SILENCE_S = 6.0
_SILENT = f"the headset was silent for {SILENCE_S:g} s"
# How long to wait for anything that the headset should do at once.
PATIENCE_S = 20.0

Watch = Callable[[Train], bool | None]

LIGHTS: dict[Light, int] = {
    "left": wire.LEFT,
    "right": wire.RIGHT,
    "both": limits.EYES,
    "covered": wire.COVERED,
}

VERDICTS = {
    wire.MALFORMED: "it did not understand the command",
    wire.BUSY: "it is running another train",
    wire.STALE: "the command reached it too late",
    wire.NOT_READY: "its converter is not ready",
    wire.BAD_LIGHTS: "it has no such light",
    wire.BAD_PERIOD: (
        f"the period must be {limits.MIN_PERIOD_SAMPLES} to {limits.MAX_PERIOD_SAMPLES} samples"
    ),
    wire.BAD_PULSE: f"a flash must last {limits.SAMPLE_US} or {limits.MAX_PULSE_US} us",
    wire.BAD_LENGTH: f"a train must last under {limits.MAX_UNLOCKED_TRAIN_MS // 1000} s",
    wire.LOCKED: (
        f"flashes at {limits.RISK_BAND_HZ[0]}-{limits.RISK_BAND_HZ[1]} Hz, in both eyes, or for "
        f"over {limits.MAX_TRAIN_MS // 1000} s need --unlock"
    ),
    wire.RESTING: "the eyes have not rested long enough",
    wire.FLICKER_SPENT: (
        f"the limit of {limits.MAX_FLICKER_MS // 1000} s of flashes is reached; "
        f"leave it dark for {limits.EXAM_GAP_MS // 1000} s"
    ),
}
_FAULTS = {
    wire.NO_CONVERTER: "its ADS1299 does not answer; check the converter's power and SPI wires",
    wire.BAD_REGISTER: "its ADS1299 does not keep its settings; check the SPI wires",
    wire.NO_SAMPLES: "its ADS1299 has stopped sampling; check the DRDY wire and the battery",
    wire.BAD_CLOCK: "its ADS1299's clock is more than 3 % off",
}


class RefusedError(HeadsetError):
    def __init__(self, verdict: int) -> None:
        super().__init__(f"the headset refused: {VERDICTS.get(verdict, verdict)}")
        self.verdict = verdict


class Headset:
    """Use as `async with`. Leaving it, for whatever reason, turns the LEDs off."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.conversation = Conversation()
        self.trains: list[Train] = []  # every one that was started, the unfinished included
        self._commands: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._heard = asyncio.Event()
        self._failure: HeadsetError | None = None

    async def __aenter__(self) -> Self:
        self.info = parse_info(await self._transport.read_info())
        await self._transport.subscribe(self._on_packet)  # first: earlier packets would be lost
        self._writer = asyncio.create_task(self._write_all())
        try:
            await self._until(lambda status: bool(status.window_us))
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stop()
        self._commands.put_nowait(None)
        # If the stop has not got through by then, silence has darkened the LEDs.
        await asyncio.wait([self._writer], timeout=limits.HOST_SILENCE_MS / 1000)
        self._writer.cancel()
        await asyncio.wait([self._writer])

    @property
    def elapsed_s(self) -> float:
        return self.conversation.elapsed_s

    async def rest(self) -> None:
        """Wait until the firmware will flash an eye."""
        await self._until(lambda status: not status.rest_ms)

    async def measure_contact(self, electrode: str) -> Block | None:
        """Return the block folded under the contact current, or None if it was cut short."""
        body = wire.Contact(wire.ELECTRODES.index(electrode))
        status = await self._command(wire.CONTACT, body)
        await self._collect(status, wire.CONTACT_TRAIN, lambda _: None)
        return next(iter(self.conversation.blocks()), None)

    async def flash(self, plan: wire.Train, watch: Watch) -> None:
        """Run a train and add it to `trains`. It is shorter than planned if the link stalled.

        `watch` sees the train so far with each status, and ends it early by returning True.
        """
        started = await self._command(wire.TRAIN, plan)
        light = next(name for name, bit in LIGHTS.items() if bit == plan.lights)
        first_sample = started.train_index - self.conversation.first_index
        stopping = False

        def so_far(status: wire.Status) -> Train:
            blocks = self.conversation.blocks()
            return Train(light, first_sample, plan.period_samples, status.train_periods, blocks)

        def on_status(status: wire.Status) -> None:
            nonlocal stopping
            if not stopping and watch(so_far(status)):
                stopping = True
                self._stop()

        try:
            await self._collect(started, plan, on_status)
        finally:
            self.trains.append(so_far(self.conversation.status or started))

    async def finish_raw(self) -> None:
        """Give the raw samples a moment to catch up with the blocks."""
        end_index = self.conversation.first_index + self.trains[-1].end_sample
        await self._until(
            lambda status: (
                self.conversation.raw_end_index >= end_index
                or status.index > end_index + wire.RATE_HZ
            )
        )

    def _stop(self) -> None:
        self._commands.put_nowait(self.conversation.command(wire.STOP)[1])

    async def _collect(
        self, started: wire.Status, plan: wire.Train, on_status: Callable[[wire.Status], None]
    ) -> None:
        first = started.train_index + plan.lead_periods * plan.period_samples
        step = plan.block_periods * plan.period_samples
        self.conversation.expect_blocks(range(first, first + plan.blocks * step, step))

        def finished(status: wire.Status) -> bool:
            on_status(status)
            ended = status.train_state != wire.RUNNING
            return bool(ended and len(self.conversation.blocks()) >= status.train_blocks)

        await self._until(finished, limits.longest_ms(plan) / 1000 + PATIENCE_S)

    async def _command(self, code: int, body: tuple[int, ...]) -> wire.Status:
        """Send a command, and return the status that shows it was accepted."""
        for _ in range(3):
            number, data = self.conversation.command(code, body)
            self._commands.put_nowait(data)
            status = await self._until(lambda status, sent=number: status.command == sent)  # type: ignore[misc]
            if status.verdict != wire.STALE:  # stale: it sat out a stall, so ask afresh
                break
        if status.verdict != wire.ACCEPTED:
            raise RefusedError(status.verdict)
        return status

    async def _until(
        self, reached: Callable[[wire.Status], bool], patience_s: float = PATIENCE_S
    ) -> wire.Status:
        deadline_s = asyncio.get_running_loop().time() + patience_s
        while True:
            if self._failure:
                raise self._failure
            status = self.conversation.status
            if status and status.fault:
                raise HeadsetError(
                    f"the headset has a fault: {_FAULTS.get(status.fault, status.fault)}"
                )
            if status and reached(status):
                return status
            if asyncio.get_running_loop().time() > deadline_s:
                raise HeadsetError("too little gets through from the headset; bring it closer")
            self._heard.clear()
            try:
                async with asyncio.timeout(SILENCE_S):
                    await self._heard.wait()
            except TimeoutError:
                raise HeadsetError(_SILENT) from None

    async def _write_all(self) -> None:
        """The only writer, so that GATT calls go one at a time and Ctrl-C cuts none off."""
        try:
            while (data := await self._next_write()) is not None:
                async with asyncio.timeout(SILENCE_S):
                    await self._transport.write(data)
        except (HeadsetError, TimeoutError) as failure:
            self._failure = failure if isinstance(failure, HeadsetError) else HeadsetError(_SILENT)
            self._heard.set()

    async def _next_write(self) -> bytes | None:
        try:
            async with asyncio.timeout(POLL_S):
                return await self._commands.get()
        except TimeoutError:
            return self.conversation.credit()

    def _on_packet(self, data: bytes) -> None:
        statuses = self.conversation.statuses
        self.conversation.receive(data)
        if self.conversation.statuses != statuses:
            self._heard.set()
