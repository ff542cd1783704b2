"""Whole commands, each from a cold start, and MNE beside `analyze` on an hour of EDF."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import edfio
import numpy as np

from benchmarks.common import print_table, time_command
from benchmarks.exams import Job, simulate
from vepscope.emulator.person.people import PEOPLE
from vepscope.exam.schedule import eyes_to_flash
from vepscope.screening.flicker import Follower

_PAIRS = 7
_ANALYZE = ("-m", "vepscope", "analyze", "hour.edf", "--hz", "13")
_MNE = """import mne
raw = mne.io.read_raw_edf("hour.edf", include=["O1", "O2"], preload=True)
raw.compute_psd()"""


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = ([name, *_cost(command, folder)] for name, command in _commands(Path(folder)))
        print_table(["command", "seconds", "MB"], rows)
        _beside_mne(Path(folder))


def _beside_mne(folder: Path) -> None:
    """In turns, so that whatever else the machine does falls on both alike."""
    if not find_spec("mne"):
        print("Skipped the hour of EDF: it needs the mne extra.")
        return
    _write_hour(folder / "hour.edf")
    pairs = [[_spent(each, folder) for each in (_ANALYZE, ("-c", _MNE))] for _ in range(_PAIRS)]
    ours, theirs = np.median(pairs, axis=0)
    rows = {"`analyze`": ours, "MNE: read O1 and O2, `compute_psd`": theirs, "ratio": ours / theirs}
    print_table(
        ["an hour of 64-channel EDF at 1000 Hz", "seconds", "processor seconds", "MB"],
        ([name, *(f"{value:.3g}" for value in values)] for name, values in rows.items()),
    )


def _spent(arguments: tuple[str, ...], folder: Path) -> tuple[float, float, float]:
    """A Python process's wall time and processor time in s, and its peak memory in MB."""
    start_s = time.perf_counter()
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, megabytes


def _cost(command: str, folder: str) -> tuple[str, str]:
    seconds, megabytes = time_command(command, folder)
    return f"{seconds:.1f}", f"{megabytes:.0f}"


def _write_hour(path: Path) -> None:
    """A second at a time: a child process starts with its parent's peak memory."""
    rng = np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(np.zeros(1000), 1000, label=f"O{at}", physical_range=(-3200, 3200))
        for at in range(64)
    ]
    hum = 300 * np.sin(2 * np.pi * 50 * np.arange(1000) / 1000)
    header = edfio.Edf(signals).to_bytes()[: 65 * 256]
    with path.open("wb") as file:
        file.write(header[:236] + b"3600    " + header[244:])
        for _ in range(3600):
            file.write((rng.normal(0, 200, (64, 1000)) + hum).astype("<i2").tobytes())


def _commands(folder: Path) -> Iterator[tuple[str, str]]:
    for person in ("typical", "blind-left", "loose-electrode"):
        yield f"`screen --emulate`, {person}", f"screen --emulate --yes --person {person}"
    for duration_s in (40, 400):
        noise_uv = np.random.default_rng(0).normal(0, 20, (2, 512 * duration_s))
        signals = [edfio.EdfSignal(row, 512, label=f"O{at + 1}") for at, row in enumerate(noise_uv)]
        edfio.Edf(signals).write(folder / f"{duration_s}.edf")
        yield f"`analyze`, {duration_s} s of EDF at 512 Hz", f"analyze {duration_s}.edf --hz 13"


def run_blocks() -> None:
    """The rule's own time, were it asked after every block of a long exam."""
    recording = simulate(Job(replace(PEOPLE["typical"], extra_delay_s=(0.015, 0)), 0))
    exam, times_ms = recording.require_exam(), []
    monitor = Follower.of(exam, recording.rate_hz).monitor
    for train in exam.trains:
        for block in train.blocks:
            began_s = time.process_time()
            monitor.add(train, block)
            eyes_to_flash(exam, monitor, *monitor.compare())
            times_ms.append(1000 * (time.process_time() - began_s))
    parts = (*np.array_split(times_ms, 2), np.array(times_ms))
    print_table(
        ["blocks", "mean ms: first half", "second half", "all", "99th percentile"],
        [
            [
                len(times_ms),
                *(f"{np.mean(p):.1f}" for p in parts),
                f"{np.quantile(times_ms, 0.99):.1f}",
            ]
        ],
    )
