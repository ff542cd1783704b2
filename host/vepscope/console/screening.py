"""One screening: the electrodes, watched until Start, and then the exam.

It has a thread and an event loop of its own, so no page or report keeps its headset waiting.
"""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from vepscope.console.live import ContactNow, CupNow, Live, live_means, live_trace
from vepscope.errors import HeadsetError, VepscopeError
from vepscope.exam.electrodes import check_contacts, electrode_names
from vepscope.exam.protocol import Protocol
from vepscope.exam.runner import CANCELLED, Progress
from vepscope.headset.link.headset import Headset
from vepscope.headset.link.relay import Relay
from vepscope.recording import Contact, Emulation, Exam, Recording
from vepscope.records import exams
from vepscope.records.store import ConflictError, Store
from vepscope.report.findings import reasons
from vepscope.workflows.examining import examine

Work = Callable[[Headset, Emulation | None], Awaitable[None]]
# Runs the work on a headset that is not yet connected, in an event loop that it makes.
Reach = Callable[[Work], None]

_LONGEST_WAIT_S = 900
_SHOW_S = 0.2


class Screening:
    def __init__(
        self,
        store: Store,
        person_id: int,
        protocol: Protocol,
        model_id: int | None,
        reach: Reach,
        relay: Relay | None,
        note: str,
    ) -> None:
        self.person_id, self.relay = person_id, relay
        self._store, self._protocol, self._model_id, self._reach = store, protocol, model_id, reach
        contacts = [ContactNow(electrode=name) for name in electrode_names(protocol).values()]
        self.live = Live(id=secrets.token_urlsafe(9), contacts=contacts, note=note)
        self._started = False
        self._stopped: str | None = None
        self._running: asyncio.Task[Any] | None = None
        self._recording: Recording | None = None
        self._shown_s, self._shown_blocks = 0.0, 0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def over(self) -> bool:
        return self.live.phase in ("done", "ended")

    def start(self, unlocked: bool) -> None:
        if self._protocol.needs_unlock and not unlocked:
            raise ConflictError("this protocol passes the default flash limits; confirm the unlock")
        if self.live.phase != "ready" or self._started or self._stopped:
            raise ConflictError("the headset is not waiting for a start")
        self._started = True

    def stop(self, cause: str = CANCELLED) -> None:
        self._stopped = self._stopped or cause
        if task := self._running:
            with suppress(RuntimeError):  # its loop has just closed
                task.get_loop().call_soon_threadsafe(self._cancel)

    def wait(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _cancel(self) -> None:
        task, self._running = self._running, None
        if task:
            task.cancel(self._stopped)

    def _show(self, **changes: object) -> None:
        self.live = self.live.model_copy(update=changes)

    def _run(self) -> None:
        cause = None
        for part in (partial(self._reach, self._work), self._save):
            try:
                part()
            except asyncio.CancelledError:
                cause = self._stopped
            except Exception as error:  # the page must hear of it, and the exam still be saved
                if not isinstance(error, VepscopeError | OSError):
                    logging.getLogger(__name__).exception("a screening failed")
                cause = str(error) or type(error).__name__
        if not self.over:
            self._show(phase="ended", reasons=[cause or self._stopped or "it ended"])

    def _save(self) -> None:
        if (exam_id := self.live.exam_id) is None:
            return
        self._show(phase="saving")
        if self._recording is None:
            exams.recover_exam(self._store, exam_id)
            return
        case = exams.finish_exam(self._store, exam_id, self._recording)
        self._show(phase="done", outcome=case.outcome, reasons=list(reasons(case.findings)))

    async def _work(self, headset: Headset, emulation: Emulation | None) -> None:
        self._running = asyncio.current_task()
        if self._stopped:
            return
        async with headset:
            try:
                await self._watch_contacts(headset)
                self._recording = await self._examine(headset, emulation)
            finally:
                self._running = None  # a late stop must not cut the goodbye short

    async def _watch_contacts(self, headset: Headset) -> None:
        while not self._started:
            if headset.elapsed_s > _LONGEST_WAIT_S:
                raise HeadsetError("nobody pressed Start, so the headset was let go")
            contacts = await check_contacts(headset, self._protocol)
            trace_uv = live_trace(headset.conversation)
            self._show(
                phase="ready",
                contacts=list(map(_shown, contacts)),
                cups=_cups(headset),
                trace_uv=trace_uv,
            )
            headset.forget_cups()  # they are still being fitted

    async def _examine(self, headset: Headset, emulation: Emulation | None) -> Recording:
        protocol, conversation = self._protocol, headset.conversation
        row = exams.begin_exam(
            self._store, self.person_id, protocol.model_dump(), bool(emulation), self._model_id
        )
        self._show(phase="running", exam_id=row.id)

        def on_progress(now: Progress, so_far: Callable[[], Exam]) -> None:
            self._show(step=now.step, done=now.done)
            if time.monotonic() < self._shown_s + _SHOW_S and not now.finding:
                return
            exam, self._shown_s = so_far(), time.monotonic()
            self._show(trace_uv=live_trace(conversation))
            if exam.contacts:
                self._show(contacts=list(map(_shown, exam.contacts)), cups=_cups(headset))
            blocks = sum(len(train.blocks) for train in exam.trains if train.light != "covered")
            if blocks != self._shown_blocks:
                self._shown_blocks = blocks
                self._show(means=live_means(exam, conversation.rate_hz))

        journal = exams.journal_path(self._store, row.id)
        recording = await examine(
            headset, protocol, protocol.needs_unlock, emulation, journal, on_progress
        )
        if recording.require_exam().contacts:
            self._show(cups=_cups(headset))
        return recording


def _cups(headset: Headset) -> list[CupNow]:
    return [CupNow.model_validate(cup, from_attributes=True) for cup in headset.cups]


def _shown(contact: Contact) -> ContactNow:
    return ContactNow.model_validate(contact, from_attributes=True)
