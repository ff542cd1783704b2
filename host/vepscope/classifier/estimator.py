"""The weighted nearest-neighbour classifier, for scikit-learn's pipelines."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from vepscope.analysis.steady.features import Singles
from vepscope.classifier import distance
from vepscope.errors import InputError
from vepscope.recording import Floats

_PRESETS = {"published": distance.PUBLISHED, "equal": distance.EQUAL}


class WeightedNeighbours(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """k nearest neighbours under w1 (1 - S) + w2 |A1 - A1'| + w3 |A2 - A2'|.

    A row of X holds A1, then A2, then Theta row by row. Each term is divided by its median
    among the training rows.

    Args:
        n_neighbors: k. Published: 9 at 10 and 12 Hz, 11 at 6 and 8 Hz.
        weights: (w1, w2, w3), "published" for (0.30, 0.35, 0.35), or "equal".
        theta_shape: Theta's (eigenvectors, values), or None when rows have none. A row whose
            Theta is NaN is compared without it.
        parts: the number of such A1, A2, Theta groups in a row, one for each eye and flash
            rate. Their distances are averaged, so that a row is a person and gets one decision.
        by_rank: whether a nearer neighbour has more votes.
    """

    def __init__(
        self,
        n_neighbors: int = 9,
        weights: str | distance.Weights = "published",
        theta_shape: tuple[int, int] | None = None,
        parts: int = 1,
        by_rank: bool = True,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.theta_shape = theta_shape
        self.parts = parts
        self.by_rank = by_rank

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.theta_shape is not None
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        rows, labels = validate_data(self, X, y, **self._checks())
        check_classification_targets(labels)
        if self.n_neighbors < 1:
            raise InputError(f"n_neighbors is {self.n_neighbors}; it must be at least 1")
        self.weights_ = self._chosen_weights()
        self.classes_, self.labels_ = np.unique(labels, return_inverse=True)
        self.coefficients_, self.theta_ = self._split(rows)
        some = distance.scale_rows(len(rows))
        sample = self.coefficients_[some], self.theta_[some]
        self.scales_ = distance.find_scales(distance.all_terms(*sample, *sample))
        return self

    def kneighbors(self, X: ArrayLike) -> tuple[Singles, distance.Places]:
        """Return rows x k of distances and of places in the training rows, the nearest first."""
        check_is_fitted(self)
        rows = validate_data(self, X, reset=False, **self._checks())
        terms = distance.all_terms(*self._split(rows), self.coefficients_, self.theta_)
        distances = distance.blend(terms, self.scales_, self.weights_)
        places = distance.nearest(distances, min(self.n_neighbors, len(self.labels_)))
        return np.take_along_axis(distances, places, axis=1), places

    def predict_proba(self, X: ArrayLike) -> Floats:
        places = self.kneighbors(X)[1]
        return np.hstack(
            [
                distance.votes(self.labels_[places] == label, [self.n_neighbors], self.by_rank)
                for label in range(len(self.classes_))
            ]
        )

    def predict(self, X: ArrayLike) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def _checks(self) -> dict[str, object]:
        finite = "allow-nan" if self.theta_shape else True
        return {"dtype": np.float64, "ensure_all_finite": finite}

    def _chosen_weights(self) -> distance.Weights:
        given = _PRESETS.get(self.weights, ()) if isinstance(self.weights, str) else self.weights
        if len(given) != 3 or min(given) < 0 or not np.isclose(sum(given), 1):
            raise InputError(
                f"weights is {self.weights!r}; give {' or '.join(map(repr, _PRESETS))}, "
                "or three that are not negative and sum to 1"
            )
        return (float(given[0]), float(given[1]), float(given[2]))

    def _split(self, rows: Floats) -> tuple[Floats, Singles]:
        count, values = self.theta_shape or (0, 0)
        width = rows.shape[1] // max(self.parts, 1) - count * values
        if self.parts < 1 or rows.shape[1] % self.parts or width < 1:
            raise InputError(
                f"{rows.shape[1]} columns are not {self.parts} part(s), each of some "
                f"coefficients and {count * values} values of Theta"
            )
        parts = rows.reshape(len(rows), self.parts, -1)
        if np.isnan(parts[..., :width]).any():
            raise InputError("a coefficient is NaN; only Theta may be missing")
        even = np.pad(parts[..., :width], ((0, 0), (0, 0), (0, width % 2)))
        theta = parts[..., width:].reshape(len(rows), self.parts, count, values)
        return even.reshape(len(rows), self.parts, 2, -1), theta.astype(np.float32)
