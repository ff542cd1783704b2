"""Running sums over the trains of one light at one rate. Their size never grows."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from vepscope.recording import Floats
from vepscope.rule.harmonics import Complexes, Harmonics, level, outer


@dataclass(frozen=True, eq=False)
class Pool:
    """By harmonic. A train's weight w is the inverse of its noise over all harmonics."""

    last: Harmonics
    weight: Floats  # the sum of w
    mean: Complexes  # of w z
    covariance: Floats  # of w^2 C
    spread: Floats  # of w^2 / dof, for Satterthwaite's degrees of freedom
    seconds: Floats
    power: Floats  # of w z z*, which keeps a tone whose phase changes from train to train
    log_lr: Floats  # of each covered train's own log likelihood ratio, likewise

    @classmethod
    def of(cls, found: Harmonics, log_lr: Floats | float = 0.0) -> "Pool":
        able = found.dof > 0
        weight = able / np.exp(np.log(level(found.covariance) + 1e-30) @ able / max(able.sum(), 1))
        each = weight[:, None, None]
        return cls(
            found,
            weight,
            weight[:, None] * found.mean_uv,
            each**2 * found.covariance,
            weight**2 / np.maximum(found.dof, 1),
            found.seconds * able,
            each * outer(found.mean_uv),
            np.where(able, log_lr, 0.0),
        )

    def __add__(self, other: "Pool | None") -> "Pool":
        if not other:
            return self
        sums = (getattr(self, each.name) + getattr(other, each.name) for each in fields(self)[1:])
        return Pool(other.last, *sums)

    def harmonics(self, others: Sequence["Pool"] = (), most_dof: float = 0.0) -> Harmonics:
        """The weighted mean. The noise of `others`, at this one's level, joins its own."""
        weight = self.weight + 1e-100
        dof = self.weight**2 / (self.spread + 1e-300)
        noise = self.covariance / weight[:, None, None]
        if others:
            rest = sum(others[1:], others[0])
            found = rest.harmonics()
            lent = np.minimum(found.dof, most_dof) * (dof > 0)
            share = (lent / (dof + lent + 1e-100))[:, None, None]
            noise = (1 - share) * noise + share * found.covariance * rest.weight[:, None, None]
            dof = dof + lent
        mean_uv, covariance = self.mean / weight[:, None], noise / weight[:, None, None]
        return Harmonics(self.last.hz, mean_uv, covariance, dof, self.seconds, self.last.snr)


def joined(parts: Sequence[Harmonics]) -> Harmonics:
    """Those of several rates, in one row."""
    names = (each.name for each in fields(Harmonics))
    return Harmonics(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def mixed(found: Harmonics, shares: Floats) -> Harmonics:
    """The one channel that is this weighted sum of them all."""
    mean_uv, variance = found.mean_uv @ shares, found.covariance @ shares @ shares
    return Harmonics(
        found.hz, mean_uv[:, None], variance[:, None, None], found.dof, found.seconds, found.snr
    )
