"""A trace: the mean of some sweeps, whether it is more than noise, and its peaks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from vepscope.analysis.folding import CONFIDENCE
from vepscope.analysis.transient import peaks
from vepscope.analysis.transient.peaks import SHAPES, Shape
from vepscope.analysis.transient.sweeps import Kind, Sweeps
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Floats

# Rejecting artefacts trims the spread, which makes the test a little bold in its far tail.
DETECTED_P = 0.0001
FEWEST_SWEEPS = 8
_MOST_FEATURES = 10
# A peak is present at so many times its noise: where the sweeps show a response; in wavelets.
_TESTED_RATIO, _OSCILLATION_RATIO = 2.0, 3.5
# A lone repeat shows only its fast noise, and real noise is about twice that at a peak's pace.
_LONE_FACTOR = 2.0
_BASELINE_MS, _QUIET_MS = 3.0, 15.0
# These responses have fast parts of their own, and peaks that may need only so much smoothing.
_SHARP_KINDS, _SHARP_SHARE = ("flash-erg", "flicker-erg"), 0.4
_NEEDED_SHARE = 0.85  # of the time in which peaks are sought
# From two samples to the noise in the difference between them. The first may be the baseline.
_Noise = Callable[[int | None, int], float]


@dataclass(frozen=True)
class Peak:
    """The first is measured from the baseline, and each later one from the one before."""

    amplitude_uv: float
    time_ms: float
    noise_uv: float  # the amplitude's standard error
    present: bool
    level_uv: float  # where it lies on the trace


@dataclass(frozen=True, eq=False)
class Trace:
    sweeps: Sweeps
    shape: Shape
    rows_uv: Floats  # rows x time: the channels' mean, smoothed
    mean_uv: Floats  # as recorded
    margin_uv: Floats | None  # of the smoothed mean's confidence band; None for a lone repeat
    p_value: float | None  # were there only noise; None for averaged traces
    peaks: dict[str, Peak]
    oscillations_uv: Floats | None = None
    oscillations: tuple[Peak, ...] = ()  # those that are present

    @property
    def smooth_uv(self) -> Floats:
        return np.asarray(self.rows_uv.mean(axis=0))

    @property
    def replicates_uv(self) -> list[Floats]:
        """The means of the earlier and the later half."""
        halves = np.array_split(self.rows_uv, 2) if len(self.rows_uv) > 1 else []
        return [half.mean(axis=0) for half in halves]

    @property
    def main(self) -> Peak:
        return self.peaks[self.shape.main]


def is_usable(sweeps: Sweeps) -> bool:
    return len(sweeps.rows_uv) >= (1 if sweeps.count is None else FEWEST_SWEEPS)


def measure(sweeps: Sweeps, kind: Kind) -> Trace:
    trace = _measure(sweeps, kind, SHAPES[kind])
    clinical = sweeps.count is None and kind in _SHARP_KINDS and trace.main.present
    return _sharpened(trace, kind) if clinical else trace


def _sharpened(trace: Trace, kind: Kind) -> Trace:
    """A clean trace's main peak can be narrower than the usual smoothing. If less of that makes
    it clearly taller, the peaks are read so; their noise and presence stay as they were judged."""
    shape = replace(trace.shape, smoothing_ms=_SHARP_SHARE * trace.shape.smoothing_ms)
    if trace.sweeps.rate_hz < _needed_hz(shape):
        return trace
    sharp = _measure(trace.sweeps, kind, shape)
    gain_uv = sharp.main.amplitude_uv - trace.main.amplitude_uv
    moved_ms = abs(sharp.main.time_ms - trace.main.time_ms)
    if moved_ms > 3 or gain_uv < max(0.05 * trace.main.amplitude_uv, sharp.main.noise_uv):
        return trace
    found = {
        name: replace(sharp.peaks[name], noise_uv=peak.noise_uv, present=peak.present)
        for name, peak in trace.peaks.items()
    }
    return replace(trace, rows_uv=sharp.rows_uv, peaks=found)


def _measure(sweeps: Sweeps, kind: Kind, shape: Shape) -> Trace:
    time_ms = sweeps.time_ms
    check_span(sweeps, shape)
    raw_uv = sweeps.rows_uv.mean(axis=1)
    if kind == "flicker-erg":  # it has no baseline
        raw_uv = raw_uv - raw_uv.mean(axis=1, keepdims=True)
    else:
        before = (time_ms >= -shape.baseline_ms) & (time_ms < max(0, time_ms[0] + _BASELINE_MS))
        raw_uv = raw_uv - raw_uv[:, before].mean(axis=1, keepdims=True)
    rows_uv = peaks.smooth(raw_uv, shape, sweeps.rate_hz)
    smooth_uv, count = rows_uv.mean(axis=0), len(rows_uv)

    if sweeps.count is None:
        p_value, ratio = None, shape.least_ratio
        floor_uv = _fast_noise_uv(raw_uv.mean(axis=0), shape, sweeps.rate_hz, kind in _SHARP_KINDS)
        floor_uv *= _LONE_FACTOR if count == 1 else 1
        if kind == "flash-erg" and time_ms[0] <= -_QUIET_MS:  # slow noise shows before the flash
            floor_uv = max(floor_uv, float(np.ptp(smooth_uv[time_ms < 0])) / 3)
        noise = _pooled_noise(rows_uv, floor_uv, int(np.searchsorted(time_ms, 0)))
    else:
        p_value, noise = hotelling_p(time_ms, raw_uv, shape), _sweep_noise(rows_uv)
        ratio = _TESTED_RATIO if p_value < DETECTED_P else np.inf
    places = peaks.locate(time_ms, smooth_uv, shape)
    found = {
        name: _peak(
            time_ms, smooth_uv, (earlier, at), 1 if name == shape.main else -1, noise, ratio
        )
        for name, earlier, at in zip(shape.names, [None, *places], places, strict=False)
    }
    margin_uv = None
    if count > 1:
        # A few repeats say little of the noise at one time, so they are pooled over all times.
        variance = rows_uv.var(axis=0, ddof=1)
        variance = variance if sweeps.count else np.full_like(variance, variance.mean())
        quantile = special.stdtrit(count - 1 if sweeps.count else 4 * count, (1 + CONFIDENCE) / 2)
        margin_uv = quantile * np.sqrt(variance / count)

    band_uv = peaks.oscillations(raw_uv, sweeps.rate_hz) if kind == "flash-erg" else None
    wavelets = _wavelets(time_ms, band_uv) if band_uv is not None else ()
    return Trace(
        sweeps,
        shape,
        rows_uv,
        raw_uv.mean(axis=0),
        margin_uv,
        p_value,
        found,
        None if band_uv is None else band_uv.mean(axis=0),
        wavelets if found[shape.main].present else (),
    )


def hotelling_p(time_ms: Floats, rows_uv: Floats, shape: Shape) -> float:
    """Test the slowest cosines of the response's window against their spread between sweeps.

    Offset and slope are left out, so that no drift passes for a response.
    """
    low, high = shape.tested_ms
    window_uv = rows_uv[:, (time_ms >= low) & (time_ms <= high)]
    line = np.vander(np.linspace(-1, 1, window_uv.shape[1]), 2)
    level_uv = window_uv - window_uv @ np.linalg.pinv(line).T @ line.T
    count = len(rows_uv)
    features = fft.dct(level_uv)[:, 2 : 2 + min(_MOST_FEATURES, count // 3)]
    mean, size = features.mean(axis=0), features.shape[1]
    covariance = np.atleast_2d(np.cov(features.T)) + 1e-12 * np.eye(size)
    t_squared = count * mean @ np.linalg.solve(covariance, mean)
    return float(special.fdtrc(size, count - size, t_squared * (count - size) / size / (count - 1)))


def check_span(sweeps: Sweeps, shape: Shape) -> None:
    time_ms, (_, earliest), (_, latest) = sweeps.time_ms, shape.windows_ms[0], shape.windows_ms[-1]
    needed_ms = round(_NEEDED_SHARE * latest)
    if sweeps.count is None and shape.shortest_ms:
        needed_ms = shape.shortest_ms
    if time_ms[0] > min(earliest, 10) or time_ms[-1] < needed_ms:
        raise InputError(
            phrase(
                "its sweep runs from {first_ms:.4g} to {last_ms:.4g} ms, and 0 to {needed_ms:g} "
                "are needed",
                first_ms=time_ms[0],
                last_ms=time_ms[-1],
                needed_ms=needed_ms,
            )
        )
    if sweeps.rate_hz < (needed_hz := _needed_hz(shape)):
        raise InputError(
            phrase(
                "{rate_hz:g} samples a second are too few; {needed_hz:g} are needed",
                rate_hz=sweeps.rate_hz,
                needed_hz=needed_hz,
            )
        )


def _needed_hz(shape: Shape) -> float:
    return round(3000 / shape.smoothing_ms + 50, -1)


def _peak(
    time_ms: Floats,
    trace_uv: Floats,
    places: tuple[int | None, int],
    sign: int,
    noise: _Noise,
    ratio: float,
) -> Peak:
    earlier, at = places
    peak_ms, level_uv = peaks.refine(time_ms, trace_uv, at)
    from_uv = 0.0 if earlier is None else peaks.refine(time_ms, trace_uv, earlier)[1]
    amplitude_uv, noise_uv = sign * (level_uv - from_uv), noise(earlier, at)
    present = peaks.is_turning(trace_uv, at, sign) and amplitude_uv > ratio * (noise_uv + 1e-6)
    return Peak(amplitude_uv, peak_ms, noise_uv, present, level_uv)


def _sweep_noise(rows_uv: Floats) -> _Noise:
    def noise(earlier: int | None, at: int) -> float:
        rises_uv = rows_uv[:, at] - (0 if earlier is None else rows_uv[:, earlier])
        return float(rises_uv.std(ddof=1) / np.sqrt(len(rows_uv)))

    return noise


def _pooled_noise(rows_uv: Floats, floor_uv: float, zero: int) -> _Noise:
    """How much the repeats differ in their change over the same lag, anywhere in the sweep."""
    count, residuals_uv = len(rows_uv), rows_uv - rows_uv.mean(axis=0)

    def noise(earlier: int | None, at: int) -> float:
        lag = max(at - (zero if earlier is None else earlier), 1)
        changes_uv = residuals_uv[:, lag:] - residuals_uv[:, :-lag]
        return float(
            max(np.sqrt((changes_uv**2).mean() / max(count - 1, 1)), np.sqrt(2) * floor_uv)
        )

    return noise


def _fast_noise_uv(trace_uv: Floats, shape: Shape, rate_hz: float, typical: bool) -> float:
    """What smoothing leaves of a noise as strong as the trace is in the octave above its band:
    on average, or at a `typical` moment, which leaves out a response's brief wavelets."""
    weights = peaks.smoothing_weights(shape, rate_hz)
    gain = float(np.linalg.norm(weights))
    edge = min(round(len(trace_uv) * gain**2), len(trace_uv) // 2)
    line_uv = np.linspace(trace_uv[0], trace_uv[-1], len(trace_uv))
    cosines = fft.dct(trace_uv - line_uv, norm="ortho")
    above = cosines[edge : 2 * edge]
    if not typical:
        return float(gain * np.sqrt((above**2).mean()))
    # A band with soft edges does not ring on into the quiet moments.
    taper = np.sin(np.pi * np.clip(np.arange(len(cosines)) / edge - 0.75, 0, 1.5) / 1.5) ** 2
    band_uv = fft.idct(cosines * taper, norm="ortho")
    return float(gain * 1.4826 * np.median(np.abs(band_uv)) / np.sqrt((taper**2).mean()))


def _wavelets(time_ms: Floats, band_uv: Floats) -> tuple[Peak, ...]:
    """Their noise is the band's own, well after they are over."""
    mean_uv = band_uv.mean(axis=0)
    late_uv = mean_uv[time_ms > min(70, 0.75 * time_ms[-1])]
    noise_uv = 2 * float(late_uv.std())
    found = (
        _peak(time_ms, mean_uv, pair, 1, lambda *_: noise_uv, _OSCILLATION_RATIO)
        for pair in peaks.locate_oscillations(time_ms, mean_uv)
    )
    return tuple(peak for peak in found if peak.present)
