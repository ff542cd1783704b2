"""Remembers the light a person has had, across trains, connections and restarts."""

from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# Flashes are written down ahead, this many at a time, so that most exams need one write.
_STEP_MS = 60_000


class FlashGuard:
    def __init__(self, kept_ms: int = 0, keep: "Callable[[int], bool]" = lambda _: True) -> None:
        """`keep` stores the flashes that a restart must count as spent; `kept_ms` is its last."""
        # Counted from boot, so that a restart does not cut a rest short.
        self._dark_ms = 0
        self._lit = False
        self._kept_ms = kept_ms
        self._keep = keep
        self._untidy = kept_ms > 0
        self.flicker_left_ms = limits.MAX_FLICKER_MS - kept_ms

    def rest_ms(self) -> int:
        """How long until an eye may be flashed."""
        return max(0, limits.REST_MS - self._dark_ms)

    def admit(self, train: wire.Train, speed: int) -> int:
        """Return the verdict on a train. One that is accepted is charged in full."""
        verdict = limits.check_train(train, speed)
        if verdict != wire.ACCEPTED or not train.lights & limits.EYES:
            return verdict
        if self.rest_ms():
            return wire.RESTING
        length_ms = limits.longest_ms(train, speed)
        if length_ms > self.flicker_left_ms:
            return wire.FLICKER_SPENT
        spent_ms = limits.MAX_FLICKER_MS - self.flicker_left_ms + length_ms
        if spent_ms > self._kept_ms and not self._store(-(-spent_ms // _STEP_MS) * _STEP_MS):
            return wire.NOT_STORED
        self.flicker_left_ms -= length_ms
        self._lit = True
        self._dark_ms = 0
        return wire.ACCEPTED

    def train_ended(self) -> None:
        self._lit = False

    def keep_stop(self) -> None:
        """So that after the stop button a restart, too, is dark for a minute."""
        self._store(limits.MAX_FLICKER_MS)

    def tidy(self) -> None:
        """When nobody is served: once the total has started again, the next boot may know."""
        if self._untidy and self._dark_ms == limits.EXAM_GAP_MS:
            self._store(0)
            self._untidy = False  # even if that failed, or it would be tried at every step

    def tick(self, elapsed_ms: int) -> None:
        if not self._lit:
            self._dark_ms = min(self._dark_ms + elapsed_ms, limits.EXAM_GAP_MS)
            if self._dark_ms == limits.EXAM_GAP_MS:
                self.flicker_left_ms = limits.MAX_FLICKER_MS

    def _store(self, spent_ms: int) -> bool:
        stored = self._keep(spent_ms)
        if stored:
            self._kept_ms, self._untidy = spent_ms, True
        return stored
