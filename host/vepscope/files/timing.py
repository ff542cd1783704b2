"""The sampling rate, and any missing rows, from a column of time stamps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.files.contents import check_length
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
_UNIX_TIMES_S = (9e8, 4e9)
# Times of arrival stray from the samples' own by at most this, beyond their rounding.
_MOST_JITTER_S = 0.5
_JUMP_DEVIATIONS = 6 * 1.4826


@dataclass(frozen=True, eq=False)
class Timing:
    rate_hz: float
    places: NDArray[np.int64]  # each row's sample number
    rough: bool = False  # the times are bunched or jittered, so both are estimates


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
        raise InputError("its time column has no unit and counts in ones, as sample numbers do")
    # The mean, as bunched steps are mostly zero; without the few longest, which may be gaps.
    usual = np.sort(steps)[: len(steps) - len(steps) // 2000].mean() if len(steps) else 0.0
    if (steps > 0).mean() > 0.99:
        usual = min(usual, 4 * float(np.median(steps)))
    return 1.0 if not usual > 1 / _SLOWEST_HZ else 1e-3 if usual < 1000 / _SLOWEST_HZ else 1e-6


def place_samples(stamps: Floats, seconds_per_stamp: float, lines: Sequence[int]) -> Timing:
    if np.isnan(stamps).any():
        raise InputError(f"line {lines[int(np.argmax(np.isnan(stamps)))]} has no time")
    steps_s = np.diff(stamps) * seconds_per_stamp
    if (backwards := steps_s < -_MOST_JITTER_S).any():
        raise InputError(f"time runs backwards at line {lines[int(np.argmax(backwards)) + 1]}")
    if stamps[-1] <= stamps[0]:
        raise InputError("its time column does not advance")
    found = _regular(stamps, seconds_per_stamp) if (steps_s >= 0).all() else None
    found = found or _rough((stamps - stamps[0]) * seconds_per_stamp, lines)
    check_length(found.places[-1])
    return found


def _rate_hz(step_s: float) -> float:
    return float(f"{1 / step_s:.7g}")


def _regular(stamps: Floats, seconds_per_stamp: float) -> Timing | None:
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
    for counts in (np.ones(len(steps)), np.maximum(np.round(steps / usual), 1)):
        # Where many rows would be missing, the stamps are bunched instead.
        if (counts > 1).mean() > 0.2 or (counts.max() > 1 and not steps.all()):
            break
        places = np.append(0, np.cumsum(counts))
        step, start = np.polyfit(places, stamps - stamps[0], 1)
        if np.abs(stamps - stamps[0] - start - step * places).max() <= allowed:
            check_length(places[-1])
            # Coarse stamps are most exact where they change.
            if 2 <= len(changes := np.flatnonzero(steps) + 1) < len(steps) / 10:
                step = np.polyfit(places[changes], stamps[changes] - stamps[0], 1)[0]
            return Timing(_rate_hz(step * seconds_per_stamp), places.astype(np.int64))
    return None


def _rough(times_s: Floats, lines: Sequence[int]) -> Timing:
    """Times of arrival. They can be late but never early, so the earliest in each second keep
    the samples' own time, and a lasting step in those is a run of missing rows."""
    rows, steps_s = np.arange(len(times_s)), np.diff(times_s)
    uneven = InputError(
        f"its times are uneven, most of all near line {lines[int(np.argmax(steps_s)) + 1]}"
    )
    bunch_s = float(np.median(steps_s[steps_s > 0]))
    usual_s = steps_s[steps_s <= bunch_s + _MOST_JITTER_S].mean()
    width = min(round(max(1.0, 2 * bunch_s) / usual_s), len(rows) // 4) if usual_s > 0 else 0
    if width < 2:
        raise uneven
    starts = rows[: len(rows) // width * width : width]

    def earliest(step_s: float) -> Floats:
        return np.asarray(np.minimum.reduceat(times_s - step_s * rows, starts))

    step_s = usual_s
    for _ in range(3):
        step_s += float(np.median(np.diff(earliest(step_s)))) / width
    levels_s = earliest(step_s)
    tidy = (steps_s <= 0).mean() < 0.05
    least_s = max(
        _JUMP_DEVIATIONS * np.median(np.abs(np.diff(levels_s))), (0.7 if tidy else 2.5) * step_s
    )
    # The earliest still to come: a stall that the link catches up on leaves no step in these.
    floor_s = np.minimum.accumulate((times_s - step_s * rows)[::-1])[::-1]
    missing = np.zeros(len(rows))
    rises_s = np.append(0, np.diff(floor_s[: len(rows) - 2 * width // 3]))
    for at in np.flatnonzero(rises_s > least_s):
        # The rows just before the loss may have been late, so the loss is at the longest step.
        window = slice(at - 1, at + width // 4)
        missing[at + np.argmax(steps_s[window])] += np.round(rises_s[at] / step_s)
    check_length(len(rows) + missing.sum())
    places = rows + np.cumsum(missing).astype(np.int64)

    errors_s = times_s - step_s * places
    on_time = starts + errors_s[: len(starts) * width].reshape(-1, width).argmin(axis=1)
    levels_s = errors_s[on_time]
    if tidy and (levels_s[1:] < np.minimum.accumulate(levels_s)[:-1] - least_s).any():
        line = lines[int(np.argmin(steps_s)) + 1]
        raise InputError(f"a row is repeated or out of order near line {line}")
    on_time = on_time[errors_s[on_time] <= np.median(errors_s[on_time]) + least_s]
    step_s, start_s = np.polyfit(places[on_time], times_s[on_time], 1)
    errors_s = times_s - start_s - step_s * places
    wander_s = np.abs(errors_s[on_time]).max()
    if (
        step_s <= 0
        or wander_s > 2 * least_s
        or np.quantile(errors_s, 0.9) > bunch_s + _MOST_JITTER_S
    ):
        raise uneven
    return Timing(_rate_hz(step_s), places, rough=True)
