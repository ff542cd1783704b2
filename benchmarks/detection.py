"""Detectors on real recordings: the LED trials that they find, and the rest that fools them."""

from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

from benchmarks.common import print_table
from benchmarks.detectors import OURS, USUAL, Detector, on_blocks
from benchmarks.recordings import Case, led_trials, rests, share
from vepscope.analysis.steady.detection import detect_trials
from vepscope.analysis.steady.scan import Tuning
from vepscope.recording import Floats

_BANDS_HZ = ((6, 30), (8, 12), (17, 24), (4, 8), (12, 17))
# Random rates for each window, by its length in seconds.
_RATES = {5: 1, 10: 2, 40: 6}
TUNINGS = [
    Tuning(weights, smoothing_s=smoothing_s)
    for weights, smoothing_s in product(
        ((1, 1, 1), Tuning.harmonic_weights, (1, 0.1, 0.01)), (0, Tuning.smoothing_s, 0.25)
    )
]


def run() -> None:
    trials = list(led_trials())
    windows = {(s, band): list(rests(s, *band, _RATES[s])) for band in _BANDS_HZ for s in _RATES}
    if not trials or not all(windows.values()):
        return
    with ProcessPoolExecutor() as pool:
        sets = {"LED trials found": trials} | {
            f"false, {low}-{high} Hz": windows[10, (low, high)] for low, high in _BANDS_HZ[:2]
        }
        print_table(
            ["detector", *sets],
            (
                [
                    name,
                    *(share(_test(pool, detector, cases) < 0.05, cases) for cases in sets.values()),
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
                for (s, (low, high)), cases in windows.items()
            ),
        )
        for name, detector in (("`detect`", _tuned), ("the exam's test", on_blocks)):
            found = np.array(
                [_test(pool, partial(detector, tuning=each), trials) < 0.05 for each in TUNINGS]
            )
            held_out = share(choose_without(found, [case.person for case in trials]), trials)
            print(f"{name}, with the best of {len(TUNINGS)} tunings on the others: {held_out}")


def choose_without(found: np.ndarray, people: list[str]) -> np.ndarray:
    """From tunings x cases, each person's results under the tuning that suits the others best."""
    whose, held_out = np.array(people), np.zeros(len(people), dtype=bool)
    for person in set(people):
        best = found[:, whose != person].mean(axis=1).argmax()
        held_out[whose == person] = found[best, whose == person]
    return held_out


def _tuned(samples: Floats, rate_hz: float, flash_hz: float, tuning: Tuning) -> float:
    return detect_trials([samples], rate_hz, flash_hz, 0.0, tuning)[0].p_value


def _test(pool: Executor, detector: Detector, cases: list[Case]) -> Floats:
    arguments = zip(
        *((case.samples_uv, case.rate_hz, case.flash_hz) for case in cases), strict=True
    )
    return np.array(list(pool.map(detector, *arguments, chunksize=50)))


def _levels(p_values: Floats, cases: list[Case]) -> str:
    return "; ".join(share(p_values < level, cases) for level in (0.05, 0.01))
