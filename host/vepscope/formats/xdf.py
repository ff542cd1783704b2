"""XDF, which LabRecorder writes: one stream of samples, with the markers of all the others."""

import logging
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.contents import Channel, Contents, distinct
from vepscope.formats.parts import choose_part
from vepscope.formats.tables.columns import to_number
from vepscope.formats.timing.rates import Clues, settle_rate
from vepscope.phrases import phrase
from vepscope.recording import Floats, Marker

_Stream = dict[str, Any]
_GZIP = b"\x1f\x8b"
_UNREADABLE = phrase("it is a damaged XDF file, or none; record or copy it again")
_DAMAGED = phrase("It is cut off or damaged in places; what could be read was used.")


def open_xdf(path: Path, rate_hz: float | None, wanted: str | None) -> Contents:
    streams, notes = _load(path)
    stream = _choose(streams, wanted)
    stamps_s, rows = np.asarray(stream["time_stamps"], np.float64), stream["time_series"]
    if (rows[0] == 0).all() and (rows[1:10] != 0).any(axis=1).all():
        stamps_s, rows = stamps_s[1:], rows[1:]
        notes.append(phrase("Its first sample is all zeros, and was left out."))
    clues = Clues(
        range(1, len(rows) + 1),
        [(stamps_s, 1.0)],
        None,
        _nominal_hz(stream),
        True,
        row=phrase("sample {number}"),
    )
    timing, timed = settle_rate(clues, rate_hz)
    # Markers are stamped by the same clock, so they go by the samples' pace on that.
    first_s, stretch = stamps_s[0] + timing.start_s, (timed or timing).rate_hz / timing.rate_hz
    markers = [
        Marker(float((time_s - first_s) * stretch), 0.0, text)
        for each in streams
        if each is not stream
        for time_s, text in _events(each)
    ]
    described = _child(_child(stream["info"], "desc"), "channels").get("channel", [])
    if len(described) != rows.shape[1]:
        described = [{}] * rows.shape[1]

    def read(place: int) -> Floats:
        return timing.spread(np.where(np.isinf(rows[:, place]), np.nan, rows[:, place]))

    labels = distinct([_text(each, "label") or _text(each, "name") for each in described])
    return Contents(
        "XDF",
        tuple(
            Channel(label, timing.rate_hz, _text(each, "unit"), timing.length, partial(read, at))
            for at, (label, each) in enumerate(zip(labels, described, strict=True))
        ),
        tuple(sorted(markers, key=lambda marker: marker.onset_s)),
        timing.gaps_s,
        (*notes, *timing.notes),
    )


class _Complaints(logging.Handler):
    heard = False

    def emit(self, record: logging.LogRecord) -> None:
        self.heard |= record.levelno >= logging.ERROR


def _load(path: Path) -> tuple[list[_Stream], list[str]]:
    import pyxdf

    with path.open("rb") as file:
        if not file.read(4).startswith((b"XDF:", _GZIP)):
            raise InputError(_UNREADABLE)
    # With a handler of its own, its log stays off the terminal.
    logger, complaints = logging.getLogger("pyxdf"), _Complaints()
    logger.addHandler(complaints)
    try:
        with warnings.catch_warnings(action="ignore"):
            # Its own smoothing of the stamps would close up any loss of under a second.
            streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    except Exception:  # it fails in many ways
        raise InputError(_UNREADABLE) from None
    finally:
        logger.removeHandler(complaints)
    return streams, [_DAMAGED] * complaints.heard


def _choose(streams: list[_Stream], wanted: str | None) -> _Stream:
    sampled = [
        each
        for each in streams
        if isinstance(each["time_series"], np.ndarray)
        and len(each["time_stamps"]) > 2
        and (_nominal_hz(each) or _is_eeg(each))
    ]
    if not sampled:
        raise InputError(phrase("it is an XDF file without a stream of samples"))
    if wanted is None:
        sampled = list(filter(_is_eeg, sampled)) or sampled
    names = distinct([_text(each["info"], "name") for each in sampled])
    return sampled[names.index(choose_part(names, wanted, "stream"))]


def _events(stream: _Stream) -> Iterator[tuple[float, str]]:
    """Of a stream of texts, or of single codes that come now and then."""
    rows, is_text = stream["time_series"], isinstance(stream["time_series"], list)
    named = "marker" in _text(stream["info"], "type").lower()
    if is_text or named or not (_nominal_hz(stream) or rows.shape[1] > 1 or _is_eeg(stream)):
        earlier = ""
        for time_s, row in zip(stream["time_stamps"], rows, strict=True):
            text = " ".join(row if is_text else (f"{value:.10g}" for value in row)).strip()
            # A stream of codes with a steady rate repeats each for as long as it lasts.
            held = not is_text and _nominal_hz(stream) and (text == earlier or not row.any())
            if text and not held:
                yield time_s, text
            earlier = text


def _is_eeg(stream: _Stream) -> bool:
    return _text(stream["info"], "type").lower() in ("eeg", "exg")


def _nominal_hz(stream: _Stream) -> float | None:
    rate_hz = to_number(_text(stream["info"], "nominal_srate"))
    return rate_hz if 0 < rate_hz < np.inf else None


def _child(element: Any, tag: str) -> dict[str, Any]:
    """pyxdf gives XML as lists of children by their tags, with None for an empty one."""
    children = element.get(tag) if isinstance(element, dict) else None
    return children[0] if children and isinstance(children[0], dict) else {}


def _text(element: Any, tag: str) -> str:
    children = element.get(tag) if isinstance(element, dict) else None
    return children[0].strip() if children and isinstance(children[0], str) else ""
