"""Takes a person through a protocol: electrodes first, then trains until each eye is decided."""

import asyncio
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.exam.protocol import Protocol
from vepscope.link.conversation import UV_PER_CODE
from vepscope.link.headset import Headset
from vepscope.recording import EYES, Contact, Emulation, Exam, Eye, Light, Recording
from vepscope.screening.contact import impedance_kohm
from vepscope.screening.eyes import assess_eye

_CONTACT_TRIES = 3
CANCELLED = "the operator stopped it"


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
    ) -> None:
        self._headset = headset
        self._protocol = protocol
        self._unlock = unlock
        self._emulation = emulation
        self._on_progress = on_progress
        self._started = datetime.now().astimezone().replace(microsecond=0)
        self._contacts: list[Contact] = []
        self._interruption: str | None = None

    async def run(self) -> Recording:
        """Return what was recorded, also when the link fails or the task is cancelled."""
        try:
            await self._check_electrodes()
            if all(contact.good for contact in self._contacts):
                await self._test_eyes()
                await self._headset.finish_raw()
        except HeadsetError as error:
            self._interruption = str(error)
        except asyncio.CancelledError:
            self._interruption = CANCELLED
            if task := asyncio.current_task():
                task.uncancel()
        return self._recording()

    async def _check_electrodes(self) -> None:
        step = "Electrodes"
        for at, electrode in enumerate(wire.ELECTRODES):
            self._on_progress(Progress(step, at / len(wire.ELECTRODES)))
            impedance = await self._measure(electrode)
            self._contacts.append(Contact(electrode, impedance, self._protocol.max_impedance_kohm))
        poor = [contact.electrode for contact in self._contacts if not contact.good]
        self._on_progress(Progress(step, 1, f"poor: {', '.join(poor)}" if poor else "good"))

    async def _measure(self, electrode: str) -> float | None:
        # The reference's current shows in every channel.
        own = [at for at, name in enumerate(wire.CHANNELS) if name == electrode]
        channels = own or list(range(len(wire.CHANNELS)))
        series_kohm = self._headset.info.series_ohm / 1000
        for _ in range(_CONTACT_TRIES):
            block = await self._headset.measure_contact(electrode)
            if block and not block.lost_samples:
                return impedance_kohm(
                    block, channels, UV_PER_CODE, wire.CONTACT_CURRENT_NA, series_kohm
                )
        raise HeadsetError(
            f"the check of electrode {electrode} was cut short {_CONTACT_TRIES} times"
        )

    async def _test_eyes(self) -> None:
        periods = self._protocol.periods_samples
        undecided = list(EYES)
        trains: Counter[Eye] = Counter()
        while undecided and trains.total() < self._protocol.max_trains:
            eye = min(undecided, key=lambda each: trains[each])
            period = periods[trains[eye] % len(periods)]
            trains[eye] += 1
            await self._flash("covered", period, f"Rest {trains.total()}")
            await self._headset.rest()
            step = f"{eye.capitalize()} eye, train {trains[eye]}"
            await self._flash(eye, period, step)
            response = assess_eye(self._recording(), eye).response
            self._on_progress(
                Progress(step, 1, "not sure yet" if response == "unclear" else response)
            )
            if response != "unclear":
                undecided.remove(eye)

    async def _flash(self, light: Light, period_samples: int, step: str) -> None:
        plan = self._protocol.plan(light, period_samples, self._unlock)
        await self._headset.flash(plan, lambda done: self._on_progress(Progress(step, done)))

    def _recording(self) -> Recording:
        conversation, trains = self._headset.conversation, tuple(self._headset.trains)
        exam = Exam(
            started=self._started,
            protocol=self._protocol.name,
            unlocked=self._unlock,
            serial=self._headset.info.serial.hex(),
            uv_per_code=UV_PER_CODE,
            filter_delay_samples=wire.FILTER_DELAY_SAMPLES,
            duration_s=conversation.elapsed_s,
            contacts=tuple(self._contacts),
            trains=trains,
            interruption=self._interruption,
            emulation=self._emulation,
        )
        samples_uv = conversation.samples_uv(trains[-1].end_sample if trains else 1)
        emulated = self._emulation is not None
        return Recording(samples_uv, conversation.rate_hz, wire.CHANNELS, exam, emulated)
