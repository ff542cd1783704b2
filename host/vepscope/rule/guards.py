"""What else could follow the flashes: the ERG, the LED's current, or a steady tone."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vepscope.recording import Floats
from vepscope.rule.harmonics import Harmonics, outer
from vepscope.rule.likelihood import log_ratios
from vepscope.rule.parameters import Parameters
from vepscope.rule.pooling import Pool

_RIDGES = np.geomspace(1e-9, 1, 400)[:, None]


def dark_noise(dark: Pool, found: Harmonics, rule: Parameters) -> tuple[NDArray[np.bool_], Floats]:
    """The harmonics at which the covered trains show a signal, and the noise that this adds.

    It does not average away. `found` is the mean of `dark`.
    """
    shows = np.maximum(log_ratios(found, rule), dark.log_lr) > -np.log(rule.alpha)
    power = dark.power / (dark.weight[:, None, None] + 1e-100) + found.covariance
    # Another LED may leak into the sites in other proportions.
    power *= 1 + np.eye(power.shape[-1])
    return shows, rule.dark_margin * shows[:, None, None] * power


def as_pickup(lit: Harmonics, dark: Harmonics, share: Floats, rule: Parameters) -> float:
    """The log likelihood ratio of one signal under the lit and the covered LED alike, to none.

    `share` is the lit trains' weight in the mean of both. For pickup this exceeds the lit trains'
    own ratio, so long as the covered LED has half of it.
    """
    alike = replace(
        lit,
        mean_uv=dark.mean_uv + share[:, None] * (lit.mean_uv - dark.mean_uv),
        covariance=share[:, None, None] * lit.covariance,
        seconds=lit.seconds / np.maximum(share, 1e-9),
    )
    return float(log_ratios(alike, rule).sum())


def beyond_retina(
    lit: Harmonics, erg: Harmonics, reference: str, rule: Parameters
) -> tuple[Harmonics, Harmonics]:
    """Take out the crosstalk of the ERG: that which explains the most, and the likeliest.

    Conduction shifts no phase, so at each site it is one real multiple of the ERG, at all harmonics
    and rates. The multiples' root mean square is bounded. The first fit also takes what it can of
    a response. The second, by reweighting, trusts the harmonics that have none.
    """
    bound = rule.crosstalk[{"pz": 0, "cz": 1}.get(reference.lower(), 2)]
    sites, erg_uv = lit.mean_uv.shape[1], erg.mean_uv[:, 0]
    covariance = lit.covariance + bound**2 * erg.covariance * (1 + np.eye(sites)) / 2
    precision = np.linalg.inv(covariance) * (lit.dof > 0)[:, None, None]

    def without(weights: Floats) -> Harmonics:
        curvature, axes = np.linalg.eigh(np.tensordot(weights * abs(erg_uv) ** 2, precision, 1))
        products = (lit.mean_uv * (weights * erg_uv.conj())[:, None]).real
        slope = np.einsum("hij,hj->i", precision, products) @ axes
        # Least squares within a ball is ridge regression, with the least ridge that stays inside.
        ridges = (np.linalg.norm(slope) / bound + 1e-100) * _RIDGES
        tried = slope / (np.maximum(curvature, 0) + ridges)
        crosstalk_uv = np.outer(
            erg_uv, axes @ tried[np.argmax((tried**2).mean(axis=1) <= bound**2)]
        )
        misfit = outer(rule.crosstalk_misfit * crosstalk_uv)
        return replace(lit, mean_uv=lit.mean_uv - crosstalk_uv, covariance=covariance + misfit)

    least = without(np.ones(len(erg_uv)))
    left = np.einsum("hij,hij->h", precision, outer(least.mean_uv)) / sites
    return least, without(1 / np.maximum(left / -np.log(rule.alpha), 1))
