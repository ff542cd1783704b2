"""Fills in a short run of lost samples, and says how wrong that may be."""

from micropython import const

from shared_protocol import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.ring import Ring

NOT_YET = const(-1)
# At 500 a second these span half a cycle of mains, so its sharpest bend is among them.
_BENDS = const(5)
_MOST_DOUBT = const(1 << 21)  # so that a block's sum of them stays a small integer


class Gaps:
    def __init__(self, ring: "Ring") -> None:
        self._ring = ring
        self.doubt = 0  # in codes, of each sample of the latest gap, on average

    def fill(self, first: int, most: int, speed: int, sites: int) -> int:
        """Fill the gap that starts at `first`, if it has at most `most` samples and whole ones
        lie around it. Return how many were filled, or NOT_YET if its end is still to come."""
        ring = self._ring
        start = first - _BENDS * speed - 2
        for index in range(first - start):
            if not ring.intact(first - 1 - index, 1):
                return 0
        end = first + 1
        while end - first <= most and end < ring.head and not ring.intact(end, 1):
            end += 1
        count = end - first
        if count > most:
            return 0
        if end == ring.head:
            return NOT_YET
        ring.fill(first - 1, end)
        # A line misses a curve by its second differences, weighted by a triangle.
        bend = self._sharpest_bend(start, first, sites)
        self.doubt = min(min(bend, _MOST_DOUBT) * (count + 1) * (count + 2) // 12 + 1, _MOST_DOUBT)
        return count

    def _sharpest_bend(self, start: int, end: int, sites: int) -> int:
        ring, sharpest = self._ring, 0
        for lead in range(len(wire.LEADS)):
            if sites <= lead < wire.MOST_SITES:
                continue
            channel = wire.LEAD_INPUTS[lead]
            code = ring.code(start + 1, channel)
            step = code - ring.code(start, channel)
            for index in range(start + 2, end):
                next_step = ring.code(index, channel) - code
                sharpest = max(sharpest, abs(next_step - step))
                code, step = code + next_step, next_step
        return sharpest
