"""The three alignments against none, on the published test case."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import get_args

import numpy as np

from benchmarks.common import print_table
from vepscope.analysis.transient.alignment import Lags, Method, find_lags, shifted
from vepscope.recording import Floats

METHODS: tuple[Method | None, ...] = (None, *get_args(Method))
_SWEEPS, _SAMPLES, _MOST_LAG = 64, 256, 20
# The published noise levels; then louder ones, at which detection is no longer sure.
_NOISES = (0.02, 0.1, 0.32, 2.56, 5.12)
_FALSE_ALARMS = (0.001, 0.01, 0.1)
_TRIALS, _NOISE_TRIALS = 400, 5000


def draw_case(noise: float, rng: np.random.Generator, size: float = 1.0) -> tuple[Floats, Floats]:
    """Sweeps x time, and each one's delay."""
    delays = rng.normal(20, 5, _SWEEPS)
    lag = np.maximum(np.arange(_SAMPLES) - delays[:, None], 0)
    waves = size * np.exp(-0.02 * lag) * np.sin(2 * np.pi * lag / 128)
    return waves + rng.normal(0, noise, waves.shape), delays


def lags_by(rows: Floats, method: Method | None) -> Lags:
    return find_lags(rows, method, _MOST_LAG) if method else np.zeros(len(rows), dtype=np.int64)


def _trial(noise: float, size: float, seed: int) -> Floats:
    """Methods x (latency error, the mean sweep's power over the noise's)."""
    rows, delays = draw_case(noise, np.random.default_rng([seed, int(size)]), size)
    lags = [lags_by(rows, method) for method in METHODS]
    return np.array(
        [
            [
                np.std(delays - each),
                (shifted(rows, each).mean(axis=0) ** 2).mean() * _SWEEPS / noise**2,
            ]
            for each in lags
        ]
    )


def run() -> None:
    with ProcessPoolExecutor() as pool:

        def trials(noise: float, size: float, count: int) -> Floats:
            return np.array(
                list(pool.map(partial(_trial, noise, size), range(count), chunksize=50))
            )

        # Every method scales with the noise, so one level of it sets all the thresholds.
        powers = trials(1.0, 0.0, _NOISE_TRIALS)[..., 1]
        thresholds = np.quantile(powers, 1 - np.array(_FALSE_ALARMS), axis=0)
        rows: list[list[object]] = [["noise alone: power", *(f"{p:.1f}" for p in powers.mean(0))]]
        for noise in _NOISES:
            errors, found = trials(noise, 1.0, _TRIALS).T
            detected = (found[:, None] > thresholds.T[..., None]).mean(axis=2)
            cells = (
                f"{error:.2f}; {', '.join(f'{share:.2f}' for share in shares)}"
                for error, shares in zip(errors.mean(axis=1), detected, strict=True)
            )
            rows.append([noise, *cells])
    print_table(["noise SD", *(method or "unaligned" for method in METHODS)], rows)
