"""A block's thinned samples: the sites, smoothed, at a quarter of the rate and in 16 bits.

Sums phase by phase keep only what lies near a flash harmonic. These keep the noise between the
harmonics and its course in time, which the detector needs, for a byte a sample.
"""

import numpy as np
from numpy.typing import NDArray

from vepscope.recording import Floats

STEP = 4
# Two running means of STEP samples, so whatever would fold back near 0 Hz is cancelled twice.
WEIGHTS = (1, 2, 3, 4, 3, 2, 1)
# So many of a block's points can begin in the block before.
REACHING_BACK = 2
SHIFT, MODULUS = 6, 1 << 16
CODES_PER_UNIT = (1 << SHIFT) / sum(WEIGHTS)


def thin(codes: NDArray[np.int64], last: int, points: int) -> NDArray[np.int64]:
    """The points of channels x time whose last samples are `last`, `last` + STEP and so on."""
    places = last + STEP * np.arange(points)[:, None] + np.arange(1 - len(WEIGHTS), 1)
    return np.asarray((codes[:, places] @ WEIGHTS >> SHIFT) % MODULUS)


def gain(cycles_per_sample: Floats | float) -> Floats:
    """What the smoothing leaves of a tone."""
    return np.asarray((np.sinc(STEP * cycles_per_sample) / np.sinc(cycles_per_sample)) ** 2)


def unwrapped(points: NDArray[np.int64], level_codes: Floats) -> Floats:
    """A block's points with their high bits restored, from each channel's mean code."""
    steps = (np.diff(points, prepend=points[:, :1]) + MODULUS // 2) % MODULUS - MODULUS // 2
    joined = points[:, :1] + steps.cumsum(axis=1)
    turns = np.round((level_codes / CODES_PER_UNIT - joined.mean(axis=1)) / MODULUS)
    return np.asarray(joined + MODULUS * turns[:, None])
