"""An exam's facts and blocks as they are stored. The types in memory may change.

The fields that have a default came with version 2, but `extra_period` and `result` with version 3.
"""

from collections.abc import Callable
from datetime import datetime
from typing import Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from vepscope.recording import (
    OCCIPITAL,
    RETINAL,
    Block,
    Contact,
    Cup,
    Emulation,
    Equipment,
    Exam,
    Limits,
    Train,
    Window,
)
from vepscope.saved.exam_result import StoredResult

VERSION = 3
READABLE_VERSIONS = (1, 2, 3)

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
    thinned: list[list[int]] | None = None
    thinned_sample: int = 0
    filled_samples: int = 0
    fill_doubt: int = 0

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        for rows in (self.sums, self.thinned):
            if rows is not None and len(set(map(len, rows))) != 1:
                raise ValueError("its rows must have one length")
        return self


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


class _Cup(_Stored):
    eye: Literal["left", "right"]
    lit: bool | None
    leak: float | None
    lifted: bool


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
    reference: Literal["Pz", "Fz"] = "Fz"
    channels: tuple[str, ...] = ()
    cups: list[_Cup] = []
    extra_period: int | None = None
    result: StoredResult | None = None

    @model_validator(mode="after")
    def _name_channels(self) -> Self:
        """Version 1 held only the two that its test reads."""
        self.channels = self.channels or (RETINAL if self.test.endswith("-erg") else OCCIPITAL)
        return self


def to_exam(stored: StoredExam) -> Exam:
    return _build(
        Exam,
        stored,
        limits=_build(Limits, stored.limits),
        emulation=stored.emulation and _build(Emulation, stored.emulation),
        equipment=stored.equipment and _build(Equipment, stored.equipment),
        contacts=tuple(_build(Contact, contact) for contact in stored.contacts),
        cups=tuple(_build(Cup, cup) for cup in stored.cups),
        result=stored.result and stored.result.load(),
        trains=tuple(_load_train(train) for train in stored.trains),
    )


def _build(kind: Callable[..., _T], stored: _Stored, **converted: object) -> _T:
    return kind(**dict(stored) | converted)


def _load_train(stored: StoredTrain) -> Train:
    window = stored.window and _build(Window, stored.window)
    return _build(Train, stored, blocks=tuple(map(_load_block, stored.blocks)), window=window)


def _load_block(stored: _Block) -> Block:
    thinned = None if stored.thinned is None else np.array(stored.thinned, np.int64)
    return _build(Block, stored, sums=np.array(stored.sums, np.int64), thinned=thinned)
