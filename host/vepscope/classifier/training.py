"""Trains a model, and validates the whole of that training in an outer loop split by person."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vepscope.analysis.steady.features import Origin
from vepscope.classifier import distance
from vepscope.classifier.baselines import deal_folds, fit_logistic, fit_trees
from vepscope.classifier.calibration import calibrate
from vepscope.classifier.cohort import Cohort, Flags
from vepscope.classifier.model import (
    BASIS,
    Classifier,
    Forest,
    Logistic,
    Method,
    Model,
    as_columns,
)
from vepscope.classifier.tuning import Allowed, Scores, Space, Trial
from vepscope.classifier.usefulness import check_site
from vepscope.classifier.validation import Result, Validation, summarise
from vepscope.classifier.visits import SIZE
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

FOLDS = 5
# The outer splits are repeated so often; a large cohort's agree, and each takes longer.
_REPEATS, _LARGE_COHORT, _LARGE_REPEATS = 10, 300, 3
_LEAST_SIZE_QUANTILE = 0.025
_NAMES: dict[Method, str] = {
    "neighbours": phrase("Nearest neighbours"),
    "logistic": phrase("Logistic regression"),
    "trees": phrase("Tree ensemble"),
}


@dataclass(frozen=True)
class Options:
    keep: Method = "neighbours"
    prevalence: float | None = None  # by default, the cohort's own
    miss_cost: float | None = None  # by default, the odds against pathology, and at least 1
    repeats: int | None = None
    seed: int = 0
    compare: bool = True  # with the other methods, which takes most of the time


@dataclass(frozen=True)
class _Recipe:
    name: str
    method: Method | None  # None is the amplitude alone
    origin: Origin
    basis: str = BASIS
    with_theta: bool = True
    allowed: Allowed = lambda _: True


class _Fold:
    """Fits any recipe to one set of training people."""

    def __init__(
        self,
        cohort: Cohort,
        spaces: Callable[[Origin, str], list[Space]],
        trained: Flags,
        seed: int,
    ) -> None:
        self._cohort, self._spaces, self._trained, self._seed = cohort, spaces, trained, seed
        self._trial = cache(lambda *key: Trial(cohort, spaces(*key), trained))

    def neighbours(self, recipe: _Recipe) -> Scores:
        return self._trial(recipe.origin, recipe.basis).best(
            lambda weights: recipe.allowed(weights) and (recipe.with_theta or not weights[0])
        )

    def fit(self, recipe: _Recipe) -> tuple[Floats, list[Logistic | Forest]]:
        """Return everyone's scores, out of sample, and a baseline's model at each rate."""
        cohort = self._cohort
        if recipe.method == "neighbours":
            return self.neighbours(recipe).values, []
        if recipe.method is None:
            sizes = [
                (t.people, np.array([v.amplitude_uv() for v in t.visits])) for t in cohort.tables
            ]
            return -cohort.by_person(sizes), []
        fit = fit_logistic if recipe.method == "logistic" else fit_trees
        scores, models = [], []
        for space in self._spaces(recipe.origin, recipe.basis):
            columns, own = (
                as_columns(space.coefficients(self._trained)),
                self._trained[space.people],
            )
            rng = np.random.default_rng(self._seed)
            model, inner = fit(columns[own], space.people[own], cohort.ill, rng)
            found = model.score(columns)
            found[own] = inner
            scores.append((space.people, found))
            models.append(model)
        return cohort.by_person(scores), models


def train(
    cohort: Cohort, options: Options, on_progress: Callable[[float], None] = lambda _: None
) -> tuple[Model, Validation]:
    _check_size(cohort)
    ill = cohort.ill
    prevalence = float(ill.mean()) if options.prevalence is None else options.prevalence
    check_site(prevalence, options.miss_cost)
    miss_cost = options.miss_cost or max((1 - prevalence) / prevalence, 1.0)
    repeats = options.repeats or (_REPEATS if len(ill) <= _LARGE_COHORT else _LARGE_REPEATS)

    @cache
    def spaces(origin: Origin, basis: str) -> list[Space]:
        return [Space(table, origin, basis, cohort.has_theta) for table in cohort.tables]

    kept = _kept(cohort, options.keep)
    others = _comparisons(cohort, options.keep) if options.compare else ()
    recipes = [*kept, *others, _amplitude_alone(cohort)]
    ranks = np.empty((len(recipes), repeats, len(ill)))
    referred = np.empty(ranks.shape, dtype=bool)
    abstained = np.zeros((repeats, len(ill)), dtype=bool)
    rng = np.random.default_rng(options.seed)
    amplitudes = _Fold(cohort, spaces, ill, 0).fit(recipes[-1])[0]
    for repeat in range(repeats):
        folds = deal_folds(ill, FOLDS, rng)
        for number in range(FOLDS):
            out = folds == number
            fold = _Fold(cohort, spaces, ~out, int(rng.integers(1 << 32)))
            for at, recipe in enumerate(recipes):
                scores = fold.fit(recipe)[0] if recipe.method else amplitudes
                fitted = calibrate(scores[~out], ill[~out], prevalence, miss_cost)
                referred[at, repeat, out] = fitted.probability(scores[out]) >= fitted.threshold
                ranks[at, repeat, out] = (
                    _among(scores[out], scores[~out]) if recipe.method else scores[out]
                )
            weights = fold.neighbours(kept[0]).weights
            for space in spaces(kept[0].origin, BASIS):
                strangers = space.strangers(ill, ~out, weights)
                abstained[repeat, strangers[out[strangers]]] = True
            on_progress((repeat * FOLDS + number + 1) / (repeats * FOLDS))
    results = [
        summarise(recipe.name, ranks[at], referred[at], ranks[0], ill, prevalence, miss_cost)
        for at, recipe in enumerate(recipes)
    ]

    whole = _Fold(cohort, spaces, np.ones(len(ill), dtype=bool), options.seed)

    def finish(recipe: _Recipe, result: Result) -> Classifier:
        scores, baselines = whole.fit(recipe)
        tuned = whole.neighbours(recipe)
        stages = [space.stage(ill, tuned.weights) for space in spaces(recipe.origin, BASIS)]
        if baselines:
            stages = [replace(s, baseline=b) for s, b in zip(stages, baselines, strict=True)]
        return Classifier(
            recipe.origin,
            recipe.with_theta,
            tuned.weights,
            tuned.neighbours,
            calibrate(scores, ill, prevalence, miss_cost),
            tuple(stages),
            result.auc.value,
            result.sensitivity.value,
            result.specificity.value,
            result.usefulness.useful,
        )

    classifiers = tuple(map(finish, kept, results))
    model = Model(
        cohort.facts,
        cohort.people,
        ill,
        options.keep,
        prevalence,
        miss_cost,
        classifiers,
        least_size_uv=_least_size_uv(cohort),
    )
    rivals = {
        r.method: result
        for r, result in zip(recipes, results, strict=True)
        if r.name in _NAMES.values() and r.method
    }
    sizes = [space.sizes(np.ones(len(ill), dtype=bool)) for space in spaces(kept[0].origin, BASIS)]
    assumed = options.prevalence is None or options.miss_cost is None
    return model, Validation(
        FOLDS, repeats, tuple(results), rivals, float(abstained.mean()), tuple(sizes), assumed
    )


def _among(scores: Floats, trained: Floats) -> Floats:
    """Each fold's model has a scale of its own; a rank among its training people has not."""
    rising = np.sort(trained)
    below, up_to = np.searchsorted(rising, scores), np.searchsorted(rising, scores, "right")
    return np.asarray((below + up_to) / (2 * len(rising)))


def _kept(cohort: Cohort, keep: Method) -> list[_Recipe]:
    """The model, and its forms for recordings that lack something."""
    first, *others = cohort.origins
    with_theta = cohort.has_theta and keep == "neighbours"
    recipes = [_Recipe(_NAMES[keep], keep, first, with_theta=with_theta)]
    if with_theta:
        recipes.append(
            _Recipe(phrase("Chebyshev only, as without raw samples"), keep, first, with_theta=False)
        )
    for origin in others:
        recipes.append(
            _Recipe(phrase("Without flash markers"), keep, origin, with_theta=with_theta)
        )
    return recipes


def _comparisons(cohort: Cohort, keep: Method) -> Iterator[_Recipe]:
    origin = cohort.origins[0]

    def ablation(name: str, weights: distance.Weights) -> _Recipe:
        return _Recipe(name, "neighbours", origin, allowed=lambda w: bool(np.allclose(w, weights)))

    if cohort.has_theta:
        if keep != "neighbours":
            yield _Recipe(phrase("Chebyshev only"), "neighbours", origin, with_theta=False)
        yield ablation(phrase("Published weights"), distance.PUBLISHED)
    yield ablation(phrase("Equal weights"), distance.EQUAL if cohort.has_theta else (0, 0.5, 0.5))
    yield _Recipe(phrase("DFT in place of Chebyshev"), "neighbours", origin, "fourier")
    yield from (_Recipe(name, method, origin) for method, name in _NAMES.items() if method != keep)


def _amplitude_alone(cohort: Cohort) -> _Recipe:
    sweeps = cohort.facts.kind == "pattern-erg"
    return _Recipe(
        phrase("N95 amplitude alone") if sweeps else phrase("Weaker eye's amplitude alone"),
        None,
        cohort.origins[0],
    )


def _least_size_uv(cohort: Cohort) -> float:
    if cohort.facts.kind != "pattern-erg":
        return 0.0
    (table,) = cohort.tables
    sizes_uv = np.array([visit.measures()[SIZE] for visit in table.visits])
    return float(np.quantile(sizes_uv[~cohort.ill[table.people]], _LEAST_SIZE_QUANTILE))


def _check_size(cohort: Cohort) -> None:
    if not cohort.ill.any():
        raise InputError(
            phrase(
                "the cohort has one class: everyone is healthy. A classifier needs people with "
                "pathology too; --reference builds reference intervals instead"
            )
        )
    if cohort.ill.all():
        raise InputError(
            phrase("the cohort has one class: everyone has pathology. Add healthy people")
        )
    for table in cohort.tables:
        counts = np.bincount(cohort.ill[np.unique(table.people)], minlength=2)
        if counts.min() < FOLDS:
            words = (
                phrase(
                    "the cohort has too few people at {hz:.4g} Hz: {healthy} healthy and {ill} "
                    "pathology; at least {least} of each are needed"
                )
                if len(cohort.tables) > 1
                else phrase(
                    "the cohort has too few people: {healthy} healthy and {ill} pathology; at "
                    "least {least} of each are needed"
                )
            )
            raise InputError(
                words.filled(hz=table.flash_hz, healthy=counts[0], ill=counts[1], least=FOLDS)
            )
