"""Its test of one harmonic, and the joining of several. Evidence is -ln p."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from vepscope.analysis.statistics import Harmonic, regularised
from vepscope.analysis.steady.runs import Run
from vepscope.recording import Floats
from vepscope.rule.harmonics import outer

# Of the difference between the channels, and of what they have in common.
SPATIAL_WEIGHTS = (0.45, 1.0)
SMALLEST_P = 1e-300


def spectrum(run: Run) -> Harmonic:
    """With its noise raised in the alpha band, whose peak stands above its neighbours."""
    hz = run.flash_hz * np.arange(len(run.spectrum.mean_uv))
    excess = np.interp(hz, (7.0, 8.0, 12.0, 12.8), (1.0, 1.25, 1.25, 1.0))
    return replace(run.spectrum, covariance=run.spectrum.covariance * excess[:, None, None])


def common(found: Harmonic) -> tuple[float, float]:
    """The amplitude of a response that is alike in all channels, and its precision."""
    channels = len(found.mean_uv)
    weights = np.linalg.solve(regularised(found.covariance), np.ones(channels))
    precision = float(weights.sum())
    # Weights fitted to an estimated covariance look better than they are.
    fair = precision * (1 - channels / (2 * found.draws)) ** 2
    return float(abs(weights @ found.mean_uv) / precision), fair


def evidence(found: Harmonic) -> Floats:
    """Roy's step-down test of ... x channels against a covariance from so many complex draws.

    The differences between channels are tested first, and last their mean, given the
    differences. Returns ... x channels of evidence in that order.
    """
    signal, covariance, draws = found.mean_uv, found.covariance, found.draws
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


def combine(pieces: Sequence[float] | Floats, weights: Sequence[float] | Floats) -> float:
    """Join evidence into one p-value by Lancaster's method; with unit weights it is Fisher's."""
    if not len(weights):
        return 1.0
    scores = special.gammainccinv(weights, np.clip(np.exp(np.negative(pieces)), SMALLEST_P, 1.0))
    return max(float(special.gammaincc(np.sum(weights), scores.sum())), SMALLEST_P)
