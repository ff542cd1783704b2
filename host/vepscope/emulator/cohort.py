"""A labelled cohort of simulated people, whose classes overlap. It is for trying the tools."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from vepscope.classifier.cohort import LABELS
from vepscope.emulator.person.people import Person, Traits
from vepscope.emulator.shortcut import simulate_exam
from vepscope.exam.protocol import Protocol
from vepscope.parallel import map_in_order
from vepscope.recording import Emulation
from vepscope.saved.exam_file import save_exam
from vepscope.screening.examined import with_result

HEALTHY = "typical"
# A fault runs from one that the spread between healthy people hides to one that is plain.
_GAINS, _DELAYS_S = (0.1, 0.8), (0.005, 0.035)
FAULTS = (
    "one eye weak",
    "both eyes weak",
    "one eye delayed",
    "both eyes delayed",
    "one hemisphere weak",
)


@dataclass(frozen=True)
class Member:
    name: str
    condition: str
    traits: Traits
    seed: int


def draw_members(people: int, pathology_share: float, seed: int) -> list[Member]:
    rng = np.random.default_rng([seed, 2])
    ill = rng.permutation(np.arange(people) < round(people * pathology_share))
    # Far from the small seeds that `screen --emulate` is given, so that nobody is met twice.
    first_seed = int(rng.integers(1 << 20, 1 << 40))
    members = []
    for at in range(people):
        condition = FAULTS[ill[:at].sum() % len(FAULTS)] if ill[at] else HEALTHY
        traits = _traits(condition, rng)
        members.append(Member(f"simulated-{at + 1:04d}", condition, traits, first_seed + at))
    return members


def write_cohort(
    members: Sequence[Member],
    protocol: Protocol,
    folder: Path,
    on_progress: Callable[[float], None],
) -> Path:
    """Save each member's exam, and return the table that lists them."""
    rows = list(map_in_order(partial(_save, protocol, folder), members, on_progress))
    table = folder / "cohort.csv"
    with table.open("x", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("file", "person", "label", "simulated condition"), *rows])
    return table


def _save(protocol: Protocol, folder: Path, member: Member) -> tuple[str, ...]:
    person = Person(member.traits, member.seed, None, protocol.reference, protocol.sites)
    recording = simulate_exam(person, protocol, member.seed)
    emulation = Emulation("none", member.condition, member.seed)
    exam = replace(recording.require_exam(), emulation=emulation)
    recording = with_result(replace(recording, exam=exam, emulated=True))
    save_exam(recording, folder / f"{member.name}.bdf")
    return f"{member.name}.bdf", member.name, LABELS[member.condition != HEALTHY], member.condition


def _traits(condition: str, rng: np.random.Generator) -> Traits:
    gain, delay_s = rng.uniform(*_GAINS), rng.uniform(*_DELAYS_S)
    left = rng.random() < 0.5
    one_gain = (gain, 1.0) if left else (1.0, gain)
    choices = (
        Traits(),
        Traits(eye_gain=one_gain),
        Traits(eye_gain=(gain, gain)),
        Traits(extra_delay_s=(delay_s, 0.0) if left else (0.0, delay_s)),
        Traits(extra_delay_s=(delay_s, delay_s)),
        Traits(hemisphere_gain=one_gain),
    )
    return choices[(HEALTHY, *FAULTS).index(condition)]
