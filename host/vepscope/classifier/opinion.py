"""What a model says of one person's responses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vepscope.classifier import distance
from vepscope.classifier.cohort import LABELS, Eyes, Facts, flashed_eyes
from vepscope.classifier.model import Classifier, Model, as_columns
from vepscope.classifier.responses import Response, in_order, name_rates, same_rate
from vepscope.classifier.visits import SIZE, Visit, pair_eyes, stack
from vepscope.errors import InputError
from vepscope.findings import Code, Finding, finding
from vepscope.phrases import counted, listed, phrase

_EYES = {
    "each": phrase("the model is for flashes in one eye at a time, not in both eyes at once"),
    "both": phrase("the model is for flashes in both eyes at once, not in one eye at a time"),
}


@dataclass(frozen=True)
class Neighbour:
    person: str
    label: str
    distance: float
    flash_hz: float | None


@dataclass(frozen=True)
class Opinion:
    verdict: Literal["healthy", "pathology", "abstain"]
    finding: Finding
    probability: float | None = None  # of pathology; reference intervals give none
    threshold: float | None = None
    neighbours: tuple[Neighbour, ...] = ()
    cautions: tuple[Finding, ...] = ()  # that do not change the verdict
    notes: tuple[str, ...] = ()  # on the files


def check_fit(
    facts: Facts, rates_hz: Sequence[float], eyes: Eyes, channels: int, simulated: bool
) -> None:
    """Refuse a recording, or a protocol, that is not the test that the model was trained on."""
    if facts.simulated and not simulated:
        raise InputError(
            phrase("the model was trained on simulated people, so it refuses a real recording")
        )
    if other := [hz for hz in rates_hz if not any(same_rate(hz, own) for own in facts.rates_hz)]:
        raise InputError(
            phrase(
                "the model is for flashes at {own}, not at {other}",
                own=name_rates(facts.rates_hz),
                other=name_rates(sorted(set(other))),
            )
        )
    if "unstated" not in (eyes, facts.eyes) and eyes != facts.eyes:
        raise InputError(_EYES[facts.eyes])
    if channels != facts.channels:
        raise InputError(
            counted(
                "the model is for {n} channel, not {other}",
                "the model is for {n} channels, not {other}",
                facts.channels,
                other=channels,
            )
        )


def check_reference(facts: Facts, reference: str) -> None:
    if reference != facts.reference:
        raise InputError(
            phrase(
                "the model is for {sites} against {own}, not against {other}",
                sites=listed(facts.sites),
                own=facts.reference,
                other=reference,
            )
        )


def check_sites(facts: Facts, sites: Sequence[str]) -> None:
    if sites and in_order(sites) != facts.sites:
        raise InputError(
            phrase(
                "the model is for electrodes at {own}, not at {other}",
                own=listed(facts.sites),
                other=listed(sites),
            )
        )


def consult(model: Model, responses: Sequence[Response], channels: int, simulated: bool) -> Opinion:
    rates_hz = model.facts.rates_hz
    own_hz = [each.flash_hz for each in responses]
    for each in responses:
        check_sites(model.facts, each.sites)
    check_fit(model.facts, own_hz, flashed_eyes(responses), channels, simulated)
    visits = {at: found for at, hz in enumerate(rates_hz) if (found := pair_eyes(responses, hz))}
    if not visits:
        return Opinion("abstain", finding("model-not-asked"))
    cautions = [finding("model-simulated")] if model.facts.simulated else []
    if len(visits) < len(rates_hz):
        recorded_hz = [rates_hz[at] for at in visits]
        cautions.append(
            finding("model-rates-missing", recorded_hz=recorded_hz, model_hz=list(rates_hz))
        )
    if model.method == "reference":
        return _against_intervals(model, visits, cautions)
    return _by_classifier(model, _choose(model, responses, cautions), visits, cautions)


def _choose(model: Model, responses: Sequence[Response], cautions: list[Finding]) -> Classifier:
    """The fullest classifier that these responses can feed."""
    possible = [c for c in model.classifiers if all(c.origin in each.views for each in responses)]
    origin = possible[0].origin
    has_theta = all(each.views[origin].theta is not None for each in responses)
    lean = (c for c in possible if c.origin == origin and not c.with_theta)
    chosen = possible[0] if has_theta else next(lean, possible[0])
    if origin != model.classifiers[0].origin:
        cautions.append(finding("model-no-delay"))
    if model.classifiers[0].with_theta and not has_theta:
        cautions.append(finding("model-no-theta"))
    if not chosen.useful:
        cautions.append(finding("model-not-useful"))
    return chosen


def _by_classifier(
    model: Model, classifier: Classifier, visits: dict[int, list[Visit]], cautions: list[Finding]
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
    found = finding("model-probability", probability=probability, threshold=threshold)
    if stranger:
        verdict, found = "abstain", finding("model-stranger")
    elif probability >= threshold:
        verdict = "pathology"
    elif size_uv < model.least_size_uv:
        verdict, found = "abstain", finding("model-small-response")
    neighbours.sort(key=lambda each: each.distance)
    return Opinion(verdict, found, probability, threshold, tuple(neighbours), tuple(cautions))


def _against_intervals(
    model: Model, visits: dict[int, list[Visit]], cautions: list[Finding]
) -> Opinion:
    outside, too_large = [], False
    for interval in model.intervals:
        here = visits.get(model.facts.rates_hz.index(interval.flash_hz), [])
        for value in (visit.measures().get(interval.measure) for visit in here):
            if value is None or interval.low <= value <= interval.high:
                continue
            too_large |= interval.measure == SIZE and value > interval.high
            outside.append(
                {
                    "measure": interval.measure,
                    "flash_hz": interval.flash_hz,
                    "value": value,
                    "low": interval.low,
                    "high": interval.high,
                }
            )
    if not outside:
        return Opinion("healthy", finding("within-reference"), cautions=tuple(cautions))
    code: Code = "model-large-response" if too_large else "outside-reference"
    found = finding(code, kind=model.facts.kind, outside=outside)
    return Opinion("abstain" if too_large else "pathology", found, cautions=tuple(cautions))
