"""Wall time of whole emulated screenings, from starting the command to the finished report."""

import json
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.common import print_table

_RUNS = 3


def run() -> None:
    people = ("typical", "blind-left", "loose-electrode", "pickup")
    print_table(["person", "outcome", "exam_s", "wall time, s"], map(_row, people))


def _row(person: str) -> list[object]:
    command = [sys.executable, "-m", "vepscope", "screen", "--emulate", "--yes", "--json"]
    times_s = []
    for _ in range(_RUNS):
        with tempfile.TemporaryDirectory() as folder:
            start_s = time.perf_counter()
            done = subprocess.run(
                [*command, "--person", person], cwd=folder, capture_output=True, check=True
            )
            times_s.append(time.perf_counter() - start_s)
    result = json.loads(done.stdout)
    return [person, result["outcome"], f"{result['exam_s']:.0f}", f"{np.median(times_s):.1f}"]
