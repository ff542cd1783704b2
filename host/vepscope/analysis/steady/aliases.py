"""Harmonics of mains that an amplifier has folded down among the frequencies of the EEG."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vepscope.recording import Floats
from vepscope.rule.harmonics import MAINS_HZ, on_mains

# Where only the hum itself shows, so many harmonics are suspect; where folded ones do, far more.
_LOW_ORDERS, _MATCHED_ORDERS, _ALL_ORDERS = 7, 16, 40
_OFFSETS_HZ = np.arange(-0.4, 0.4, 0.001)
_WANDER_HZ = 0.004  # of the mains, for each order


class Alias(NamedTuple):
    hz: float
    guard_hz: float


@lru_cache(maxsize=256)  # a search asks again for each band of rates
def find_aliases(lines_hz: tuple[float, ...], rate_hz: float, bin_hz: float) -> tuple[Alias, ...]:
    """`lines_hz` are the recording's narrow spectral lines, the strongest first."""
    mains_hz, orders = _fit_family(np.array(lines_hz), rate_hz, bin_hz), _ALL_ORDERS
    if mains_hz is None:
        hum = (hz for hz in lines_hz if on_mains(hz) and hz < max(MAINS_HZ) + 1)
        mains_hz, orders = next(hum, None), _LOW_ORDERS
    if mains_hz is None:
        return ()
    return tuple(
        Alias(float(_folded(order * mains_hz, rate_hz)), 1.5 * bin_hz + order * _WANDER_HZ)
        for order in range(1, orders + 1)
        if order * mains_hz > rate_hz / 2
    )


def on_alias(frequency_hz: ArrayLike, aliases: Sequence[Alias]) -> NDArray[np.bool_]:
    centres_hz, guards_hz = np.reshape(aliases, (-1, 2)).T
    distances_hz = np.abs(np.asarray(frequency_hz)[..., None] - centres_hz)
    return np.asarray((distances_hz <= guards_hz).any(axis=-1))


def _folded(hz: Floats | float, rate_hz: float) -> Floats:
    return np.asarray(np.abs(hz - rate_hz * np.round(hz / rate_hz)))


def _fit_family(lines_hz: Floats, rate_hz: float, bin_hz: float) -> float | None:
    """The mains frequency that explains three lines or more. A notch may have taken its own."""
    if len(lines_hz) < 3:
        return None
    tried_hz = np.add.outer(MAINS_HZ, _OFFSETS_HZ).ravel()
    orders = np.arange(1, _MATCHED_ORDERS + 1)
    true_hz: Floats = tried_hz[:, None] * orders
    errors = np.abs(_folded(true_hz, rate_hz)[..., None] - lines_hz)
    errors /= 0.2 * bin_hz + orders[:, None] * _WANDER_HZ
    # Each line counts once, under the lowest order that fits it.
    fits = errors < 1
    fits &= fits.cumsum(axis=1) == 1
    closeness = np.where(fits, 2 - errors, 0).max(axis=2)
    best = int(np.argmax(closeness.sum(axis=1)))
    found = closeness[best] > 0
    folded = orders[found & (true_hz[best] > rate_hz / 2)]
    # Orders with a common factor are the harmonics of one tone, which may be a response.
    family = found.sum() >= 3 and len(folded) >= 2 and np.gcd.reduce(folded) == 1
    return float(tried_hz[best]) if family else None
