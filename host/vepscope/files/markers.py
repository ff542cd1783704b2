"""Markers from a column or channel of codes."""

import re
from collections.abc import Sequence

import numpy as np

from vepscope.errors import InputError
from vepscope.recording import Floats, Marker

_USUAL_NAME = re.compile(r"(marker|trigger|event|stim)s?[ _]?\d*", re.IGNORECASE)


def find_marker_column(labels: Sequence[str], wanted: str | None) -> int | None:
    """The place of the column asked for; otherwise of the only one with a usual name, if any."""
    if wanted is None:
        usual = [at for at, label in enumerate(labels) if _USUAL_NAME.fullmatch(label)]
        return usual[0] if len(usual) == 1 else None
    names = [label.lower() for label in labels]
    if wanted.lower() not in names:
        raise InputError(f"it has no {wanted!r} to take markers from; it has: {', '.join(labels)}")
    return names.index(wanted.lower())


def read_markers(codes: Sequence[str], times_s: Floats) -> tuple[Marker, ...]:
    """Each run of one code is a marker, unless the code is empty or zero."""
    texts = np.array([re.sub(r"^(-?\d+)[.,]0*$", r"\1", code) for code in codes])
    starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
    ends_s = np.append(times_s[starts[1:]], times_s[-1])
    return tuple(
        Marker(float(times_s[start]), float(end_s - times_s[start]), str(texts[start]))
        for start, end_s in zip(starts, ends_s, strict=True)
        if texts[start].lower() not in ("", "0", "-0", "nan")
    )
