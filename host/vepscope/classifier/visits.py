"""A visit: a person's two eyes at one flash rate. It is one row to a classifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from vepscope.analysis.phase_series import bases
from vepscope.analysis.steady.features import MOST_EIGENVECTORS, Origin, Singles, halves
from vepscope.analysis.transient import pattern_erg
from vepscope.classifier.responses import Response, same_rate
from vepscope.recording import EYES, OCCIPITAL, Floats

SIZE = "size"
# Measures go by their logarithm, so none may be zero.
_LEAST_UV = 0.05


@dataclass(frozen=True, eq=False)
class Visit:
    """One response, or the left eye's and the right's."""

    responses: tuple[Response, ...]

    @property
    def is_pattern_erg(self) -> bool:
        return self.responses[0].kind == "pattern-erg"

    def measures(self) -> dict[str, float]:
        """What reference intervals are built on. `SIZE` is the weaker eye's amplitude in uV."""
        if self.is_pattern_erg:
            peaks = pattern_erg.find_peaks(self.responses[0].views["flash"].mean_uv)
            left, right = np.maximum(peaks.n95_uv, _LEAST_UV).tolist()
            return {SIZE: min(left, right), "eyes": left / right, "p50": float(peaks.p50_ms.max())}
        means_uv = np.array([next(iter(each.views.values())).mean_uv for each in self.responses])
        sizes_uv = np.maximum(np.sqrt(2) * means_uv.std(axis=2), _LEAST_UV)
        by_eye, by_channel = sizes_uv.mean(axis=1).tolist(), sizes_uv.mean(axis=0).tolist()
        found = {SIZE: min(by_eye)}
        # Of two rows, the first is taken for the left hemisphere.
        if pair := (0, 1) if len(by_channel) == 2 else _lateral_rows(self.responses[0].sites):
            found["hemispheres"] = by_channel[pair[1]] / by_channel[pair[0]]
        return found | ({"eyes": by_eye[0] / by_eye[1]} if len(by_eye) > 1 else {})

    def amplitude_uv(self) -> float:
        """The plain measure that a classifier has to beat."""
        if not self.is_pattern_erg:
            return self.measures()[SIZE]
        return float(pattern_erg.find_peaks(self.responses[0].views["flash"].mean_uv).n95_uv.mean())


def _lateral_rows(sites: Sequence[str]) -> tuple[int, int] | None:
    """A view's rows over the left and the right hemisphere."""
    names = [sites[at] for at in halves(len(sites))]
    pairs = (pair for pair in (("PO7", "PO8"), OCCIPITAL) if set(pair) <= set(names))
    return next(((names.index(left), names.index(right)) for left, right in pairs), None)


@dataclass(frozen=True, eq=False)
class Rows:
    """Visits as arrays, the weaker eye first: a fault is alike whichever eye has it."""

    means_uv: Floats  # visits x eyes x channels x phases
    theta: Singles  # visits x eyes x eigenvectors x values; NaN where there is none
    needed: np.ndarray  # visits x eyes of eigenvectors; 0 where there is no Theta

    def coefficients(self, basis: str, count: int) -> Floats:
        """A1 and A2, without the offset's coefficient, and whatever the number of phases.

        Amplitudes spread by factors, so each vector is shrunk to the root of its length: a
        microvolt matters more in a small response than in a large one.
        """
        found = bases.expand(self.means_uv, basis).coefficients[..., 1 : count + 1]
        found = found / np.sqrt(self.means_uv.shape[-1])
        return np.asarray(found / np.sqrt(np.linalg.norm(found, axis=-1, keepdims=True) + 1e-12))

    def energy(self, basis: str) -> Floats:
        """Visits x orders after the offset's: the share of the energy held so far."""
        return np.asarray(bases.expand(self.means_uv, basis).energy[..., 1:].mean(axis=(1, 2)))


def pair_eyes(responses: Sequence[Response], flash_hz: float) -> list[Visit]:
    """One person's visits at a rate. Left and right eyes are paired in the order they came."""
    here = [each for each in responses if same_rate(each.flash_hz, flash_hz)]
    pairs = zip_longest(*([each for each in here if each.light == eye] for eye in EYES))
    visits = [Visit(tuple(filter(None, pair))) for pair in pairs]
    return visits + [Visit((each,)) for each in here if each.light not in EYES]


def stack(visits: Sequence[Visit], origin: Origin) -> Rows:
    """A lone response stands for both eyes. A pattern ERG's eyes are its two channels."""
    if visits[0].is_pattern_erg:
        sweeps = (pattern_erg.without_drift(v.responses[0].views[origin].mean_uv) for v in visits)
        means_uv = np.array([[each[np.argsort(each.std(axis=1))]] for each in sweeps])
        return Rows(
            means_uv, np.empty((len(visits), 1, 0, 0), np.float32), np.zeros((len(visits), 1))
        )
    views = [
        sorted((visit.responses[at].views[origin] for at in (0, -1)), key=lambda v: v.mean_uv.std())
        for visit in visits
    ]
    none = np.full((MOST_EIGENVECTORS, views[0][0].mean_uv.size), np.nan, np.float32)
    return Rows(
        np.array([[view.mean_uv for view in pair] for pair in views]),
        np.array([[none if view.theta is None else view.theta for view in pair] for pair in views]),
        np.array([[view.needed for view in pair] for pair in views]),
    )
