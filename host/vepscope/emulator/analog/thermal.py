"""The thermal noise of the leads' resistors."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from vepscope.emulator.signals import TICK_HZ
from vepscope.recording import Floats

_FOUR_KT = 4 * 1.380649e-23 * 300
_PIECE_TICKS = 4096


class ThermalNoise:
    """It depends on the time alone, so a tick that is read twice is the same."""

    def __init__(self, series_kohm: Sequence[float], seed: int) -> None:
        """The reference's resistor comes last. Its noise is in every channel."""
        self._sizes_uv = 1e6 * np.sqrt(_FOUR_KT * 1000 * np.array(series_kohm) * TICK_HZ / 2)
        self._seed = seed
        self._piece_uv = lru_cache(2)(self._draw_uv)

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        pieces_uv = [
            self._piece_uv(start)[:, max(first_tick - start, 0) : end_tick - start]
            for start in range(first_tick - first_tick % _PIECE_TICKS, end_tick, _PIECE_TICKS)
        ]
        return np.hstack(pieces_uv)

    def _draw_uv(self, first_tick: int) -> Floats:
        rng = np.random.default_rng([self._seed, first_tick % 2**63])
        leads_uv = self._sizes_uv[:, None] * rng.standard_normal(
            (len(self._sizes_uv), _PIECE_TICKS)
        )
        return np.asarray(leads_uv[:-1] - leads_uv[-1])
