"""How one person's response and noise spread from O1 and O2 to the other sites.

`benchmarks/scalp.py` fits scalp.json to six real people, whose reference was far from the sites.
Against Pz the sites are assumed to keep the same proportions to O1 and O2.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vepscope.emulator.person.pathway import SLOW_HZ
from vepscope.recording import FOUR_SITES, OCCIPITAL, SITES, Floats, Reference, Site

FITTED = Path(__file__).with_name("scalp.json")
_FITTED = {name: np.array(value) for name, value in json.loads(FITTED.read_bytes()).items()}
_OCCIPITAL, _OTHERS = ([SITES.index(site) for site in each] for each in (OCCIPITAL, FOUR_SITES))
# The shares of O1's and O2's response that a site has. A lateral site is taken to tell the
# hemispheres apart no better than its neighbour does.
_SHARES = {
    "PO7": (1, 0),
    "O1": (1, 0),
    "Oz": (0.5, 0.5),
    "O2": (0, 1),
    "PO8": (0, 1),
    "POz": (0.5, 0.5),
}
# Drawn apart from each other, response and noise are easier to tell apart than they are in real
# people. These hold the four sites to under 3 times the signal-to-noise power of O1 and O2: the
# first on real backgrounds, and the second then on synthetic ones. `benchmarks/scalp.py` checks.
_RESPONSE_KEPT = {"Pz": 0.97, "Fz": 0.81}
_OWN_NOISE_GAIN = {"Pz": 1.75, "Fz": 1.4}
# The response to a single flash is assumed to fall off from Oz, as no recording here shows it.
_SINGLE_FLASH = {"PO7": 0.7, "O1": 1.0, "Oz": 1.1, "O2": 1.0, "PO8": 0.7, "POz": 0.8}


class Scalp:
    """Each array has a row for each of `sites`. The draws do not depend on which those are."""

    def __init__(
        self, sites: Sequence[Site], reference: Reference, rng: np.random.Generator
    ) -> None:
        self.sites, self.rows = tuple(sites), [SITES.index(site) for site in sites]
        spread = _FITTED["pattern_covariance_root"]
        parts = _FITTED["pattern_mean"] + spread @ rng.normal(size=len(spread))  # real, imaginary
        pattern = np.ones(len(SITES), complex)
        pattern[_OTHERS] = _RESPONSE_KEPT[reference] * ([1, 1j] @ parts.reshape(2, -1))
        shares = np.array([_SHARES[site] for site in sites])
        # From the response at O1 and O2, sites x 2, and how much later it comes.
        self.steady: Floats = np.abs(pattern[self.rows, None]) * shares
        self.lags_s: Floats = -np.angle(pattern[self.rows]) / (2 * np.pi * SLOW_HZ)
        self.single: Floats = np.array([[_SINGLE_FLASH[site]] for site in sites]) * shares

        # Wishart's distribution, with O1 and O2 first.
        order, freedom = _OCCIPITAL + _OTHERS, int(_FITTED["noise_degrees_of_freedom"])
        mean = np.linalg.cholesky(_FITTED["noise_covariance"][np.ix_(order, order)])
        draws = mean @ rng.normal(size=(len(SITES), freedom))
        root = np.linalg.cholesky(draws @ draws.T / freedom)[np.argsort(order)]
        # A site's noise is a sum of O1's and O2's, sites x 2, and of four unit sources, sites x 4.
        self.shared_noise: Floats = root[self.rows, :2] @ np.linalg.inv(root[_OCCIPITAL, :2])
        self.own_noise: Floats = _OWN_NOISE_GAIN[reference] * root[self.rows, 2:]
