"""Traces that the search for peaks would misread: an ERG without a b-wave, and one upside down."""

from dataclasses import replace

import numpy as np

from vepscope.analysis.transient.traces import Peak, Trace, measure

_NEGATIVE_MS = (7, 150)
# By then the photoreceptors have drawn the trace this share of its depth below a steady drift.
_ONSET_MS, _ONSET_SHARE = 45, 0.25
# No b-wave peaks so early, and no a-wave so late.
_EARLIEST_B_MS, _LATEST_A_MS = 22, 45
_SPIKE_MS = 15
_LEAST_A_SHARE = 0.08  # of the b-wave
_NOISE_RATIO = 3.0
# A pattern ERG is suspect if its peaks are so many times larger when it is turned over.
_TURNED_FACTOR = 1.5


def without_b_wave(trace: Trace, least_uv: float) -> Trace | None:
    """A flash ERG that falls at the flash and has no hump after: its a-wave is its whole depth."""
    time_ms, smooth_uv, (a, b) = trace.sweeps.time_ms, trace.smooth_uv, trace.peaks.values()
    within = np.flatnonzero((time_ms >= _NEGATIVE_MS[0]) & (time_ms <= _NEGATIVE_MS[1]))
    at = within[smooth_uv[within].argmin()]
    depth_uv, noise_uv = -float(smooth_uv[at]), max(a.noise_uv, b.noise_uv)
    # On a slow way back to the baseline, any ripple is a turning point.
    fall_uv = b.level_uv - smooth_uv[time_ms >= b.time_ms].min(initial=b.level_uv)
    clear_uv = max(_NOISE_RATIO * noise_uv, 0.02 * depth_uv)
    if b.present and (b.level_uv > max(clear_uv, 0.1 * depth_uv) or fall_uv > clear_uv):
        return None
    early = within[time_ms[within] <= _ONSET_MS]
    drift_uv = min(smooth_uv[within[-1]], 0) * time_ms[early] / time_ms[within[-1]]
    sudden = (drift_uv - smooth_uv[early]).max() > _ONSET_SHARE * depth_uv
    if not sudden or depth_uv < max(least_uv, trace.shape.least_ratio * noise_uv):
        return None
    trough = Peak(depth_uv, float(time_ms[at]), noise_uv, True, -depth_uv)
    return replace(trace, peaks={"a": trough, "b": replace(b, present=False)}, oscillations=())


def is_inverted_erg(trace: Trace) -> bool:
    """Whether it begins with a hump, where an a-wave belongs, and falls where a b-wave does."""
    time_ms, smooth_uv = trace.sweeps.time_ms, trace.smooth_uv
    late = np.flatnonzero((time_ms >= 20) & (time_ms <= trace.shape.tested_ms[1]))
    trough = late[smooth_uv[late].argmin()]
    early = np.flatnonzero((time_ms >= 7) & (time_ms <= min(_LATEST_A_MS, time_ms[trough])))
    hump = early[smooth_uv[early].argmax()]
    height_uv, depth_uv = smooth_uv[hump], -smooth_uv[trough]
    dip_uv = -smooth_uv[early[0] : hump + 1].min()
    after_uv = smooth_uv[trough : late[-1] + 1].max()
    noise_uv = _NOISE_RATIO * min(peak.noise_uv for peak in trace.peaks.values())
    # Under a bright background the a-wave is tiny, and the b-wave a narrow spike.
    soon_uv = np.interp(time_ms[trough] + _SPIKE_MS, time_ms, smooth_uv)
    spike = time_ms[trough] > _EARLIEST_B_MS and soon_uv > -0.4 * depth_uv
    if spike and depth_uv > 2 * noise_uv and max(after_uv, height_uv) < 0.3 * depth_uv:
        return True
    return bool(
        height_uv > max(noise_uv / 2, _LEAST_A_SHARE * depth_uv, 2 * dip_uv)
        and height_uv + depth_uv > 2 * noise_uv
        and after_uv < max(height_uv, depth_uv)
        and (time_ms[hump] <= _EARLIEST_B_MS or depth_uv > height_uv)
    )


def is_inverted_pattern_erg(trace: Trace) -> bool:
    turned = measure(replace(trace.sweeps, rows_uv=-trace.sweeps.rows_uv), "pattern-erg")
    return all(
        turned.peaks[name].present
        and turned.peaks[name].amplitude_uv > _TURNED_FACTOR * trace.peaks[name].amplitude_uv
        for name in ("P50", "N95")
    )
