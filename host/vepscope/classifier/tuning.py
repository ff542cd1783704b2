"""Chooses the neighbours' weights and k from the training people alone."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np

from vepscope.analysis.phase_series import bases
from vepscope.analysis.steady.features import Origin, Singles
from vepscope.classifier import distance
from vepscope.classifier.accuracy import auc
from vepscope.classifier.cohort import Cohort, Flags, Table
from vepscope.classifier.distance import Places, Weights
from vepscope.classifier.model import Stage
from vepscope.recording import Floats

Allowed = Callable[[Weights], bool]

_COUNTS = (3, 5, 9, 11, 15, 21, 31, 45, 65, 91, 125)
_GRID: tuple[Weights, ...] = (
    *((0.0, first, 1 - first) for first in (0.5, 0.25, 0.75)),
    *(
        (w, first * (1 - w), (1 - first) * (1 - w))
        for w in (0.15, 0.3, 0.5)
        for first in (0.5, 0.25, 0.75)
    ),
    distance.EQUAL,
)
# The best AUC of many is partly luck. Within so many standard errors of it the steadier
# setting wins: a larger k, and then equal weights for A1 and A2.
_LARGER_K_ERRORS, _EVEN_WEIGHTS_ERRORS = 0.5, 0.25
_THREADS = 2  # numpy sorts without the GIL, but each thread holds all the distances


@dataclass(frozen=True, eq=False)
class Scores:
    """For every person: out-of-sample for those trained on too, by an inner loop."""

    values: Floats
    weights: Weights
    neighbours: int


class Space:
    """A rate's visits from one origin and in one basis. Their distances serve every fold."""

    def __init__(self, table: Table, origin: Origin, basis: str, with_theta: bool) -> None:
        self.people = table.people
        self._rows = rows = table.rows(origin)
        self._energy = rows.energy(basis)
        self._with_theta = with_theta
        self._coefficients = cache(lambda count: rows.coefficients(basis, count))
        self._mean_terms = cache(
            lambda count: distance.mean_terms(*[self._coefficients(count)] * 2)
        )
        self._theta_term = cache(lambda count: distance.theta_term(*[rows.theta[:, :, :count]] * 2))

    def sizes(self, trained: Flags) -> tuple[int, int]:
        """r and m: what holds 95 % of the energy in the training people."""
        own = trained[self.people]
        needed = self._rows.needed[own]
        with_theta = self._with_theta and needed.any()
        eigenvectors = int(np.ceil(np.median(needed[needed > 0]))) if with_theta else 0
        return int(bases.count_needed(self._energy[own].mean(axis=0))), eigenvectors

    def coefficients(self, trained: Flags) -> Floats:
        return self._coefficients(self.sizes(trained)[0])

    def terms(self, trained: Flags) -> tuple[Singles, Floats]:
        """3 x all visits x training visits, and the scales."""
        count, eigenvectors = self.sizes(trained)
        own = np.flatnonzero(trained[self.people])
        whole = (self._theta_term(eigenvectors), *self._mean_terms(count))
        terms = np.array([term.take(own, axis=1) for term in whole])
        some = distance.scale_rows(len(own))
        return terms, distance.find_scales(terms[:, own[some]][:, :, some])

    def apart(self, distances: Singles, trained: Flags) -> Singles:
        """Nobody is their own neighbour, by another eye or visit either."""
        distances[self.people[:, None] == self.people[trained[self.people]]] = np.inf
        return distances

    def stage(self, ill: Flags, weights: Weights) -> Stage:
        everyone = np.ones(len(ill), dtype=bool)
        terms, scales = self.terms(everyone)
        distances = self.apart(distance.blend(terms, scales, weights), everyone)
        theta = self._rows.theta[:, :, : self.sizes(everyone)[1] if weights[0] else 0]
        reach = _reach(distances, ill[self.people])
        return Stage(self.people, self.coefficients(everyone), theta, scales, reach)

    def strangers(self, ill: Flags, trained: Flags, weights: Weights) -> Places:
        """The people on whom a model of the training people would abstain."""
        own = trained[self.people]
        distances = self.apart(distance.blend(*self.terms(trained), weights), trained)
        labels = ill[self.people[own]]
        reach = _reach(distances[own], labels)
        nearest_labels = labels[distances.argmin(axis=1)].astype(int)
        return np.compress(distances.min(axis=1) > reach[nearest_labels], self.people)


def _reach(distances: Singles, ill: Flags) -> Floats:
    within = np.where(ill[:, None] == ill, distances, np.inf).min(axis=1)
    known = np.isfinite(within)
    return np.array([within[known & (ill == label)].max(initial=0) for label in (False, True)])


class Trial:
    """Every setting's votes when each training person is left out in turn, and for the others."""

    def __init__(self, cohort: Cohort, spaces: list[Space], trained: Flags) -> None:
        grid = [each for each in _GRID if cohort.has_theta or not each[0]]
        counts = [k for k in _COUNTS if k <= max(0.6 * trained.sum(), _COUNTS[0])]
        self._grid, self._counts = grid, counts
        self._votes = cohort.by_person(
            [(space.people, _vote(space, cohort.ill, trained, grid, counts)) for space in spaces]
        ).reshape(-1, len(grid), len(counts))
        self._areas = auc(np.moveaxis(self._votes[trained], 0, -1), cohort.ill[trained])
        self._people = int(trained.sum())

    def best(self, allowed: Allowed) -> Scores:
        areas = np.where([[allowed(weights)] for weights in self._grid], self._areas, -np.inf)
        error = np.sqrt(areas.max() * (1 - areas.max()) / self._people)
        k = np.flatnonzero(areas.max(axis=0) >= areas.max() - _LARGER_K_ERRORS * error)[-1]
        even = np.array([first == second for _, first, second in self._grid])
        w = np.argmax(areas[:, k] + even * _EVEN_WEIGHTS_ERRORS * error)
        return Scores(self._votes[:, w, k], self._grid[w], self._counts[k])


def _vote(
    space: Space, ill: Flags, trained: Flags, grid: list[Weights], counts: list[int]
) -> Floats:
    terms, scales = space.terms(trained)
    people = space.people[trained[space.people]]
    most = min(max(counts), len(people) - np.bincount(people).max())

    def under(weights: Weights) -> Floats:
        distances = space.apart(distance.blend(terms, scales, weights), trained)
        return distance.votes(ill[people][distance.nearest(distances, most)], counts)

    with ThreadPoolExecutor(_THREADS) as pool:
        return np.hstack(list(pool.map(under, grid)))
