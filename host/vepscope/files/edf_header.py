"""The header of an EDF or BDF file, checked against the file's real size."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from vepscope.errors import InputError
from vepscope.files.contents import Identity
from vepscope.files.text import decode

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
    family, sample_bytes = ("BDF", 3) if main.startswith(BDF_MAGIC) else ("EDF", 2)
    try:
        if len(main) < _BLOCK_BYTES:
            raise InputError("it ends within its header")
        fields = [column[0] for column in _columns(main, _MAIN_WIDTHS, 1)]
        _, patient, recording, date, time, size, reserved, records, record_s, count = fields
        header_bytes = _BLOCK_BYTES * (1 + _whole(count, "number of signals", 0))
        if header_bytes > file_bytes:
            raise InputError(f"it ends within its header, which describes {count} signals")
        if _whole(size, "header size", 0) != header_bytes:
            raise InputError(
                f"its header claims {size} bytes, but {count} signals make {header_bytes}"
            )
        signals = _signals(file.read(header_bytes - _BLOCK_BYTES), sample_bytes)
        record_bytes = sample_bytes * sum(signal.samples for signal in signals)
        claimed = _whole(records, "number of records", -1)
        whole, notes = _count_records(claimed, record_bytes, file_bytes - header_bytes, is_udf)
        seconds = _number(record_s, "record duration")
    except InputError as error:
        raise InputError(f"it is a damaged {family} file: {error}") from None
    plus = re.match(r"[EB]DF(\+[CD])", reserved)
    name = "UDF" if is_udf else family + (plus[1] if plus else "")
    identity = Identity(_started(date, time, recording), patient, recording)
    return Header(
        name, sample_bytes, header_bytes, whole, record_bytes, seconds, signals, identity, notes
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
    raise InputError(f"its {name} is {text!r}")


def _whole(text: str, name: str, least: int) -> int:
    value = _number(text, name)
    if value < least or value % 1:
        raise InputError(f"its {name} is {text!r}")
    return int(value)


def _signals(data: bytes, sample_bytes: int) -> tuple[Signal, ...]:
    signals, offset = [], 0
    rows = zip(*_columns(data, _SIGNAL_WIDTHS, len(data) // _BLOCK_BYTES), strict=True)
    for label, _, unit, *limits, _, samples, _ in rows:
        ends = []
        for text in limits:  # a bad range matters only if its channel is read
            try:
                ends.append(_number(text, "range"))
            except InputError:
                ends.append(math.nan)
        count = _whole(samples, f"number of samples in a record of {label}", 0)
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
            f"its header claims {max(claimed, 1):,} records of {record_bytes:,} bytes, "
            f"but the file holds {held:,}"
        )
    if claimed <= 0 and is_udf:
        raise InputError("it does not state its number of records, so their end is unknown")
    notes = []
    if claimed <= 0:  # the recorder did not get to write it
        notes.append(f"The header does not count its records; the file holds {held:,}.")
    if claimed > held or (claimed <= 0 and rest):
        notes.append("The last record is cut off, and was left out.")
    elif claimed > 0 and (extra := data_bytes - claimed * record_bytes) and not is_udf:
        notes.append(
            f"{extra:,} bytes after the {claimed:,} records that the header counts were not read."
        )
    return (held if claimed <= 0 else min(claimed, held)), tuple(notes)


def _started(date: str, time: str, recording: str) -> datetime | None:
    if recording.startswith("Startdate X"):
        return None
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(int, re.findall(r"\d+", f"{date} {time}"))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    return None
