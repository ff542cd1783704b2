"""The detectors that the benchmark compares. Each maps (samples, rate, flash rate) to a p-value."""

from collections.abc import Callable

import numpy as np
from scipy import signal, stats

from vepscope import detect
from vepscope.analysis.statistics import HARMONICS, Complexes
from vepscope.analysis.steady.controls import Cell, joint_p
from vepscope.analysis.steady.reblocking import make_train, resample
from vepscope.analysis.steady.runs import Leads, Run
from vepscope.analysis.steady.scan import Tuning
from vepscope.analysis.trend import block_periods
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.recording import Floats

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
    """CCA has no p-value for coloured noise, so this ranks it among the neighbouring rates."""
    offsets = np.r_[0, 1 : _CCA_NEIGHBOURS // 2 + 1, -_CCA_NEIGHBOURS // 2 : 0]
    explained = np.zeros((len(offsets), len(samples), len(samples)))
    for number in HARMONICS:
        z = np.fft.fft(_shifted(samples, number * flash_hz / rate_hz))[:, number * offsets].T
        explained += np.real(z[:, :, None] * z[:, None, :].conj())
    ratios = np.linalg.solve(np.cov(signal.detrend(samples)), explained)
    correlations = np.linalg.eigvals(ratios).real.max(axis=1)
    return float(np.mean(correlations >= correlations[0]))


def searching(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    return detect(samples, rate_hz, flash_hz, tolerance=0.025).p_value


def fixed(samples: Floats, rate_hz: float, flash_hz: float) -> float:
    return detect(samples, rate_hz, flash_hz).p_value


def on_blocks(
    samples: Floats, rate_hz: float, flash_hz: float, tuning: Tuning | None = None
) -> float:
    """The exam's test against noise, on blocks made as the headset would make them."""
    period = round(500 / flash_hz)
    own_hz, tuning = period * flash_hz, tuning or Tuning()
    found_uv = resample(samples, rate_hz, own_hz, 0, int(samples.shape[1] * own_hz / rate_hz))
    train = make_train("left", 0, found_uv / UV_PER_CODE, period, block_periods(period, own_hz), 2)
    harmonics = Run("left", (train,), Leads(own_hz, UV_PER_CODE, tuning=tuning)).harmonics
    weights = tuning.weights(flash_hz)
    cells = [Cell(flash_hz, n, weights[n - 1], each) for n, each in harmonics.items()]
    return joint_p(cells) if cells else 1.0


OURS: dict[str, Detector] = {
    "`detect`": fixed,
    "`detect`, searching ±2.5 %": searching,
    "the exam's test, on blocks": on_blocks,
}
USUAL: dict[str, Detector] = {
    "T²circ, 0.5 s epochs": t2circ,
    "Hotelling's T²": hotelling,
    "spectral F, 6 bins": spectral_f,
    "CCA, ranked among 40 rates": cca,
}
