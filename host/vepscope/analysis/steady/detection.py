"""Is there a response in these samples? docs/method.md gives the steps and the reasons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vepscope.analysis.phase_series.series import as_channels
from vepscope.analysis.steady.aliases import on_alias
from vepscope.analysis.steady.cleaning import Cleaned, clean_samples
from vepscope.analysis.steady.spectrum import project
from vepscope.errors import InputError
from vepscope.phrases import counted, phrase
from vepscope.recording import Floats
from vepscope.rule import likelihood
from vepscope.rule.harmonics import (
    STEPS_PER_BIN,
    Complexes,
    expected_snr,
    highest_hz,
    measure,
    on_mains,
)
from vepscope.rule.parameters import RULE, Parameters

MIN_DURATION_S = 1.0
MAX_MISSING_SHARE = 0.1
MAX_TOLERANCE = 0.1

# Most stimulators keep their rate, so a search spends this share of the error on it alone.
_NOMINAL_SHARE = 0.8
# With its harmonics the statistic crosses a level about 1.6 times as often as a lone
# fundamental's would. Half as much again allows for the search finding real EEG's own peaks.
_SEARCH_SPEED = 2.4
# With less evidence the best rate is only the luckiest, and the nominal one is reported.
_RATE_FOUND_P = 0.05
# A record of any length is tested for a response that so many seconds would just show.
_TUNED_FOR_S = 5.0


@dataclass(frozen=True)
class Detection:
    """`amplitude_uv` and `phase_deg` give each channel's fundamental as
    amplitude * cos(2 pi flash_hz t + phase), with t = 0 at the first sample."""

    p_value: float
    flash_hz: float
    amplitude_uv: tuple[float, ...]
    phase_deg: tuple[float, ...]
    sites: tuple[str, ...] = ()  # the channels' names, if they were given


def detect_trials(
    trials: Sequence[ArrayLike],
    rate_hz: float,
    flash_hz: float,
    tolerance: float,
    rule: Parameters = RULE,
    sites: Sequence[str] | None = None,
) -> tuple[Detection, list[Cleaned]]:
    """Pool trials of one length, which share a rate but need not share a phase.

    The amplitude is the mean of theirs, and the phase that of their mean.
    """
    signals = [checked(trial, rate_hz, flash_hz, tolerance) for trial in trials]
    names = (sites,) if isinstance(sites, str) else tuple(map(str, () if sites is None else sites))
    if sites is not None and not len(names) == len(set(names)) == len(signals[0]):
        words = phrase("sites must name each of the {count} rows once, not {names}")
        raise InputError(words.filled(count=len(signals[0]), names=list(names)))
    cleaned = [clean_samples(signal, rate_hz, flash_hz, tolerance) for signal in signals]
    duration_s = signals[0].shape[1] / rate_hz
    steps = int(tolerance * flash_hz * duration_s * STEPS_PER_BIN + 0.5)
    p_value, offset = _search(*weigh_rates(signals, cleaned, rate_hz, flash_hz, steps, 0.0, rule))
    found_hz = float(flash_hz + offset / (STEPS_PER_BIN * duration_s))
    usable = [each for each in cleaned if each.kept.any()] or cleaned
    fundamentals = np.array([_fundamental(each, found_hz / rate_hz) for each in usable])
    detection = Detection(
        p_value=float(p_value),
        flash_hz=found_hz,
        amplitude_uv=tuple(np.abs(fundamentals).mean(axis=0).tolist()),
        phase_deg=tuple(np.angle(fundamentals.mean(axis=0), deg=True).tolist()),
        sites=names,
    )
    return detection, cleaned


def weigh_rates(
    signals: Sequence[Floats],
    cleaned: Sequence[Cleaned],
    rate_hz: float,
    flash_hz: float,
    steps: int,
    floor_uv: float,
    rule: Parameters = RULE,
) -> tuple[Floats, Floats]:
    """The observed and the expected SNRs, each rates x harmonics x the components of all trials.

    Nothing under `floor_uv` counts.
    """
    # What is left of a noise-free ramp is rounding error, which may well be periodic.
    floor_uv += 1e-12 * max(float(max(np.nanmax(signal), -np.nanmin(signal))) for signal in signals)
    aliases = [alias for each in cleaned for alias in each.aliases(rate_hz)]
    parts = [np.zeros((2, 2 * steps + 1, len(expected_snr(flash_hz)), 0))]
    for signal, each in zip(signals, cleaned, strict=True):
        live = np.nanmax(signal, axis=1) > np.nanmin(signal, axis=1)
        live[list(each.railed)] = False
        if live.any() and each.kept.sum() > rate_hz / flash_hz:
            samples_uv = np.where(each.kept, each.samples_uv[live], np.nan)
            found = measure(samples_uv, rate_hz, flash_hz, steps, rule)
            found = replace(
                found,
                covariance=found.covariance + (2 * floor_uv) ** 2 * np.eye(live.sum()),
                dof=found.dof * ~on_alias(found.hz, aliases),
                seconds=_TUNED_FOR_S * np.sign(found.seconds),
            )
            parts.append(np.reshape(likelihood.components(found, rule), (*parts[0].shape[:3], -1)))
    observed, expected = np.concatenate(parts, axis=3)
    return observed, expected


def crossings(bins: float, p_value: float) -> float:
    """Rice's formula: over so many frequency bins, noise reaches a level this many times p."""
    return float(_SEARCH_SPEED * bins * np.sqrt(-np.log(p_value) * np.pi / 3))


def peak_offset(scores: Floats, best: int) -> float:
    """Where a parabola puts the peak, in steps from the best score."""
    if not 0 < best < len(scores) - 1:
        return 0.0
    below, at, above = scores[best - 1 : best + 2]
    return float(np.clip((above - below) / (2 * (2 * at - below - above) + 1e-12), -0.5, 0.5))


def _fundamental(cleaned: Cleaned, cycles_per_sample: float) -> Complexes:
    sums = project(cleaned.samples_uv, cycles_per_sample)
    return np.asarray(2 * (sums @ [1, -1j]) / max(cleaned.kept.sum(), 1))


def _search(observed: Floats, expected: Floats) -> tuple[float, float]:
    """The p-value, and the rate's offset in steps."""
    steps = len(observed) // 2
    nominal_p = likelihood.p_value(observed[steps], expected[steps])
    if not steps:
        return nominal_p, 0.0
    scores = likelihood.log_ratio(observed, expected).sum(axis=1)
    best = int(np.argmax(scores))
    best_p = likelihood.p_value(observed[best], expected[best])
    penalty = (1 + crossings(2 * steps / STEPS_PER_BIN, best_p)) / (1 - _NOMINAL_SHARE)
    p_value = min(1.0, nominal_p / _NOMINAL_SHARE, best_p * penalty)
    # Scores decide, as the p-values of a strong response are both too small to compare.
    moved = scores[best] - scores[steps] > np.log(penalty * _NOMINAL_SHARE)
    if best == steps or p_value > _RATE_FOUND_P or not (moved or p_value == best_p * penalty):
        return p_value, 0.0
    return p_value, best - steps + peak_offset(scores, best)


def checked(samples: ArrayLike, rate_hz: float, flash_hz: float, tolerance: float) -> Floats:
    if not 0 < rate_hz < np.inf:
        raise InputError(
            phrase(
                "the sampling rate is {rate_hz} Hz; it must be a positive number", rate_hz=rate_hz
            )
        )
    if not 0 < flash_hz < rate_hz / 2:
        raise InputError(
            phrase(
                "the flash rate is {flash_hz:g} Hz; it must lie between 0 and half the sampling "
                "rate, {half_hz:g} Hz",
                flash_hz=flash_hz,
                half_hz=rate_hz / 2,
            )
        )
    if not 0 <= tolerance <= MAX_TOLERANCE:
        raise InputError(
            phrase(
                "the tolerance is {tolerance}; it must be from 0 to {limit}",
                tolerance=tolerance,
                limit=MAX_TOLERANCE,
            )
        )
    if on_mains(flash_hz):
        raise InputError(
            phrase("a response at {flash_hz:g} Hz cannot be told from mains hum", flash_hz=flash_hz)
        )
    signal = as_channels(samples)
    channels, length = signal.shape
    duration_s = length / rate_hz
    needed_s = max(MIN_DURATION_S, (2 * channels + 3) / flash_hz)
    if duration_s < needed_s:
        raise InputError(
            counted(
                "{duration_s:.3g} s is too short: {n} channel at {flash_hz:g} Hz needs at least "
                "{needed_s:.3g} s",
                "{duration_s:.3g} s is too short: {n} channels at {flash_hz:g} Hz need at least "
                "{needed_s:.3g} s",
                channels,
                duration_s=duration_s,
                flash_hz=flash_hz,
                needed_s=needed_s,
            )
        )
    if flash_hz >= highest_hz(rate_hz, duration_s):
        raise InputError(
            phrase(
                "the flash rate, {flash_hz:g} Hz, is too near half the sampling rate to measure "
                "the noise beside it",
                flash_hz=flash_hz,
            )
        )
    missing = float(np.isnan(signal).mean(axis=1).max())
    if missing > MAX_MISSING_SHARE:
        raise InputError(
            phrase(
                "{missing:.0%} of the samples are missing, and at most {limit:.0%} may be; choose "
                "a stretch without gaps",
                missing=missing,
                limit=MAX_MISSING_SHARE,
            )
        )
    return signal
