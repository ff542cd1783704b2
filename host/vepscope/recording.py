"""The one type that headsets and files both produce, and that analysis starts from."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Eye = Literal["left", "right"]
Lit = Literal["left", "right", "both"]
Light = Literal[Lit, "covered"]
EYES: tuple[Eye, Eye] = ("left", "right")
FLASH_MARKER = "flash {light}"


@dataclass(frozen=True, eq=False)
class Block:
    """The headset's sums of `periods` periods, in converter codes."""

    first_sample: int
    periods: int
    sums: NDArray[np.int64]  # channels x phases
    low: tuple[int, ...]  # each channel's extremes
    high: tuple[int, ...]
    lost_samples: int
    clipped: bool


@dataclass(frozen=True)
class Train:
    """A run of flashes. The first few let the response settle and are in no block."""

    light: Light
    first_sample: int
    period_samples: int
    flashes: int
    blocks: tuple[Block, ...]
    pulse_us: int = 2000
    missed_flashes: int = 0  # that would have come late, and were left out

    @property
    def end_sample(self) -> int:
        return self.first_sample + self.flashes * self.period_samples


@dataclass(frozen=True)
class Contact:
    electrode: str
    impedance_kohm: float | None  # None when no reading was possible
    limit_kohm: float
    off: bool = False  # it touches nothing at all

    @property
    def good(self) -> bool:
        measured = self.impedance_kohm is not None and self.impedance_kohm <= self.limit_kohm
        return measured and not self.off


@dataclass(frozen=True)
class Limits:
    """How far the eyes, or the hemispheres, may differ before that refers a person."""

    delay_ms: float
    eye_ratio: float  # of the smaller amplitude to the larger
    hemisphere_ratio: float


@dataclass(frozen=True)
class Emulation:
    interpreter: str
    person: str
    seed: int
    background: str | None = None
    faults: tuple[str, ...] = ()


@dataclass(frozen=True)
class Equipment:
    """The state of the headset and its link."""

    board: str
    battery_mv: int
    encrypted: bool
    reconnections: int


@dataclass(frozen=True, eq=False)
class Exam:
    """What a headset adds to the samples."""

    started: datetime
    protocol: str
    limits: Limits
    unlocked: bool
    serial: str
    uv_per_code: float
    filter_delay_samples: float
    duration_s: float  # on the headset's clock
    contacts: tuple[Contact, ...]
    trains: tuple[Train, ...]
    interruption: str | None = None  # why the exam ended early
    emulation: Emulation | None = None
    both_eyes: bool = False  # the protocol flashes them together
    equipment: Equipment | None = None


@dataclass(frozen=True)
class Marker:
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True, eq=False)
class Recording:
    samples_uv: Floats  # channels x time; NaN where a sample is missing
    rate_hz: float
    channels: tuple[str, ...]
    exam: Exam | None = None
    emulated: bool = False
    markers: tuple[Marker, ...] = ()
    notes: tuple[str, ...] = ()  # what a reader assumed or found amiss

    @property
    def duration_s(self) -> float:
        return float(self.samples_uv.shape[1] / self.rate_hz)

    def require_exam(self) -> Exam:
        if self.exam is None:
            raise ValueError("the recording is not an exam")
        return self.exam

    @property
    def flicker_s(self) -> float:
        """How long the exam flashed into an eye."""
        lit = (train for train in self.require_exam().trains if train.light != "covered")
        return sum(train.end_sample - train.first_sample for train in lit) / self.rate_hz


def find_gaps(missing: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return (start, end) of each run of True."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return [(int(start), int(end)) for start, end in edges.reshape(-1, 2)]
