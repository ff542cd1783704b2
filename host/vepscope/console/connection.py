"""One headset, held for a screening or for one after another.

It has a thread and an event loop of its own, so no page or report keeps its headset waiting.
"""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from shared_protocol import wire
from vepscope.console.live import Battery, Live
from vepscope.console.screening import LONGEST_WAIT_S, Screening
from vepscope.errors import VepscopeError
from vepscope.exam.runner import CANCELLED
from vepscope.headset.link.headset import Headset
from vepscope.headset.link.relay import Relay
from vepscope.phrases import phrase
from vepscope.records.store import ConflictError
from vepscope.workflows.connecting import Wear

Work = Callable[[Headset, Wear | None], Awaitable[None]]
# Runs the work on a headset that is not yet connected, in an event loop that it makes.
Reach = Callable[[Work], None]

_LOOK_S = 0.2
_FOLLOWED = phrase("another screening took over its headset")


class Connection:
    """With `keep` it outlasts an exam that ran to its end, and a screening that never began one."""

    def __init__(self, reach: Reach, relay: Relay | None, keep: bool, first: Screening) -> None:
        self.relay, self.latest = relay, first
        self._reach, self._keep = reach, keep
        self._unfinished = deque([first])  # the first of these has the headset
        self._cause: str | Exception | None = None  # why it closes
        self._headset: Headset | None = None
        self._running: asyncio.Task[Any] | None = None
        self._saving: threading.Thread | None = None
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)
        first.cut = self.close
        self._thread.start()

    @property
    def is_open(self) -> bool:
        return self._thread.is_alive()

    def follow(self, screening: Screening) -> None:
        """Give the headset to this screening. One that has not been started gives way."""
        with self._lock:
            if self._cause or not self._keep:
                raise ConflictError(phrase("that screening's headset is no longer connected"))
            self.latest.give_way(_FOLLOWED)
            screening.cut, self.latest = self.close, screening
            self._unfinished.append(screening)

    def close(self, cause: str = CANCELLED) -> None:
        """Darken the LEDs, keep what was recorded, and let the headset go."""
        self._cause = self._cause or cause
        if task := self._running:
            with suppress(RuntimeError):  # its loop has just closed
                task.get_loop().call_soon_threadsafe(self._cancel)

    def wait(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def state(self, screening: Screening) -> Live:
        """The screening's own, with the headset's as it is now."""
        headset, battery = None if self._cause else self._headset, None
        if headset and (status := headset.conversation.status):
            low = bool(status.flags & wire.LOW_BATTERY)
            battery = Battery(volts=round(status.battery_mv / 1000, 2), low=low)
        return screening.live.model_copy(update={"connected": bool(headset), "battery": battery})

    def _cancel(self) -> None:
        task, self._running = self._running, None
        if task:
            task.cancel(self._cause)

    def _run(self) -> None:
        cause: str | Exception = CANCELLED
        try:
            self._reach(self._work)
        except asyncio.CancelledError:
            pass
        except Exception as error:  # the page must hear of it, and the exam still be saved
            if not isinstance(error, VepscopeError | OSError):
                logging.getLogger(__name__).exception("a screening failed")
            cause = error
        with self._lock:
            self._cause = self._cause or cause
        for screening in self._unfinished:
            screening.conclude(self._cause)
        if self._saving:
            self._saving.join()

    async def _work(self, headset: Headset, wear: Wear | None) -> None:
        self._running = asyncio.current_task()
        if self._cause:
            return
        async with headset:
            self._headset = headset
            try:
                while await self._await_screening(headset):
                    whole = await self._unfinished[0].conduct(headset, wear)
                    if self._cause or not (whole and self._keep):
                        return
                    # Aside, as a headset drops a host that has been silent for a few seconds.
                    self._saving = threading.Thread(
                        target=self._unfinished.popleft().conclude, args=[CANCELLED], daemon=True
                    )
                    self._saving.start()
            finally:
                self._running = None  # a late stop must not cut the goodbye short
                self._headset = None

    async def _await_screening(self, headset: Headset) -> bool:
        for _ in range(round(LONGEST_WAIT_S / _LOOK_S)):
            if self._unfinished:
                return True
            await headset.wait(_LOOK_S)
            await headset.renew(headset.speed * wire.RATE_HZ)  # so that no samples pile up
        return False
