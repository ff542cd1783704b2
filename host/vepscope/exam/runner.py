"""Takes a person through a protocol: electrodes first, then trains until each eye is decided."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from shared_protocol import limits, wire
from vepscope.analysis.steady.runs import MIN_BLOCKS
from vepscope.errors import HeadsetError
from vepscope.exam.electrodes import check_contacts
from vepscope.exam.protocol import FEWEST_BLOCKS, Protocol
from vepscope.exam.schedule import choose_periods, eyes_to_flash
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.link.headset import Headset, Watch
from vepscope.headset.link.refusals import RefusedError
from vepscope.phrases import phrase
from vepscope.recording import (
    EYES,
    Contact,
    Emulation,
    Exam,
    Eye,
    Light,
    Limits,
    Recording,
    Train,
)
from vepscope.result import EyeResult, Sides
from vepscope.rule.blocks import SHORTEST_S
from vepscope.rule.monitor import Monitor
from vepscope.rule.outcome import find_faults
from vepscope.saved.journal import Journal
from vepscope.screening.flicker import Follower

_TRIES = 4
_FIRST_SHARE = 0.55  # of a train of two rates
# Kept back for commands to get through and the last samples to arrive.
_CLOSING_S = 2.0
CANCELLED = phrase("the operator stopped it")
_REST, _TRAIN = phrase("Rest {turn}"), phrase("{eye}, train {turn}")
_LIT = {"left": phrase("Left eye"), "right": phrase("Right eye"), "both": phrase("Both eyes")}
_FOUND = {
    "present": phrase("present"),
    "absent": phrase("absent"),
    "unclear": phrase("not sure yet"),
}


@dataclass(frozen=True)
class Progress:
    """`step` is under way and `done` of it, from 0 to 1, is over."""

    step: str
    done: float
    finding: str = ""


class Runner:
    def __init__(
        self,
        headset: Headset,
        protocol: Protocol,
        unlock: bool = False,
        emulation: Emulation | None = None,
        on_progress: Callable[[Progress], None] = lambda _: None,
        journal: Journal | None = None,
    ) -> None:
        self._headset = headset
        self._protocol = protocol
        self._unlock = unlock
        self._emulation = emulation
        self._on_progress = on_progress
        self._started = datetime.now().astimezone().replace(microsecond=0)
        self._contacts: list[Contact] = []
        self._interruption: str | None = None
        self._pulse_us = protocol.pulse_us[0]
        self._follower: Follower | None = None
        self._compared: tuple[dict[Eye, EyeResult], Sides] = ({}, Sides())  # the latest
        if journal:
            headset.link.keep = partial(self._keep, journal)

    async def run(self) -> Recording:
        """Return what was recorded, also when the link fails or the task is cancelled."""
        try:
            await self._check_electrodes()
            if not find_faults(self.exam()):
                await (self._test_eyes() if self._protocol.adaptive else self._follow_sequence())
                if self._headset.trains:
                    await self._headset.finish_raw()
        except HeadsetError as error:
            self._interruption = str(error)
        except asyncio.CancelledError as error:
            self._interruption = str(error) or CANCELLED
            if task := asyncio.current_task():
                task.uncancel()
        return self._recording()

    async def _check_electrodes(self) -> None:
        step = phrase("Electrodes")
        self._on_progress(Progress(step, 0))
        self._contacts = await check_contacts(self._headset, self._protocol)
        poor = [contact.electrode for contact in self._contacts if not contact.good]
        found = phrase("poor: {names}", names=", ".join(poor)) if poor else phrase("good")
        self._on_progress(Progress(step, 1, found))

    async def _test_eyes(self) -> None:
        """A train in an eye, and covered flashes at the same rates in the rest after it."""
        turns: Counter[Eye] = Counter()
        # A fault in the flashes' timing must show before any eye is lit.
        probe = self._protocol.plan("covered", self._protocol.periods_samples[0], self._unlock)
        await self._headset.flash(probe._replace(lead_periods=0, blocks=1), lambda _: False)
        while wanted := self._eyes_to_flash():
            eye, sides = wanted[0], self._compared[1]
            trains = self._headset.trains
            periods = choose_periods(self._protocol, trains, eye, self._monitor(), sides)
            if not self._fitted(eye, periods[0]).blocks:
                return
            await self._headset.rest()
            turns[eye] += 1
            step = _TRAIN.filled(eye=_LIT[eye], turn=turns[eye])
            await self._flash(eye, periods, step)
            rest = _REST.filled(turn=turns.total())
            for period in periods if self._eyes_to_flash() else ():
                await self._in_full("covered", period, rest, 1 / len(periods))
            self._eyes_to_flash()
            self._on_progress(Progress(step, 1, _FOUND[self._compared[0][eye].response]))

    def _monitor(self) -> Monitor:
        rate_hz = self._headset.conversation.rate_hz
        if not self._follower or abs(self._follower.monitor.leads.rate_hz - rate_hz) > 1:
            self._follower = Follower.of(self.exam(), rate_hz)
        return self._follower.follow(self._headset.trains)

    def _eyes_to_flash(self) -> list[Eye]:
        monitor = self._monitor()
        self._compared = monitor.compare()
        return [] if self._cup_failed() else eyes_to_flash(self.exam(), monitor, *self._compared)

    def _cup_failed(self) -> bool:
        return any(cup.fault for cup in self._headset.cups)

    async def _follow_sequence(self) -> None:
        """Whole trains: these recordings are for their waveforms, not for speed."""
        sequence = self._protocol.sequence()
        for turn, (light, period, pulse_us) in enumerate(sequence, 1):
            self._pulse_us = pulse_us
            await self._in_full("covered", period, _REST.filled(turn=turn))
            step = phrase(
                "{eye}, train {turn} of {turns}", eye=_LIT[light], turn=turn, turns=len(sequence)
            )
            await self._in_full(light, period, step)
            if self._cup_failed():
                return
            self._on_progress(Progress(step, 1, phrase("recorded")))

    def _fitted(self, light: Light, period_samples: int, share: float = 1.0) -> wire.Train:
        """A share of the light's train, cut to the time left; no blocks if too few remain."""
        protocol = self._protocol
        plan = protocol.plan(light, period_samples, self._unlock, self._pulse_us, share)
        left_s = protocol.max_exam_s - self._headset.elapsed_s - _CLOSING_S
        plan = plan._replace(blocks=max(plan.blocks, self._fewest_blocks(plan)))
        return self._within(plan, left_s * limits.SAMPLE_US / limits.MAX_SAMPLE_US)

    def _within(self, plan: wire.Train, length_s: float) -> wire.Train:
        periods = length_s * self._protocol.rate_hz / plan.period_samples - plan.lead_periods
        blocks = min(plan.blocks, int(periods // plan.block_periods))
        return plan._replace(blocks=blocks if blocks >= self._fewest_blocks(plan) else 0)

    def _fewest_blocks(self, plan: wire.Train) -> int:
        if not self._protocol.adaptive:
            return FEWEST_BLOCKS
        block_s = plan.block_periods * plan.period_samples / self._protocol.rate_hz
        return max(math.ceil(SHORTEST_S / block_s * limits.SAMPLE_US / limits.MIN_SAMPLE_US), 3)

    async def _in_full(self, light: Light, period: int, step: str, share: float = 1.0) -> None:
        """Run a train, and after a break in the link only the blocks that are missing from it."""
        wanted = self._fitted(light, period, share).blocks
        for _ in range(_TRIES):
            if light != "covered":
                await self._headset.rest()
            plan = self._fitted(light, period, share)
            plan = plan._replace(blocks=min(plan.blocks, wanted))
            if plan.blocks < self._fewest_blocks(plan) or self._cup_failed():
                return
            await self._headset.flash(plan, partial(self._show, step, plan=plan))
            wanted -= len(self._headset.trains[-1].blocks)

    async def _flash(self, eye: Eye, periods: tuple[int, ...], step: str) -> None:
        """One train, in a part for each period. It stops at the block that settles the exam."""
        shares = (_FIRST_SHARE, 1 - _FIRST_SHARE) if len(periods) > 1 else (1.0,)
        for part, period in enumerate(periods):
            plan = self._fitted(eye, period, shares[part])
            plan = self._within(plan, self._headset.continuation_s) if part else plan
            if not plan.blocks or (part and not self._eyes_to_flash()):
                return
            span = (sum(shares[:part]), shares[part])
            try:
                await self._headset.flash(plan, self._watch(eye, plan, step, span))
            except RefusedError as error:
                if not part or error.verdict != wire.RESTING:  # the link was too slow to go on
                    raise

    def _watch(self, eye: Eye, plan: wire.Train, step: str, span: tuple[float, float]) -> Watch:
        looked = self._fewest_blocks(plan) - 1
        # Nothing can be settled within a train unless the other eye shows a response.
        fellow = EYES[eye == EYES[0]]
        open_ended = not self._monitor().evidence(fellow).hinted

        def enough(train: Train) -> bool:
            nonlocal looked
            stop = self._show(step, train, plan, span)
            if stop or len(train.blocks) <= looked or open_ended:
                return stop
            looked, wanted = len(train.blocks), self._eyes_to_flash()
            # With a response at the first rate, what is still unknown is best asked at the other.
            found = sum(span) < 1 and not span[0] and self._compared[0][eye].response == "present"
            first = sum(each.light == eye for each in self._headset.trains) == 1
            return not wanted or (found and first and looked >= MIN_BLOCKS)

        return enough

    def _show(
        self, step: str, train: Train, plan: wire.Train, span: tuple[float, float] = (0, 1)
    ) -> bool:
        """Return whether the train must stop, as nothing can come of a faulty eyecup."""
        done = span[0] + span[1] * train.flashes / limits.train_periods(plan)
        self._on_progress(Progress(step, done))
        return self._cup_failed()

    def _keep(self, journal: Journal) -> None:
        conversation = self._headset.conversation
        journal.keep(self.exam(), conversation.rate_hz, conversation.take_raw())

    def _recording(self) -> Recording:
        conversation, exam = self._headset.conversation, self.exam()
        samples_uv = conversation.samples_uv(exam.trains[-1].end_sample if exam.trains else 1)
        emulated = self._emulation is not None
        return Recording(samples_uv, conversation.rate_hz, exam.channels, exam, emulated)

    def exam(self) -> Exam:
        """As it stands."""
        return Exam(
            started=self._started,
            protocol=self._protocol.name,
            limits=Limits(**dict(self._protocol.limits)),
            unlocked=self._unlock,
            serial=self._headset.info.serial.hex(),
            uv_per_code=UV_PER_CODE,
            filter_delay_samples=wire.FILTER_DELAY_SAMPLES,
            duration_s=self._headset.elapsed_s,
            contacts=tuple(self._contacts),
            trains=self._headset.trains,
            interruption=self._interruption,
            emulation=self._emulation,
            both_eyes=self._protocol.eyes == "both",
            equipment=self._headset.equipment,
            test=self._protocol.test,
            montage=self._protocol.montage,
            departures=self._protocol.departures,
            reference=self._protocol.reference,
            channels=self._protocol.channels,
            cups=self._headset.cups,
            extra_period=self._protocol.fallback,
        )
