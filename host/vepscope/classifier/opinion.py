"""What a model says of one person's responses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vepscope.classifier import distance
from vepscope.classifier.cohort import LABELS, Eyes, Facts, flashed_eyes
from vepscope.classifier.model import Classifier, Model, as_columns
from vepscope.classifier.reference import describe
from vepscope.classifier.responses import Response, name_rates, same_rate
from vepscope.classifier.visits import SIZE, Visit, pair_eyes, stack
from vepscope.errors import InputError

_EYES = {"each": "one eye at a time", "both": "both eyes at once"}
_UNLIKE = "The model abstains: {}. Check the recording and its units, or have a clinician judge it."


@dataclass(frozen=True)
class Neighbour:
    person: str
    label: str
    distance: float
    flash_hz: float | None


@dataclass(frozen=True)
class Opinion:
    verdict: Literal["healthy", "pathology", "abstain"]
    words: str
    probability: float | None = None  # of pathology; reference intervals give none
    threshold: float | None = None
    neighbours: tuple[Neighbour, ...] = ()
    notes: tuple[str, ...] = ()


def check_fit(
    facts: Facts, rates_hz: Sequence[float], eyes: Eyes, channels: int, simulated: bool
) -> None:
    """Refuse a recording, or a protocol, that is not the test that the model was trained on."""
    if facts.simulated and not simulated:
        raise InputError(
            "the model was trained on simulated people, so it refuses a real recording"
        )
    if other := [hz for hz in rates_hz if not any(same_rate(hz, own) for own in facts.rates_hz)]:
        raise InputError(
            f"the model is for flashes at {name_rates(facts.rates_hz)}, "
            f"not at {name_rates(sorted(set(other)))}"
        )
    if "unstated" not in (eyes, facts.eyes) and eyes != facts.eyes:
        raise InputError(f"the model is for flashes in {_EYES[facts.eyes]}, not in {_EYES[eyes]}")
    if channels != facts.channels:
        raise InputError(f"the model is for {facts.channels} channel(s), not {channels}")


def check_reference(facts: Facts, reference: str) -> None:
    if reference != facts.reference:
        raise InputError(
            f"the model is for O1 and O2 against {facts.reference}, not against {reference}"
        )


def consult(model: Model, responses: Sequence[Response], channels: int, simulated: bool) -> Opinion:
    rates_hz = model.facts.rates_hz
    own_hz = [each.flash_hz for each in responses]
    check_fit(model.facts, own_hz, flashed_eyes(responses), channels, simulated)
    visits = {at: found for at, hz in enumerate(rates_hz) if (found := pair_eyes(responses, hz))}
    if not visits:
        return Opinion("abstain", "The model was not asked: too little usable signal was recorded.")
    notes = ["The model was trained on simulated people."] if model.facts.simulated else []
    if len(visits) < len(rates_hz):
        notes.append(
            f"Only {name_rates([rates_hz[at] for at in visits])} of the model's "
            f"{name_rates(rates_hz)} was recorded, so its validation does not hold."
        )
    if model.method == "reference":
        return _against_intervals(model, visits, notes)
    return _by_classifier(model, _choose(model, responses, notes), visits, notes)


def _choose(model: Model, responses: Sequence[Response], notes: list[str]) -> Classifier:
    """The fullest classifier that these responses can feed."""
    possible = [c for c in model.classifiers if all(c.origin in each.views for each in responses)]
    origin = possible[0].origin
    has_theta = all(each.views[origin].theta is not None for each in responses)
    lean = (c for c in possible if c.origin == origin and not c.with_theta)
    chosen = possible[0] if has_theta else next(lean, possible[0])
    if origin != model.classifiers[0].origin:
        notes.append("With no flash markers, the response's delay is unknown and was not used.")
    if model.classifiers[0].with_theta and not has_theta:
        notes.append("With too few raw samples, this was classified without Theta.")
    if not chosen.useful:
        notes.append("In validation, the model was not useful at its prevalence and miss cost.")
    return chosen


def _by_classifier(
    model: Model, classifier: Classifier, visits: dict[int, list[Visit]], notes: list[str]
) -> Opinion:
    scores, neighbours, stranger = [], [], False
    for at, here in visits.items():
        stage = classifier.stages[at]
        coefficients, theta = stage.encode(stack(here, classifier.origin))
        terms = distance.all_terms(coefficients, theta, stage.coefficients, stage.theta)
        distances = distance.blend(terms, stage.scales, classifier.weights)
        places = distance.nearest(distances, min(classifier.neighbours, len(stage.people)))
        ill = model.ill[stage.people[places]]
        if stage.baseline:
            scores.append(stage.baseline.score(as_columns(coefficients)))
        else:
            scores.append(distance.votes(ill, [classifier.neighbours])[:, 0])
        stranger |= bool((distances.min(axis=1) > stage.reach[ill[:, 0].astype(int)]).any())
        neighbours += [
            Neighbour(
                model.people[person],
                LABELS[int(model.ill[person])],
                float(row[place]),
                model.facts.rates_hz[at] or None,
            )
            for row, near in zip(distances, places, strict=True)
            for place, person in zip(near, stage.people[near], strict=True)
        ]
    threshold = classifier.calibration.threshold
    probability = float(classifier.calibration.probability(np.concatenate(scores).mean()))
    size_uv = min(visit.measures()[SIZE] for here in visits.values() for visit in here)
    verdict: Literal["healthy", "pathology", "abstain"] = "healthy"
    words = (
        f"The model puts the probability of pathology at {_percent(probability)}, "
        f"and refers from {_percent(threshold)}."
    )
    if stranger:
        verdict, words = "abstain", _UNLIKE.format("this is unlike anyone in its cohort")
    elif probability >= threshold:
        verdict = "pathology"
    elif size_uv < model.least_size_uv:
        cause = (
            "it would pass this, yet an eye's response is smaller than in nearly all healthy people"
        )
        verdict, words = "abstain", _UNLIKE.format(cause)
    neighbours.sort(key=lambda each: each.distance)
    return Opinion(verdict, words, probability, threshold, tuple(neighbours), tuple(notes))


def _percent(share: float) -> str:
    return (
        "over 99 %"
        if share > 0.99
        else f"{100 * share:.{2 if share < 0.01 else 1 if share < 0.1 else 0}f} %"
    )


def _against_intervals(model: Model, visits: dict[int, list[Visit]], notes: list[str]) -> Opinion:
    outside, too_large = [], False
    for interval in model.intervals:
        here = visits.get(model.facts.rates_hz.index(interval.flash_hz), [])
        for value in (visit.measures().get(interval.measure) for visit in here):
            if value is None or interval.low <= value <= interval.high:
                continue
            too_large |= interval.measure == SIZE and value > interval.high
            outside.append(
                f"{describe(interval, model.facts.kind)} is {value:.3g} "
                f"(reference {interval.low:.3g} to {interval.high:.3g})"
            )
    if too_large:
        return Opinion("abstain", _UNLIKE.format("; ".join(outside)), notes=tuple(notes))
    if outside:
        words = f"Outside the site's reference intervals: {'; '.join(outside)}."
        return Opinion("pathology", words, notes=tuple(notes))
    return Opinion(
        "healthy", "Every measure is within the site's reference intervals.", notes=tuple(notes)
    )
