"""The standard protocol on simulated people: its outcomes, and how often it passes a blind eye."""

from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.common import find_recordings, print_table
from vepscope.emulator.person import PEOPLE, Person, Traits
from vepscope.emulator.real_eeg import RealEeg
from vepscope.emulator.shortcut import simulate_exam
from vepscope.exam.protocol import load_protocol
from vepscope.files.reading import read_recording
from vepscope.screening.outcome import decide

# person: (exams, the sites that a right referral names)
_PEOPLE = {
    "typical": (500, None),
    "delayed-left": (200, ("eye",)),
    "hemianopia": (300, ("behind",)),
    "blind-left": (100, ("eye",)),
    "restless": (100, None),
}
_REAL_TYPICAL_EXAMS = 216
_BLIND_EXAMS = 500  # for each kind of pickup
_BLIND = replace(PEOPLE["blind"], drift_uv_per_s=200)
_PICKUPS = {
    "none": _BLIND,
    "spikes that decay in 0.5 ms": replace(_BLIND, pickup_uv=1, pickup_decay_s=0.0005),
    "spikes that decay in 4 ms": replace(_BLIND, pickup_uv=1),
    "smoothed to look like a response": replace(_BLIND, pickup_uv=1, pickup_smoothing_s=0.01),
}


@dataclass(frozen=True)
class _Result:
    outcome: str
    sites: tuple[str, ...]
    present: int
    exam_s: float
    flicker_s: float


def run_people() -> None:
    real = find_recordings("no-flicker/Subject*.edf")
    head = ["person", "exams", "pass", "refer", "with the right pattern", "inconclusive"]
    with ProcessPoolExecutor() as pool:
        rows = [_row(pool, name, count, []) for name, (count, _) in _PEOPLE.items()]
        rows += [_row(pool, "typical", _REAL_TYPICAL_EXAMS, real)] if real else []
    print_table([*head, "median exam_s", "longest", "median flicker_s"], rows)


def run_blind() -> None:
    real = find_recordings("no-flicker/Subject*.edf")
    if not real:
        return
    rows = []
    with ProcessPoolExecutor() as pool:
        for at, (name, traits) in enumerate(_PICKUPS.items()):
            seeds = range(at * _BLIND_EXAMS, (at + 1) * _BLIND_EXAMS)
            results = list(pool.map(partial(_examine_blind, traits, real), seeds, chunksize=10))
            present = sum(result.present for result in results)
            passed = sum(result.outcome == "pass" for result in results)
            rows.append([name, len(results), f"{present} of {2 * len(results)}", passed])
    print_table(["pickup", "exams", "blind eyes called present", "people passed"], rows)


def _row(pool: Executor, name: str, count: int, real: list[Path]) -> list[object]:
    results = list(pool.map(partial(_examine, PEOPLE[name], real), range(count), chunksize=10))
    shares = Counter(result.outcome for result in results)
    sites = _PEOPLE[name][1]
    shares["right"] = sum(result.outcome == "refer" and result.sites == sites for result in results)
    exam_s = [result.exam_s for result in results]
    return [
        name + (", on real EEG" if real else ""),
        count,
        *(
            f"{100 * shares[key] / count:.1f} %" if sites or key != "right" else ""
            for key in ("pass", "refer", "right", "inconclusive")
        ),
        *(
            f"{s:.1f}"
            for s in (np.median(exam_s), max(exam_s), np.median([r.flicker_s for r in results]))
        ),
    ]


def _examine_blind(traits: Traits, real: list[Path], seed: int) -> _Result:
    sweep_uv = np.geomspace(0.2, 20, _BLIND_EXAMS)[seed % _BLIND_EXAMS]
    return _examine(replace(traits, pickup_uv=traits.pickup_uv * sweep_uv), real, seed)


@cache
def _real_eeg(path: Path) -> RealEeg:
    return RealEeg(read_recording(path))


def _examine(traits: Traits, real: list[Path], seed: int) -> _Result:
    person = Person(traits, seed, _real_eeg(real[seed % len(real)]) if real else None)
    recording = simulate_exam(person, load_protocol("standard"), seed)
    screening = decide(recording)
    present = sum(eye.response == "present" for eye in screening.eyes.values())
    exam_s = recording.require_exam().duration_s
    return _Result(screening.outcome, screening.sites, present, exam_s, recording.flicker_s)
