"""Files as other people's recorders write them, with made-up samples."""

from dataclasses import dataclass

import numpy as np


def eeg_uv(numbers, rate_hz, channels=2, seed=0):
    """Rows x channels of 4 uV at 12 Hz in 2 uV of noise, at these sample numbers."""
    wave_uv = 4 * np.sin(2 * np.pi * 12 * np.asarray(numbers) / rate_hz)
    return wave_uv[:, None] + np.random.default_rng(seed).normal(0, 2, (len(wave_uv), channels))


def write_rows(path, columns, header=None, formats="%.6f", delimiter=","):
    np.savetxt(path, np.column_stack(columns), formats, delimiter, header=header or "", comments="")
    return path


def write_brainflow(path, numbers, times_s):
    """A Cyton's 24 columns."""
    others = np.zeros((len(numbers), 13))
    columns = [numbers % 256, eeg_uv(numbers, 250, 8), others, 1.7e9 + times_s, 0 * numbers]
    return write_rows(path, columns, delimiter="\t")


def stale_start(stale, skipped, bursts=11):
    """The numbers and times of a restarted Cyton: old rows at once, and then 120 every 0.48 s."""
    fresh = np.arange(120 * bursts)
    late_s = np.repeat(np.random.default_rng(0).uniform(0, 0.002, bursts), 120)
    times_s = 0.42 + 0.48 * (fresh // 120) + 2e-5 * (fresh % 120) + late_s
    numbers = np.r_[np.arange(stale), stale + skipped + fresh]
    return numbers, np.r_[1e-5 * np.arange(stale), times_s]


@dataclass
class Stream:
    rate_hz: float
    numbers: np.ndarray
    times_s: np.ndarray
    wrap: int | None  # of its counter, if it has one


def random_stream(rng):
    """Samples that come over a radio: in bursts, late, some lost, perhaps after a stale opening."""
    rate_hz = rng.choice([125, 128, 200, 250, 256, 500, 512]) * rng.uniform(0.98, 1.02)
    count = round(rate_hz * 3 * 10 ** rng.uniform(0, 0.8))
    usual = round(rate_hz * rng.choice([0, 0.02, 0.05, 0.2, 0.48])) or 1
    spread = usual // 2 * rng.integers(2)
    sizes = rng.integers(usual - spread, usual + spread + 1, count)
    sizes[0] += rng.integers(round(rate_hz)) * rng.integers(2)
    bursts = np.repeat(np.arange(count), sizes)[:count]
    ends = np.cumsum(sizes)[bursts]
    late_s = rng.exponential(rng.choice([0, 0.0005, 0.003, 0.01]), count)[bursts]
    within_s = rng.choice([0, 2e-5]) * (np.arange(count) - ends)
    times_s = np.maximum.accumulate(ends / rate_hz + late_s + within_s).round(rng.choice([3, 6]))
    kept = np.ones(count, bool)
    for first in rng.integers(20, count - 20, rng.integers(4)):
        kept[first : min(first + round(10 ** rng.uniform(0, 2.6)), count - 20)] = False
    wrap = rng.choice([None, 100, 129, 201, 256, 1000, 65536])
    return Stream(rate_hz, np.flatnonzero(kept), times_s[kept], wrap)
