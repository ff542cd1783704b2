"""Settles the sampling rate between --rate, what a file states, its board and its times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.contents import check_length
from vepscope.formats.timing.arrivals import MOST_JITTER_S
from vepscope.formats.timing.counter import Count
from vepscope.formats.timing.stamps import LINE, Timing, place_evenly, place_samples, without_spikes
from vepscope.phrases import Phrase, joined, phrase
from vepscope.recording import Floats

# How far a stated rate may be from the time column's: from its own, and from times of arrival.
_AGREEMENT, _ROUGH_AGREEMENT = 1e-3, 0.03
# Times within this of a board's rate mean that rate: those of arrival, and the samples' own.
_BOARD_REACH, _ROUNDING = 0.15, 1e-4
_SURE = 0.005


@dataclass(frozen=True, eq=False)
class Clues:
    """What a file shows of when its rows were sampled."""

    lines: Sequence[int]
    clocks: Sequence[tuple[Floats, float]] = ()  # time columns, each with the seconds in its unit
    count: Count | None = None
    stated_hz: float | None = None
    by_device: bool = False  # a recorder stated it, so its times do not overrule it
    board_hz: Sequence[float] = ()  # that the device can have, the usual one first
    failure: InputError | None = None  # why a time column could not be read
    row: Phrase = LINE  # what `lines` numbers


def settle_rate(clues: Clues, given_hz: float | None) -> tuple[Timing, Timing | None]:
    """Return the timing to use, with notes, and the one that the times alone give."""
    found, failure = None, clues.failure
    for stamps, unit_s in clues.clocks:
        spoilt = clues.count and (np.diff(stamps) * unit_s < -MOST_JITTER_S).any()
        try:
            each = place_samples(
                without_spikes(stamps) if spoilt else stamps,
                unit_s,
                clues.lines,
                clues.count,
                clues.row,
            )
            found = each if found is None or found.rough > each.rough else found
        except InputError as error:
            failure = failure or error
    if found is None:
        timing = _without_times(clues, given_hz, failure)
    else:
        rate_hz, notes = _own_rate(clues, found, given_hz)
        if given_hz:
            rate_hz, notes = given_hz, _overruled(rate_hz, given_hz, found)
        if clues.count and len(clues.count.skips) and not found.gaps_s:
            notes.append(phrase("Its counter skips but its times do not, so no gap was made."))
        timing = replace(found, rate_hz=rate_hz, notes=(*notes, *found.notes))
    check_length(timing.length)
    return timing, found


def _without_times(clues: Clues, given_hz: float | None, failure: InputError | None) -> Timing:
    backwards = "backwards" in str(failure) and not clues.by_device
    rate_hz = given_hz or (None if backwards else clues.stated_hz)
    notes: list[str] = (
        [phrase("The time column was not used: {failure}.", failure=failure)] if failure else []
    )
    if not rate_hz and clues.board_hz and clues.count:
        rate_hz = clues.board_hz[0]
        notes.append(
            phrase(
                "The rate is unsure: {rate_hz:g} Hz is this board's usual one. --rate settles it.",
                rate_hz=rate_hz,
            )
        )
    if not rate_hz:
        raise InputError(
            phrase("{failure}; if the rows are evenly spaced, give --rate", failure=failure)
            if failure
            else phrase("it states no sampling rate and has no time column; give --rate")
        )
    times_s = next((stamps * unit_s for stamps, unit_s in clues.clocks), None)
    timing = place_evenly(rate_hz, len(clues.lines), times_s, clues.count)
    notes += _overruled(clues.stated_hz, given_hz, timing)
    return replace(timing, notes=(*notes, *timing.notes))


def _own_rate(clues: Clues, found: Timing, given_hz: float | None) -> tuple[float, list[str]]:
    def off(rate_hz: float) -> float:
        return abs(found.rate_hz / rate_hz - 1)

    stated_hz, timed_hz = clues.stated_hz, found.rate_hz
    loose = found.rough or clues.by_device
    allowed = max(_ROUGH_AGREEMENT, found.error) if loose else _AGREEMENT
    if stated_hz and off(stated_hz) > allowed and not clues.by_device and not given_hz:
        raise InputError(
            phrase(
                "it states {stated_hz:g} Hz, but its times give {timed_hz:.6g} Hz; settle it with "
                "--rate",
                stated_hz=stated_hz,
                timed_hz=timed_hz,
            )
        )
    board_hz = min(clues.board_hz, key=off, default=None)
    reach = max(_BOARD_REACH, found.error) if found.rough else _ROUNDING
    if rate_hz := stated_hz or (board_hz if board_hz and off(board_hz) <= reach else None):
        if off(rate_hz) <= min(max(_ROUGH_AGREEMENT, found.error), _BOARD_REACH):
            return rate_hz, []
        return rate_hz, [
            phrase(
                "The rate is unsure: {rate_hz:g} Hz is used, but its times give {timed_hz:.6g} "
                "Hz. --rate settles it.",
                rate_hz=rate_hz,
                timed_hz=timed_hz,
            )
        ]
    if board_hz and off(board_hz) > _SURE:
        return found.rate_hz, [
            phrase(
                "The rate is unsure: its times give {timed_hz:.6g} Hz, unlike this board's. "
                "--rate settles it.",
                timed_hz=timed_hz,
            )
        ]
    if not found.rough:
        return found.rate_hz, []
    if found.error > _SURE:
        return found.rate_hz, [
            phrase(
                "The rate is unsure: its times give {timed_hz:.6g} Hz, but are few or uneven. "
                "--rate settles it.",
                timed_hz=timed_hz,
            )
        ]
    average = phrase(
        "Its times are bunched or jittered; {timed_hz:.6g} Hz is their average.", timed_hz=timed_hz
    )
    unsure = phrase("Rows lost unseen would make that rate too low. --rate settles it.")
    return timed_hz, [average if clues.count else joined([average, unsure])]


def _overruled(own_hz: float | None, given_hz: float | None, found: Timing) -> list[str]:
    allowed = min(max(_AGREEMENT, found.error), _ROUGH_AGREEMENT)
    if own_hz and given_hz and not math.isclose(own_hz, given_hz, rel_tol=allowed):
        return [
            phrase(
                "The file says {own_hz:.6g} Hz; --rate {given_hz:g} is used.",
                own_hz=own_hz,
                given_hz=given_hz,
            )
        ]
    return []
