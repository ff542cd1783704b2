"""Markers from a column or channel of codes."""

import re
from collections.abc import Sequence

import numpy as np

from vepscope.errors import InputError
from vepscope.files.contents import Channel
from vepscope.files.spreadsheet import unguarded
from vepscope.recording import Floats, Marker

LIST_SEPARATOR = " | "
_USUAL_NAME = re.compile(r"(marker|trigger|event|stim|sti|status)s?[ _]?\d*", re.IGNORECASE)


def find_marker_column(labels: Sequence[str], wanted: str | None) -> int | None:
    """The place of the column asked for; otherwise of the only one with a usual name, if any."""
    if wanted is None:
        usual = [at for at, label in enumerate(labels) if _USUAL_NAME.fullmatch(label)]
        return usual[0] if len(usual) == 1 else None
    names = [label.lower() for label in labels]
    if wanted.lower() not in names:
        listing = ", ".join(filter(None, labels))
        raise InputError(f"it has no {wanted!r} to take markers from; it has: {listing}")
    return names.index(wanted.lower())


def read_markers(codes: Sequence[str], times_s: Floats) -> tuple[Marker, ...]:
    """Each run of one code is a marker, unless the code is empty or zero."""
    texts = {code: re.sub(r"^(-?\d+)[.,]0*$", r"\1", code) for code in set(codes)}
    return _runs(np.array([texts[code] for code in codes], dtype=object), times_s)


def channel_markers(channel: Channel) -> tuple[Marker, ...]:
    # BioSemi keeps the state of its hardware in the upper byte of Status.
    if (
        channel.coding
        and channel.label.lower() == "status"
        and channel.coding.digital_range[1] >> 16
    ):
        codes = channel.coding.codes(np.nan_to_num(channel.read())) & 0xFFFF
    else:
        codes = np.round(np.nan_to_num(channel.read())).astype(np.int64)
    return _runs(codes, np.arange(len(codes)) / channel.rate_hz)


def read_listed_markers(
    texts: Sequence[str], durations_s: Sequence[str], times_s: Floats
) -> tuple[Marker, ...]:
    """As vepscope writes them: each is at its own row, and a row may have several."""
    try:
        return tuple(
            Marker(float(times_s[at]), float(duration_s.replace(",", ".")), unguarded(text))
            for at, listed in enumerate(texts)
            if listed
            for text, duration_s in zip(
                listed.split(LIST_SEPARATOR), durations_s[at].split(LIST_SEPARATOR), strict=True
            )
        )
    except ValueError:
        raise InputError("its markers and their durations do not match") from None


def _runs(codes: np.ndarray, times_s: Floats) -> tuple[Marker, ...]:
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    if codes.dtype != object and len(starts) > max(len(codes) // 4, 100):
        return ()  # a code lasts, so this is a signal
    ends_s = np.append(times_s[starts[1:]], times_s[-1])
    return tuple(
        Marker(float(times_s[start]), float(end_s - times_s[start]), str(codes[start]))
        for start, end_s in zip(starts, ends_s, strict=True)
        if str(codes[start]).lower() not in ("", "0", "-0", "nan")
    )
