"""Reference intervals for a site that has only healthy people."""

import numpy as np

from vepscope.classifier.cohort import Cohort
from vepscope.classifier.model import Model
from vepscope.classifier.norms import reference_intervals
from vepscope.classifier.visits import SIZE
from vepscope.errors import InputError
from vepscope.phrases import phrase

MIN_PEOPLE = 10


def build_reference(cohort: Cohort) -> Model:
    """From the healthy people's first visits: later ones would make the spread look surer."""
    values: dict[tuple[float, str], list[float]] = {}
    for table in cohort.tables:
        people, firsts = np.unique(table.people, return_index=True)
        for at in firsts[~cohort.ill[people]]:
            for measure, value in table.visits[at].measures().items():
                values.setdefault((table.flash_hz, measure), []).append(value)
    fewest = min(len(values.get((table.flash_hz, SIZE), ())) for table in cohort.tables)
    if fewest < MIN_PEOPLE:
        raise InputError(
            phrase(
                "the cohort has too few healthy people: {fewest}; reference intervals need at "
                "least {least}",
                fewest=fewest,
                least=MIN_PEOPLE,
            )
        )
    # With one channel, the hemispheres' ratio is always 1.
    usable = {key: each for key, each in values.items() if len(each) >= MIN_PEOPLE and np.ptp(each)}
    healthy = tuple(name for name, ill in zip(cohort.people, cohort.ill, strict=True) if not ill)
    ill = np.zeros(len(healthy), dtype=bool)
    return Model(cohort.facts, healthy, ill, "reference", intervals=reference_intervals(usable))
