"""Detectors on real recordings: the LED trials that they find, and the rest that fools them."""

from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import print_table
from benchmarks.detectors import OURS, USUAL, Detector, cca, fixed
from benchmarks.recordings import MONTAGES, Case, led_trials, rests, share
from vepscope.analysis.steady.detection import detect_trials
from vepscope.recording import Floats
from vepscope.rule.parameters import RULE, Parameters

_BANDS_HZ = ((6, 30), (4, 8), (8, 12), (12, 17), (17, 24))
# Random rates for each window, by its length in seconds.
_RATES = {5: 1, 10: 2, 40: 6}
_LEVELS = (0.05, 0.01)
# No LED of led-flicker flashed at these distances from a trial's rate.
_UNLIT_HZ = (-1.3, -0.9, 0.9, 1.3)
# The parameters that were fitted to led-flicker, each moved either way.
CANDIDATES = [
    RULE,
    *(replace(RULE, site_correlation=each) for each in (0.4, 0.9)),
    *(replace(RULE, expected_snr=each) for each in ((1.2, 1.2, 1.2), (1.2, 0.15, 0.02))),
    *(replace(RULE, wide_span=each) for each in (0.15, 0.5)),
    *(replace(RULE, quiet_quantile=each) for each in (0.05, 0.6)),
]


def run_trials() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, montage in MONTAGES.items():
            if not (trials := list(led_trials(*montage))):
                return
            found = np.array([score(pool, partial(tuned, rule=r), trials) for r in CANDIDATES])
            people = [case.person for case in trials]
            held_out = choose_without(found, (found < _LEVELS[0]).astype(float), people)
            scores = {"`detect`": found[0], "`detect`, each person left out": held_out}
            scores["CCA"] = _ranked(pool, cca, trials)
            scores["`detect`, with CCA's calibration"] = _ranked(pool, fixed, trials)
            usual = USUAL if len(montage[0]) == 2 else {}
            scores |= {each: score(pool, detector, trials) for each, detector in usual.items()}
            rows += [[name, each, levels(p, trials)] for each, p in scores.items()]
    print_table(["sites", "detector", "found: p < 0.05; p < 0.01"], rows)


def run_rests() -> None:
    windows = {(s, band): list(rests(s, *band, _RATES[s])) for band in _BANDS_HZ for s in _RATES}
    with ProcessPoolExecutor() as pool:
        print_table(
            ["no flicker", "tests", *(f"{name}: p < 0.05; p < 0.01" for name in OURS)],
            (
                [
                    f"{low}-{high} Hz, {s} s",
                    len(cases),
                    *(levels(score(pool, d, cases), cases) for d in OURS.values()),
                ]
                for (s, (low, high)), cases in windows.items()
                if cases
            ),
        )


def choose_without(found: np.ndarray, merit: Floats, people: Sequence[str]) -> np.ndarray:
    """From candidates x cases, each person's results under the one that suits the others best."""
    whose, held_out = np.array(people), found[0].copy()
    for person in set(people):
        best = merit[:, whose != person].mean(axis=1).argmax()
        held_out[whose == person] = found[best, whose == person]
    return np.asarray(held_out)


def tuned(samples: Floats, rate_hz: float, flash_hz: float, rule: Parameters) -> float:
    return detect_trials([samples], rate_hz, flash_hz, 0.0, rule)[0].p_value


def score(pool: Executor, detector: Detector, cases: list[Case]) -> Floats:
    arguments = zip(
        *((case.samples_uv, case.rate_hz, case.flash_hz) for case in cases), strict=True
    )
    return np.array(list(pool.map(detector, *arguments, chunksize=50)))


def _ranked(pool: Executor, detector: Detector, trials: list[Case]) -> Floats:
    """As p-values: the share of its scores at rates without an LED that are as low."""
    unlit = [replace(case, flash_hz=case.flash_hz + hz) for case in trials for hz in _UNLIT_HZ]
    null = np.sort(score(pool, detector, unlit))
    return np.searchsorted(null, score(pool, detector, trials), "right") / len(null)


def levels(p_values: Floats, cases: list[Case]) -> str:
    return "; ".join(share(p_values < level, cases) for level in _LEVELS)
