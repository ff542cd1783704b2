"""The real recordings as test cases, and shares of them with an interval by person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import io

from benchmarks.common import find_recordings
from vepscope.analysis.steady.window import Selection, find_stretches
from vepscope.opening.any_recording import read_recording
from vepscope.opening.derivation import read_derived
from vepscope.recording import FOUR_SITES, OCCIPITAL, Floats, Recording

# The sites of led-flicker, and one that is subtracted from them.
MONTAGES: dict[str, tuple[Sequence[str], str | None]] = {
    "PO7, Oz, PO8, POz": (FOUR_SITES, None),
    "PO7, Oz, PO8 against POz": (FOUR_SITES[:3], "POz"),
    "O1, O2": (OCCIPITAL, None),
}
_PADDING_S = 3
_LED_HZ = {13: 12.9885, 17: 17.0175, 21: 21.051}
_MONTAGE = "O2 AF3 AF4 P4 P3 F4 Fz F3 FCz Pz C4 C3 CPz Cz Oz O1".split()  # noqa: SIM905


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


def led_trials(sites: Sequence[str] = OCCIPITAL, reference: str | None = None) -> Iterator[Case]:
    for path in find_recordings("led-flicker/*.bdf"):
        recording = read_derived(path, sites, None, reference)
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


@dataclass(frozen=True, eq=False)
class Flicker:
    """A real recording under an LED: its sites and, if it has one, a channel on the forehead."""

    person: str
    recording: Recording
    flash_hz: float
    selection: Selection


def joined_trials(
    nominal_hz: int = 13, sites: Sequence[str] = OCCIPITAL, reference: str | None = None
) -> Iterator[Flicker]:
    """Each file's trials at one rate. The exact rate is fitted on Oz."""
    for path in find_recordings("led-flicker/*.bdf"):
        selection, oz = Selection(trials=f"{nominal_hz} Hz"), read_recording(path, ["Oz"])
        places = np.concatenate([np.arange(*span) for span in find_stretches(oz, selection)])
        tried_hz = _LED_HZ[nominal_hz] + np.arange(-0.003, 0.003, 0.0001)
        slopes_uv = np.gradient(oz.samples_uv[0])[places]
        turns = np.exp(-2j * np.pi * np.outer(tried_hz, places) / oz.rate_hz)
        flash_hz = float(
            tried_hz[np.argmax(abs(turns @ slopes_uv) ** 2 + abs(turns**2 @ slopes_uv) ** 2)]
        )
        recording = read_derived(path, sites, None, reference)
        yield Flicker(path.stem.split("-")[0], recording, flash_hz, selection)


def montage_runs(reference: str) -> Iterator[Flicker]:
    for path in find_recordings("led-montage/*.mat"):
        rows_uv = dict(zip(_MONTAGE, 1e6 * io.loadmat(path)["X"].T, strict=True))
        names = ("O1", "Oz", "O2", "AF3")
        samples_uv = np.array([rows_uv[name] - rows_uv[reference] for name in names])
        person, rate = path.stem.split("_")
        yield Flicker(person, Recording(samples_uv, 256.0, names), float(rate[:-2]), Selection())
