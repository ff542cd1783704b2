"""Labelled people, with their visits at each flash rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vepscope.analysis.steady.features import Origin
from vepscope.classifier.distance import Places
from vepscope.classifier.responses import Kind, Response
from vepscope.classifier.visits import Rows, Visit, pair_eyes, stack
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import EYES, OCCIPITAL, Floats, Reference

Flags = NDArray[np.bool_]
Eyes = Literal["each", "both", "unstated"]
LABELS = ("healthy", "pathology")


@dataclass(frozen=True)
class Facts:
    """What a cohort was recorded with, and so what a model of it can take."""

    name: str
    kind: Kind
    rates_hz: tuple[float, ...]  # a sweep has the one rate 0
    channels: int
    eyes: Eyes
    protocols: tuple[str, ...]  # of the exams among its recordings
    recordings: int
    simulated: bool
    reference: Reference = "Fz"  # a pattern ERG has no use for this or the next
    sites: tuple[str, ...] = OCCIPITAL  # where the electrodes sat, in the order of the features


@dataclass(frozen=True, eq=False)
class Table:
    """The visits at one rate."""

    flash_hz: float
    visits: Sequence[Visit]
    people: Places  # whose each visit is
    _rows: dict[Origin, Rows] = field(default_factory=dict)

    def rows(self, origin: Origin) -> Rows:
        if origin not in self._rows:
            self._rows[origin] = stack(self.visits, origin)
        return self._rows[origin]


@dataclass(frozen=True, eq=False)
class Cohort:
    facts: Facts
    people: tuple[str, ...]
    ill: Flags
    tables: tuple[Table, ...]

    @cached_property
    def origins(self) -> tuple[Origin, ...]:
        """Those that every response has, the flash first."""
        choices: tuple[Origin, ...] = ("flash", "fundamental")
        responses = [each for t in self.tables for visit in t.visits for each in visit.responses]
        return tuple(name for name in choices if all(name in each.views for each in responses))

    @cached_property
    def has_theta(self) -> bool:
        """Whether most visits have one. The others are compared without it."""
        return all(t.rows(self.origins[0]).needed.all(axis=1).mean() > 0.5 for t in self.tables)

    def by_person(self, scores: Sequence[tuple[Places, Floats]]) -> Floats:
        """Join (people, their visits' scores ...) from each rate: one mean for each person.

        It is NaN for a person who has none.
        """
        people, values = (np.concatenate(each) for each in zip(*scores, strict=True))
        total = np.zeros((len(self.people), *values.shape[1:]))
        np.add.at(total, people, values)
        count = np.bincount(people, minlength=len(total))
        return np.asarray((total.T / np.where(count, count, np.nan)).T)


def build_cohort(
    facts: Facts, responses: Mapping[str, Sequence[Response]], ill: Mapping[str, bool]
) -> Cohort:
    tables = []
    for flash_hz in facts.rates_hz:
        visits = [pair_eyes(each, flash_hz) for each in responses.values()]
        people = np.repeat(np.arange(len(visits)), [len(each) for each in visits])
        tables.append(Table(flash_hz, [visit for each in visits for visit in each], people))
    return Cohort(
        facts, tuple(responses), np.array([ill[name] for name in responses]), tuple(tables)
    )


def flashed_eyes(responses: Sequence[Response]) -> Eyes:
    stated = {each.light for each in responses} - {None}
    if "both" in stated and stated & set(EYES):
        raise InputError(
            phrase("some recordings flash one eye and others both, which are different tests")
        )
    return "both" if "both" in stated else "each" if stated else "unstated"
