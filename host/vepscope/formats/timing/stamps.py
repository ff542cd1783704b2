"""The sampling rate, and any missing rows, from a column of time stamps."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.formats.contents import check_length
from vepscope.formats.timing.arrivals import MOST_JITTER_S, find_pace
from vepscope.formats.timing.counter import Count
from vepscope.phrases import Phrase, phrase
from vepscope.recording import Floats

_SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "\u0441", "сек"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds", "мс"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microseconds", "мкс"), 1e-6),
    "ns": 1e-9,
    "min": 60.0,
}
# A time of day, perhaps after a date and before a zone.
CLOCK = re.compile(
    r"(?:\d{1,4}[-./]\d\d?[-./]\d{1,4}[ T_]+)?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)"
    r" ?(?:[AP]M|Z|[-+]\d\d:?\d\d)?"
)
_HALF_DAY_S, _HOUR_S = 43_200, 3600
# No EEG is sampled slower, so a longer step is in a smaller unit.
_SLOWEST_HZ = 25
_ESTIMATED = phrase("Its times are bunched or jittered, so the length of each gap is an estimate.")
LINE = phrase("line {number}")
_LARGEST_STAMP = 1e20
_UNIX_TIMES_S = (9e8, 4e9)
# Evenly spaced rows that last less than this between long gaps are a burst, not a trial.
_LONGEST_BURST_S = 0.25


@dataclass(frozen=True, eq=False)
class Timing:
    rate_hz: float
    places: NDArray[np.int64]  # each row's sample number
    rough: bool = False  # the times are bunched or jittered, so the rate is an estimate
    error: float = 0.0  # the most that it may be off, relatively
    start_s: float = 0.0  # the first sample's own time, from the first stamp
    notes: tuple[str, ...] = ()  # on its gaps

    @property
    def length(self) -> int:
        return int(self.places[-1]) + 1

    @property
    def gaps_s(self) -> tuple[tuple[float, float], ...]:
        after = np.flatnonzero(np.diff(self.places) > 1)
        starts_s, ends_s = np.array([self.places[after] + 1, self.places[after + 1]]) / self.rate_hz
        return tuple(zip(starts_s.tolist(), ends_s.tolist(), strict=True))

    def spread(self, values: Floats) -> Floats:
        """Each row's value at its place, with NaN between."""
        samples = np.full(self.length, np.nan)
        samples[self.places] = values
        return samples


def read_clock(cells: Sequence[str]) -> Floats | None:
    """Seconds since the first, from times of day; None if the cells are not such times."""
    if not (first := CLOCK.fullmatch(cells[0])):
        return None
    seconds = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        if match := CLOCK.fullmatch(cell):
            hours, minutes, rest = match.groups("0")
            seconds[at] = _HOUR_S * int(hours) + 60 * int(minutes) + float(rest.replace(",", "."))
    # Midnight, or noon on a clock of 12 hours, is not time running backwards.
    known = ~np.isnan(seconds)
    seconds[known] = np.unwrap(seconds[known], period=_HALF_DAY_S if first[1] else _HOUR_S)
    return np.asarray(np.round(seconds - seconds[0], 9))


def unix_seconds_per_unit(stamp: float) -> float | None:
    low, high = _UNIX_TIMES_S
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if low < stamp * unit < high), None)


def is_time_unit(text: str) -> bool:
    return text.lower() in _SECONDS_PER_UNIT


def seconds_per_unit(unit: str, stamps: Floats) -> float:
    if unit.lower() in _SECONDS_PER_UNIT:
        return _SECONDS_PER_UNIT[unit.lower()]
    if unix := unix_seconds_per_unit(stamps[0]):
        return unix
    steps = np.diff(stamps)
    if len(steps) and (steps == 1).mean() > 0.99:
        raise InputError(
            phrase("its time column has no unit and counts in ones, as sample numbers do")
        )
    # The mean, as bunched steps are mostly zero; without the few longest, which may be gaps.
    usual = np.sort(steps)[: len(steps) - len(steps) // 2000].mean() if len(steps) else 0.0
    if len(steps) and (steps > 0).mean() > 0.99:
        usual = min(usual, 4 * float(np.median(steps)))
    return 1.0 if not usual > 1 / _SLOWEST_HZ else 1e-3 if usual < 1000 / _SLOWEST_HZ else 1e-6


def place_samples(
    stamps: Floats,
    seconds_per_stamp: float,
    lines: Sequence[int],
    count: Count | None = None,
    row: Phrase = LINE,
) -> Timing:
    def name(at: int | np.integer) -> Phrase:
        return row.filled(number=lines[int(at)])

    if (lacking := ~(np.abs(stamps) < _LARGEST_STAMP)).any():
        raise InputError(phrase("{row} has no time", row=name(np.argmax(lacking))))
    steps_s = np.diff(stamps) * seconds_per_stamp
    if (backwards := steps_s < -MOST_JITTER_S).any():
        raise InputError(phrase("time runs backwards at {row}", row=name(np.argmax(backwards) + 1)))
    if stamps[-1] <= stamps[0]:
        raise InputError(phrase("its time column does not advance"))
    if (steps_s >= 0).all() and (found := _regular(stamps, seconds_per_stamp, count)):
        return found
    return _rough((stamps - stamps[0]) * seconds_per_stamp, name, count)


def without_spikes(stamps: Floats) -> Floats:
    """The median of each three, which mends a lone spoilt stamp and leaves rising ones alone."""
    if len(stamps) < 3:
        return stamps
    inner = np.median([stamps[:-2], stamps[1:-1], stamps[2:]], axis=0)
    return np.concatenate([stamps[:1], inner, stamps[-1:]])


def place_evenly(rate_hz: float, rows: int, times_s: Floats | None, count: Count | None) -> Timing:
    """For times that keep no pace, or none. A counter and a pause in them still show a loss."""
    advances = np.diff(count.places) if count else np.ones(rows - 1, np.int64)
    paused = False
    if times_s is not None and len(known := np.flatnonzero(np.abs(times_s) < _LARGEST_STAMP)) > 1:
        known_s = without_spikes(times_s[known])
        # The rows that follow at once may be the ones that were waited for.
        late_s = known_s - np.append(0, np.cumsum(advances))[known] / rate_hz
        steps_s = np.diff(known_s)
        bursts = np.flatnonzero(steps_s > 0.5 / rate_hz)
        rises_s = np.diff(late_s[np.append(bursts, len(known) - 1)])
        usual_s = np.median(steps_s[bursts]) if len(bursts) > 2 else 0
        pauses = (rises_s > MOST_JITTER_S) & (steps_s[bursts] > usual_s + MOST_JITTER_S)
        check_length(rises_s[pauses].sum() * rate_hz)
        advances[known[bursts[pauses] + 1] - 1] += np.round(rises_s[pauses] * rate_hz).astype(int)
        paused = pauses.any()
    return Timing(rate_hz, np.append(0, np.cumsum(advances)), notes=(_ESTIMATED,) if paused else ())


def _rate_hz(step_s: float) -> float:
    return float(f"{1 / step_s:.7g}")


def _regular(stamps: Floats, seconds_per_stamp: float, count: Count | None) -> Timing | None:
    """The samples' own times, perhaps rounded."""
    steps = np.diff(stamps)
    error = max(1e-9, 2 * float(np.spacing(stamps[-1])))
    quantum = next(
        (10.0**-d for d in range(8) if np.allclose(stamps, np.round(stamps, d), 0, error)), 0
    )
    usual = steps[steps <= 1.5 * np.median(steps[steps > 0])].mean()
    # Rounding moves a stamp by half its last digit. Where that digit is the step itself and
    # nearly every step is equal, the stamps are exact and a longer step is a missing row.
    exact = np.isclose(steps, quantum, 1e-3, 0).mean() > 0.99
    allowed = 0.2 * usual + (0 if exact else 0.55 * quantum)
    counted = [np.diff(count.places)] if count else []
    for counts in (*counted, np.ones(len(steps)), np.maximum(np.round(steps / usual), 1)):
        if not (counted and counts is counted[0]) and _are_bursts(
            counts, steps * seconds_per_stamp
        ):
            break
        places = np.append(0, np.cumsum(counts))
        step, start = np.polyfit(places, stamps - stamps[0], 1)
        if np.abs(stamps - stamps[0] - start - step * places).max() > allowed:
            continue
        # Coarse stamps are most exact where they change.
        if len(changes := np.flatnonzero(steps) + 1) < len(steps) / 10:
            if len(changes) < 4:
                return None
            step, start = np.polyfit(places[changes], stamps[changes] - stamps[0], 1)
            if np.abs(stamps[changes] - stamps[0] - start - step * places[changes]).max() > step:
                return None
        check_length(places[-1])
        return Timing(_rate_hz(step * seconds_per_stamp), places.astype(np.int64))
    return None


def _are_bursts(counts: Floats, steps_s: Floats) -> bool:
    """Whether the rows that `counts` would have missing are rather the waits between bursts."""
    gaps = counts > 1
    if not gaps.any():
        return False
    brief = steps_s[~gaps].sum() / (gaps.sum() + 1) < _LONGEST_BURST_S
    mostly_missing = gaps.sum() > 1 and counts.sum() > 1.5 * len(counts)
    return bool(gaps.mean() > 0.2 or not steps_s.all() or (brief and mostly_missing))


def _rough(
    times_s: Floats, name: Callable[[int | np.integer], Phrase], count: Count | None
) -> Timing:
    steps_s = np.diff(times_s)
    pace = find_pace(times_s, count)
    if pace is None:
        raise InputError(
            phrase("its times are uneven, most of all near {row}", row=name(np.argmax(steps_s) + 1))
        )
    check_length(pace.places[-1])
    # Among times that are otherwise the samples' own, one that stands still is a row too many.
    tidy = (np.abs(steps_s / pace.step_s - 1) < 0.4).mean() > 0.98
    for row in np.flatnonzero(steps_s <= 0)[:20] + 1 if tidy and not count else ():
        levels_s = times_s - pace.step_s * pace.places
        fall_s = levels_s[:row][-50:].min() - levels_s[row:][:50].max()
        if row > 1 and fall_s > 0.4 * pace.step_s and np.ptp(levels_s[:row]) < pace.step_s:
            raise InputError(phrase("a row is repeated or out of order near {row}", row=name(row)))
    notes = [_ESTIMATED] * pace.estimated
    if len(pace.unseen):
        at_s = (pace.places[pace.unseen[0] - 1] + 1) * pace.step_s
        notes.append(
            phrase(
                "Its counter shows a gap at {at_s:.3g} s that its times do not, as when a stream "
                "restarts. The gap was kept, but its length is unsure.",
                at_s=at_s,
            )
        )
    return Timing(_rate_hz(pace.step_s), pace.places, True, pace.error, pace.start_s, tuple(notes))
