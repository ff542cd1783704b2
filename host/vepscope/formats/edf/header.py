"""The header of an EDF or BDF file, checked against the file's real size."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from vepscope.errors import InputError
from vepscope.formats.contents import Identity
from vepscope.formats.text import decode
from vepscope.phrases import joined, phrase

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"
_BLOCK_BYTES = 256
_MAIN_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
_SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_SHIFT_JIS_MU = b"\x83\xca"


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]
    samples: int  # in a record
    offset: int  # bytes into a record

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class Header:
    format: str
    sample_bytes: int
    size: int
    records: int  # that are whole
    record_bytes: int
    record_s: float
    signals: tuple[Signal, ...]
    identity: Identity
    notes: tuple[str, ...]


def read_header(file: BinaryIO, is_udf: bool) -> Header:
    file_bytes = file.seek(0, 2)
    file.seek(0)
    main = file.read(_BLOCK_BYTES)
    is_bdf = BDF_MAGIC[1:] in main[:8] or main[192:197] in (b"24BIT", b"BDF+C", b"BDF+D")
    family, sample_bytes = ("BDF", 3) if is_bdf and not main.startswith(EDF_MAGIC) else ("EDF", 2)
    bent = [] if main.startswith((EDF_MAGIC, BDF_MAGIC)) else [phrase("version")]
    try:
        if len(main) < _BLOCK_BYTES:
            raise InputError(phrase("it ends within its header"))
        fields = [column[0] for column in _columns(main, _MAIN_WIDTHS, 1)]
        _, patient, recording, date, time, size, reserved, records, record_s, count = fields
        header_bytes = _BLOCK_BYTES * (1 + _whole(count, phrase("number of signals"), 0))
        if header_bytes > file_bytes:
            raise InputError(
                phrase("it ends within its header, which describes {count} signals", count=count)
            )
        described = file.read(header_bytes - _BLOCK_BYTES)
        claimed = _whole(records or "-1", phrase("number of records"), -1)
        if size != str(header_bytes):
            header_bytes = _true_size(size, described, sample_bytes, claimed, file_bytes)
            bent.append(phrase("header size"))
        signals = _signals(described, sample_bytes)
        record_bytes = sample_bytes * sum(signal.samples for signal in signals)
        whole, notes = _count_records(claimed, record_bytes, file_bytes - header_bytes, is_udf)
        seconds = _number(record_s, phrase("record duration"))
    except InputError as error:
        raise InputError(
            phrase("it is a damaged {family} file: {error}", family=family, error=error)
        ) from None
    plus = re.match(r"[EB]DF(\+[CD])", reserved)
    if plus and plus[1] == "+D" and not any(signal.is_annotations for signal in signals):
        plus = None
        notes += (
            phrase(
                "It calls itself discontinuous but gives no times, so it was read as one piece."
            ),
        )
    name = "UDF" if is_udf else family + (plus[1] if plus else "")
    started = _started(date, time)
    bent += [] if started else [phrase("start date or time")]
    if bent:
        notes += (
            phrase(
                "Its header bends the format where that is not needed: {listing}.",
                listing=joined(bent, ", "),
            ),
        )
    identity = Identity(
        None if recording.startswith("Startdate X") else started, patient, recording
    )
    return Header(
        name, sample_bytes, header_bytes, whole, record_bytes, seconds, signals, identity, notes
    )


def looks_like_edf(start: bytes) -> bool:
    """Whatever its version field says: by its counts of records and signals."""
    records, seconds, count = _columns(start[236:_BLOCK_BYTES], (8, 8, 4), 1)
    return bool(re.fullmatch(r"-?\d* [\d.,]+ \d+", " ".join(records + seconds + count)))


def _true_size(
    size: str, described: bytes, sample_bytes: int, records: int, file_bytes: int
) -> int:
    """A size that is wrong is overruled only where the file's own length bears that out."""
    needed = _BLOCK_BYTES + len(described)
    with suppress(InputError):
        record_bytes = sample_bytes * sum(s.samples for s in _signals(described, sample_bytes))
        if not size.isdecimal() or int(size) in (0, needed):
            return needed
        for each in (needed, max(int(size), needed)):  # some writers pad the header
            held, rest = divmod(file_bytes - each, record_bytes or 1)
            if not rest and held > 0 and (held == records or records <= 0):
                return each
    count = len(described) // _BLOCK_BYTES
    raise InputError(
        phrase(
            "its header claims {size} bytes, but {count} signals make {needed}",
            size=size or 0,
            count=count,
            needed=needed,
        )
    )


def _columns(data: bytes, widths: tuple[int, ...], count: int) -> list[list[str]]:
    columns, at = [], 0
    for width in widths:
        cells = (data[start : start + width] for start in range(at, at + width * count, width))
        columns.append(
            [decode(c.replace(_SHIFT_JIS_MU, b"u").split(b"\0")[0]).strip() for c in cells]
        )
        at += width * count
    return columns


def _number(text: str, name: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    raise InputError(phrase("its {name} is {text!r}", name=name, text=text))


def _whole(text: str, name: str, least: int) -> int:
    value = _number(text, name)
    if value < least or value % 1:
        raise InputError(phrase("its {name} is {text!r}", name=name, text=text))
    return int(value)


def _signals(data: bytes, sample_bytes: int) -> tuple[Signal, ...]:
    signals, offset = [], 0
    rows = zip(*_columns(data, _SIGNAL_WIDTHS, len(data) // _BLOCK_BYTES), strict=True)
    for label, _, unit, *limits, _, samples, _ in rows:
        ends = []
        for text in limits:  # a bad range matters only if its channel is read
            try:
                ends.append(_number(text, ""))
            except InputError:
                ends.append(math.nan)
        count = _whole(samples, phrase("number of samples in a record of {label}", label=label), 0)
        signals.append(Signal(label, unit, (ends[0], ends[1]), (ends[2], ends[3]), count, offset))
        offset += count * sample_bytes
    return tuple(signals)


def _count_records(
    claimed: int, record_bytes: int, data_bytes: int, is_udf: bool
) -> tuple[int, tuple[str, ...]]:
    if not record_bytes:
        return 0, ()
    held, rest = divmod(data_bytes, record_bytes)
    if claimed > held + 1 or (data_bytes and not held):
        raise InputError(
            phrase(
                "its header claims {claimed:,} records of {record_bytes:,} bytes, but the file "
                "holds {held:,}",
                claimed=max(claimed, 1),
                record_bytes=record_bytes,
                held=held,
            )
        )
    if claimed <= 0 and is_udf:
        raise InputError(phrase("it does not state its number of records, so their end is unknown"))
    notes = []
    if claimed <= 0:  # the recorder did not get to write it
        notes.append(
            phrase("The header does not count its records; the file holds {held:,}.", held=held)
        )
    if claimed > held or (claimed <= 0 and rest):
        notes.append(phrase("The last record is cut off, and was left out."))
    elif claimed > 0 and (extra := data_bytes - claimed * record_bytes) and not is_udf:
        notes.append(
            phrase(
                "{extra:,} bytes after the {claimed:,} records that the header counts were not "
                "read.",
                extra=extra,
                claimed=claimed,
            )
        )
    return (held if claimed <= 0 else min(claimed, held)), tuple(notes)


def _started(date: str, time: str) -> datetime | None:
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(int, re.findall(r"\d+", f"{date} {time}"))
        century = 0 if year > 99 else 1900 if year >= 85 else 2000
        return datetime(century + year, month, day, hour, minute, second)
    return None
