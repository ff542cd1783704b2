"""Whole exams of simulated people: their outcomes, and how often a blind eye gets through."""

import json
import tempfile
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from benchmarks.common import find_recordings, print_table, run_measured
from vepscope.emulator.person.people import PEOPLE, Person, Traits
from vepscope.emulator.person.real_eeg import read_background
from vepscope.emulator.person.strays import Pickup
from vepscope.emulator.shortcut import simulate_exam
from vepscope.emulator.signals import Fit
from vepscope.exam.protocol import load_protocol
from vepscope.recording import Recording, Reference
from vepscope.screening.examined import assess

_REFERENCES: tuple[Reference, ...] = ("Pz", "Fz")
# person: (exams, the left retina's response in a right referral)
_PEOPLE = {
    "typical": (20, None),
    "restless": (10, None),
    "loose-electrode": (10, None),
    "nerve-loss-left": (10, "present"),
    "retinal-loss-left": (10, "absent"),
}
_BLIND = replace(PEOPLE["blind"], drift_uv_per_s=200)
_BLIND_EXAMS, _ONE_EYE_EXAMS, _STRAY_EXAMS, _RIG_EXAMS = 15, 40, 4, 11
_TYPICAL_EXAMS, _NEWBORN_EXAMS = 400, 100
# The rule was developed on seeds under 200.
_FIRST_SEED = 10_000
_read_background = lru_cache(maxsize=2)(read_background)


@dataclass(frozen=True)
class Job:
    traits: Traits
    seed: int
    background: Path | None = None
    reference: Reference = "Pz"
    protocol: str = "standard"


@dataclass(frozen=True)
class _Result:
    outcome: str
    hemispheres: bool  # they differ
    responses: tuple[str, ...]
    left_retina: str
    exam_s: float
    flicker_s: float


def run_people() -> None:
    rest, newborn = find_recordings("raw-rest/*.edf"), find_recordings("critical-care/newborn.edf")
    sets = {}
    if rest:
        for reference, count in zip(_REFERENCES, (_TYPICAL_EXAMS, 20), strict=True):
            name = f"typical, on real EEG against {reference}"
            sets[name] = draw_jobs(PEOPLE["typical"], range(count), rest, reference)
    sets |= {name: draw_jobs(PEOPLE[name], range(count)) for name, (count, _) in _PEOPLE.items()}
    for protocol in ("standard", "infant") if newborn else ():
        jobs = draw_jobs(
            PEOPLE["newborn"], range(_NEWBORN_EXAMS if protocol == "infant" else 10), newborn
        )
        sets[f"newborn, on real EEG, `{protocol}`"] = [replace(j, protocol=protocol) for j in jobs]
    head = ["person", "exams", "pass", "refer", "placed rightly", "for the hemispheres"]
    print_table(
        [*head, "inconclusive", "exam_s: median; 80 %", "median flicker_s"],
        (_people_row(name, run_jobs(jobs)) for name, jobs in sets.items()),
    )


def _people_row(name: str, results: list[_Result]) -> list[object]:
    shares, right = Counter(each.outcome for each in results), _PEOPLE.get(name, (0, None))[1]
    referred = [each for each in results if each.outcome == "refer"]
    shares["right"] = sum(each.left_retina == right for each in referred)
    shares["hemispheres"] = sum(each.hemispheres for each in referred)
    return [
        name,
        len(results),
        *(
            f"{100 * shares[key] / len(results):.1f}" if right or key != "right" else ""
            for key in ("pass", "refer", "right", "hemispheres", "inconclusive")
        ),
        "{:.0f}; {:.0f}".format(*np.quantile([each.exam_s for each in results], [0.5, 0.8])),
        f"{np.median([each.flicker_s for each in results]):.0f}",
    ]


def run_blind() -> None:
    real = (find_recordings("raw-rest/*.edf") + find_recordings("critical-care/*.edf"))[::5]
    flat = replace(PEOPLE["flat-eeg"], drift_uv_per_s=200)
    sets = {
        f"{name}, against {reference}": draw_jobs(
            traits, range(first, first + _BLIND_EXAMS), paths, reference
        )
        for name, traits, paths in (("real EEG", _BLIND, real), ("flat EEG", flat, []))
        for first, reference in zip((0, _BLIND_EXAMS), _REFERENCES, strict=True)
        if real or traits is flat
    }
    _print_blind("background", sets)


def run_leaks() -> None:
    """People blind in the left eye. A third of the swept leaks lie under the sensors' limit."""
    real, leaks = find_recordings("raw-rest/*.edf"), np.geomspace(1e-4, 0.1, _ONE_EYE_EXAMS)
    leaky = draw_jobs(PEOPLE["light-leak"], range(1000, 1000 + _ONE_EYE_EXAMS), real)
    sets = {
        "`light-leak`, from 0.01 to 10 %": [
            replace(job, traits=replace(job.traits, fit=Fit(leak)))
            for job, leak in zip(leaky, leaks.tolist(), strict=True)
        ],
        "`blind-left`": draw_jobs(PEOPLE["blind-left"], range(2000, 2000 + _ONE_EYE_EXAMS), real),
    }

    def row(name: str, results: list[_Result]) -> list[object]:
        shares = Counter(each.outcome for each in results)
        present = sum(each.responses[0] == "present" for each in results)
        return [
            name,
            len(results),
            shares["pass"],
            shares["refer"],
            shares["inconclusive"],
            present,
            f"{np.median([each.exam_s for each in results]):.0f}",
        ]

    head = [
        "person",
        "exams",
        "pass",
        "refer",
        "inconclusive",
        "blind eye present",
        "median exam_s",
    ]
    print_table(head, (row(name, run_jobs(jobs)) for name, jobs in sets.items()))


def run_strays() -> None:
    real, flat = find_recordings("raw-rest/*.edf"), PEOPLE["flat-eeg"]
    sizes_uv = np.geomspace(0.2, 20, _STRAY_EXAMS).tolist()
    kinds = {
        "pickup that decays in 0.5 ms": [
            replace(_BLIND, pickup=Pickup(uv, 0.0005)) for uv in sizes_uv
        ],
        "pickup that decays in 4 ms": [replace(_BLIND, pickup=Pickup(uv)) for uv in sizes_uv],
        "pickup smoothed like a response": [
            replace(_BLIND, pickup=Pickup(uv, smoothing_s=0.01)) for uv in sizes_uv
        ],
        "light on the electrode, flat EEG": [
            replace(flat, electrode_light_uv=uv) for uv in sizes_uv
        ],
        "a twitch of the lid, flat EEG": [replace(flat, twitch_uv=uv) for uv in sizes_uv],
    }
    sets = {
        name: [
            Job(traits, 3000 + at, real[at % len(real)] if real and traits.pickup.size_uv else None)
            for at, traits in enumerate(people)
        ]
        for name, people in kinds.items()
    }
    _print_blind("0.2 to 20 µV of", sets)


def run_rig() -> None:
    """As a user runs it: the command, the firmware and the radio."""
    real = find_recordings("raw-rest/*.edf")

    def screen(seed: int) -> dict[str, float]:
        command = ["screen", "--emulate", "--yes", "--json", "--seed", seed]
        with tempfile.TemporaryDirectory() as folder:
            background = ["--background", real[seed % len(real)].resolve()] if real else []
            return dict(json.loads(run_measured([*command, *background], folder)[0]))

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(screen, range(_RIG_EXAMS)))
    times_s = np.quantile([each["exam_s"] for each in results], [0.5, 0.8])
    passed = [str(each["outcome"]) for each in results].count("pass")
    print_table(
        ["typical exams", "pass", "median exam_s", "80th percentile"],
        [[len(results), passed, *(f"{s:.1f}" for s in times_s)]],
    )


def _print_blind(heading: str, sets: dict[str, list[Job]]) -> None:
    def row(name: str, results: list[_Result]) -> list[object]:
        eyes = Counter(response for each in results for response in each.responses)
        passed = sum(each.outcome == "pass" for each in results)
        return [name, 2 * len(results), eyes["present"], eyes["absent"], passed]

    head = [heading, "blind eyes", "present", "absent", "people passed"]
    print_table(head, (row(name, run_jobs(jobs)) for name, jobs in sets.items()))


def draw_jobs(
    traits: Traits, seeds: range, paths: Sequence[Path] = (), reference: Reference = "Pz"
) -> list[Job]:
    return [
        Job(traits, _FIRST_SEED + seed, paths[seed % len(paths)] if paths else None, reference)
        for seed in seeds
    ]


def run_jobs(jobs: list[Job]) -> list[_Result]:
    """By background, as reading one takes about as long as an exam."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(examine, sorted(jobs, key=lambda j: str(j.background)), chunksize=2))


def simulate(job: Job, **changes: float) -> Recording:
    protocol = load_protocol(job.protocol).against(job.reference).model_copy(update=changes)
    real = None
    if job.background:
        real = _read_background(job.background, job.reference, protocol.sites)
    person = Person(job.traits, job.seed, real, job.reference, protocol.sites)
    return simulate_exam(person, protocol, job.seed)


def examine(job: Job) -> _Result:
    recording = simulate(job)
    found = assess(recording)
    return _Result(
        found.outcome,
        any(each.eye is None for each in found.sides.differences),
        tuple(found.responses.values()),
        found.eyes["left"].retina,
        recording.require_exam().duration_s,
        recording.flicker_s,
    )
