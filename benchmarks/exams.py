"""Outcomes of the standard protocol for simulated people, on made and on real backgrounds."""

from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import find_recordings, print_table
from benchmarks.shortcut import simulate_exam
from vepscope.emulator.background import RealEeg
from vepscope.emulator.person import PEOPLE, Person
from vepscope.exam.protocol import load_protocol
from vepscope.files.reading import read_recording
from vepscope.recording import EYES
from vepscope.screening.outcome import decide

_EXAMS = {"typical": 300, "blind-left": 300, "blind": 500}
_OTHER_EXAMS = 100


def run() -> None:
    real = find_recordings("no-flicker/Subject*.edf")
    cases: list[tuple[str, list[Path]]] = [(name, []) for name in PEOPLE]
    cases += [(name, real) for name in _EXAMS if real]
    head = ["person", "background", "exams", "pass", "refer", "inconclusive"]
    head += ["blind eyes called present", "median flicker_s"]
    with ProcessPoolExecutor() as pool:
        print_table(head, (_row(pool, *case) for case in cases))


def _row(pool: Executor, name: str, backgrounds: list[Path]) -> list[object]:
    count = _EXAMS.get(name, _OTHER_EXAMS)
    results = pool.map(partial(_examine, name, backgrounds), range(count), chunksize=10)
    outcomes, wrong, flicker_s = zip(*results, strict=True)
    blind_eyes = count * PEOPLE[name].eye_gain.count(0)
    return [
        name,
        "real" if backgrounds else "simulated",
        count,
        *(
            f"{100 * Counter(outcomes)[each] / count:.1f} %"
            for each in ("pass", "refer", "inconclusive")
        ),
        f"{sum(wrong)} of {blind_eyes}" if blind_eyes else "",
        f"{np.median(flicker_s):.0f}",
    ]


def _examine(name: str, backgrounds: list[Path], seed: int) -> tuple[str, int, float]:
    real = RealEeg(read_recording(backgrounds[seed % len(backgrounds)])) if backgrounds else None
    recording = simulate_exam(Person(PEOPLE[name], seed, real), load_protocol("standard"), seed)
    screening = decide(recording)
    blind = [eye for eye, gain in zip(EYES, PEOPLE[name].eye_gain, strict=True) if not gain]
    wrong = sum(screening.eyes[eye].response == "present" for eye in blind)
    return screening.outcome, wrong, recording.flicker_s
