"""Markers from columns or channels of codes."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.channels import uv_per_unit
from vepscope.formats.contents import Channel
from vepscope.phrases import phrase
from vepscope.recording import Floats, Marker

_USUAL_NAME = re.compile(
    r"(marker|trigger|trig|trg|event|stimulus|stim|sti|status)s?"
    r"([ _-]?(id|code|value|channel|hardware|marker))?[ _]?\d*( #\d+)?",
    re.IGNORECASE,
)
# In a FIF file these hold the codes, and STI 001 and so on their single bits.
_SUMMED = ("STI 014", "STI101")
_FEWEST_WIGGLES = 20
_BRIEF_S, _PULSE_S = 0.1, 0.5


@dataclass(frozen=True)
class Line:
    """What one column or channel marks."""

    name: str
    markers: tuple[Marker, ...] | None  # None if it is a signal
    note: str = ""


def find_marker_columns(labels: Sequence[str], wanted: str | None) -> list[int]:
    """The place of the column asked for; otherwise of all with a usual name."""
    if wanted is None:
        summed = [at for at, label in enumerate(labels) if label in _SUMMED]
        return summed or [at for at, label in enumerate(labels) if _USUAL_NAME.fullmatch(label)]
    names = [label.lower() for label in labels]
    if wanted.lower() not in names:
        listing = ", ".join(filter(None, labels))
        raise InputError(
            phrase(
                "it has no {wanted!r} to take markers from; it has: {listing}",
                wanted=wanted,
                listing=listing,
            )
        )
    return [names.index(wanted.lower())]


def read_cell_codes(name: str, cells: Sequence[str], times_s: Floats, asked: bool) -> Line:
    """Each run of one code or text is a marker, unless it is empty or the resting one."""
    try:
        numbers = {cell: float(cell.replace(",", ".") or 0) for cell in set(cells)}
    except ValueError:
        texts = {cell: re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell) for cell in set(cells)}
        return Line(name, _runs(np.array([texts[cell] for cell in cells], dtype=object), times_s))
    values = np.nan_to_num([numbers[cell] for cell in cells], posinf=0, neginf=0)
    return _read_line(name, values, times_s, asked)


def read_channel_codes(channel: Channel, asked: bool) -> Line:
    values, coding = channel.read(), channel.coding
    known = np.flatnonzero(~np.isnan(values))
    values, times_s = values[known], known / channel.rate_hz
    if not len(known):
        return Line(channel.label, ())
    # BioSemi keeps the state of its hardware in the upper byte of Status.
    if coding and channel.label.lower() == "status" and coding.digital_range[1] >> 16:
        values = (coding.codes(values) & 0xFFFF).astype(np.float64)
    is_voltage = bool(uv_per_unit(channel.unit))
    return _read_line(channel.label, values, times_s, asked, is_voltage, bool(coding))


def join_lines(
    lines: Sequence[Line], sample_s: float
) -> tuple[tuple[Marker, ...], tuple[str, ...]]:
    """Their markers and notes. A code that means different times in two lines gets their names."""
    onsets: dict[str, set[tuple[int, ...]]] = defaultdict(set)
    for line in lines:
        own = defaultdict(list)
        for marker in line.markers or ():
            own[marker.text].append(round(marker.onset_s / sample_s))
        for text, samples in own.items():
            onsets[text].add(tuple(samples))
    merged: tuple[Marker, ...] = ()
    for line in lines:
        named = [
            replace(m, text=f"{line.name}:{m.text}") if len(onsets[m.text]) > 1 else m
            for m in line.markers or ()
        ]
        merged = merge_markers(merged, named, sample_s)
    return merged, tuple(line.note for line in lines if line.note)


def merge_markers(
    markers: Sequence[Marker], more: Sequence[Marker], sample_s: float
) -> tuple[Marker, ...]:
    """Both, in the order of time, less any of `more` that only repeats one of `markers`."""
    onsets_s = defaultdict(list)
    for marker in sorted(markers, key=lambda m: m.onset_s):
        onsets_s[marker.text].append(marker.onset_s)

    def is_new(marker: Marker) -> bool:
        known_s = onsets_s[marker.text]
        at = bisect_left(known_s, marker.onset_s - 1.01 * sample_s)
        return at == len(known_s) or known_s[at] > marker.onset_s + 1.01 * sample_s

    return tuple(sorted((*markers, *filter(is_new, more)), key=lambda m: m.onset_s))


def _read_line(
    name: str,
    values: Floats,
    times_s: Floats,
    asked: bool,
    is_voltage: bool = False,
    is_scaled: bool = False,
) -> Line:
    levels, counts = np.unique(values, return_counts=True)
    rest = float(levels[counts.argmax()])
    # Long trials can outlast the rest between them.
    if values[0] == values[-1] and (not values[0] or (_is_high(values[0]) and levels.all())):
        rest = float(values[0])
    if (len(levels) > 2 or is_voltage) and _is_signal(values, times_s, rest, is_voltage):
        if asked:
            return _read_pulses(name, values, times_s)
        return Line(
            name,
            None,
            phrase("{name} is an analog signal, so no markers were taken from it.", name=name),
        )
    # A scale in a header leaves codes a little off their whole numbers.
    if is_scaled or np.abs(levels - np.round(levels)).max() < 1e-3:
        values, rest = np.round(values), round(rest)
    if not rest or not _rests_at(values, times_s, rest):
        return Line(name, _runs(values, times_s))
    active = values != rest
    if not active.any():
        return Line(name, ())
    note = phrase("{name} rests at {rest:g}, which was taken for no marker.", name=name, rest=rest)
    flipped = np.abs(values - rest)
    # Lines that rest high are pulled low by a code, or stay high beside it.
    if not values.all() or (_is_high(rest) and flipped.max() < np.abs(values[active]).max()):
        note = phrase(
            "{name} rests at {rest:g}, so each code is its distance from that.",
            name=name,
            rest=rest,
        )
        return Line(name, _runs(flipped, times_s), note)
    return Line(name, _runs(values * active, times_s), note)


def _is_signal(values: Floats, times_s: Floats, rest: float, is_voltage: bool) -> bool:
    """A code lasts, and comes and goes at once. A signal keeps moving, by small steps."""
    changes = np.flatnonzero(np.diff(values)) + 1
    if len(changes) < _FEWEST_WIGGLES:
        return False
    if len(changes) > len(values) / 4:
        return True
    before, after = values[changes - 1], values[changes]
    brief = np.quantile(np.diff(times_s[changes]), 0.25) < _BRIEF_S
    small = np.abs(after - before) <= 2.5 * np.abs(after - before).min()
    wandering = small & (before != rest) & (after != rest)
    jittering = small & (is_voltage and (after[small] < rest).any() and (after[small] > rest).any())
    return bool(brief and (wandering | jittering).mean() > 0.5)


def _is_high(rest: float) -> bool:
    """Whether four or more neighbouring bits are set, and no others; in any width, for -1."""
    return rest == -1 or bool(
        rest % 1 == 0 and re.fullmatch("1{4,}0*", f"{int(rest) & 0xFFFFFF:b}")
    )


def _rests_at(values: Floats, times_s: Floats, level: float) -> bool:
    """Otherwise it is the code of a long trial."""
    away = values != level
    if not away.any():
        return _is_high(level)
    edges = np.flatnonzero(np.diff(away, prepend=False, append=False)).reshape(-1, 2)
    pulses = np.median(times_s[edges[:, 1] - 1] - times_s[edges[:, 0]]) < _PULSE_S
    returns = not (away[0] or away[-1])
    if _is_high(level) and abs(level) > 100:
        return bool(returns or away.mean() < 0.5)
    return bool(returns and (_is_high(level) or (pulses and away.mean() < 0.2)))


def _read_pulses(name: str, values: Floats, times_s: Floats) -> Line:
    """A photodiode's or a pulse's voltage, which lies near one of two levels."""
    rest = np.median(values)
    away = np.abs(values - rest)
    share = away / away.max()
    if ((share > 0.25) & (share < 0.75)).sum() > 0.5 * (share >= 0.75).sum():
        raise InputError(
            phrase(
                "{name} is an analog signal without clear pulses, so it gives no markers", name=name
            )
        )
    # In between, the state stays as it was.
    decided = np.maximum.accumulate(np.where(np.abs(share - 0.5) > 0.1, np.arange(len(share)), 0))
    note = phrase("{name} is an analog signal, and each of its pulses is marker 1.", name=name)
    return Line(name, _runs((share[decided] > 0.5).astype(np.float64), times_s), note)


def _runs(codes: np.ndarray, times_s: Floats) -> tuple[Marker, ...]:
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    ends_s = np.append(times_s[starts[1:]], times_s[-1])
    texts = (code if isinstance(code, str) else f"{code:.15g}" for code in codes[starts].tolist())
    return tuple(
        Marker(float(times_s[start]), float(end_s - times_s[start]), text)
        for start, end_s, text in zip(starts, ends_s, texts, strict=True)
        if text.lower() not in ("", "0", "-0", "nan", "n/a")
    )
