"""What the outer loop measured of a model and of the others it was compared with."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vepscope.classifier import accuracy
from vepscope.classifier.accuracy import Figure
from vepscope.classifier.cohort import Flags
from vepscope.classifier.model import Method
from vepscope.classifier.usefulness import Usefulness, usefulness
from vepscope.recording import Floats

FALSE_ALARMS = np.linspace(0, 1, 201)


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    auc: Figure
    auc_over_kept: Figure
    sensitivity: Figure
    specificity: Figure
    positive_value: Figure | None
    negative_value: Figure | None
    usefulness: Usefulness
    roc: Floats  # the sensitivity at each of FALSE_ALARMS, as the mean of the repeats


@dataclass(frozen=True, eq=False)
class Validation:
    folds: int
    repeats: int
    results: tuple[Result, ...]  # the kept model's first, and the amplitude's last
    methods: Mapping[Method, Result]
    abstained: float  # the share of held-out people who were unlike the rest
    sizes: tuple[tuple[int, int], ...]  # r and m at each rate
    site_assumed: bool  # the prevalence or the miss cost is a default

    @property
    def better(self) -> Method | None:
        """The method with the highest AUC, if the kept one's is lower."""
        best = max(self.methods, key=lambda method: self.methods[method].auc.value)
        return best if self.methods[best].auc.value > self.results[0].auc.value else None


def summarise(
    name: str,
    scores: Floats,
    referred: Flags,
    kept_scores: Floats,
    ill: Flags,
    prevalence: float,
    miss_cost: float,
) -> Result:
    """The first three arrays are repeats x people, from models that did not see the person."""
    found, cleared = float(referred[:, ill].mean()), float(1 - referred[:, ~ill].mean())
    return Result(
        name,
        accuracy.mean_auc(scores, ill),
        accuracy.auc_difference(scores, kept_scores, ill),
        accuracy.share(found, int(ill.sum())),
        accuracy.share(cleared, int((~ill).sum())),
        *accuracy.predictive_values(found, cleared, ill, prevalence),
        usefulness(found, cleared, prevalence, miss_cost),
        np.mean([_roc(each, ill) for each in scores], axis=0),
    )


def _roc(scores: Floats, ill: Flags) -> Floats:
    levels = np.append(np.inf, np.unique(scores)[::-1])
    alarms, found = (
        1 - np.searchsorted(np.sort(scores[side]), levels) / side.sum() for side in (~ill, ill)
    )
    return np.asarray(np.interp(FALSE_ALARMS, alarms, found))
