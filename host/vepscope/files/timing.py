"""The sampling rate, and any missing rows, from a column of time stamps."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.recording import Floats

_SECONDS_PER_UNIT = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
}
# A time of day, perhaps after a date and before a zone.
CLOCK = re.compile(
    r"(?:\d{1,4}[-./]\d\d?[-./]\d{1,4}[ T_]+)?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)"
    r" ?(?:[AP]M|Z|[-+]\d\d:?\d\d)?"
)
_HALF_DAY_S = 43_200
# No EEG is sampled slower, so a longer step is in milliseconds.
_SLOWEST_HZ = 25
_MAX_STRETCH = 10  # of the rows' length, by gaps


def read_clock(cells: Sequence[str]) -> Floats | None:
    """Seconds since the first, from times of day; None if the cells are not such times."""
    if not CLOCK.fullmatch(cells[0]):
        return None
    seconds = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        if match := CLOCK.fullmatch(cell):
            hours, minutes, rest = match.groups("0")
            seconds[at] = 3600 * int(hours) + 60 * int(minutes) + float(rest.replace(",", "."))
    # Midnight, or noon on a clock of 12 hours, is not time running backwards.
    known = ~np.isnan(seconds)
    seconds[known] = np.unwrap(seconds[known], period=_HALF_DAY_S)
    return np.asarray(np.round(seconds - seconds[0], 9))


def seconds_per_unit(unit: str, stamps: Floats) -> float:
    if unit.lower() in _SECONDS_PER_UNIT:
        return _SECONDS_PER_UNIT[unit.lower()]
    steps = np.diff(stamps)
    if len(steps) and (steps == 1).all():
        raise InputError("its time column has no unit and counts in ones, as sample numbers do")
    return 1e-3 if len(steps) and np.median(steps) > 1 / _SLOWEST_HZ else 1.0


def place_samples(
    stamps: Floats, seconds_per_stamp: float, lines: Sequence[int]
) -> tuple[float, NDArray[np.int64]]:
    """Return the rate in Hz and each row's sample number."""
    if np.isnan(stamps).any():
        raise InputError(f"line {lines[int(np.argmax(np.isnan(stamps)))]} has no time")
    steps = np.diff(stamps)
    if (steps < 0).any():
        raise InputError(f"time runs backwards at line {lines[int(np.argmax(steps < 0)) + 1]}")
    if not steps.any():
        raise InputError("its time column does not advance")
    quantum = next(
        (10.0**-d for d in range(8) if np.allclose(stamps, np.round(stamps, d), 0, 1e-9)), 0
    )
    usual = steps[steps <= 1.5 * np.median(steps[steps > 0])].mean()
    # Rounding moves a stamp by half its last digit. Where that digit is the step itself and
    # nearly every step is equal, the stamps are exact and a longer step is a missing row.
    exact = np.isclose(steps, quantum, 1e-3, 0).mean() > 0.99
    allowed = 0.2 * usual + (0 if exact else 0.55 * quantum)
    for counts in (np.ones(len(steps)), np.maximum(np.round(steps / usual), 1)):
        places = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        step, start = np.polyfit(places, stamps - stamps[0], 1)
        error = np.abs(stamps - stamps[0] - start - step * places)
        if error.max() <= allowed and places[-1] < _MAX_STRETCH * len(places):
            return float(f"{1 / (step * seconds_per_stamp):.7g}"), places
    raise InputError(
        f"its times are uneven, most of all near line {lines[int(np.argmax(steps)) + 1]}"
    )
