"""How the eyes differ, and the hemispheres, with intervals that hold under stopping.

An interval holds each value whose likelihood is at least alpha times the likelihood's mean under
a prior. By Ville's inequality the true value ever leaves it with a chance of at most alpha.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vepscope.findings import finding
from vepscope.recording import Eye, Floats
from vepscope.result import Interval, Sides
from vepscope.rule.harmonics import Harmonics
from vepscope.rule.likelihood import diagonalise, log_mean_exp, log_ratios
from vepscope.rule.parameters import Parameters

_LOG_RATIOS = np.linspace(-3, 3, 61)
_DELAY_STEP_MS = 2.0
LATERAL = (("PO7", "PO8"), ("T5", "T6"), ("P7", "P8"), ("O1", "O2"))


def compare_eyes(
    left: Harmonics, right: Harmonics, longest_ms: float, rule: Parameters
) -> tuple[Interval, Interval, dict[Eye, float]]:
    """Fit one response, scaled and delayed, to both. Return the delay, the ratio, and each eye's
    log likelihood ratio with the other as its template."""
    both = replace(
        left,
        covariance=left.covariance + right.covariance,
        dof=np.minimum(left.dof, right.dof),
        seconds=left.seconds * right.seconds / (left.seconds + right.seconds + 1e-100),
    )
    filters, expected = diagonalise(both, rule)
    # Filters that are fitted to an estimated covariance pass more noise than they seem to.
    loss = (1 + expected.shape[1] / np.maximum(both.dof, 1))[:, None] ** 2
    (first, first_var), (second, second_var) = (
        (
            np.einsum("hij,hj->hi", filters, each.mean_uv),
            loss * np.einsum("hij,hjk,hik->hi", filters, each.covariance, filters) + 1e-12,
        )
        for each in (left, right)
    )
    # The axes are gain, ratio, harmonic and component. The eyes' mean power is held fixed.
    snr = np.multiply.outer(rule.gains, expected)[:, None]
    first_gain, second_gain = np.sqrt(2 / (1 + np.exp(np.outer([-2, 2], _LOG_RATIOS))))[
        ..., None, None
    ]
    first, second = first_gain * first / first_var, second_gain * second / second_var
    first_info, second_info = first_gain**2 / first_var, second_gain**2 / second_var

    def fit(power: Floats, information: Floats) -> Floats:
        shrunk = snr * information
        return np.asarray((snr * power / (1 + shrunk) - np.log1p(shrunk)).sum(axis=3))

    steps = int(longest_ms / _DELAY_STEP_MS)
    delays_ms = _DELAY_STEP_MS * np.arange(-steps, steps + 1, dtype=np.float64)
    cross = (2 * snr * first * second.conj() / (1 + snr * (first_info + second_info))).sum(axis=3)
    angles = 2 * np.pi * np.outer(left.hz, delays_ms) / 1000
    level = fit(abs(first) ** 2 + abs(second) ** 2, first_info + second_info)
    terms = np.stack([level, cross.real, -cross.imag], axis=-1, dtype=np.float32).swapaxes(1, 2)
    joint = terms @ np.stack([angles**0, np.cos(angles), np.sin(angles)], axis=1, dtype=np.float32)
    surface = log_mean_exp(joint, 0).sum(axis=0, dtype=np.float64)  # ratios x delays

    delay_prior = _prior(delays_ms, rule.healthy_spread * rule.proved_delay_ms)
    ratio_prior = _prior(_LOG_RATIOS, rule.healthy_spread * np.log(rule.proved_ratio))
    by_ratio = log_mean_exp(surface + delay_prior, 1)
    by_delay = log_mean_exp(surface + ratio_prior[:, None], 0)
    together = log_mean_exp(by_ratio + ratio_prior, 0)
    alone = (
        log_mean_exp(log_mean_exp(fit(abs(own) ** 2, information), 0).sum(axis=1) + ratio_prior, 0)
        for own, information in ((second, second_info), (first, first_info))
    )
    templated: dict[Eye, float] = {
        "left": float(together - next(alone)),
        "right": float(together - next(alone)),
    }
    # Three fast periods are nearly a slow one. Where every delay that fits is long, the shorter
    # of two such is given.
    fitting = delays_ms[_fits(by_delay, delay_prior, rule)]
    if abs(shortest_ms := fitting[np.argmin(abs(fitting))]) > rule.proved_delay_ms:
        by_delay[abs(delays_ms - shortest_ms) > rule.longest_delay_ms] = by_delay.min()
    return _interval(delays_ms, by_delay, delay_prior, rule), _ratio(by_ratio, rule), templated


def with_hemispheres(
    sides: Sides,
    eyes: Mapping[Eye, Harmonics],
    sites: tuple[str, ...],
    limit: float,
    rule: Parameters,
) -> Sides:
    """Add each eye's ratio of the right lateral site to the left, and a difference that is sure.

    Healthy hemispheres differ in phase, so only amplitudes are compared.
    """
    lateral = next((pair for pair in LATERAL if set(pair) <= set(sites)), None)
    if not lateral:
        return sides
    a, b = map(sites.index, lateral)
    ratios, fits = np.exp(_LOG_RATIOS)[:, None], {}
    for eye, each in eyes.items():
        shows = log_ratios(each, rule) > 0
        first, second = each.mean_uv[shows][:, [a, b]].T
        noise = each.covariance[shows]
        shared = noise[:, a, b] * np.cos(np.angle(first * second.conj()))
        variance = noise[:, b, b] + ratios**2 * noise[:, a, a] - 2 * ratios * shared
        fits[eye] = -((abs(second) - ratios * abs(first)) ** 2 / variance).sum(axis=1)
    # The grid is symmetric, so reversing a fit swaps the hemispheres.
    same, crossed = fits["left"] + fits["right"], fits["left"] + fits["right"][::-1]
    is_crossed = crossed.max() > same.max()
    found = _ratio(crossed if is_crossed else same, rule)
    own = {eye: _ratio(fit, rule) for eye, fit in fits.items()}
    sides = replace(sides, hemispheres=own, lateral=lateral)
    if limit <= found.high and found.low * limit <= 1:
        return sides
    weaker, stronger = lateral[::-1] if found.value < 1 else lateral
    uneven = finding(
        "crossed-hemispheres" if is_crossed else "weak-hemisphere",
        sure=True,
        weaker=weaker,
        stronger=stronger,
        percent=100 * min(found.value, 1 / found.value),
        limit_percent=100 * limit,
    )
    return replace(sides, verdict="differ", differences=(*sides.differences, uneven))


def _prior(grid: Floats, scale: float) -> Floats:
    """The log of Cauchy's density. It shortens healthy people's intervals, and spoils nobody's."""
    density = 1 / (1 + (grid / scale) ** 2)
    return np.asarray(np.log(density / density.mean()))


def _ratio(log_likelihood: Floats, rule: Parameters) -> Interval:
    prior = _prior(_LOG_RATIOS, rule.healthy_spread * np.log(rule.proved_ratio))
    found = _interval(_LOG_RATIOS, log_likelihood, prior, rule)
    # What reaches an end of the grid has no end there.
    low = found.low if found.low > _LOG_RATIOS[0] else -np.inf
    high = found.high if found.high < _LOG_RATIOS[-1] else np.inf
    return Interval(*np.exp([found.value, low, high]).tolist())


def _fits(log_likelihood: Floats, prior: Floats, rule: Parameters) -> NDArray[np.bool_]:
    return np.asarray(
        log_likelihood >= log_mean_exp(log_likelihood + prior, 0) + np.log(rule.alpha)
    )


def _interval(grid: Floats, log_likelihood: Floats, prior: Floats, rule: Parameters) -> Interval:
    """It spans every value that is not ruled out, and half a step more on either side."""
    inside = grid[_fits(log_likelihood, prior, rule)]
    # Of delays that fit alike, as at one rate, a little of the prior picks the shortest.
    best, half = int(np.argmax(log_likelihood + 0.05 * prior)), (grid[1] - grid[0]) / 2
    below, at, above = log_likelihood.take([best - 1, best, best + 1], mode="clip")
    value = grid[best] + half * np.clip(
        (above - below) / (abs(2 * at - below - above) + 1e-12), -1, 1
    )
    return Interval(float(value), float(inside[0] - half), float(inside[-1] + half))
