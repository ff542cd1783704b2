"""`vepscope.detect` on real recordings: LED trials that it finds, and rest that fools it."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import find_recordings, print_table
from vepscope.analysis.detection import detect
from vepscope.files.reading import read_recording
from vepscope.recording import Floats

_Case = tuple[Floats, float, float]  # samples, their rate, the flash rate
_TOLERANCES = (0.0, 0.025)
_PADDING_S = 3


def run() -> None:
    sets = {"LED trials, 5 s": list(_trials())}
    for window_s in (5, 10, 40):
        for low_hz, high_hz in ((6, 30), (9, 11)):
            name = f"no flicker, {window_s} s, {low_hz}-{high_hz} Hz"
            sets[name] = list(_rests(window_s, low_hz, high_hz))
    head = ["set", "tests", "p < 0.05", "p < 0.01", "p < 0.05, searching", "p < 0.01, searching"]
    print_table(
        head, ([name, len(cases), *_shares(cases)] for name, cases in sets.items() if cases)
    )


def _shares(cases: list[_Case]) -> Iterator[str]:
    for tolerance in _TOLERANCES:
        p_values = np.array([detect(*case, tolerance).p_value for case in cases])
        yield from (f"{100 * np.mean(p_values < level):.1f} %" for level in (0.05, 0.01))


def _trials() -> Iterator[_Case]:
    for path in find_recordings("led-flicker/*.bdf"):
        recording = read_recording(path)
        for marker in recording.markers:
            if marker.text.endswith("Hz"):
                first, count = (
                    round(s * recording.rate_hz) for s in (marker.onset_s, marker.duration_s)
                )
                flash_hz = float(marker.text.split()[0])
                yield recording.samples_uv[:, first : first + count], recording.rate_hz, flash_hz


def _rests(window_s: int, low_hz: float, high_hz: float) -> Iterator[_Case]:
    """Every window of every file, each at one random rate for each 5 s of its length."""
    rng = np.random.default_rng(window_s)
    for path in find_recordings("no-flicker/*.edf"):
        recording = read_recording(path)
        count = round(window_s * recording.rate_hz)
        for first in range(
            0, round((recording.duration_s - _PADDING_S) * recording.rate_hz) - count, count
        ):
            for flash_hz in rng.uniform(low_hz, high_hz, window_s // 5):
                yield recording.samples_uv[:, first : first + count], recording.rate_hz, flash_hz
