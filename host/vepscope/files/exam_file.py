"""Saves and opens an exam: its samples in NAME.bdf, and its blocks and facts in NAME.json.

The models here are the stored format, version 1. They do not change with the types in memory.
"""

import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from vepscope import __version__
from vepscope.errors import InputError
from vepscope.files.bdf import encode_bdf
from vepscope.files.reading import read_recording
from vepscope.recording import Block, Contact, Emulation, Exam, Limits, Recording, Train

FORMAT = "vepscope-exam"
VERSION = 1

_T = TypeVar("_T")


class _Stored(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class _Block(_Stored):
    first_sample: int
    periods: int
    sums: list[list[int]]
    low: tuple[int, ...]
    high: tuple[int, ...]
    lost_samples: int
    clipped: bool


class _Train(_Stored):
    light: Literal["left", "right", "both", "covered"]
    first_sample: int
    period_samples: int
    flashes: int
    blocks: list[_Block]


class _Contact(_Stored):
    electrode: str
    impedance_kohm: float | None
    limit_kohm: float


class _Limits(_Stored):
    delay_ms: float
    eye_ratio: float
    hemisphere_ratio: float


class _Emulation(_Stored):
    interpreter: str
    person: str
    seed: int
    background: str | None
    faults: tuple[str, ...]


class _Exam(_Stored):
    started: datetime
    protocol: str
    limits: _Limits
    unlocked: bool
    both_eyes: bool
    serial: str
    uv_per_code: float
    filter_delay_samples: float
    duration_s: float
    interruption: str | None
    emulation: _Emulation | None
    contacts: list[_Contact]
    trains: list[_Train]


class _File(_Stored):
    format: str = FORMAT
    version: int = VERSION
    software: str = __version__
    rate_hz: float
    samples: int
    exam: _Exam


def save_exam(recording: Recording, path: Path) -> None:
    """Write `path` and the .json beside it. Neither may exist."""
    stored = _File(
        rate_hz=recording.rate_hz,
        samples=recording.samples_uv.shape[1],
        exam=_Exam.model_validate(recording.require_exam()),
    )
    with path.with_suffix(".json").open("x", encoding="utf-8") as facts:
        facts.write(stored.model_dump_json())
    with path.open("xb") as samples:
        samples.write(encode_bdf(recording))


def is_exam(path: Path) -> bool:
    """Whether `path` is a saved exam with its .json beside it. Other programs write .json too."""
    facts = path.with_suffix(".json")
    if path.suffix.lower() != ".bdf" or not facts.is_file():
        return False
    with facts.open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(200)


def load_exam(path: Path) -> Recording:
    """Open what `save_exam` wrote to `path`."""
    stored = _load_facts(path.with_suffix(".json"))
    emulation = stored.exam.emulation
    exam = _build(
        Exam,
        stored.exam,
        limits=_build(Limits, stored.exam.limits),
        emulation=emulation and _build(Emulation, emulation),
        contacts=tuple(_build(Contact, contact) for contact in stored.exam.contacts),
        trains=tuple(_load_train(train) for train in stored.exam.trains),
    )
    raw = read_recording(path)
    samples_uv = np.full((len(raw.channels), stored.samples), np.nan)
    held_uv = raw.samples_uv[:, : stored.samples]
    # Undo the header's scale, which spreads the range over one code fewer.
    top = 1 << 23
    codes = np.round((held_uv / exam.uv_per_code + top) * (1 - 0.5 / top)) - top
    samples_uv[:, : codes.shape[1]] = codes * exam.uv_per_code
    return Recording(
        samples_uv, stored.rate_hz, raw.channels, exam, raw.emulated, raw.markers, raw.notes
    )


def _build(kind: Callable[..., _T], stored: _Stored, **converted: object) -> _T:
    return kind(**dict(stored) | converted)


def _load_train(stored: _Train) -> Train:
    blocks = (_build(Block, block, sums=np.array(block.sums, np.int64)) for block in stored.blocks)
    return _build(Train, stored, blocks=tuple(blocks))


def _load_facts(path: Path) -> _File:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a vepscope exam")
    if content.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {content.get('version')}; update vepscope to open it"
        )
    try:
        return _File.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path} is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}"
        ) from None
