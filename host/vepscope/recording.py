"""The one type that headsets and files both produce, and that analysis starts from."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from vepscope.result import Result

Floats = NDArray[np.float64]
Eye = Literal["left", "right"]
Lit = Literal["left", "right", "both"]
Light = Literal[Lit, "covered"]
Test = Literal["ssvep", "flash-vep", "flash-erg", "flicker-erg"]
EYES: tuple[Eye, Eye] = ("left", "right")
Reference = Literal["Pz", "Fz"]
# Where over the visual cortex an electrode may sit.
Site = Literal["PO7", "O1", "Oz", "O2", "PO8", "POz"]
SITES: tuple[Site, ...] = get_args(Site)
FOUR_SITES: tuple[Site, ...] = ("PO7", "Oz", "PO8", "POz")
# The sites of a protocol or a model that names none.
OCCIPITAL: tuple[Site, Site] = ("O1", "O2")
RETINAL = ("LE", "RE")  # on the skin beside each eye
CHANNELS = (*OCCIPITAL, *RETINAL)
# The most of an LED's light that may reach the other eyecup.
MOST_LEAK = 0.001
TRACE_OF_LEAK = MOST_LEAK / 5  # less is taken as none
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
    clipped: bool  # in any channel
    # The sites at a quarter of the rate, as thinning.py defines it.
    thinned: NDArray[np.int64] | None = None
    thinned_sample: int = 0  # the last of the samples in its first point
    filled_samples: int = 0  # lost too, but put on a line between their neighbours
    fill_doubt: int = 0  # how far off those may be, all added up, in any one channel


@dataclass(frozen=True)
class Window:
    baseline_samples: int  # before the flash
    jitter_samples: tuple[int, ...]  # from each period's start to its window


@dataclass(frozen=True)
class Train:
    """A run of flashes. Of steady ones, the first few let the response settle and are in no block.

    Of single flashes, only a window in each period is summed.
    """

    light: Light
    first_sample: int
    period_samples: int
    flashes: int
    blocks: tuple[Block, ...]
    pulse_us: int = 2000
    missed_flashes: int = 0  # that would have come late, and were left out
    window: Window | None = None

    def starts(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        """The first sample that is summed of these periods."""
        jitter = np.take(self.window.jitter_samples, numbers) if self.window else 0
        return self.first_sample + numbers * self.period_samples + jitter

    def summed(self, block: Block) -> NDArray[np.int64]:
        """The samples in a block, as periods x phases."""
        first = (block.first_sample - self.first_sample) // self.period_samples
        starts = self.starts(first + np.arange(block.periods))
        return starts[:, None] + np.arange(block.sums.shape[1])

    @property
    def flash_samples(self) -> NDArray[np.int64]:
        baseline = self.window.baseline_samples if self.window else 0
        return self.starts(np.arange(self.flashes)) + baseline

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
class Cup:
    """What the light sensors showed of one eyecup."""

    eye: Eye
    lit: bool | None = None  # its LED gives light; None until that has been measured
    leak: float | None = None  # the share of that light which reached the other cup
    lifted: bool = False  # light from the room gets in

    @property
    def fault(self) -> Literal["dark", "lifted", "leak"] | None:
        if self.lit is False:
            return "dark"
        if self.lifted:
            return "lifted"
        return "leak" if self.leak is not None and self.leak >= MOST_LEAK else None

    @property
    def proved(self) -> bool:
        return bool(self.lit) and self.leak is not None and not self.fault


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
    luminance_cd_m2: tuple[int, int] = (0, 0)  # of the left and right eyecup; 0 if not calibrated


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
    trains: tuple[Train, ...] = field(repr=False)  # asyncio takes the repr of a task's result
    interruption: str | None = None  # why the exam ended early
    emulation: Emulation | None = None
    both_eyes: bool = False  # the protocol flashes them together
    equipment: Equipment | None = None
    test: Test = "ssvep"
    montage: str = ""  # this and the next are the protocol's words
    departures: str = ""  # from the ISCEV standard
    model: str | None = None  # the file name of one that had a say in the outcome
    reference: Reference = "Fz"
    # The sites, then LE and RE. An exam of format version 1 has only the two that its test reads.
    channels: tuple[str, ...] = CHANNELS
    cups: tuple[Cup, ...] = ()  # left and right; none if the headset has no light sensors
    extra_period: int | None = None  # of the rate that was given beside the protocol's own
    result: "Result | None" = None  # what was decided at the time

    @property
    def sites(self) -> tuple[str, ...]:
        return tuple(name for name in self.channels if name not in RETINAL)

    @property
    def spared(self) -> str | None:
        """The one site of three or more that has poor contact. The exam goes on without it."""
        poor = [c.electrode for c in self.contacts if not c.good and c.electrode in self.sites]
        return poor[0] if len(poor) == 1 and len(self.sites) > 2 else None

    @property
    def two_channel(self) -> bool:
        """Whether it is of format version 1."""
        return len(self.channels) == 2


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


def channels_of(test: Test) -> tuple[str, str]:
    """Those in which a test looks for its response."""
    return RETINAL if test.endswith("-erg") else OCCIPITAL


def find_gaps(missing: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return (start, end) of each run of True."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return [(int(start), int(end)) for start, end in edges.reshape(-1, 2)]
