"""Remembers the light a person has had, across trains and connections."""

from shared_protocol import limits, wire


class FlashGuard:
    def __init__(self) -> None:
        # Counted from boot, so that a restart does not cut a rest short.
        self._dark_ms = 0
        self._lit = False
        self.flicker_left_ms = limits.MAX_FLICKER_MS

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
        self.flicker_left_ms -= length_ms
        self._lit = True
        self._dark_ms = 0
        return wire.ACCEPTED

    def train_ended(self) -> None:
        self._lit = False

    def tick(self, elapsed_ms: int) -> None:
        if not self._lit:
            self._dark_ms = min(self._dark_ms + elapsed_ms, limits.EXAM_GAP_MS)
            if self._dark_ms == limits.EXAM_GAP_MS:
                self.flicker_left_ms = limits.MAX_FLICKER_MS
