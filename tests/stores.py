"""Stores with simulated exams in them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache

import numpy as np

from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.shortcut import simulate_exam
from vepscope.exam.protocol import load_protocol
from vepscope.recording import Emulation
from vepscope.records import exams, people
from vepscope.records.store import Store
from vepscope.records.tables import ExamRow, now
from vepscope.saved.exam_file import save_exam


def simulated_exams(names, folder=None, first_seed=0, protocol="standard"):
    """Recordings; or with a folder, the paths that they were saved to."""
    found = []
    for seed, name in enumerate(names, first_seed):
        shared = _simulated(name, seed, protocol)
        found.append(replace(shared, samples_uv=shared.samples_uv.copy()))
        if folder:
            save_exam(found.pop(), path := folder / f"{protocol}-{name}-{seed}.bdf")
            found.append(path)
    return found


@lru_cache(maxsize=32)
def _simulated(name, seed, protocol):
    chosen = load_protocol(protocol, unlock=True)
    person = Person(PEOPLE[name], seed, reference=chosen.reference, sites=chosen.sites)
    with ThreadPoolExecutor(1) as pool:  # Playwright keeps an event loop running in this thread
        recording = pool.submit(simulate_exam, person, chosen, seed).result()
    exam = replace(recording.exam, emulation=Emulation("none", name, seed))
    return replace(recording, exam=exam, emulated=True)


def stock(folder, recordings, labels, person_ids):
    """The exams are a month apart."""
    with Store(folder) as store:
        for number in range(1, max(person_ids) + 1):
            people.save_person(store, people.Identity(name=f"Simulated {number}"))
        for at, recording in enumerate(recordings):
            protocol = load_protocol(recording.exam.protocol, unlock=True).model_dump()
            row = exams.begin_exam(store, person_ids[at], protocol, True, None)
            exams.finish_exam(store, row.id, recording)
            with store.session(write=True) as session:
                session.get(ExamRow, row.id).started = now() - timedelta(
                    30 * (len(recordings) - at)
                )
            if labels[at]:
                exams.confirm(store, row.id, exams.Diagnosis(label=labels[at], clinician="a test"))


def sine_csv(hz=12.0):
    time_s = np.arange(3000) / 250
    rows = (
        np.random.default_rng(0).normal(0, 5, (3000, 2))
        + 4 * np.sin(2 * np.pi * hz * time_s)[:, None]
    )
    return (
        "time,O1,O2\n" + "\n".join(f"{t},{a},{b}" for t, (a, b) in zip(time_s, rows, strict=True))
    ).encode()
