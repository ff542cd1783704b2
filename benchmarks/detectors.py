"""The detectors that the benchmark compares. Each maps (samples, rate, flash rate) to a p-value."""

from collections.abc import Callable

import numpy as np
from scipy import signal, stats

from vepscope import detect
from vepscope.analysis.statistics import HARMONICS
from vepscope.recording import Floats
from vepscope.rule.harmonics import Complexes

Detector = Callable[[Floats, float, float], float]
_EPOCH_S = 0.5
_F_BINS = 6
_CCA_NEIGHBOURS = 40


def _shifted(samples: Floats, cycles_per_sample: float) -> Complexes:
    turns = np.exp(-2j * np.pi * cycles_per_sample * np.arange(samples.shape[-1]))
    return np.asarray(signal.detrend(samples) * turns)


def _epochs(samples: Floats, rate_hz: float, flash_hz: float) -> Complexes:
    length = round(_EPOCH_S * rate_hz)
    shifted = _shifted(samples.mean(axis=0), flash_hz / rate_hz)
    return np.asarray(shifted[: len(shifted) // length * length].reshape(-1, length).mean(axis=1))


def t2circ(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    z = _epochs(samples, rate_hz, flash_hz)
    statistic = len(z) * abs(z.mean()) ** 2 / z.var(ddof=1)
    return float(stats.f.sf(statistic, 2, 2 * len(z) - 2))


def hotelling(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    z = _epochs(samples, rate_hz, flash_hz)
    parts, count = np.array([z.real, z.imag]), len(z)
    t2 = count * parts.mean(axis=1) @ np.linalg.solve(np.cov(parts), parts.mean(axis=1))
    return float(stats.f.sf(t2 * (count - 2) / (2 * count - 2), 2, count - 2))


def spectral_f(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    power = np.abs(np.fft.fft(_shifted(samples.mean(axis=0), flash_hz / rate_hz))) ** 2
    beside = np.r_[1 : _F_BINS // 2 + 1, -_F_BINS // 2 : 0]
    return float(stats.f.sf(power[0] / power[beside].mean(), 2, 2 * _F_BINS))


def cca(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    """Not a p-value: the median of its squared correlation at neighbouring rates, over its own."""
    offsets = np.r_[0, 1 : _CCA_NEIGHBOURS // 2 + 1, -_CCA_NEIGHBOURS // 2 : 0]
    explained = np.zeros((len(offsets), len(samples), len(samples)))
    for number in HARMONICS:
        z = np.fft.fft(_shifted(samples, number * flash_hz / rate_hz))[:, number * offsets].T
        explained += np.real(z[:, :, None] * z[:, None, :].conj())
    ratios = np.linalg.solve(np.cov(signal.detrend(samples)), explained)
    correlations = np.linalg.eigvals(ratios).real.max(axis=1)
    return float(np.median(correlations[1:]) / correlations[0])


def searching(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    return detect(samples, rate_hz, flash_hz, tolerance=0.025).p_value


def fixed(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    return detect(samples, rate_hz, flash_hz).p_value


OURS: dict[str, Detector] = {
    "`detect`": fixed,
    "`detect`, searching ±2.5 %": searching,
}
USUAL: dict[str, Detector] = {
    "T²circ, 0.5 s epochs": t2circ,
    "Hotelling's T²": hotelling,
    "spectral F, 6 bins": spectral_f,
}
