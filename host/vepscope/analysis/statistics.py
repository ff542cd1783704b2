"""The test for one harmonic, and the joining of several. Raw samples and blocks share them.

Evidence is -ln p. Under noise alone each piece is exponential and independent of the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from vepscope.recording import Floats

Complexes = NDArray[np.complex128]

HARMONICS = (1, 2, 3)
# The weight of the differences between channels, beside 1 for what they have in common.
CONTRAST_WEIGHT = 0.45
MAINS_HZ = (50.0, 60.0)
MAINS_GUARD_HZ = 0.5
SMALLEST_P = 1e-300


@dataclass(frozen=True, eq=False)
class Harmonic:
    """A harmonic's complex peak amplitude in each channel, or a row of such harmonics."""

    mean_uv: Complexes
    covariance: Floats  # of that mean
    draws: float  # behind the covariance

    def __getitem__(self, number: int) -> "Harmonic":
        return Harmonic(self.mean_uv[number], self.covariance[number], self.draws)

    def evidence(self) -> Floats:
        return evidence(self.mean_uv, self.covariance, self.draws)

    def common(self) -> tuple[float, float]:
        """The amplitude of a response that is alike in all channels, and its precision."""
        channels = len(self.mean_uv)
        weights = np.linalg.solve(regularised(self.covariance), np.ones(channels))
        precision = float(weights.sum())
        # Weights fitted to an estimated covariance look better than they are.
        fair = precision * (1 - channels / (2 * self.draws)) ** 2
        return float(abs(weights @ self.mean_uv) / precision), fair


def on_mains(frequency_hz: ArrayLike, guard_hz: float = MAINS_GUARD_HZ) -> NDArray[np.bool_]:
    """Mains and its harmonics are steady tones too, and must not count as a response."""
    hz = np.asarray(frequency_hz)[..., None]
    nearest_hz = np.maximum(np.round(hz / MAINS_HZ), 1) * MAINS_HZ
    return np.asarray((np.abs(hz - nearest_hz) <= guard_hz).any(axis=-1))


def alpha_excess(frequency_hz: ArrayLike) -> Floats:
    """What to raise measured noise by: the top of an alpha peak stands above its neighbours."""
    hz = np.asarray(frequency_hz, dtype=np.float64)
    return np.asarray(np.interp(hz, (7.0, 8.0, 12.0, 12.8), (1.0, 1.25, 1.25, 1.0)))


def outer(values: Complexes) -> Floats:
    """The real part of z z*, for ... x channels.

    Activity reaches neighbouring electrodes at one instant, so the noise covariance is taken
    as real, and each complex value gives two draws of it.
    """
    return np.real(values[..., :, None] * values[..., None, :].conj())


def regularised(covariance: Floats) -> Floats:
    """Keep a covariance invertible when channels are copies, or there is no noise at all."""
    ridge = 1e-10 * np.trace(covariance, axis1=-2, axis2=-1) + 1e-100
    return np.asarray(covariance + ridge[..., None, None] * np.eye(covariance.shape[-1]))


def evidence(signal: Complexes, covariance: Floats, draws: ArrayLike) -> Floats:
    """Roy's step-down test of ... x channels against a covariance from so many complex draws.

    The differences between channels are tested first, and last their mean, given the
    differences. Returns ... x channels of evidence in that order.
    """
    channels = signal.shape[-1]
    basis = np.eye(channels) - np.eye(channels)[-1]
    basis[-1] = 1 / channels
    count = np.asarray(draws, dtype=np.float64)[..., None]
    noise = count[..., None] * (basis @ regularised(covariance) @ basis.T)
    total = noise + outer(signal @ basis.T)
    # A response that dwarfs the noise must not make the sum singular to rounding.
    total += 1e-13 * total * np.eye(channels)
    without, within = (np.einsum("...ii->...i", np.linalg.cholesky(m)) for m in (noise, total))
    return np.asarray(np.maximum(2 * count - np.arange(channels), 0) * np.log(within / without))


def spatial_weights(channels: int) -> Floats:
    """The weights of `evidence`'s pieces."""
    return np.append(np.full(channels - 1, CONTRAST_WEIGHT / max(channels - 1, 1)), 1.0)


def combine(pieces: Sequence[float] | Floats, weights: Sequence[float] | Floats) -> float:
    """Join evidence into one p-value by Lancaster's method; with unit weights it is Fisher's."""
    if not len(weights):
        return 1.0
    scores = special.gammainccinv(weights, np.clip(np.exp(np.negative(pieces)), SMALLEST_P, 1.0))
    return max(float(special.gammaincc(np.sum(weights), scores.sum())), SMALLEST_P)
