"""Takes a person through a protocol: electrodes first, then trains until each eye is decided."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from shared_protocol import limits, wire
from vepscope.errors import HeadsetError
from vepscope.exam.electrodes import check_contacts
from vepscope.exam.protocol import FEWEST_BLOCKS, Protocol
from vepscope.exam.schedule import choose_eye, choose_period, eyes_to_flash
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.link.headset import Headset
from vepscope.phrases import phrase
from vepscope.recording import (
    Contact,
    Emulation,
    Exam,
    Eye,
    Light,
    Limits,
    Recording,
    Train,
)
from vepscope.saved.journal import Journal
from vepscope.screening.eyes import assess_eye, look_is_due, summed_s
from vepscope.screening.verdicts import Setup

_TRIES = 4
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
        if journal:
            headset.link.keep = partial(self._keep, journal)

    async def run(self) -> Recording:
        """Return what was recorded, also when the link fails or the task is cancelled."""
        try:
            await self._check_electrodes()
            if all(contact.good for contact in self._contacts):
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
        rest_s = max(self._protocol.covered_s, limits.REST_MS / 1000)
        while (turn := self._next_turn()) and self._fitted(*turn, rest_s).blocks:
            lit = [train.light for train in self._headset.trains if train.light != "covered"]
            await self._rest(turn[1], _REST.filled(turn=len(lit) + 1))
            # The covered train may have settled an eye. It controls only for its own rate.
            if (after := self._next_turn()) and after[1] == turn[1]:
                eye, period = after
                await self._flash(
                    eye, period, _TRAIN.filled(eye=_LIT[eye], turn=lit.count(eye) + 1)
                )

    def _next_turn(self) -> tuple[Eye, int] | None:
        trains, setup = self._headset.trains, self._setup()
        if not (wanted := self._eyes_to_flash()):
            return None
        eye = choose_eye(wanted, trains, setup)
        return eye, choose_period(self._protocol, trains, eye, setup)

    def _eyes_to_flash(self) -> list[Eye]:
        if self._cup_failed():
            return []
        return eyes_to_flash(self.exam(), self._setup())

    def _setup(self) -> Setup:
        return Setup.of(self.exam(), self._headset.conversation.rate_hz)

    def _cup_failed(self) -> bool:
        return any(cup.fault for cup in self._headset.cups)

    async def _follow_sequence(self) -> None:
        """Whole trains: these recordings are for their waveforms, not for speed."""
        sequence = self._protocol.sequence()
        for turn, (light, period, pulse_us) in enumerate(sequence, 1):
            self._pulse_us = pulse_us
            await self._rest(period, _REST.filled(turn=turn))
            step = phrase(
                "{eye}, train {turn} of {turns}", eye=_LIT[light], turn=turn, turns=len(sequence)
            )
            await self._in_full(light, period, step)
            if self._cup_failed():
                return
            self._on_progress(Progress(step, 1, phrase("recorded")))

    def _plan(self, light: Light, period_samples: int) -> wire.Train:
        return self._protocol.plan(light, period_samples, self._unlock, self._pulse_us)

    def _fitted(self, light: Light, period_samples: int, after_s: float = 0.0) -> wire.Train:
        """The light's train, cut to the time left. It has no blocks if too few would remain."""
        plan = self._plan(light, period_samples)
        left_s = self._protocol.max_exam_s - self._headset.elapsed_s - after_s - _CLOSING_S
        periods = (
            left_s * 1e6 * self._protocol.speed / limits.MAX_SAMPLE_US / period_samples
            - plan.lead_periods
        )
        blocks = min(plan.blocks, int(periods // plan.block_periods))
        return plan._replace(blocks=blocks if blocks >= FEWEST_BLOCKS else 0)

    async def _rest(self, period_samples: int, step: str) -> None:
        await self._in_full("covered", period_samples, step)
        await self._headset.rest()

    async def _in_full(self, light: Light, period_samples: int, step: str) -> None:
        """Run a train, and after a break in the link only the blocks that are missing from it."""
        wanted = self._plan(light, period_samples).blocks
        for _ in range(_TRIES):
            if light != "covered":
                await self._headset.rest()
            plan = self._fitted(light, period_samples)
            plan = plan._replace(blocks=min(plan.blocks, wanted))
            if plan.blocks < FEWEST_BLOCKS or self._cup_failed():
                return
            await self._headset.flash(plan, partial(self._show, step, plan=plan))
            wanted -= len(self._headset.trains[-1].blocks)
            if wanted < FEWEST_BLOCKS:
                return

    async def _flash(self, eye: Eye, period_samples: int, step: str) -> None:
        plan = self._fitted(eye, period_samples)
        setup = self._setup()

        def had_s() -> float:
            return sum(summed_s(self._headset.trains, eye, setup.leads.rate_hz))

        looked_s = had_s()

        def enough(train: Train) -> bool:
            nonlocal looked_s
            last_s, looked_s = looked_s, had_s()
            due = look_is_due(last_s, looked_s)
            sure = due and assess_eye(self._headset.trains, eye, setup).response == "present"
            return self._show(step, train, plan) or (sure and eye not in self._eyes_to_flash())

        if plan.blocks:
            await self._headset.flash(plan, enough)
            response = assess_eye(self._headset.trains, eye, self._setup()).response
            self._on_progress(Progress(step, 1, _FOUND[response]))

    def _show(self, step: str, train: Train, plan: wire.Train) -> bool:
        """Return whether the train must stop, as nothing can come of a faulty eyecup."""
        self._on_progress(Progress(step, train.flashes / limits.train_periods(plan)))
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
            cups=self._headset.cups,
        )
