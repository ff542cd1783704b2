"""One person's screening: the electrodes, watched until Start, and then the exam."""

import logging
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from pydantic import BaseModel, Field

from shared_protocol import wire
from vepscope.console.live import (
    ContactNow,
    CupNow,
    Live,
    live_means,
    live_trace,
    share_done,
)
from vepscope.errors import HeadsetError, VepscopeError
from vepscope.exam.electrodes import check_contacts, electrode_names
from vepscope.exam.protocol import Protocol
from vepscope.exam.runner import CANCELLED, Progress, Runner
from vepscope.headset.link.headset import Headset
from vepscope.phrases import phrase
from vepscope.recording import Emulation, Exam, Recording
from vepscope.records import exams
from vepscope.records.people import Operator
from vepscope.records.photosensitivity import check_may_flash
from vepscope.records.store import ConflictError, Store
from vepscope.records.tables import PersonRow
from vepscope.report.findings import reasons
from vepscope.workflows.connecting import Pretence, Wear
from vepscope.workflows.examining import examine, must_rest

LONGEST_WAIT_S = 900
_SHOW_S = 0.2


class Consent(BaseModel):
    no_known_photosensitivity: Literal[True]
    unlock: bool = Field(
        default=False, description="Confirms a protocol past the default flash limits."
    )
    operator: Operator = ""
    person_id: int | None = Field(
        default=None, description="Who was asked. It is refused unless the screening is theirs."
    )
    protocol: str | None = Field(
        default=None, description="The one that was shown. It is refused unless that would run."
    )
    answer_id: str | None = Field(
        default=None, max_length=40, description="Names this answer, which then starts only once."
    )


@dataclass(frozen=True)
class Appointment:
    person_id: int
    protocol: Protocol
    model_id: int | None
    note: str
    pretence: Pretence


class Screening:
    """Its connection's thread conducts it, and any other may start or stop it."""

    def __init__(self, store: Store, appointment: Appointment) -> None:
        self.person_id, self._protocol = appointment.person_id, appointment.protocol
        self._store, self._appointment = store, appointment
        self.live = Live(
            id=secrets.token_urlsafe(9),
            person_id=self.person_id,
            protocol=self._protocol.name,
            channels=list(self._protocol.channels),
            contacts=[ContactNow(electrode=at) for at in electrode_names(self._protocol).values()],
        )
        self._show(note=appointment.note)  # validation would make plain text of a phrase
        self.cut: Callable[[str], None] = lambda _: None  # closes its connection
        self._consent: Consent | None = None
        self._stopped: str | None = None
        self._recording: Recording | None = None

    @property
    def over(self) -> bool:
        return self.live.phase in ("done", "ended")

    def start(self, consent: Consent) -> None:
        check_may_flash(self._store.get(PersonRow, self.person_id))
        if consent.person_id not in (None, self.person_id):
            raise ConflictError(phrase("the answer was given for another person; ask again"))
        if consent.protocol not in (None, self._protocol.name):
            raise ConflictError(phrase("this screening would run another protocol than is shown"))
        if self._protocol.needs_unlock and not consent.unlock:
            raise ConflictError(
                phrase("this protocol passes the default flash limits; confirm the unlock")
            )
        if self.live.phase != "ready" or self._consent or self._stopped:
            raise ConflictError(phrase("the headset is not waiting for a start"))
        self._consent = consent

    def stop(self, cause: str = CANCELLED) -> None:
        """An exam under way is cut off with its connection. Before that, the connection stays."""
        self._stopped = self._stopped or cause
        if self._consent and not self.over:
            self.cut(cause)

    def give_way(self, cause: str) -> None:
        if self._consent and not self.over:
            raise ConflictError(phrase("that headset's exam is still running"))
        self.stop(cause)

    async def conduct(self, headset: Headset, wear: Wear | None) -> bool:
        """Return False if an exam was cut short, after which the headset's state is in doubt."""
        if self._stopped:
            return True
        montage = self._protocol.reference, self._protocol.sites
        emulation = wear(self._appointment.pretence, *montage) if wear else None
        await headset.renew(self._protocol.rate_hz)
        if not (consent := await self._watch_contacts(headset)):
            return True
        self._recording = await self._examine(headset, emulation, consent.operator)
        return not self._recording.require_exam().interruption

    def conclude(self, cause: str | Exception) -> None:
        """Save its exam. `cause` says why it ended, should there be none."""
        cause = self._stopped or cause
        try:
            self._save()
        except Exception as error:  # the page must hear of it
            if not isinstance(error, VepscopeError | OSError):
                logging.getLogger(__name__).exception("an exam could not be saved")
            cause = error
        if not self.over:
            self._show(phase="ended", reasons=[cause if str(cause) else type(cause).__name__])

    def _show(self, **changes: object) -> None:
        self.live = self.live.model_copy(update=changes)

    def _save(self) -> None:
        if (exam_id := self.live.exam_id) is None:
            return
        self._show(phase="saving")
        recording, self._recording = self._recording, None  # a screening is remembered for long
        if recording is None:
            exams.recover_exam(self._store, exam_id)
            return
        case = exams.finish_exam(self._store, exam_id, recording)
        self._show(phase="done", progress=1.0, outcome=case.outcome, reasons=reasons(case.findings))

    async def _watch_contacts(self, headset: Headset) -> Consent | None:
        contact_samples = wire.contact_train(headset.speed).period_samples
        while not (self._consent or self._stopped):
            if headset.elapsed_s > LONGEST_WAIT_S:
                raise HeadsetError(phrase("nobody pressed Start, so the headset was let go"))
            contacts = tuple(await check_contacts(headset, self._protocol))
            as_fitted = replace(Runner(headset, self._protocol).exam(), contacts=contacts)
            self._show(
                phase="resting" if must_rest(headset, self._protocol) else "ready",
                contacts=_contacts(as_fitted),
                cups=_cups(headset),
                trace_uv=live_trace(headset.conversation, contact_samples),
            )
            headset.forget_cups()  # they are still being fitted
        return None if self._stopped else self._consent

    async def _examine(
        self, headset: Headset, emulation: Emulation | None, operator: str
    ) -> Recording:
        protocol, conversation = self._protocol, headset.conversation
        row = exams.begin_exam(
            self._store,
            self.person_id,
            protocol.model_dump(),
            bool(emulation),
            self._appointment.model_id,
            operator,
        )
        self._show(phase="running", exam_id=row.id)
        shown_s, shown_blocks = 0.0, 0

        def watch(now: Progress, so_far: Callable[[], Exam]) -> None:
            nonlocal shown_s, shown_blocks
            progress = share_done(protocol, headset.elapsed_s)
            self._show(step=now.step, done=now.done, progress=progress)
            if time.monotonic() < shown_s + _SHOW_S and not now.finding:
                return
            exam, shown_s = so_far(), time.monotonic()
            self._show(trace_uv=live_trace(conversation))
            if exam.contacts:
                self._show(contacts=_contacts(exam), cups=_cups(headset))
            blocks = sum(len(train.blocks) for train in exam.trains if train.light != "covered")
            if blocks != shown_blocks:
                shown_blocks = blocks
                self._show(means=live_means(exam, conversation.rate_hz))

        journal = exams.journal_path(self._store, row.id)
        recording = await examine(
            headset, protocol, protocol.needs_unlock, emulation, journal, watch
        )
        if recording.require_exam().contacts:
            self._show(cups=_cups(headset))
        return recording


def _cups(headset: Headset) -> list[CupNow]:
    return [CupNow.model_validate(cup, from_attributes=True) for cup in headset.cups]


def _contacts(exam: Exam) -> list[ContactNow]:
    return [
        ContactNow(
            electrode=each.electrode,
            impedance_kohm=each.impedance_kohm,
            good=each.good,
            spared=each.electrode == exam.spared,
        )
        for each in exam.contacts
    ]
