"""Wall time of whole commands, each from a cold start: the median of three runs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

from benchmarks.common import print_table, time_command


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = ([name, *_cost(command, folder)] for name, command in _commands(Path(folder)))
        print_table(["command", "seconds", "MB"], rows)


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
    _write_hour(folder / "hour.edf")
    yield "`analyze`, an hour of 64-channel EDF at 1000 Hz", "analyze hour.edf --hz 13"
