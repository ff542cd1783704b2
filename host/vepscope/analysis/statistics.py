"""The test for one harmonic, and the joining of several. Raw samples and blocks share them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

Complexes = NDArray[np.complex128]

# The fundamental carries most of a response; weights are shapes in Lancaster's method.
HARMONIC_WEIGHTS = {1: 1.0, 2: 0.7, 3: 0.3}
MAINS_HZ = (50.0, 60.0)
MAINS_GUARD_HZ = 0.5
SMALLEST_P = 1e-300


def on_mains(frequency_hz: float, guard_hz: float = MAINS_GUARD_HZ) -> bool:
    return any(abs(frequency_hz - mains_hz) <= guard_hz for mains_hz in MAINS_HZ)


def usable_harmonics(flash_hz: float, below_hz: float) -> list[int]:
    """The harmonics to test: mains is a steady tone too, and must not count as a response."""
    return [h for h in HARMONIC_WEIGHTS if h * flash_hz < below_hz and not on_mains(h * flash_hz)]


def covariance_of(noise: Complexes, freedom: float) -> Complexes:
    """noise: draws x channels, with zero mean."""
    return noise.T @ noise.conj() / freedom


def whitened_power(signal: Complexes, covariance: Complexes) -> float:
    return float(np.real(signal.conj() @ np.linalg.solve(covariance, signal)))


def regularised(covariance: Complexes) -> Complexes:
    """Keep a covariance invertible when channels are copies, or there is no noise at all."""
    ridge = 1e-10 * np.real(np.trace(covariance)) + 1e-100
    return np.asarray(covariance + ridge * np.eye(len(covariance)), dtype=np.complex128)


def hotelling_p(power: float, channels: int, freedom: float) -> float:
    """P-value of a whitened power whose complex covariance has `freedom` degrees of freedom."""
    spare = freedom - channels + 1
    return float(special.fdtrc(2 * channels, 2 * spare, power * spare / (channels * freedom)))


def combine(p_values: Sequence[float], weights: Sequence[float]) -> float:
    """Join independent p-values by Lancaster's method; with unit weights it is Fisher's."""
    scores = special.gammainccinv(weights, np.clip(p_values, SMALLEST_P, 1.0))
    return max(float(special.gammaincc(sum(weights), scores.sum())), SMALLEST_P)
