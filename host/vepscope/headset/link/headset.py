"""Runs a headset's trains over a link, and tells its refusals and faults in words."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

from shared_protocol import limits, wire
from vepscope.errors import HeadsetError
from vepscope.headset.link.cups import CupWatch
from vepscope.headset.link.refusals import FaultError, RefusedError
from vepscope.headset.link.session import GIVE_UP_S, Link, Order
from vepscope.headset.link.transport import Connect, FindKey
from vepscope.phrases import phrase
from vepscope.recording import Block, Cup, Equipment, Light, Train, Window

# How long to wait for anything that the headset should do at once, a reconnection included.
PATIENCE_S = GIVE_UP_S + 15
_LEAD_OFF_S = 0.5
_COMMAND_TRIES = 6
# Until a part that is commanded now can begin, at 500 samples a second: the promptest status's
# way here, the command's way there, the firmware's notice, and the wait for a whole period.
_NOTICE_SAMPLES = 100 + limits.MAX_PERIOD_SAMPLES

Watch = Callable[[Train], bool | None]

LIGHTS: dict[Light, int] = {
    "left": wire.LEFT,
    "right": wire.RIGHT,
    "both": limits.EYES,
    "covered": wire.COVERED,
}


def begin_train(plan: wire.Train, first_sample: int) -> Train:
    light = next(name for name, bit in LIGHTS.items() if bit == plan.lights)
    window = None
    if plan.window_samples:
        jitter = (wire.jitter_samples(plan, number) for number in range(limits.train_periods(plan)))
        window = Window(wire.baseline_samples(plan), tuple(jitter))
    return Train(light, first_sample, plan.period_samples, 0, (), plan.pulse_us, 0, window)


def lead_names(sites: int) -> list[str]:
    """Of the rows of a recording of so many sites."""
    return [wire.LEADS[lead] for lead in wire.lead_numbers(sites)]


def count_sites(channels: Sequence[str], info: wire.Info) -> int:
    """Of these channels, which end with LE and RE. Raise if the headset has too few leads."""
    sites = len(channels) - 2
    if sites > info.site_leads:
        raise HeadsetError(
            phrase(
                "this headset has too few leads for the protocol's sites; use a protocol with "
                "fewer, or fit the leads S3 and S4 and deploy with site_leads = 4"
            )
        )
    return sites


def last_end_sample(trains: Sequence[Train], speed: int) -> int:
    """By when a further part of the latest train must end; 0 if none may follow."""
    end, light = 0, None
    for train in trains:
        if train.light != light or train.end_sample > end:
            end, light = train.first_sample + limits.longest_train_samples(speed), train.light
    return 0 if light == "covered" else end


def time_to_continue_s(trains: Sequence[Train], now_sample: int, speed: int) -> float:
    samples = last_end_sample(trains, speed) - now_sample - _NOTICE_SAMPLES * speed
    return max(samples, 0) / (speed * wire.RATE_HZ)


class Headset:
    """Use as `async with`. Leaving it, for whatever reason, turns the LEDs off."""

    def __init__(self, connect: Connect, find_key: FindKey, rate_hz: int = wire.RATE_HZ) -> None:
        self.link = Link(connect, find_key)
        self.conversation = self.link.conversation
        self.speed = rate_hz // wire.RATE_HZ
        self.sites = 0  # in use; until `use_channels`, those that the headset was left with
        self._ended: list[Train] = []
        self._running: Train | None = None
        self._presses: int | None = None
        self._battery_mv = self._connections = 0  # when the recording began
        self._cups = CupWatch(self.speed)
        self._plan = wire.contact_train(self.speed)  # the latest
        self._blocks_sensed = 0  # of that

    async def __aenter__(self) -> Self:
        self.link.open()
        try:
            await self.renew(self.speed * wire.RATE_HZ)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.link.close()

    async def renew(self, rate_hz: int) -> None:
        """Between trains: begin a recording that holds nothing from before, at this rate."""
        self.speed = rate_hz // wire.RATE_HZ
        status = await self._until(lambda _: True)
        if self.speed > self.info.top_speed:
            raise HeadsetError(
                phrase(
                    "this headset takes at most {most} samples a second, not {rate}",
                    most=self.info.top_speed * wire.RATE_HZ,
                    rate=self.speed * wire.RATE_HZ,
                )
            )
        self.sites = self.sites or status.sites
        wanted = (self.speed, wire.FROM_ELECTRODES, self.sites)
        if (status.speed, status.source, status.sites) != wanted:
            await self.listen_to(wire.FROM_ELECTRODES)
        status = await self._until(lambda status: bool(status.sample_ns))
        self._battery_mv = status.battery_mv
        self.conversation.begin_recording()
        self._ended, self._cups, self._blocks_sensed = [], CupWatch(self.speed), 0
        self._connections = self.link.connections
        self.link.always_encrypted = bool(status.flags & wire.ENCRYPTED)

    async def use_channels(self, channels: Sequence[str]) -> None:
        """Record these: the sites, on the leads from S1 on, and then LE and RE.

        The other leads are switched off. If that changes anything, the recording begins again.
        """
        sites = count_sites(channels, self.info)
        if sites != self.sites or not self.conversation.keeping:
            self.sites, self.conversation.keeping = sites, False
            await self.renew(self.speed * wire.RATE_HZ)

    @property
    def continuation_s(self) -> float:
        """How long a further part for the same eye may last, if it is commanded now.

        These are seconds at the nominal rate. The slowest clock is already allowed for.
        """
        status = self.conversation.status
        now_sample = status.index - self.conversation.first_index if status else 0
        now_sample += round(self.link.status_age_s * self.conversation.rate_hz)
        return time_to_continue_s(self.trains, now_sample, self.speed)

    @property
    def info(self) -> wire.Info:
        assert self.link.info
        return self.link.info

    @property
    def equipment(self) -> Equipment | None:
        link = self.link
        return Equipment(
            wire.BOARDS[self.info.board],
            self._battery_mv,
            link.always_encrypted,
            link.connections - self._connections,
            (self.info.left_cd_m2, self.info.right_cd_m2),
        )

    @property
    def elapsed_s(self) -> float:
        return self.conversation.elapsed_s

    @property
    def trains(self) -> tuple[Train, ...]:
        """Every one that was started, with every block that has been or can be acknowledged."""
        running, status = self._running, self.conversation.status
        if not (running and status):
            return tuple(self._ended)
        blocks = self.conversation.blocks()
        summed = (
            (blocks[-1].first_sample - running.first_sample) // running.period_samples
            + blocks[-1].periods
            if blocks
            else 0
        )
        flashes = max(status.train_periods, summed)
        return (
            *self._ended,
            replace(running, flashes=flashes, blocks=blocks, missed_flashes=status.missed_flashes),
        )

    @property
    def cups(self) -> tuple[Cup, ...]:
        """Left and right, at their worst so far; none if the headset has no light sensors."""
        self._sense()
        return self._cups.cups if self.info.features & wire.HAS_SENSORS else ()

    @property
    def cup_light_uv(self) -> tuple[float, ...]:
        self._sense()
        return self._cups.light_uv

    def forget_cups(self) -> None:
        """For while they are still being fitted."""
        self._sense()
        self._cups = CupWatch(self.speed)

    async def rest(self) -> None:
        """Wait until the firmware will flash an eye."""
        await self._until(lambda status: not status.rest_ms)

    async def wait(self, duration_s: float) -> wire.Status:
        end_s = self.elapsed_s + duration_s
        return await self._until(lambda _: self.elapsed_s >= end_s, duration_s + PATIENCE_S)

    async def listen_to(self, source: int) -> wire.Status:
        return await self._command(wire.CONFIGURE, wire.Configure(self.speed, source, self.sites))

    async def leads_off(self) -> list[str]:
        """The leads in use that touch nothing at all, by their names in wire.ELECTRODES."""
        await self.listen_to(wire.FROM_LEAD_OFF)
        found = (await self.wait(_LEAD_OFF_S)).leads_off
        await self.listen_to(wire.FROM_ELECTRODES)
        return [name for bit, name in enumerate(wire.ELECTRODES) if found >> bit & 1]

    async def measure_contact(self, reference: bool) -> Block | None:
        """Return the block folded under the contact current, or None if it was cut short.

        The current goes through the reference, or else through each channel's own electrode.
        """
        status = await self._command(wire.CONTACT, wire.Contact(int(reference)))
        await self._collect(status, wire.contact_train(self.speed), lambda: None)
        return next(iter(self.conversation.blocks()), None)

    async def calibrate(self, currents: bytes) -> None:
        await self._command(wire.CALIBRATE, wire.Calibrate(currents))
        self.link.info = self.info._replace(currents=currents)

    async def flash(self, plan: wire.Train, watch: Watch) -> None:
        """Run a train and add it to `trains`. It is shorter than planned if the link failed.

        `watch` sees the train so far with each status, and ends it early by returning True.
        """
        started = await self._command(wire.TRAIN, plan)
        self._running = begin_train(plan, started.train_index - self.conversation.first_index)
        stopping = False

        def on_status() -> None:
            nonlocal stopping
            if not stopping and watch(self.trains[-1]):
                stopping = True
                self.link.send(wire.STOP)

        try:
            await self._collect(started, plan, on_status)
        except BaseException:
            self.link.send(wire.STOP)
            raise
        finally:
            self._ended, self._running = list(self.trains), None
            self.conversation.expect_no_more()

    async def finish_raw(self) -> None:
        """Give the raw samples a moment to catch up with the blocks."""
        end_index = self.conversation.first_index + self.trains[-1].end_sample
        await self._until(
            lambda status: (
                self.conversation.raw_end_index >= end_index
                or status.index > end_index + self.speed * wire.RATE_HZ
            )
        )

    def _sense(self) -> None:
        both = list(zip(self.conversation.blocks(), self.conversation.light_seen(), strict=True))
        for block, seen in both[self._blocks_sensed :]:
            if not block.lost_samples:  # a missed flash loses a sample too
                self._cups.add(self._plan, seen.sensor_sums)
        self._blocks_sensed = len(both)

    async def _collect(
        self, started: wire.Status, plan: wire.Train, on_status: Callable[[], None]
    ) -> None:
        first = started.train_index + plan.lead_periods * plan.period_samples
        step = plan.block_periods * plan.period_samples
        self._sense()
        self._plan, self._blocks_sensed = plan, 0
        self.conversation.expect_blocks(range(first, first + plan.blocks * step, step))

        def finished(status: wire.Status) -> bool:
            on_status()
            ended = status.train_state != wire.RUNNING
            return bool(ended and len(self.conversation.blocks()) >= status.train_blocks)

        await self._until(finished, limits.longest_ms(plan, self.speed) / 1000 + PATIENCE_S)

    async def _command(self, code: int, body: tuple[int | bytes, ...]) -> wire.Status:
        """Send a command, and return the status that shows it was accepted."""
        verdict = wire.STALE
        for _ in range(_COMMAND_TRIES):
            order = self.link.send(code, body)

            def answered(status: wire.Status, order: Order = order) -> bool:
                lost = order.connection != self.link.connections
                return order.number is not None and (status.command == order.number or lost)

            status = await self._until(answered)
            # Otherwise it went down with a connection, or sat out a stall: ask afresh.
            if status.command == order.number and (verdict := status.verdict) != wire.STALE:
                break
        if verdict != wire.ACCEPTED:
            raise RefusedError(verdict)
        return status

    async def _until(
        self, reached: Callable[[wire.Status], bool], patience_s: float = PATIENCE_S
    ) -> wire.Status:
        deadline_s = asyncio.get_running_loop().time() + patience_s
        status = self.conversation.status if self.link.connections else None
        while not (status and self._checked(status) and reached(status)):
            if asyncio.get_running_loop().time() > deadline_s:
                raise HeadsetError(
                    phrase("too little gets through from the headset; bring it closer")
                )
            status = await self.link.next_status()
        return status

    def _checked(self, status: wire.Status) -> bool:
        """Raise if the headset says that nothing may go on."""
        if status.fault:
            raise FaultError(status.fault)
        if self._presses not in (None, status.presses):
            raise HeadsetError(phrase("the stop button was pressed"))
        self._presses = status.presses
        if self._running and status.flags & wire.LOW_BATTERY:
            raise RefusedError(wire.BATTERY_LOW)
        return True
