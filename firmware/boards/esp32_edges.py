"""Tells when DRDY falls on the board's crystal, from handlers that come at any time after it.

No handler comes before its edge, and among some dozens one comes at once. So the promptest of
each round is an anchor, and two anchors give the length of a sample. Times here are later than
the true edges by that least delay. Nothing allocates.
"""

import time

from micropython import const

from shared_protocol import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import Ticks

_FRACTION_BITS = const(6)  # of a microsecond, in a sample's length
# A round waits so many samples, for a long baseline, and then tries handlers.
_WAIT_SAMPLES = const(96)
_FEWEST_TRIES = const(32)
_MOST_TRIES = const(128)  # while none was as prompt as expected
_PROMPT_US = const(40)
_LOCKED_US = const(150)
# After a longer gap nothing is known, and the products would no longer be small integers.
_STALE_SAMPLES = const(512)
_STALE_US = const(1_500_000)
# Edges that are not foretold after so many rounds keep no steady rate.
_PATIENCE_ROUNDS = const(6)


class Edges:
    def __init__(self) -> None:
        self.anchor_us: Ticks = 0
        self._best_at: Ticks = 0
        self.anchor = self._best_index = self._best_us = 0
        self.restart(1)

    def restart(self, speed: int) -> None:
        self.sample_us = limits.SAMPLE_US // speed
        self._length = self.sample_us << _FRACTION_BITS
        self._rounds = 0
        self.unlock()

    def settled(self) -> bool:
        """Whether the anchor is as good as it will get."""
        return self.locked or self._rounds > _PATIENCE_ROUNDS

    def since(self, index: int, now_us: "Ticks") -> int:
        """Microseconds from that sample's edge until now; negative if it is still to come."""
        samples = index - self.anchor
        if samples > _STALE_SAMPLES:
            self.unlock()
            self.anchor, self.anchor_us = index, now_us
            return 0
        return time.ticks_diff(now_us, self.anchor_us) - (samples * self._length >> _FRACTION_BITS)

    def unlock(self) -> None:
        """The count has jumped, so the anchor says nothing of the edges to come."""
        self.locked = False  # the last anchor came when it was foretold
        self._joined = False  # the count has run on unbroken from the anchor
        self._tries = 0

    def note(self, index: int, now_us: "Ticks", late_us: int) -> None:
        """A handler came `late_us` after this sample's edge, as `since` tells it."""
        if self._joined and index - self.anchor < _WAIT_SAMPLES:
            return
        if not self._tries or late_us < self._best_us:
            self._best_us, self._best_index, self._best_at = late_us, index, now_us
        self._tries += 1
        hopeful = self.locked and self._best_us > _PROMPT_US
        if self._tries < (_MOST_TRIES if hopeful else _FEWEST_TRIES):
            return
        elapsed_us = time.ticks_diff(self._best_at, self.anchor_us)
        joined = self._joined and 0 < elapsed_us < _STALE_US
        if joined:
            length = (elapsed_us << _FRACTION_BITS) // (self._best_index - self.anchor)
            self._length = (self._length + length) // 2 if self.locked else length
            self.sample_us = self._length >> _FRACTION_BITS
        self.locked = joined and -_LOCKED_US < self._best_us < _LOCKED_US
        self.anchor, self.anchor_us = self._best_index, self._best_at
        self._joined = True
        self._tries = 0
        self._rounds = 0 if self.locked else self._rounds + 1
