"""What is reported of an eye: its amplitude, its latency, and whether its retina responds."""

from collections.abc import Mapping

import numpy as np

from vepscope.recording import Eye
from vepscope.result import Interval, Response
from vepscope.rule.harmonics import RESPONDING_HZ, Harmonics
from vepscope.rule.likelihood import log_ratios
from vepscope.rule.parameters import Parameters

_EARLIEST_MS = 40.0  # no cortex answers sooner, so an earlier peak belongs to the flash before
_PHASES = 200
_NOISE = np.random.default_rng(0).normal(0, np.sqrt(0.5), (200, 16)).view(np.complex128)


def amplitude_uv(found: Harmonics, rule: Parameters) -> tuple[Interval, float]:
    """Of one channel's fundamental, less its noise; and that noise. The interval is Robbins's
    normal mixture, which holds under stopping."""
    size_uv, noise_uv = abs(found.mean_uv[0, 0]), np.sqrt(found.covariance[0, 0, 0])
    snr = max(found.snr[0] * found.seconds[0], 1e-9)
    radius_uv = noise_uv * np.sqrt((1 + 1 / snr) * np.log((1 + snr) / rule.alpha))
    ends_uv = max(size_uv - radius_uv, 0), size_uv + radius_uv
    value_uv = np.sqrt(max(size_uv**2 - noise_uv**2, 0))
    return Interval(float(value_uv), *map(float, ends_uv)), float(noise_uv)


def latency_ms(found: Harmonics, rule: Parameters) -> Interval | None:
    """Of the highest point of one channel's mean period, with each harmonic's noise shrunk away.
    The interval is a parametric bootstrap's."""
    mean_uv, variance = found.mean_uv[:, 0], found.covariance[:, 0, 0]
    if not (abs(mean_uv) ** 2 > -np.log(rule.alpha) * variance)[found.dof > 0].any():
        return None
    drawn_uv = np.vstack([mean_uv, mean_uv + np.sqrt(variance) * _NOISE[:, : len(mean_uv)]])
    drawn_uv *= np.maximum(1 - variance / (abs(drawn_uv) ** 2 + 1e-100), 0) * (found.dof > 0)
    period_ms = 1000 / found.hz[0]
    time_ms = _EARLIEST_MS + period_ms * np.arange(_PHASES) / _PHASES
    waves_uv = (drawn_uv @ np.exp(2j * np.pi * np.outer(found.hz, time_ms) / 1000)).real
    peak_ms, *others_ms = time_ms[waves_uv.argmax(axis=1)]
    errors_ms = (np.array(others_ms) - peak_ms + period_ms / 2) % period_ms - period_ms / 2
    radius_ms = np.quantile(abs(errors_ms), 1 - rule.alpha) + period_ms / _PHASES
    return Interval(float(peak_ms), float(peak_ms - radius_ms), float(peak_ms + radius_ms))


def erg_uv(found: Harmonics) -> tuple[float, float]:
    """The root of the harmonics' summed squares, as it would be at 13 Hz; and its error."""
    powers, noises = abs(found.mean_uv[:, 0]) ** 2, found.covariance[:, 0, 0]
    scale = RESPONDING_HZ[0] / found.hz[0]  # each flash draws the same ERG
    size_uv = np.sqrt(scale * max((powers - noises).sum(), 0))
    return float(size_uv), float(np.sqrt(scale * powers @ noises / (2 * powers.sum() + 1e-100)))


def judge_retinas(
    ergs: Mapping[Eye, Harmonics], dark: Harmonics | None, rule: Parameters
) -> dict[Eye, Response]:
    """Where the covered LED gives a signal too, an ERG must be well beyond it."""

    def shown_uv(found: Harmonics) -> float:
        return erg_uv(found)[0] * bool(log_ratios(found, rule).sum() >= rule.present_log_lr)

    shown = {eye: shown_uv(each) for eye, each in ergs.items()}
    least_uv = max(rule.least_erg_uv, rule.least_erg_share * max(shown.values(), default=0))
    pickup_uv, found = shown_uv(dark) if dark else 0.0, {}
    for eye, each in ergs.items():
        size_uv, error_uv = erg_uv(each)
        response: Response = "present" if shown[eye] >= least_uv else "unclear"
        response = "absent" if size_uv + 2 * error_uv < least_uv else response
        found[eye] = "unclear" if rule.least_erg_share * size_uv < pickup_uv else response
    return found
