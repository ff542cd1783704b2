"""Sample numbers from a board's counter, whose wrap is learnt from its values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vepscope.recording import Floats

_STEADY_SHARE = 0.8
# A counter skips a range of its values on purpose if it does so in this many turns.
_TURNS_TO_LEARN = 3
_LONGEST_MUDDLE = 4  # rows


@dataclass(frozen=True, eq=False)
class Count:
    places: NDArray[np.int64]  # each row's sample number, if no loss lasted a whole turn
    turn: int | None  # samples until it wraps; None if it never did
    doubted: NDArray[np.int64]  # the rows after its wraps, unless two of those agree on the turn

    @property
    def skips(self) -> NDArray[np.int64]:
        """The rows that come after a loss."""
        return np.flatnonzero(np.diff(self.places) > 1) + 1


def read_counter(values: Floats) -> Count | None:
    """None unless the values count steadily, by rows or by packets of several rows."""
    # A spoilt count stands still, which costs its row but shifts no other.
    if 0 < (spoilt := np.isnan(values)).sum() <= len(values) / 100:
        known = np.where(spoilt, np.argmin(spoilt), np.arange(len(values)))
        values = values[np.maximum.accumulate(known)]
    if len(values) < 3 or not (np.abs(values) < 2**53).all() or (values % 1).any():
        return None
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan))
    counts = values[firsts].astype(np.int64)
    steps = np.diff(counts)
    if len(steps) < 2 or (unit := int(np.median(steps))) not in (1, 2):
        return None
    rows_each, wraps = int(np.median(np.diff(firsts))), int((steps < 0).sum())
    wrap = 0
    doubted = firsts[1:][steps < 0]
    if (steps == -np.ptp(counts)).sum() > 1:
        doubted = doubted[:0]
    if wraps:
        counts, wrap = _cycle(counts, unit, wraps)
        steps = _unmuddled(np.diff(counts) % wrap, unit, wrap)
    if (steps == unit).mean() < _STEADY_SHARE or rows_each > 32 or 0 < wrap < 8 * unit:
        return None
    # Where a count is a row, one that stands still came twice: both rows go to one place.
    advances = np.full(len(values), int(rows_each > 1))
    advances[0] = 0
    advances[firsts[1:]] = 1 + np.maximum(np.round(steps / unit) - 1, 0) * rows_each
    return Count(np.cumsum(advances), wrap // unit * rows_each or None, doubted)


def _cycle(counts: NDArray[np.int64], unit: int, wraps: int) -> tuple[NDArray[np.int64], int]:
    """The counts without a range that is never used, and the length of their cycle."""
    seen = np.unique(counts)
    holes = np.diff(seen) - unit
    if wraps >= _TURNS_TO_LEARN and 4 * holes.max() > np.ptp(seen):
        counts = counts - holes.max() * (counts > seen[holes.argmax()])
    return counts, int(np.ptp(counts)) + unit


def _unmuddled(steps: NDArray[np.int64], unit: int, wrap: int) -> NDArray[np.int64]:
    """A spoilt count, or rows that changed places, would seem to lose exactly one turn."""
    for at in np.flatnonzero(steps != unit).tolist():
        for length in range(2, _LONGEST_MUDDLE + 1):
            if steps[at] != unit and steps[at : at + length].sum() == wrap + length * unit:
                steps[at : at + length] = unit
    return steps
