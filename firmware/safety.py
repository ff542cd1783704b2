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
        # The latest train may go on in these lights, if it ends by this sample.
        self._open_lights = self._last_index = 0
        self._kept_ms = kept_ms
        self._keep = keep
        self._untidy = kept_ms > 0
        self.flicker_left_ms = limits.MAX_FLICKER_MS - kept_ms

    def rest_ms(self) -> int:
        """How long until an eye may be flashed."""
        return max(0, limits.REST_MS - self._dark_ms)

    def admit(self, train: wire.Train, speed: int) -> int:
        """Return the verdict on a train, wherever it would start. `begin` has the last word."""
        verdict = limits.check_train(train, speed)
        if verdict != wire.ACCEPTED or not train.lights & limits.EYES:
            return verdict
        if self.rest_ms() and train.lights != self._open_lights:
            return wire.RESTING
        length_ms = limits.longest_ms(train, speed)
        if length_ms > self.flicker_left_ms:
            return wire.FLICKER_SPENT
        spent_ms = limits.MAX_FLICKER_MS - self.flicker_left_ms + length_ms
        if spent_ms > self._kept_ms and not self._store(-(-spent_ms // _STEP_MS) * _STEP_MS):
            return wire.NOT_STORED
        return wire.ACCEPTED

    def begin(self, train: wire.Train, speed: int, first_index: int) -> bool:
        """Charge an admitted train in full. Return False if it must wait for the rest after all.

        Before that is over, only a further part of the latest train may begin.
        """
        if not train.lights & limits.EYES:
            self.close_train()
            return True
        if not self.rest_ms():
            self._open_lights = train.lights
            self._last_index = first_index + limits.longest_train_samples(speed)
        elif first_index + limits.train_periods(train) * train.period_samples > self._last_index:
            return False
        self.flicker_left_ms -= limits.longest_ms(train, speed)
        self._lit = True
        self._dark_ms = 0
        return True

    def close_train(self) -> None:
        """No further part may follow."""
        self._open_lights = self._last_index = 0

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
