"""The plain models that the neighbours are compared with. They use the coefficients alone."""

import numpy as np
import sklearn
from sklearn.linear_model import LogisticRegression
from sklearn.tree import ExtraTreeRegressor

from vepscope.classifier.cohort import Flags
from vepscope.classifier.distance import Places
from vepscope.classifier.model import Forest, Logistic
from vepscope.recording import Floats

_PENALTIES = (0.003, 0.03, 0.3, 3.0)  # scikit-learn's C
_INNER_FOLDS = 4
_TREES, _LEAF = 100, 3


def deal_folds(ill: Flags, folds: int, rng: np.random.Generator) -> Places:
    """Give each person a fold, so that the folds share each label evenly."""
    order = rng.permutation(len(ill))
    dealt = np.empty(len(ill), dtype=np.intp)
    dealt[order[np.argsort(ill[order], kind="stable")]] = np.arange(len(ill)) % folds
    return dealt


def fit_logistic(
    columns: Floats, people: Places, ill: Flags, rng: np.random.Generator
) -> tuple[Logistic, Floats]:
    """Return the model, and each row's score by one that did not see that row's person."""
    present, person = np.unique(people, return_inverse=True)
    folds, labels = deal_folds(ill[present], _INNER_FOLDS, rng)[person], ill[people]
    scores = np.empty((len(_PENALTIES), len(columns)))
    for at, fold in np.ndindex(len(_PENALTIES), _INNER_FOLDS):
        out = folds == fold
        scores[at, out] = _logistic(columns[~out], labels[~out], _PENALTIES[at]).score(columns[out])
    best = int(np.argmin(((scores - labels) ** 2).mean(axis=1)))
    return _logistic(columns, labels, _PENALTIES[best]), scores[best]


def _logistic(columns: Floats, labels: Flags, penalty: float) -> Logistic:
    # One scale for all: they share a unit, and a small coefficient is mostly noise.
    centre = columns.mean(axis=0)
    scale = (columns - centre).std() or 1.0
    fitted = LogisticRegression(C=penalty, max_iter=1000).fit((columns - centre) / scale, labels)
    weights = fitted.coef_[0] / scale
    return Logistic(weights, float(fitted.intercept_[0] - centre @ weights))


def fit_trees(
    columns: Floats, people: Places, ill: Flags, rng: np.random.Generator
) -> tuple[Forest, Floats]:
    """Extremely randomised trees. Each draws people, not rows, so it can score those it missed."""
    present, person = np.unique(people, return_inverse=True)
    draws = rng.multinomial(len(present), np.full(len(present), 1 / len(present)), _TREES)[
        :, person
    ]
    singles, labels = columns.astype(np.float32), ill[people].astype(np.float64)
    state = np.random.RandomState(rng.integers(1 << 32))
    with sklearn.config_context(skip_parameter_validation=True):
        trees = [
            ExtraTreeRegressor(min_samples_leaf=_LEAF, max_features="sqrt", random_state=state)
            .fit(singles, labels, drawn.astype(np.float64), check_input=False)
            .tree_
            for drawn in draws
        ]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = np.vstack([np.c_[tree.children_left, tree.children_right] for tree in trees])
    own_root = np.repeat(roots, [tree.node_count for tree in trees])[:, None]
    forest = Forest(
        roots,
        np.where(children < 0, np.arange(len(children))[:, None], children + own_root),
        np.maximum(np.concatenate([tree.feature for tree in trees]), 0),
        np.concatenate([tree.threshold for tree in trees]),
        np.concatenate([tree.value.ravel() for tree in trees]),
    )
    missed = draws.T == 0
    return forest, (forest.by_tree(columns) * missed).sum(axis=1) / np.maximum(
        missed.sum(axis=1), 1
    )
