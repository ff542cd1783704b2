"""Wall time of whole commands, each from a cold start: the median of three runs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

from benchmarks.common import print_table, time_command


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = (
            [name, f"{time_command(command, folder):.1f}"]
            for name, command in _commands(Path(folder))
        )
        print_table(["command", "seconds"], rows)


def _commands(folder: Path) -> Iterator[tuple[str, str]]:
    for person in ("typical", "blind-left", "loose-electrode"):
        yield f"`screen --emulate`, {person}", f"screen --emulate --yes --person {person}"
    for duration_s in (40, 400):
        noise_uv = np.random.default_rng(0).normal(0, 20, (2, 512 * duration_s))
        signals = [edfio.EdfSignal(row, 512, label=f"O{at + 1}") for at, row in enumerate(noise_uv)]
        edfio.Edf(signals).write(folder / f"{duration_s}.edf")
        yield f"`analyze`, {duration_s} s of EDF at 512 Hz", f"analyze {duration_s}.edf --hz 13"
