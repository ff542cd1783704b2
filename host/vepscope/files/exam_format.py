"""An exam's facts and blocks as they are stored, version 1. The types in memory may change."""

from collections.abc import Callable
from datetime import datetime
from typing import Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from vepscope.recording import Block, Contact, Emulation, Equipment, Exam, Limits, Train, Window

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


class _Window(_Stored):
    baseline_samples: int
    jitter_samples: tuple[int, ...]


class StoredTrain(_Stored):
    light: Literal["left", "right", "both", "covered"]
    first_sample: int
    period_samples: int
    flashes: int
    pulse_us: int
    missed_flashes: int
    window: _Window | None
    blocks: list[_Block]


class _Contact(_Stored):
    electrode: str
    impedance_kohm: float | None
    limit_kohm: float
    off: bool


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


class _Equipment(_Stored):
    board: str
    battery_mv: int
    encrypted: bool
    reconnections: int
    luminance_cd_m2: tuple[int, int]


class StoredExam(_Stored):
    started: datetime
    protocol: str
    test: Literal["ssvep", "flash-vep", "flash-erg", "flicker-erg"]
    montage: str
    departures: str
    model: str | None
    limits: _Limits
    unlocked: bool
    both_eyes: bool
    serial: str
    uv_per_code: float
    filter_delay_samples: float
    duration_s: float
    interruption: str | None
    emulation: _Emulation | None
    equipment: _Equipment | None
    contacts: list[_Contact]
    trains: list[StoredTrain]


def to_exam(stored: StoredExam) -> Exam:
    return _build(
        Exam,
        stored,
        limits=_build(Limits, stored.limits),
        emulation=stored.emulation and _build(Emulation, stored.emulation),
        equipment=stored.equipment and _build(Equipment, stored.equipment),
        contacts=tuple(_build(Contact, contact) for contact in stored.contacts),
        trains=tuple(_load_train(train) for train in stored.trains),
    )


def _build(kind: Callable[..., _T], stored: _Stored, **converted: object) -> _T:
    return kind(**dict(stored) | converted)


def _load_train(stored: StoredTrain) -> Train:
    blocks = (_build(Block, block, sums=np.array(block.sums, np.int64)) for block in stored.blocks)
    window = stored.window and _build(Window, stored.window)
    return _build(Train, stored, blocks=tuple(blocks), window=window)
