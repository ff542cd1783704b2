"""The pace of samples, and their losses, from the times at which they reached a computer.

A sample can arrive late but never early. So the earliest arrival in each moment, which is the
last of its burst, keeps the samples' own time, and a lasting rise in those is a loss.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from vepscope.formats.timing.counter import Count
from vepscope.recording import Floats

Ints = NDArray[np.int64]
# Times of arrival stray from the samples' own by at most this, beyond their bunching.
MOST_JITTER_S = 0.5
_MOMENT_S, _FEWEST_MOMENTS = 0.25, 3
_JUMP_DEVIATIONS = 6 * 1.4826
_HORIZON = 12  # moments, within which a stalled link catches up
_CONFIDENCE = 0.999


@dataclass(frozen=True, eq=False)
class Pace:
    step_s: float
    error: float  # the most that the step may be off, relatively
    start_s: float  # the first sample's own time
    places: Ints
    estimated: bool  # the length of some gap comes from the times alone
    unseen: Ints  # rows after a loss that the counter shows and the times do not


def find_pace(times_s: Floats, count: Count | None) -> Pace | None:
    """None where the times keep no pace, or are too few to show one."""
    places = count.places if count else np.arange(len(times_s))
    steps_s = np.diff(times_s)
    step_s = float(np.minimum(steps_s, 2 * MOST_JITTER_S).mean())
    ends = np.append(
        np.flatnonzero(steps_s > max(step_s / 2, _usual_wait_s(steps_s) / 4)), len(times_s) - 1
    )
    moment_s = min(_MOMENT_S, step_s * len(times_s) / 8)
    if moment_s <= 0:
        return None
    moments = np.maximum.accumulate(times_s[ends]) // moment_s
    marks = ends[np.diff(moments, append=np.inf) > 0]
    if len(marks) < _FEWEST_MOMENTS:
        return None
    step_s = float(np.median(np.diff(times_s[marks]) / np.maximum(np.diff(places[marks]), 1)))
    for _ in range(3):
        marks = _earliest(ends, moments, times_s - step_s * places)
        whole = marks[:-1] if len(marks) > 4 else marks  # the file's end may cut a burst off
        step_s, error, least_s = _fit(times_s[whole], places[whole], step_s)
        if step_s <= 0:
            return None
    if count and count.turn:
        places = _with_whole_turns(times_s, count, count.turn, marks, step_s)
    waits_s = np.diff(times_s[ends[:-1]])
    bunch_s = float(np.quantile(waits_s, 0.9, method="lower"))
    lost = _losses(times_s, places, marks, step_s, least_s, bunch_s, count)
    places = places + np.cumsum(lost)
    levels_s = times_s - step_s * places
    usual_s = float(np.median(levels_s[marks]))
    if np.median(np.abs(levels_s[marks] - usual_s)) > MOST_JITTER_S and not count:
        return None
    unseen = _unseen(levels_s, marks, count, max(least_s, 10 * step_s))
    return Pace(step_s, error, usual_s, places, bool(lost.any()), unseen)


def _usual_wait_s(steps_s: Floats) -> float:
    """The step in which most of the time is spent; one long pause does not outweigh the rest."""
    ordered_s = np.sort(steps_s)
    spent_s = np.cumsum(ordered_s.clip(0, 0.1))
    return float(ordered_s[np.searchsorted(spent_s, spent_s[-1] / 2)])


def _earliest(rows: Ints, moments: Floats, levels_s: Floats) -> Ints:
    order = np.lexsort((levels_s[rows], moments))
    return rows[order[np.diff(moments, prepend=-np.inf) > 0]]


def _fit(times_s: Floats, places: Ints, step_s: float) -> tuple[float, float, float]:
    """One slope for all stretches between jumps: it, its relative error, and the least jump."""
    from scipy import special  # slow to import

    changes_s = np.diff(times_s - step_s * places)
    changes_s -= np.median(changes_s)
    # A few changes understate their spread.
    spread_s = float(np.median(np.abs(changes_s))) * (1 + 6 / len(changes_s))
    least_s = max(_JUMP_DEVIATIONS * spread_s, 0.7 * step_s)
    stretches = np.append(0, np.cumsum(np.abs(changes_s) > least_s))
    sizes = np.bincount(stretches)
    across, up_s = (
        values - (np.bincount(stretches, values) / sizes)[stretches] for values in (places, times_s)
    )
    if not across.any():
        return step_s, np.inf, least_s
    slope_s, free = float(across @ up_s / (across @ across)), len(places) - len(sizes) - 1
    if free < 1 or slope_s <= 0:
        return slope_s, np.inf, least_s
    deviation_s = np.sqrt(((up_s - slope_s * across) ** 2).sum() / free / (across @ across))
    error = special.stdtrit(free, (1 + _CONFIDENCE) / 2) * deviation_s / slope_s
    return slope_s, float(error), least_s


def _with_whole_turns(times_s: Floats, count: Count, turn: int, marks: Ints, step_s: float) -> Ints:
    """A long loss wraps the counter, and the times say how often."""
    levels = (times_s / step_s - count.places)[marks]
    skips, lost = count.skips, np.zeros(len(times_s), np.int64)
    after = np.searchsorted(marks, skips)
    for at in np.unique(after[(after > 0) & (after < len(marks))]).tolist():
        rise = levels[at : at + _HORIZON].min() - levels[max(at - _HORIZON, 0) : at].min()
        if at == len(marks) - 1:  # it may be late by the rest of its burst
            rise -= max(np.median(np.diff(marks)) - (marks[at] - marks[at - 1]), 0)
        if (turns := min(round(rise / turn), 2**30)) > 0:
            rows = skips[after == at]
            lost[rows[(times_s[rows] - times_s[rows - 1]).argmax()]] = turns * turn
            levels[at:] -= turns * turn
    return count.places + np.cumsum(lost)


def _losses(
    times_s: Floats,
    places: Ints,
    marks: Ints,
    step_s: float,
    least_s: float,
    bunch_s: float,
    count: Count | None,
) -> Ints:
    """The samples lost before each row, beyond a counter's."""
    levels_s, steps_s = (times_s - step_s * places)[marks], np.diff(times_s)
    if bunch_s > 1.5 * step_s or (steps_s <= 0).mean() > 0.05:
        least_s = max(least_s, 2.5 * step_s)
    ahead = np.pad(levels_s, (0, _HORIZON - 1), constant_values=np.inf)
    floors_s = sliding_window_view(ahead, _HORIZON).min(axis=1)
    rises_s = np.diff(floors_s)
    rises_s[-1] -= 0 if rises_s[-1] > 1.5 * bunch_s + least_s else np.inf  # a burst may be cut off
    jumps = np.flatnonzero(rises_s > least_s) + 1
    lost = np.zeros(len(places), np.int64)
    bounds = [0, *jumps.tolist(), len(marks)]
    for before, at, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        earlier_s = levels_s[max(before, at - _HORIZON) : at].min()
        samples = (levels_s[at : min(after, at + _HORIZON)].min() - earlier_s) / step_s
        rows = np.arange(marks[at - 1], marks[at]) + 1
        # A counter is believed over a brief delay, except at a wrap whose length is a guess.
        if count and samples * step_s < MOST_JITTER_S:
            rows = np.intersect1d(rows, count.doubted)
        if len(rows):
            lost[rows[steps_s[rows - 1].argmax()]] = min(max(round(samples), 0), 2**40)
    return lost


def _unseen(levels_s: Floats, marks: Ints, count: Count | None, least_s: float) -> Ints:
    if count is None:
        return np.zeros(0, np.int64)
    skips = count.skips[(count.skips > marks[0]) & (count.skips <= marks[-1])]
    after = np.searchsorted(marks, skips)
    before_s = np.minimum(levels_s[marks[after - 1]], levels_s[marks[np.maximum(after - 2, 0)]])
    return np.asarray(skips[before_s - levels_s[marks[after]] > least_s])
