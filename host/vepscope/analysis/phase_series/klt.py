"""The Karhunen-Loeve expansion of the channels' periods, taken jointly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vepscope.analysis.phase_series.bases import count_needed, energy_curve
from vepscope.analysis.phase_series.series import moments
from vepscope.recording import Floats


@dataclass(frozen=True, eq=False)
class KarhunenLoeve:
    eigenvalues: Floats  # falling
    eigenvectors: Floats  # a row each: the first channel's phases, then the next one's

    @property
    def energy(self) -> Floats:
        return energy_curve(self.eigenvalues)

    @property
    def by_energy(self) -> int:
        """The fewest eigenvectors that hold 95 % of the trace."""
        return int(count_needed(self.energy))

    @property
    def by_kaiser(self) -> int:
        """How many have an eigenvalue above the mean."""
        return int((self.eigenvalues > self.eigenvalues.mean() * (1 + 1e-12)).sum())


def karhunen_loeve(series: ArrayLike) -> KarhunenLoeve:
    """Expand periods x channels x phases. Theta is the first rows of `eigenvectors`."""
    found = moments(series)
    values, vectors = np.linalg.eigh(found.covariance.reshape(found.mean.size, -1))
    return KarhunenLoeve(np.maximum(values[::-1], 0), vectors.T[::-1])
