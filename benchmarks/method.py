"""The phase-series method on real recordings: the open search, and the expansions' sizes."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.common import print_table
from benchmarks.recordings import Case, led_trials, rests, share
from vepscope import detect, method
from vepscope.analysis.steady.cleaning import clean_samples
from vepscope.analysis.steady.features import Folded
from vepscope.analysis.steady.search import search_rate
from vepscope.analysis.steady.window import DETECTED_P

_BASES = ("chebyshev", "fourier", "kravchuk", "laguerre")


def run() -> None:
    trials = list(led_trials())
    windows = {s: list(rests(s, 6, 30, 1)) for s in (5, 10, 40)}
    if not trials or not all(windows.values()):
        return
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(_search, trials, chunksize=20)))
        right = np.abs(found[:, 1] / [case.flash_hz for case in trials] - 1) < 0.025
        rows = [
            [
                "LED trials of 5 s, at the right rate",
                len(trials),
                *_levels(np.where(right, found[:, 0], 1), trials),
            ]
        ]
        for window_s, cases in windows.items():
            p_values = np.array(list(pool.map(_search, cases, chunksize=20)))[:, 0]
            rows.append([f"no flicker, {window_s} s", len(cases), *_levels(p_values, cases)])
    print_table(["found without `--hz`", "tests", "p < 0.05", "p < 0.01"], rows)

    sizes: dict[float, list[list[float]]] = {}
    for case in trials:
        detection = detect(case.samples_uv, case.rate_hz, case.flash_hz, 0.025)
        if detection.p_value < DETECTED_P:
            sizes.setdefault(case.flash_hz, []).append(_sizes(case, detection.flash_hz))
    medians = {
        hz: [f"{n:g}" for n in np.median(each, axis=0)] for hz, each in sorted(sizes.items())
    }
    print_table(
        [
            "LED",
            "trials",
            "N",
            "r: Chebyshev / DFT / Kravchuk / Laguerre",
            "m: energy / Kaiser",
            "m, channels alone",
        ],
        (
            [f"{hz:g} Hz", len(sizes[hz]), n[0], " / ".join(n[1:5]), " / ".join(n[5:7]), n[7]]
            for hz, n in medians.items()
        ),
    )


def _search(case: Case) -> tuple[float, float]:
    found = search_rate([case.samples_uv], case.rate_hz)
    return found.p_value, found.flash_hz


def _levels(p_values: np.ndarray, cases: list[Case]) -> list[str]:
    return [share(p_values < level, cases) for level in (0.05, 0.01)]


def _sizes(case: Case, flash_hz: float) -> list[float]:
    period = case.rate_hz / flash_hz
    series = Folded(clean_samples(case.samples_uv, case.rate_hz, flash_hz), period).series(
        round(period)
    )
    joint = method.karhunen_loeve(series)
    return [
        round(period),
        *(int(method.expand(series.mean(axis=0), name).needed.max()) for name in _BASES),
        joint.by_energy,
        joint.by_kaiser,
        sum(method.karhunen_loeve(series[:, [at]]).by_energy for at in (0, 1)),
    ]
