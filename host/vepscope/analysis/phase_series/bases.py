"""Orthonormal bases for a mean period, and how fast each gathers its energy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

ENERGY_SHARE = 0.95
LAGUERRE_DECAY = 2.0  # the weight is exp(-2 x), as published


@dataclass(frozen=True, eq=False)
class Expansion:
    """Both arrays are ... x orders. `energy[..., r - 1]` is the share that r coefficients hold."""

    coefficients: Floats
    energy: Floats

    @property
    def needed(self) -> np.ndarray:
        """The fewest coefficients that hold 95 % of the energy."""
        return count_needed(self.energy)


def basis(name: str, points: int) -> Floats:
    """Return orders x points: "chebyshev", "fourier", "kravchuk" or "laguerre" functions."""
    if name not in BASES:
        raise InputError(
            phrase(
                "there is no basis {name!r}; choose from {bases}", name=name, bases=", ".join(BASES)
            )
        )
    if points < 1:
        raise InputError(phrase("a basis needs at least one point, not {points}", points=points))
    return _built(name, points).copy()


def expand(mean: ArrayLike, name: str = "chebyshev") -> Expansion:
    """Expand ... x phases in a basis. The offset is taken off first: it is the electrode's."""
    values = np.atleast_1d(np.asarray(mean, dtype=np.float64))
    centred = values - values.mean(axis=-1, keepdims=True)
    coefficients = centred @ basis(name, values.shape[-1]).T
    return Expansion(coefficients, energy_curve(coefficients**2))


def energy_curve(energies: Floats) -> Floats:
    held = np.cumsum(energies, axis=-1)
    return np.asarray(np.divide(held, held[..., -1:], np.ones_like(held), where=held[..., -1:] > 0))


def count_needed(energy: Floats) -> np.ndarray:
    return np.asarray((energy < ENERGY_SHARE - 1e-12).sum(axis=-1) + 1)


@lru_cache(maxsize=16)
def _built(name: str, points: int) -> Floats:
    return BASES[name](points)


def _steps(points: int) -> Floats:
    return np.arange(1.0, points) * np.arange(points - 1.0, 0, -1)


def _eigenfunctions(diagonal: Floats, beside: Floats) -> Floats:
    """Solve a family's difference equation. Its recurrence would lose orthogonality."""
    matrix = np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)
    rows = np.linalg.eigh(matrix)[1].T
    # Each polynomial's leading coefficient is positive when x times the one before projects on it.
    ladder = (rows[:-1] * rows[1:]) @ np.arange(len(rows))
    return np.asarray(rows * np.cumprod(np.sign(np.append(rows[0].sum(), ladder)))[:, None])


def _chebyshev(points: int) -> Floats:
    steps = _steps(points)
    return _eigenfunctions(np.append(steps, 0) + np.append(0, steps), -steps)


def _kravchuk(points: int) -> Floats:
    return _eigenfunctions(np.zeros(points), -np.sqrt(_steps(points)))


def _laguerre(points: int) -> Floats:
    """Each function is the one before through an all-pass filter."""
    from scipy import signal  # slow to import, and only this basis needs it

    pole = np.exp(-LAGUERRE_DECAY / 2)
    rows = [pole ** np.arange(points)]
    for _ in range(points - 1):
        rows.append(signal.lfilter([-pole, 1], [1, -pole], rows[-1]))
    # Cut to so many points, they are no longer orthonormal.
    columns, triangle = np.linalg.qr(np.transpose(rows))
    return np.asarray((columns * np.where(np.diag(triangle) < 0, -1, 1)).T)


def _fourier(points: int) -> Floats:
    """The real DFT: a constant, then each harmonic's cosine and sine."""
    order = np.arange(points)[:, None]
    angles = 2 * np.pi * ((order + 1) // 2 * np.arange(points) % points) / points
    rows = np.where((order % 2 == 0) & (order > 0), np.sin(angles), np.cos(angles))
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


BASES: dict[str, Callable[[int], Floats]] = {
    "chebyshev": _chebyshev,
    "fourier": _fourier,
    "kravchuk": _kravchuk,
    "laguerre": _laguerre,
}
