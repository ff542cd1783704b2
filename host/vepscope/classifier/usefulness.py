"""Is a screening worth doing? Risks are in false alarms for each person screened."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats


@dataclass(frozen=True)
class Usefulness:
    risk: float
    risk_without: float  # of the better of referring everyone and referring no one
    miss_costs: tuple[float, float]  # between which the test is useful

    @property
    def useful(self) -> bool:
        return self.risk < self.risk_without - 1e-12


def check_site(prevalence: float | None, miss_cost: float | None) -> None:
    if prevalence is not None and not 0 < prevalence < 1:
        raise InputError(
            phrase(
                "the prevalence is {prevalence:g}; it must be a share between 0 and 1",
                prevalence=prevalence,
            )
        )
    if miss_cost is not None and not 0 < miss_cost < np.inf:
        raise InputError(
            phrase(
                "the miss cost is {miss_cost:g}; it must be a positive number", miss_cost=miss_cost
            )
        )


def usefulness(
    sensitivity: float, specificity: float, prevalence: float, miss_cost: float
) -> Usefulness:
    """`miss_cost` is how many false alarms one missed pathology is as bad as."""
    check_site(prevalence, miss_cost)
    if not (0 <= sensitivity <= 1 and 0 <= specificity <= 1):
        raise InputError(phrase("the sensitivity and the specificity must be from 0 to 1"))
    odds = (1 - prevalence) / prevalence
    return Usefulness(
        miss_cost * prevalence * (1 - sensitivity) + (1 - prevalence) * (1 - specificity),
        min(miss_cost * prevalence, 1 - prevalence),
        (
            odds * (1 - specificity) / sensitivity if sensitivity else np.inf,
            odds * specificity / (1 - sensitivity) if sensitivity < 1 else np.inf,
        ),
    )


def best_threshold(
    scores: Floats, ill: NDArray[np.bool_], prevalence: float, miss_cost: float
) -> float:
    """The score from which to refer, at the ROC's point of least risk.

    It lies between two people: referring everyone, or no one, needs no test.
    """
    levels = np.unique(scores)
    if len(levels) == 1:
        return float(levels[0])
    between = (levels[1:] + levels[:-1]) / 2
    alarms, found = (
        1 - np.searchsorted(np.sort(scores[side]), between) / side.sum() for side in (~ill, ill)
    )
    return float(between[np.argmax(found - alarms * (1 - prevalence) / (miss_cost * prevalence))])
