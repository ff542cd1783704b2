"""How response and noise spread over the scalp: fitted on led-flicker, and the simulator's gain.

`python -m benchmarks.scalp` fits the simulated people's parameters again, and saves them.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import get_args

import numpy as np
from scipy import optimize, special

from benchmarks.common import find_recordings, print_table
from vepscope.emulator.person import scalp
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.person.real_eeg import read_background
from vepscope.emulator.signals import TICK_HZ
from vepscope.opening.any_recording import read_recording
from vepscope.recording import FOUR_SITES, OCCIPITAL, SITES, Floats, Reference

_LED_HZ = {"13 Hz": 12.9885, "17 Hz": 17.0175, "21 Hz": 21.051}
_SETTLING_S, _HARMONICS = 0.25, (1, 2, 3)
_BINS = np.r_[0, -15:-1, 2:16]  # a harmonic's own, then those that measure its noise
_TWO, _FOUR = ([SITES.index(site) for site in sites] for sites in (OCCIPITAL, FOUR_SITES))
_MIRRORED = [SITES.index(site) for site in ("PO8", "O2", "Oz", "O1", "PO7", "POz")]
# A pattern is a ratio to the mean of O1 and O2, which must be so many standard errors from zero.
_CLEAR = 3
SEEDS = range(1000, 1256)


@dataclass(frozen=True, eq=False)
class Harmonic:
    """One harmonic of one flash rate, at each of SITES."""

    response: np.ndarray  # complex
    noise: Floats  # the covariance of the error in `response`

    def snr(self, rows: Sequence[int]) -> float:
        """The signal-to-noise power of the best sum of these sites, noise's own share included."""
        response = self.response[list(rows)]
        return float(
            np.vdot(response, np.linalg.solve(self.noise[np.ix_(rows, rows)], response)).real
        )


def _coefficients(samples: Floats, first: int, rate_hz: float, flash_hz: float) -> np.ndarray:
    """Harmonics x sites x bins. Taking slopes keeps slow waves from leaking into them."""
    slopes, count = np.gradient(samples, axis=1), samples.shape[1]
    turns = np.outer(_HARMONICS, first + np.arange(count)) * flash_hz / rate_hz
    return np.fft.fft(slopes * np.exp(-2j * np.pi * turns)[:, None], norm="forward")[..., _BINS]


def _covariances(trials: np.ndarray) -> Floats:
    """Of each harmonic, from trials x harmonics x sites x bins."""
    beside = trials[..., 1:]
    return np.asarray(
        np.einsum("thib,thjb->hij", beside, beside.conj()).real / beside[:, 0, 0].size
    )


@cache
def real_runs() -> list[list[Harmonic]]:
    """For each file and each rate, its trials joined in phase."""
    runs = []
    for path in find_recordings("led-flicker/*.bdf"):
        recording = read_recording(path, SITES)
        rate_hz, samples = recording.rate_hz, recording.samples_uv
        for label, near_hz in _LED_HZ.items():
            spans = [
                (round((m.onset_s + _SETTLING_S) * rate_hz), round((m.onset_s + 5) * rate_hz))
                for m in recording.markers
                if m.text == label
            ]
            trials = np.array(
                [_coefficients(samples[:, a:b], a, rate_hz, near_hz) for a, b in spans]
            )
            # The exact rate is that at which the trials' phases agree best, over all sites.
            middles_s = np.mean(spans, axis=1) / rate_hz
            turns = np.multiply.outer(np.outer(np.arange(-30, 31) / 1e4, middles_s), _HARMONICS)
            means = np.einsum("rth,ths->rhs", np.exp(-2j * np.pi * turns), trials[..., 0])
            noises = _covariances(trials) * len(trials)
            tried = [list(map(Harmonic, each, noises)) for each in means]
            runs.append(max(tried, key=lambda run: sum(h.snr(range(len(SITES))) for h in run)))
    return runs


def real_gains() -> Floats:
    """Each run's signal-to-noise power at the four sites, over that at O1 and O2."""
    two, four = (
        np.array([sum(each.snr(rows) - len(rows) for each in run) for run in real_runs()])
        for rows in (_TWO, _FOUR)
    )
    return np.compress(two > len(_HARMONICS) * len(_TWO), four / two)


def real_patterns() -> tuple[np.ndarray, np.ndarray]:
    """Each clear harmonic's response over the mean of O1 and O2, and its error's covariance."""
    mean = np.isin(SITES, OCCIPITAL) / 2
    patterns, errors = [], []
    for harmonic in (each for run in real_runs() for each in run):
        unit = mean @ harmonic.response
        if abs(unit) ** 2 > _CLEAR**2 * mean @ harmonic.noise @ mean:
            patterns.append(harmonic.response / unit)
            slope = (np.eye(len(SITES)) - np.outer(patterns[-1], mean)) / unit
            errors.append(slope @ harmonic.noise @ slope.conj().T)
    return np.array(patterns), np.array(errors)


def fit() -> dict[str, object]:
    """The head is taken to be symmetric, so each measurement also counts as its mirror image."""
    patterns, errors = real_patterns()
    patterns = np.vstack([patterns, patterns[:, _MIRRORED]])[:, _FOUR]
    error = _symmetric(errors.mean(axis=0))[np.ix_(_FOUR, _FOUR)] / 2
    parts = np.hstack([patterns.real, patterns.imag])
    measured = np.block([[error.real, -error.imag], [error.imag, error.real]])
    values, vectors = np.linalg.eigh(np.cov(parts.T) - measured)

    noises = np.array([each.noise for run in real_runs() for each in run[:2]])
    noises /= noises[:, _TWO, _TWO].mean(axis=1)[:, None, None]
    noise = _symmetric(noises.mean(axis=0))
    return {
        "pattern_mean": parts.mean(axis=0).round(4).tolist(),
        "pattern_covariance_root": (vectors * np.sqrt(values.clip(0)) @ vectors.T)
        .round(4)
        .tolist(),
        "noise_covariance": noise.round(4).tolist(),
        "noise_degrees_of_freedom": _wishart_freedom(np.linalg.solve(noise, noises)),
    }


def _symmetric(covariance: np.ndarray) -> np.ndarray:
    return np.asarray((covariance + covariance[np.ix_(_MIRRORED, _MIRRORED)]) / 2)


def _wishart_freedom(ratios: Floats) -> int:
    """With which Wishart matrices are as far from round as these, by Mauchly's statistic."""
    size = ratios.shape[1]
    found = np.mean(
        np.linalg.slogdet(ratios)[1] - size * np.log(np.einsum("nii->n", ratios) / size)
    )

    def expected(freedom: float) -> float:
        each = special.digamma((freedom - np.arange(size)) / 2).sum()
        return float(each - size * (special.digamma(freedom * size / 2) - np.log(size)))

    return round(float(optimize.brentq(lambda freedom: expected(freedom) - found, size, 1000)))


def simulated_gains(reference: Reference, background: Path | None, seeds: range) -> Floats:
    """The same gain for `typical` people at 13.16 Hz, whose response is known without noise."""
    powers = []
    for sites in (OCCIPITAL, FOUR_SITES):
        real = read_background(background, reference, sites) if background else None
        people = (
            partial(Person, PEOPLE["typical"], seed, real, reference, sites) for seed in seeds
        )
        powers.append([_simulated_snr(make(), make(), len(sites)) for make in people])
    return np.divide(powers[1], powers[0])


def _simulated_snr(lit: Person, dark: Person, sites: int) -> float:
    period_ticks, flashes, step = 304, 66, TICK_HZ // 500
    lit.retinas = {eye: replace(each, gain=0) for eye, each in lit.retinas.items()}
    for flash_s in np.arange(flashes) * period_ticks / TICK_HZ:
        lit.on_led("left", True, flash_s)
        lit.on_led("left", False, flash_s + 0.002)
    trial_ticks = flashes * period_ticks
    quiet_uv = dark.voltage_uv(0, 3 * trial_ticks)[:sites]
    added_uv = lit.voltage_uv(0, trial_ticks)[:sites] - quiet_uv[:, :trial_ticks]
    response, *noises = (
        _coefficients(each.reshape(sites, -1, step).mean(axis=2), 0, 500, TICK_HZ / period_ticks)
        for each in (added_uv, *np.hsplit(quiet_uv, 3))
    )
    harmonics = map(Harmonic, response[..., 0], _covariances(np.array(noises)))
    return sum(each.snr(range(sites)) for each in harmonics)


def rest_gains(reference: Reference, paths: Sequence[Path], seeds: range) -> Floats:
    """The people are dealt out over the real backgrounds."""
    hands = ((path, seeds[at :: len(paths)]) for at, path in enumerate(paths))
    return np.array([gain for hand in hands for gain in simulated_gains(reference, *hand)])


def run() -> None:
    rests = find_recordings("raw-rest/*.edf")
    gains = {"real: led-flicker": real_gains()} if rests else {}
    for reference in get_args(Reference):
        name = f"simulated, against {reference}, on"
        gains[f"{name} synthetic noise"] = simulated_gains(reference, None, SEEDS)
        gains[f"{name} raw-rest"] = rest_gains(reference, rests, SEEDS)
    print_table(
        ["gain from O1 and O2 to the four sites", "cases", "lower quartile", "median", "upper"],
        (
            [name, len(each), *np.percentile(each, [25, 50, 75]).round(2)]
            for name, each in gains.items()
            if len(each)
        ),
    )


if __name__ == "__main__":
    scalp.FITTED.write_text(json.dumps(fit()).replace("], ", "],\n ") + "\n", encoding="utf-8")
