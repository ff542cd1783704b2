"""What the benchmarks share: the real recordings, the timing of commands, and tables."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path


def find_recordings(pattern: str) -> list[Path]:
    folder = os.environ.get("VEPSCOPE_RECORDINGS")
    found = sorted(Path(folder).glob(pattern)) if folder else []
    if not found:
        print(f"Skipped {pattern}: set VEPSCOPE_RECORDINGS to the folder of real recordings.")
    return found


def run_measured(arguments: Iterable[object], folder: str) -> tuple[str, float, float]:
    """Run vepscope. Return its output, its wall time in s, and its largest process in MB."""
    command = [sys.executable, "-m", "vepscope", *map(str, arguments)]
    start_s = time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    unit = 1 if sys.platform == "darwin" else 1024
    return output, time.perf_counter() - start_s, usage.ru_maxrss * unit / 1e6


def time_command(command: str, folder: str) -> tuple[float, float]:
    """Seconds from a cold start, and MB: the medians of three runs."""
    _, seconds, megabytes = zip(
        *(run_measured(command.split(), folder) for _ in range(3)), strict=True
    )
    return statistics.median(seconds), statistics.median(megabytes)


def print_table(head: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    names = list(head)
    print(_line(names), _line(["---"] * len(names)), sep="\n")
    for row in rows:
        print(_line(row), flush=True)
    print()


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
