"""What the benchmarks share: the real recordings, and the printing of tables."""

import os
from collections.abc import Iterable
from pathlib import Path


def find_recordings(pattern: str) -> list[Path]:
    folder = os.environ.get("VEPSCOPE_RECORDINGS")
    found = sorted(Path(folder).glob(pattern)) if folder else []
    if not found:
        print(f"Skipped {pattern}: set VEPSCOPE_RECORDINGS to the folder of real recordings.")
    return found


def print_table(head: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    names = list(head)
    print(_line(names), _line(["---"] * len(names)), sep="\n")
    for row in rows:
        print(_line(row), flush=True)
    print()


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
