"""What any reader finds in a file. A channel's samples are read only when they are wanted."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats, Marker

# In files that vepscope writes.
GAP_MARKER = "BAD_gap"
END_MARKER = "end of samples"  # only where a gap runs on into the last record's padding
IN_CHANNEL = "@@"  # between an annotation and the one channel that it is of, as MNE has it
FORMAT_FIELD = "vepscope-format-1"
EMULATED_FIELD = "vepscope-emulated"
MOST_SAMPLES = 20_000_000  # in a channel, gaps included


@dataclass(frozen=True)
class Coding:
    """How a channel is stored as integers, so that an export can keep them."""

    digital_range: tuple[int, int]
    physical_range: tuple[float, float]

    @property
    def step(self) -> float:
        (low, high), (bottom, top) = self.digital_range, self.physical_range
        return (top - bottom) / (high - low)

    def values(self, codes: np.ndarray) -> Floats:
        values: Floats = np.subtract(codes, self.digital_range[0], dtype=np.float64)
        values *= self.step
        values += self.physical_range[0]
        return values

    def codes(self, values: Floats) -> NDArray[np.int64]:
        steps = np.round((values - self.physical_range[0]) / self.step)
        return np.asarray(steps + self.digital_range[0], dtype=np.int64)


@dataclass(frozen=True)
class Channel:
    label: str
    rate_hz: float
    unit: str  # as the file gives it; empty if it does not
    samples: int
    read: Callable[[], Floats]  # in that unit, with NaN where a sample is missing
    coding: Coding | None = None


@dataclass(frozen=True)
class Identity:
    started: datetime | None = None
    patient: str = ""  # in the form of an EDF header's fields
    recording: str = ""


@dataclass(frozen=True)
class Contents:
    format: str
    channels: tuple[Channel, ...]
    markers: tuple[Marker, ...] = ()
    gaps_s: tuple[tuple[float, float], ...] = ()  # the starts and ends of those in all channels
    notes: tuple[str, ...] = ()
    emulated: bool = False
    identity: Identity = Identity()
    advice: str = ""  # on choosing its channels
    bad: tuple[str, ...] = ()  # the channels that it marks so
    markers_listed: bool = False  # it is an export, whose markers include its channels' codes


def check_length(samples: float) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(
            phrase(
                "a channel has {samples:,.0f} samples, past the limit of {limit:,}; split it",
                samples=samples,
                limit=MOST_SAMPLES,
            )
        )


def distinct(labels: Sequence[str]) -> list[str]:
    """Number the labels that repeat, so that each can be chosen."""
    names = [label or str(place) for place, label in enumerate(labels, 1)]
    total, seen = Counter(name.lower() for name in names), Counter[str]()
    found = []
    for name in names:
        seen[name.lower()] += 1
        found.append(name if total[name.lower()] == 1 else f"{name} #{seen[name.lower()]}")
    return found


def blank_gaps(values: Floats, gaps_s: Sequence[tuple[float, float]], rate_hz: float) -> Floats:
    for start_s, end_s in gaps_s:
        values[max(round(start_s * rate_hz), 0) : max(round(end_s * rate_hz), 0)] = np.nan
    return values


def check_rate(rate_hz: float | None) -> None:
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise InputError(
            phrase("--rate is {rate_hz:g}; it must be a positive number", rate_hz=rate_hz)
        )
