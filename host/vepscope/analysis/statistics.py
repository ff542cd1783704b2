"""A mean of blocks as its harmonics, with their noise."""

from dataclasses import dataclass

import numpy as np

from vepscope.recording import Floats
from vepscope.rule.harmonics import Complexes

HARMONICS = (1, 2, 3)


@dataclass(frozen=True, eq=False)
class Harmonic:
    """A harmonic's complex peak amplitude in each channel, or a row of such harmonics."""

    mean_uv: Complexes
    covariance: Floats  # of that mean
    draws: float  # behind the covariance

    def __getitem__(self, number: int) -> "Harmonic":
        return Harmonic(self.mean_uv[number], self.covariance[number], self.draws)


def regularised(covariance: Floats) -> Floats:
    """Keep a covariance invertible when channels are copies, or there is no noise at all."""
    ridge = 1e-10 * np.trace(covariance, axis1=-2, axis2=-1) + 1e-100
    return np.asarray(covariance + ridge[..., None, None] * np.eye(covariance.shape[-1]))
