"""Detectors on real recordings: the LED trials that they find, and the rest that fools them."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from benchmarks.common import find_recordings, print_table
from benchmarks.detectors import OURS, USUAL, Detector
from vepscope.analysis.detection import detect_trials
from vepscope.analysis.scan import Tuning
from vepscope.files.reading import read_recording
from vepscope.recording import Floats

_PADDING_S = 3
_BANDS_HZ = ((6, 30), (8, 12), (17, 24))
# Random rates for each window, by its length in seconds.
_RATES = {5: 3, 10: 5, 40: 24}
_TUNINGS = [
    Tuning(
        weights, span_hz=(0.8, *(scale * hz for hz in Tuning.span_hz[1:])), smoothing_s=smoothing_s
    )
    for weights, scale, smoothing_s in product(
        ((1, 1, 1), Tuning.harmonic_weights, (1, 0.1, 0.01)),
        (0.5, 1, 1.5),
        (0, Tuning.smoothing_s, 0.25),
    )
]


@dataclass(frozen=True)
class _Case:
    person: str
    samples_uv: Floats
    rate_hz: float
    flash_hz: float


def run() -> None:
    trials = list(_trials())
    rests = {(s, band): list(_rests(s, *band)) for band in _BANDS_HZ for s in _RATES}
    if not trials or not all(rests.values()):
        return
    with ProcessPoolExecutor() as pool:
        sets = {"LED trials found": trials} | {
            f"false, {low}-{high} Hz": rests[10, (low, high)] for low, high in _BANDS_HZ[:2]
        }
        print_table(
            ["detector", *sets],
            (
                [
                    name,
                    *(
                        _share(_test(pool, detector, cases) < 0.05, cases)
                        for cases in sets.values()
                    ),
                ]
                for name, detector in (OURS | USUAL).items()
            ),
        )
        print_table(
            ["no flicker", "tests", *(f"{name}: p < 0.05; p < 0.01" for name in OURS)],
            (
                [
                    f"{low}-{high} Hz, {s} s",
                    len(cases),
                    *(_levels(_test(pool, d, cases), cases) for d in OURS.values()),
                ]
                for (s, (low, high)), cases in rests.items()
            ),
        )
        found = np.array(
            [_test(pool, partial(_tuned, tuning), trials) < 0.05 for tuning in _TUNINGS]
        )
    people = np.array([case.person for case in trials])
    held_out = np.zeros(len(trials), dtype=bool)
    for person in set(people):
        best = found[:, people != person].mean(axis=1).argmax()
        held_out[people == person] = found[best, people == person]
    print(
        f"With the best of {len(_TUNINGS)} tunings on the other people: {_share(held_out, trials)}"
    )


def _tuned(tuning: Tuning, samples: Floats, rate_hz: float, flash_hz: float) -> float:
    return detect_trials([samples], rate_hz, flash_hz, 0.0, tuning)[0].p_value


def _test(pool: Executor, detector: Detector, cases: list[_Case]) -> Floats:
    arguments = zip(
        *((case.samples_uv, case.rate_hz, case.flash_hz) for case in cases), strict=True
    )
    return np.array(list(pool.map(detector, *arguments, chunksize=50)))


def _levels(p_values: Floats, cases: list[_Case]) -> str:
    return "; ".join(_share(p_values < level, cases) for level in (0.05, 0.01))


def _share(hits: np.ndarray, cases: list[_Case]) -> str:
    """The percentage, with its 95 % interval from resampling people."""
    _, person = np.unique([case.person for case in cases], return_inverse=True)
    found, tests = np.bincount(person, hits), np.bincount(person)
    draws = np.random.default_rng(0).integers(len(tests), size=(2000, len(tests)))
    low, high = 100 * np.quantile(
        found[draws].sum(axis=1) / tests[draws].sum(axis=1), [0.025, 0.975]
    )
    return f"{100 * hits.mean():.1f} ({low:.1f}-{high:.1f})"


def _trials() -> Iterator[_Case]:
    for path in find_recordings("led-flicker/*.bdf"):
        recording = read_recording(path)
        for marker in recording.markers:
            if marker.text.endswith("Hz"):
                first, count = (
                    round(s * recording.rate_hz) for s in (marker.onset_s, marker.duration_s)
                )
                samples_uv = recording.samples_uv[:, first : first + count]
                yield _Case(
                    path.stem.split("-")[0],
                    samples_uv,
                    recording.rate_hz,
                    float(marker.text.split()[0]),
                )


def _rests(window_s: int, low_hz: float, high_hz: float) -> Iterator[_Case]:
    rng = np.random.default_rng([window_s, int(low_hz)])
    for path in find_recordings("no-flicker/*.edf"):
        recording = read_recording(path)
        person = path.stem.split("_")[0].split("R0")[0]
        count, end = (
            round(s * recording.rate_hz) for s in (window_s, recording.duration_s - _PADDING_S)
        )
        for first in range(0, end - count, count):
            for flash_hz in rng.uniform(low_hz, high_hz, _RATES[window_s]):
                yield _Case(
                    person,
                    recording.samples_uv[:, first : first + count],
                    recording.rate_hz,
                    flash_hz,
                )
