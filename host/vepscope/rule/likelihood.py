"""The evidence for a response: a likelihood ratio, and a p-value for a record of fixed length.

Under noise a harmonic is complex Gaussian with its covariance C. A response adds g S to that,
where S is its pattern over the sites and g is unknown. In the basis that makes both diagonal,
each component has an expected signal-to-noise ratio and an observed one.
"""

import math

import numpy as np

from vepscope.recording import Floats
from vepscope.rule.harmonics import Harmonics, invertible, level, outer
from vepscope.rule.parameters import RULE, Parameters


def log_mean_exp(values: np.ndarray, axis: int) -> Floats:
    top = values.max(axis=axis, keepdims=True)
    shares = np.exp(np.maximum(values - top, -50))  # underflow is slow
    return np.asarray(np.log(shares.mean(axis)) + top.squeeze(axis))


def diagonalise(found: Harmonics, rule: Parameters = RULE) -> tuple[Floats, Floats]:
    """Spatial filters in rows, each passing unit noise, and their expected SNRs, rising."""
    eye = np.eye(found.mean_uv.shape[-1])
    noise = level(found.covariance)[..., None, None]
    whitening = np.linalg.inv(np.linalg.cholesky(invertible(found.covariance)))
    pattern = noise * (rule.site_correlation + (1 - rule.site_correlation) * eye)
    snr, basis = np.linalg.eigh(whitening @ pattern @ whitening.mT)
    scale = found.snr * found.seconds * (found.dof > 0)
    return basis.mT @ whitening, np.maximum(snr, 0) * scale[..., None]


def components(found: Harmonics, rule: Parameters = RULE) -> tuple[Floats, Floats]:
    """The observed and the expected SNRs. Under noise the observed ones are standard exponential.

    They come from Roy's step-down test, which allows for C being an estimate. It is exact in a
    fixed basis. This one is chosen with C in view, which half a degree of freedom a site pays for.
    """
    filters, expected = diagonalise(found, rule)
    channels, dof = expected.shape[-1], np.maximum(found.dof, 1)[..., None]
    spare = dof + (channels - 1) / 2
    products = outer((filters @ found.mean_uv[..., None])[..., 0]) * 2 / spare[..., None]
    # A response that dwarfs the noise must not make the sum singular to rounding.
    steps = np.linalg.cholesky(products + np.eye(channels) * (1 + 1e-13 * products))
    observed = np.maximum(dof - np.arange(channels), 0) * np.log(np.einsum("...ii->...i", steps))
    return observed, expected


def log_ratio(observed: Floats, expected: Floats) -> Floats:
    """Of a response of just the expected size to none, summed over the components."""
    return np.asarray((observed * expected / (1 + expected) - np.log1p(expected)).sum(axis=-1))


def mixture(observed: Floats, expected: Floats, rule: Parameters) -> Floats:
    """For each harmonic, the log of the likelihood ratio's mean over the gains. They add up.

    By Ville's inequality, under noise their sum ever passes x with a chance of at most exp(-x).
    """
    return log_mean_exp(log_ratio(observed, np.multiply.outer(rule.gains, expected)), 0)


def log_ratios(found: Harmonics, rule: Parameters = RULE) -> Floats:
    return mixture(*components(found, rule), rule)


def p_value(observed: Floats, expected: Floats) -> float:
    """That noise gives so large a `log_ratio`, at one look. That is a weighted sum of exponentials,
    whose tail comes from Barndorff-Nielsen's saddlepoint formula."""
    if not expected.any():
        return 1.0
    weights = (expected / (1 + expected)).ravel()
    weights /= weights.max()
    total = max(float(weights @ observed.ravel()), 1e-3)
    low, high = -weights.size / total, 1.0
    for _ in range(40):
        point = (low + high) / 2
        low, high = (
            (low, point) if (weights / (1 - point * weights)).sum() > total else (point, high)
        )
    if abs(point) < 1e-4:  # the formula is 0 / 0 at the mean
        return p_value(1.01 * observed, expected)
    root = math.copysign(math.sqrt(2 * (point * total + np.log1p(-point * weights).sum())), point)
    score = point * math.sqrt(((weights / (1 - point * weights)) ** 2).sum())
    return max(math.erfc((root + math.log(score / root) / root) / math.sqrt(2)) / 2, 1e-300)
