"""How well scores separate people, with 95 % intervals. Each person counts once."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from vepscope.classifier.cohort import Flags
from vepscope.recording import Floats

_Z = float(special.ndtri(0.975))
_QUANTILES = 200


@dataclass(frozen=True)
class Figure:
    value: float
    low: float
    high: float


def auc(scores: Floats, ill: Flags) -> Floats:
    """The area under the ROC curve, for ... x people."""
    ranks = stats.rankdata(scores, axis=-1)[..., ill]
    return np.asarray((ranks.mean(axis=-1) - (ill.sum() + 1) / 2) / (~ill).sum())


def mean_auc(scores: Floats, ill: Flags) -> Figure:
    """The mean over repeats x people, with Newcombe's score interval, which holds near 1 too."""
    value = float(auc(scores, ill).mean())
    cases, controls = ill.sum(), (~ill).sum()

    def excess(area: float) -> float:
        pairs = (1 - area) / (2 - area) + area / (1 + area)
        variance = area * (1 - area) * (1 + (len(ill) / 2 - 1) * pairs) / (cases * controls)
        return float((value - area) ** 2 - _Z**2 * variance)

    inside = float(np.clip(value, 1e-9, 1 - 1e-9))
    low = optimize.brentq(excess, 0, inside) if value > 1e-9 else 0.0
    high = optimize.brentq(excess, inside, 1) if value < 1 - 1e-9 else 1.0
    return Figure(value, low, high)


def auc_difference(scores: Floats, others: Floats, ill: Flags) -> Figure:
    """DeLong's paired interval, from repeats x people of two models' scores."""
    gains = _placements(scores, ill) - _placements(others, ill)
    margin = _Z * float(np.sqrt(sum(gains[side].var(ddof=1) / side.sum() for side in (ill, ~ill))))
    value = float(gains[ill].mean())
    return Figure(value, value - margin, value + margin)


def _placements(scores: Floats, ill: Flags) -> Floats:
    """The share of the other label's people that each person is rightly ranked against."""
    below = stats.rankdata(scores, axis=-1)
    for side in (ill, ~ill):
        below[:, side] = (below[:, side] - stats.rankdata(scores[:, side], axis=-1)) / (~side).sum()
    return np.asarray(np.where(ill, below, 1 - below).mean(axis=0))


def share(value: float, people: int) -> Figure:
    """Wilson's interval."""
    centre = (value + _Z**2 / (2 * people)) / (1 + _Z**2 / people)
    margin = _Z * np.sqrt(value * (1 - value) / people + (_Z / (2 * people)) ** 2)
    margin /= 1 + _Z**2 / people
    return Figure(value, max(float(centre - margin), 0.0), min(float(centre + margin), 1.0))


def predictive_values(
    sensitivity: float, specificity: float, ill: Flags, prevalence: float
) -> tuple[Figure | None, Figure | None]:
    """Of a referral and of a pass, at the site's prevalence; None for one that was never given.

    The intervals come from Jeffreys's posteriors of the sensitivity and the specificity.
    """
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    found, cleared = np.meshgrid(
        *(
            special.betaincinv(value * count + 0.5, (1 - value) * count + 0.5, levels)
            for value, count in ((sensitivity, ill.sum()), (specificity, (~ill).sum()))
        )
    )

    def figure(right: float, wrong: float, rights: Floats, wrongs: Floats) -> Figure | None:
        if not right + wrong:
            return None
        value = right / (right + wrong)
        low, high = np.quantile(rights / (rights + wrongs), [0.025, 0.975]).tolist()
        return Figure(value, min(low, value), max(high, value))

    p, q = prevalence, 1 - prevalence
    return (
        figure(p * sensitivity, q * (1 - specificity), p * found, q * (1 - cleared)),
        figure(q * specificity, p * (1 - sensitivity), q * cleared, p * (1 - found)),
    )
