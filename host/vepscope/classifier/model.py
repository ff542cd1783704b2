"""A trained model. It is numbers only, and scoring a person needs nothing but numpy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vepscope.analysis.steady.features import Origin, Singles
from vepscope.classifier import distance
from vepscope.classifier.cohort import Facts, Flags
from vepscope.classifier.norms import Interval
from vepscope.classifier.visits import Rows
from vepscope.recording import Floats

Method = Literal["neighbours", "logistic", "trees"]
BASIS = "chebyshev"


@dataclass(frozen=True, eq=False)
class Logistic:
    weights: Floats
    offset: float

    def score(self, columns: Floats) -> Floats:
        return np.asarray(special.expit(columns @ self.weights + self.offset))


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all its trees, in one table. A child comes after its parent."""

    roots: NDArray[np.int64]
    children: NDArray[
        np.int64
    ]  # nodes x 2: at most the threshold, and above it; a leaf's are itself
    columns: NDArray[np.int64]
    thresholds: Floats
    values: Floats

    def by_tree(self, columns: Floats) -> Floats:
        nodes = np.tile(self.roots, (len(columns), 1))
        while True:
            asked = np.take_along_axis(columns.astype(np.float32), self.columns[nodes], axis=1)
            further = self.children[nodes, (asked > self.thresholds[nodes]).astype(int)]
            if (further == nodes).all():
                return np.asarray(self.values[nodes])
            nodes = further

    def score(self, columns: Floats) -> Floats:
        return np.asarray(self.by_tree(columns).mean(axis=1))


def as_columns(coefficients: Floats) -> Floats:
    """A baseline's features: the coefficients, and the length of each vector of them."""
    lengths = np.linalg.norm(coefficients, axis=-1, keepdims=True)
    return np.concatenate([coefficients, lengths], axis=-1).reshape(len(coefficients), -1)


@dataclass(frozen=True)
class Calibration:
    """From a person's score to the probability of pathology at the site's prevalence."""

    slope: float
    offset: float
    threshold: float  # a probability; from it on, refer

    def probability(self, scores: Floats) -> Floats:
        return np.asarray(special.expit(self.slope * scores + self.offset))


@dataclass(frozen=True, eq=False)
class Stage:
    """The cohort's visits at one rate."""

    people: distance.Places
    coefficients: Floats  # visits x eyes x channels x r
    theta: Singles  # visits x eyes x m x values
    scales: Floats
    reach: Floats  # for each label, the farthest that anyone is from the nearest other who has it
    baseline: Logistic | Forest | None = None

    def encode(self, rows: Rows) -> tuple[Floats, Singles]:
        coefficients = rows.coefficients(BASIS, self.coefficients.shape[-1])
        return coefficients, rows.theta[:, :, : self.theta.shape[2]]


@dataclass(frozen=True, eq=False)
class Classifier:
    """One way in which a model can score a person. Each is tuned and validated on its own."""

    origin: Origin
    with_theta: bool
    weights: distance.Weights
    neighbours: int
    calibration: Calibration
    stages: tuple[Stage, ...]  # one for each of the rates
    auc: float
    sensitivity: float
    specificity: float
    useful: bool


@dataclass(frozen=True, eq=False)
class Model:
    """It has classifiers, the fullest first; or, from healthy people alone, intervals."""

    facts: Facts
    people: tuple[str, ...]
    ill: Flags
    method: Method | Literal["reference"]
    prevalence: float | None = None
    miss_cost: float | None = None
    classifiers: tuple[Classifier, ...] = ()
    intervals: tuple[Interval, ...] = ()
    # A sweep has no test against noise. One smaller than this, in uV, is never passed.
    least_size_uv: float = 0.0
