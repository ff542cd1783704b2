"""The figures of a transient response."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from vepscope.analysis.transient.alignment import Aligned
from vepscope.analysis.transient.kernel import Kernel
from vepscope.analysis.transient.traces import Peak, Trace
from vepscope.report.canvas import GUIDE, Drawing, look, new_axes
from vepscope.report.language import _, say
from vepscope.report.terms import PEAK_NAMES

_SHOWN = 1.35  # times the response's window


def _shown(trace: Trace) -> np.ndarray:
    end_ms = max(_SHOWN * trace.shape.tested_ms[1], 100)
    return (trace.sweeps.time_ms >= -0.15 * end_ms) & (trace.sweeps.time_ms <= end_ms)


def limit_uv(traces: Sequence[Trace]) -> float:
    """One scale for every trace of a report."""
    sizes = (
        np.abs([trace.smooth_uv, *trace.replicates_uv])[:, _shown(trace)].max() for trace in traces
    )
    return 1.3 * max(float(max(sizes, default=0)), 0.5)


def _frame(trace: Trace, limit: float, height_in: float = 2.4) -> Axes:
    axes = new_axes(_("Time after stimulus (ms)"), _("µV"), height_in)
    axes.axhline(0, color=GUIDE, linewidth=0.6)
    axes.axvline(0, color=GUIDE, linewidth=0.6)
    axes.set(xlim=trace.sweeps.time_ms[_shown(trace)][[0, -1]], ylim=(-limit, limit))
    return axes


def _mark(axes: Axes, name: str, peak: Peak, above: bool) -> None:
    point, offset = (peak.time_ms, peak.level_uv), (0, 5 if above else -13)
    axes.plot(*point, "o", color="#223", markersize=3)
    label = say(PEAK_NAMES[name]) if name in PEAK_NAMES else name
    axes.annotate(label, point, offset, textcoords="offset points", ha="center", weight="bold")


@Drawing
def draw_trace(trace: Trace, limit: float) -> Axes:
    axes, time_ms, mean_uv = _frame(trace, limit), trace.sweeps.time_ms, trace.smooth_uv
    if trace.margin_uv is not None:
        band = mean_uv - trace.margin_uv, mean_uv + trace.margin_uv
        axes.fill_between(time_ms, *band, color=look(0)[0], alpha=0.16, linewidth=0)
    for number, each_uv in enumerate(trace.replicates_uv, 1):
        colour, dashes = look(number)
        axes.plot(
            time_ms,
            each_uv,
            dashes,
            color=colour,
            linewidth=0.9,
            label=_("replicate {number}", number=number),
        )
    axes.plot(time_ms, mean_uv, color=look(0)[0], linewidth=1.7, label=_("mean"))
    for name, peak in trace.peaks.items():
        if peak.present:
            _mark(axes, name, peak, name == trace.shape.main)
    return axes


@Drawing
def draw_oscillations(trace: Trace, limit: float) -> Axes:
    axes = _frame(trace, limit, 1.7)
    axes.plot(
        trace.sweeps.time_ms, np.asarray(trace.oscillations_uv), color=look(0)[0], linewidth=1
    )
    for number, peak in enumerate(trace.oscillations, 1):
        _mark(axes, str(number), peak, True)
    return axes


@Drawing
def draw_beside(trace: Trace, limit: float, other: Aligned | Kernel) -> Axes:
    axes, time_ms = _frame(trace, limit, 2.0), trace.sweeps.time_ms
    is_kernel = isinstance(other, Kernel)
    own = _("mean") if is_kernel else _("unaligned")
    axes.plot(time_ms, trace.smooth_uv, color=look(0)[0], linewidth=1.5, label=own)
    other_uv = other.at(time_ms) if isinstance(other, Kernel) else other.mean_uv
    colour, dashes = look(1)
    axes.plot(
        time_ms,
        other_uv,
        dashes,
        color=colour,
        label=_("damped sine") if is_kernel else _("aligned"),
    )
    return axes


@Drawing
def draw_series(points: Mapping[str, Sequence[tuple[float, Peak]]], x_label: str) -> Axes:
    """A hollow mark at zero is a peak that is absent."""
    axes = new_axes(x_label, _("Amplitude (µV)"))
    eyes = {"left": _("left"), "right": _("right")}
    for at, (name, each) in enumerate(points.items()):
        colour, dashes = look(at)
        strengths = np.array([strength for strength, _peak in each])
        sizes_uv = np.array(
            [peak.amplitude_uv if peak.present else np.nan for _strength, peak in each]
        )
        errors_uv = [2 * peak.noise_uv for _strength, peak in each]
        style = dashes + "os"[at % 2]
        axes.errorbar(
            strengths, sizes_uv, errors_uv, fmt=style, color=colour, ms=4, label=eyes[name]
        )
        absent = strengths[np.isnan(sizes_uv)]
        axes.plot(absent, 0 * absent, style[-1], color=colour, fillstyle="none", clip_on=False)
    ticks = [strength for strength, _peak in next(iter(points.values()))]
    axes.set(xscale="log", ylim=(0, None))
    axes.set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
    axes.minorticks_off()
    return axes
