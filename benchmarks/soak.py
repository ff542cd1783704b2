"""Exams on the whole emulated rig, under seeded random faults."""

import asyncio
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.common import print_table
from shared_protocol import wire
from vepscope.emulator.clock import VirtualLoop
from vepscope.emulator.faults import Faults
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.rig import Build, Rig
from vepscope.exam.protocol import load_protocol
from vepscope.exam.runner import Runner
from vepscope.headset.deployment.wiring import BoardName, load_wiring
from vepscope.headset.link import ble
from vepscope.headset.link.conversation import Conversation
from vepscope.headset.link.headset import Headset
from vepscope.recording import Block, Recording
from vepscope.saved.journal import Journal, read_journal
from vepscope.screening.examined import assess

_EXAMS = 12
_EXPECTED = {"typical": "pass", "blind-left": "refer"}
_HANG_S = 600
_RANGES = {
    "loss": (0, 0.35),
    "garble": (0, 0.05),
    "mtu": (23, 60),
    "stall": (0, 12),
    "disconnect": (0, 35),
    "clock": (-0.025, 0.025),
    "overrun": (0, 0.3),
    "busy": (1, 1),
}


@dataclass(frozen=True)
class _Result:
    person: str
    outcome: str
    blocks: int = 0
    spoilt: int = 0  # acknowledged, and not on disk as the firmware sent them
    caused: bool = False  # a wrong outcome that the same person does not get without the faults


def run() -> None:
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(_soak, range(_EXAMS)))
    rows = []
    for person in _EXPECTED:
        own = [result for result in results if result.person == person]
        outcomes = Counter(result.outcome for result in own)
        counts = (sum(getattr(r, name) for r in own) for name in ("caused", "blocks", "spoilt"))
        rows.append(
            [
                person,
                len(own),
                *(outcomes[n] for n in ("pass", "refer", "inconclusive", "hang")),
                *counts,
            ]
        )
    head = [
        "pass",
        "refer",
        "inconclusive",
        "hung",
        "wrong only under faults",
        "blocks",
        "lost or altered",
    ]
    print_table(["person", "exams", *head], rows)


def _soak(seed: int) -> _Result:
    rng = np.random.default_rng([seed, 3])
    drawn = {
        name: float(rng.uniform(*ends)) for name, ends in _RANGES.items() if rng.random() < 0.5
    }
    person, board = list(_EXPECTED)[seed % 2], get_args(BoardName)[seed // 2 % 2]
    try:
        recording, spoilt = _examine(person, board, Faults(**drawn), seed)
    except TimeoutError:
        return _Result(person, "hang")
    outcome = assess(recording).outcome
    wrong = outcome not in (_EXPECTED[person], "inconclusive")
    caused = wrong and assess(_examine(person, board, Faults(), seed)[0]).outcome != outcome
    if outcome != _EXPECTED[person]:
        print(
            f"seed {seed}, {person} on {board}, {', '.join(drawn)}:",
            assess(recording).findings[0],
            flush=True,
        )
    blocks = sum(len(train.blocks) for train in recording.require_exam().trains)
    return _Result(person, outcome, blocks, spoilt, caused)


def _examine(person: str, board: BoardName, faults: Faults, seed: int) -> tuple[Recording, int]:
    # It hears every packet as the firmware sends it, before any fault.
    witness = Conversation()

    def overhear(packet: bytes) -> None:
        parsed = wire.parse_packet(packet)
        if parsed and parsed.kind != wire.RAW:
            witness.receive(packet)

    async def examine(path: Path) -> tuple[Recording, int]:
        protocol = load_protocol("standard")
        wearer = Person(PEOPLE[person], seed, sites=protocol.sites)
        rig = Rig(wearer, faults, seed, Build(load_wiring(board)))
        async with asyncio.timeout(_HANG_S), rig:
            rig.radio.overhear = overhear
            connect = ble.connector(await ble.find_headset(rig.adapter), rig.adapter)
            async with Headset(connect, rig.find_key) as headset:
                runner = Runner(headset, protocol, journal=Journal(path))
                recording = await runner.run()
                await asyncio.sleep(0.3)  # for the last acknowledgement
        return recording, _count_spoilt(read_journal(path), recording, witness, headset)

    with (
        tempfile.TemporaryDirectory() as folder,
        asyncio.Runner(loop_factory=VirtualLoop) as runner,
    ):
        return runner.run(examine(Path(folder, "exam.journal")))


def _same(one: Block, other: Block) -> bool:
    facts = ("sums", "thinned", "low", "high", "lost_samples", "filled_samples", "fill_doubt")
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in facts)


def _count_spoilt(
    on_disk: Recording, recording: Recording, witness: Conversation, headset: Headset
) -> int:
    """Compare what the firmware sent of each train with the exam, and with the journal."""
    spoilt, origin = 0, headset.conversation.first_index
    kept = {b.first_sample: b for train in on_disk.require_exam().trains for b in train.blocks}
    for train in recording.require_exam().trains:
        for block in train.blocks:
            witness.expect_blocks(
                range(origin + block.first_sample, origin + block.first_sample + 1)
            )
            copies = (*witness.blocks(), kept.get(block.first_sample))
            spoilt += len(copies) < 2 or not all(c and _same(c, block) for c in copies)
    return spoilt
