"""Reads EDF and BDF, plain or plus, and UDF.

Only the wanted channel's bytes are read from each record. edfio, which writes our files, loads
a BDF whole and takes any block after the records for more of them.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.formats.contents import (
    EMULATED_FIELD,
    END_MARKER,
    FORMAT_FIELD,
    GAP_MARKER,
    IN_CHANNEL,
    Channel,
    Coding,
    Contents,
    blank_gaps,
    check_length,
    distinct,
)
from vepscope.formats.edf.header import Header, Signal, read_header
from vepscope.formats.text import decode
from vepscope.phrases import phrase
from vepscope.recording import Floats, Marker

_CHUNK_BYTES = 1 << 22
_SEEK_ABOVE_BYTES = 1 << 13
_MOST_ANNOTATION_BYTES = 1 << 27
_ANNOTATION = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)")
# What vepscope and MNE write over samples that were never recorded.
_GAP_MARKERS = (GAP_MARKER, "BAD_ACQ_SKIP")
# Some writers round the records' times to this.
_ROUNDING_S = 0.001


def open_edf(path: Path) -> Contents:
    with path.open("rb") as file:
        header = read_header(file, path.suffix.lower() == ".udf")
    signals = [each for each in header.signals if each.samples and not each.is_annotations]
    if not signals or not header.records:
        annotated = header.records and header.signals
        raise InputError(
            phrase("it holds no signal but annotations")
            if annotated
            else phrase("it holds no signal")
        )
    if header.record_s <= 0:
        raise InputError(
            phrase(
                "it is a damaged file: its records last {record_s:g} s", record_s=header.record_s
            )
        )
    most = max(signal.samples for signal in signals)
    check_length(most * header.records)
    stamps_s, markers = _annotations(path, header)
    starts_s = _record_starts(header, stamps_s, header.record_s / most)
    end_s = float(starts_s[-1]) + header.record_s
    check_length(most * end_s / header.record_s)

    after = np.flatnonzero(np.diff(starts_s) > header.record_s * (1 + 0.5 / most))
    gaps_s = [(float(starts_s[at]) + header.record_s, float(starts_s[at + 1])) for at in after]
    gaps_s += [(m.onset_s, m.onset_s + m.duration_s) for m in markers if m.text in _GAP_MARKERS]
    is_own = FORMAT_FIELD in header.identity.recording.split()
    stated_s = [m.onset_s for m in markers if is_own and m.text == END_MARKER and m.onset_s > 0]
    markers = [m for m in markers if not (is_own and m.text == END_MARKER)]
    for gap in sorted(gaps_s)[-1:]:
        if gap[1] > end_s - header.record_s / most / 2:  # it takes in the last record's padding
            end_s = min(end_s, *stated_s[-1:] or [gap[0] if gap[0] > 0 else end_s])
            gaps_s = [(start_s, min(s, end_s)) for start_s, s in gaps_s if start_s < end_s]

    def channel(label: str, signal: Signal) -> Channel:
        rate_hz = signal.samples / header.record_s
        length = round(end_s * rate_hz)
        low, high = signal.digital_range
        scaled = abs(high - low) >= 1 and np.ptp(signal.physical_range) > 0
        coding = Coding((int(low), int(high)), signal.physical_range) if scaled else None

        def read() -> Floats:
            if not coding:
                raise InputError(
                    phrase("its header gives {label} no usable range, so no scale", label=label)
                )
            codes = _read_codes(path, header, signal, starts_s, length)
            own = (m for m in markers if m.text == f"{GAP_MARKER}{IN_CHANNEL}{signal.label}")
            spans_s = [*gaps_s, *((m.onset_s, m.onset_s + m.duration_s) for m in own)]
            return blank_gaps(coding.values(codes), spans_s, rate_hz)

        return Channel(label, rate_hz, signal.unit, length, read, coding)

    channels = tuple(map(channel, distinct([signal.label for signal in signals]), signals))
    notes = header.notes
    if unscaled := [each.label for each in channels if not each.coding]:
        notes += (
            phrase(
                "Its header gives no usable range for: {unscaled}.", unscaled=", ".join(unscaled)
            ),
        )
    return Contents(
        header.format,
        channels,
        tuple(m for m in markers if m.text.split(IN_CHANNEL)[0] not in _GAP_MARKERS),
        tuple(sorted(gaps_s)),
        notes,
        EMULATED_FIELD in header.identity.recording.split(),
        header.identity,
        markers_listed=is_own,
    )


def _read_bytes(path: Path, header: Header, signal: Signal) -> NDArray[np.uint8]:
    """Records x the signal's bytes."""
    width = signal.samples * header.sample_bytes
    found = np.empty((header.records, width), np.uint8)
    with path.open("rb", buffering=0) as file:
        if header.record_bytes > _SEEK_ABOVE_BYTES:
            for at, row in enumerate(found):
                file.seek(header.size + at * header.record_bytes + signal.offset)
                if file.readinto(row.data) != width:
                    raise InputError(phrase("it grew shorter while it was read"))
            return found
        step = _CHUNK_BYTES // header.record_bytes
        for at in range(0, header.records, step):
            count = min(step, header.records - at)
            file.seek(header.size + at * header.record_bytes + signal.offset)
            data = file.read((count - 1) * header.record_bytes + width)
            found[at : at + count] = np.ndarray(
                (count, width), np.uint8, data, 0, (header.record_bytes, 1)
            )
    return found


def _read_codes(
    path: Path, header: Header, signal: Signal, starts_s: Floats, length: int
) -> np.ndarray:
    data = _read_bytes(path, header, signal)
    if header.sample_bytes == 2:
        records = data.view("<i2")
    else:
        words = np.zeros((header.records, signal.samples, 4), np.uint8)
        words[..., 1:] = data.reshape(header.records, -1, 3)
        records = words.view("<i4")[..., 0] >> 8
    firsts = np.round(starts_s / header.record_s * signal.samples).astype(np.int64)
    if firsts[-1] + signal.samples == records.size >= length:
        return records.ravel()[:length]
    codes = np.zeros(max(firsts[-1] + signal.samples, length), np.int32)
    codes[firsts[:, None] + np.arange(signal.samples)] = records
    return codes[:length]


def _annotations(path: Path, header: Header) -> tuple[Floats, list[Marker]]:
    """Each record's time, NaN where it states none, and the markers; both from the first sample."""
    signals = [signal for signal in header.signals if signal.is_annotations and signal.samples]
    if (
        sum(each.samples for each in signals) * header.sample_bytes * header.records
        > _MOST_ANNOTATION_BYTES
    ):
        raise InputError(
            phrase(
                "it has over {limit_mb} MB of annotations", limit_mb=_MOST_ANNOTATION_BYTES >> 20
            )
        )
    stamps_s, found = np.full(header.records, np.nan), []
    for signal in signals:
        for record, data in enumerate(_read_bytes(path, header, signal)):
            for number, (onset_s, duration_s, texts) in enumerate(_lists(data.tobytes())):
                if signal is signals[0] and not number:
                    stamps_s[record] = onset_s
                found += [(onset_s, duration_s, decode(text)) for text in texts if text]
    first_s = float(np.nan_to_num(stamps_s[0]))
    markers = [Marker(round(s - first_s, 9), length_s, text) for s, length_s, text in sorted(found)]
    return stamps_s - first_s, markers


def _lists(data: bytes) -> Iterator[tuple[float, float, list[bytes]]]:
    for onset, duration, texts in _ANNOTATION.findall(data.rstrip(b"\0")):
        yield float(onset), float(duration or 0), texts.split(b"\x14")


def _record_starts(header: Header, stamps_s: Floats, sample_s: float) -> Floats:
    """A file that calls itself continuous is believed, unless a whole record's time is missing."""
    even_s = np.arange(header.records, dtype=np.float64) * header.record_s
    discontinuous = header.format.endswith("+D")
    if np.isnan(stamps_s).any():
        if discontinuous:
            raise InputError(
                phrase(
                    "it is discontinuous, but record {number} has no time",
                    number=np.isnan(stamps_s).argmax() + 1,
                )
            )
        return even_s
    late_s = np.diff(stamps_s) - header.record_s
    allowed_s = (
        max(sample_s / 2, _ROUNDING_S) if discontinuous else max(header.record_s / 2, _ROUNDING_S)
    )
    if discontinuous and (late_s < -allowed_s).any():
        raise InputError(
            phrase(
                "record {number} begins before the one before it ends",
                number=np.argmax(late_s < -allowed_s) + 2,
            )
        )
    if (late_s < -allowed_s).any():
        return even_s
    return np.asarray(even_s + np.append(0, np.cumsum(np.where(late_s > allowed_s, late_s, 0))))
