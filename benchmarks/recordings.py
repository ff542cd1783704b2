"""The real recordings as test cases, and shares of them with an interval by person."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.common import find_recordings
from vepscope.files.reading import read_recording
from vepscope.recording import Floats

_PADDING_S = 3


@dataclass(frozen=True)
class Case:
    person: str
    samples_uv: Floats
    rate_hz: float
    flash_hz: float


def share(hits: np.ndarray, cases: list[Case]) -> str:
    """The percentage, with its 95 % interval from resampling people."""
    _, person = np.unique([case.person for case in cases], return_inverse=True)
    found, tests = np.bincount(person, hits), np.bincount(person)
    draws = np.random.default_rng(0).integers(len(tests), size=(2000, len(tests)))
    low, high = 100 * np.quantile(
        found[draws].sum(axis=1) / tests[draws].sum(axis=1), [0.025, 0.975]
    )
    return f"{100 * hits.mean():.1f} ({low:.1f}-{high:.1f})"


def led_trials() -> Iterator[Case]:
    for path in find_recordings("led-flicker/*.bdf"):
        recording = read_recording(path)
        for marker in recording.markers:
            if marker.text.endswith("Hz"):
                first, count = (
                    round(s * recording.rate_hz) for s in (marker.onset_s, marker.duration_s)
                )
                samples_uv = recording.samples_uv[:, first : first + count]
                yield Case(
                    path.stem.split("-")[0],
                    samples_uv,
                    recording.rate_hz,
                    float(marker.text.split()[0]),
                )


def rests(window_s: int, low_hz: float, high_hz: float, rates: int) -> Iterator[Case]:
    """Each window of rest, with so many random rates to test."""
    rng = np.random.default_rng([window_s, int(low_hz)])
    for path in find_recordings("no-flicker/*.edf"):
        recording = read_recording(path)
        person = path.stem.split("_")[0].split("R0")[0]
        count, end = (
            round(s * recording.rate_hz) for s in (window_s, recording.duration_s - _PADDING_S)
        )
        for first in range(0, end - count, count):
            for flash_hz in rng.uniform(low_hz, high_hz, rates):
                yield Case(
                    person,
                    recording.samples_uv[:, first : first + count],
                    recording.rate_hz,
                    flash_hz,
                )
