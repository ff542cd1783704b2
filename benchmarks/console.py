"""The console with a large store, and with eight phones at once."""

import asyncio
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from sqlalchemy import insert
from websockets.asyncio.client import connect

from benchmarks.common import print_table
from benchmarks.served import Served, answer_calls, serving
from vepscope import __version__
from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.rig import Build, Rig
from vepscope.exam.protocol import load_protocol
from vepscope.headset.keys import KeyStore
from vepscope.recording import FOUR_SITES
from vepscope.records.store import Store
from vepscope.records.tables import ExamRow, PersonRow, now
from vepscope.saved.exam_file import load_exam

_EXAMS, _PEOPLE, _PHONES = 100_000, 50_000, 8
_ASKED = {
    "the list of exams": "/exams",
    "exams, by a common part of a name": "/exams?q=ko",
    "exams, by a name that nobody has": "/exams?q=nobody",
    "exams, by a rare outcome": "/exams?outcome=inconclusive&q=ko",
    "people, by a name that nobody has": "/?q=nobody",
    "people, by a date of birth": "/?q=5 March 1999",
    "people, by a number": "/?q=%232",
    "the API's list of exams": "/api/exams",
}


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        _fill(Path(name, "data"))
        with serving(Path(name)) as served:
            rows = [[what, f"{_time_ms(served, path):.0f}"] for what, path in _ASKED.items()]
            print_table([f"with {_EXAMS:,} exams", "ms"], rows)
            _at_once(served, Path(name))


def _fill(folder: Path) -> None:
    rng, protocol, started = np.random.default_rng(0), load_protocol("standard"), now()
    names = ["".join(parts) for parts in rng.choice(["ko", "ma", "ri", "len", "ta"], (_PEOPLE, 5))]
    keys = ("name", "search_key", "name_key")
    people = [
        dict.fromkeys(keys, name)
        | dict.fromkeys(("code", "code_key", "notes"), "")
        | {"born": started.date() - timedelta(at % 6000)}
        for at, name in enumerate(names)
    ]
    shared = {"kind": "ssvep", "simulated": True, "state": "done", "file": "exam.bdf"}
    exams = [
        {
            "person_id": int(person),
            "started": started - timedelta(minutes=_EXAMS - at),
            "outcome": "pass" if at % 5000 else "inconclusive",
            "protocol": protocol.model_dump(),
            "software": __version__,
            **shared,
        }
        for at, person in enumerate(rng.integers(1, _PEOPLE, _EXAMS))
    ]
    with Store(folder) as store, store.session(write=True) as session:
        session.execute(insert(PersonRow), people)
        session.execute(insert(ExamRow), exams)


def _time_ms(served: Served, path: str) -> float:
    asked = (served.api.get(path).raise_for_status().elapsed for _ in range(9))
    return 1000 * statistics.median(each.total_seconds() for each in asked)


def _at_once(served: Served, folder: Path) -> None:
    people = [served.post("/api/people", name=f"phone {at}")["id"] for at in range(_PHONES)]
    opened = (served.post("/api/screenings", person_id=each, via="relay") for each in people)
    addresses = [f"/api/screenings/{live['id']}" for live in opened]
    with ProcessPoolExecutor(_PHONES) as pool:
        phones = [
            pool.submit(_phone, f"ws{served.url[4:]}{address}/relay", served.token, folder, at)
            for at, address in enumerate(addresses)
        ]
        for address in addresses:
            served.until(address, lambda live: live["phase"] != "connecting")
        start_s = time.monotonic()
        for address in addresses:
            served.start(address)
        ends = list(map(served.outcome, addresses))
        wall_s = time.monotonic() - start_s
        (folder / "over").touch()
        flashes = [phone.result() for phone in phones]
    rows = []
    for at, live in enumerate(ends):
        recording = load_exam(folder / f"data/exams/{live['exam_id']}/exam.bdf")
        trains = recording.require_exam().trains
        blocks, (compared, unequal) = (
            sum(len(t.blocks) for t in trains),
            compare_with_raw(recording),
        )
        missing = np.isnan(recording.samples_uv[0, trains[0].first_sample :]).sum()
        recorded = sum(train.flashes for train in trains)
        exact = f"{compared - unequal} of {blocks}"
        rows.append([at + 1, live["outcome"], f"{recorded} of {flashes[at]}", exact, missing])
    print_table(["phone", "outcome", "flashes recorded", "blocks exact", "raw samples lost"], rows)
    print(f"All {_PHONES} were done in {wall_s:.0f} s.\n")


def _phone(address: str, token: str, folder: Path, number: int) -> int:
    """Return how many flashes the headset's pins gave."""

    async def relay() -> int:
        async with Rig(
            Person(PEOPLE["typical"], number, sites=FOUR_SITES),
            None,
            number,
            replace(Build(), number=number + 1),
        ) as rig:
            KeyStore(folder / "keys").save(rig.serial, rig.key)
            headers = {"Authorization": f"Bearer {token}"}
            async with connect(address, additional_headers=headers, proxy=None) as socket:
                answering = asyncio.create_task(answer_calls(socket, rig))
                while not (folder / "over").exists():
                    await asyncio.sleep(0.5)
            await answering
        return sum(edge.lit for edge in rig.led_edges)

    return asyncio.run(relay())
