"""The figures of the phase-series analysis."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter
from scipy import special

from vepscope.analysis.phase_series.bases import ENERGY_SHARE
from vepscope.analysis.phase_series.klt import KarhunenLoeve
from vepscope.analysis.phase_series.stretches import Background
from vepscope.recording import Floats
from vepscope.report.canvas import GUIDE, Drawing, look, new_axes
from vepscope.report.language import _

_MOST_POINTS = 1500
_EIGENVECTORS_DRAWN = 3


def _plot(axes: Axes, x: Floats, lines: Mapping[str, Floats], width: float = 1.4) -> Axes:
    """A long line keeps the highest and lowest of each group of its points."""
    groups = np.arange(0, len(x), len(x) // _MOST_POINTS + 1)
    for at, (name, y) in enumerate(lines.items()):
        colour, dashes = look(at)
        points = x, y
        if len(groups) < len(x):
            ends = np.c_[np.minimum.reduceat(y, groups), np.maximum.reduceat(y, groups)]
            points = np.repeat(x[groups], 2), ends.ravel()
        axes.plot(*points, dashes, color=colour, linewidth=width, label=name or None)
    axes.margins(x=0)
    return axes


@Drawing
def draw_lines(
    x: Floats, lines: Mapping[str, Floats], labels: tuple[str, str], width: float = 1.4
) -> Axes:
    axes = new_axes(*labels)
    axes.axhline(0, color=GUIDE, linewidth=0.6)
    return _plot(axes, x, lines, width)


@Drawing
def draw_covariance(matrix: Floats, channels: Sequence[str], label: str, limit: float) -> Axes:
    axes = new_axes(_("Phase in the period"), _("Phase in the period"), 3.3)
    count = len(channels)
    image = axes.imshow(
        matrix,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        extent=(0, count, count, 0),
        interpolation="none",
    )
    for edge in range(1, count):
        axes.axhline(edge, color="#223", linewidth=0.6)
        axes.axvline(edge, color="#223", linewidth=0.6)
    axes.set_xticks(np.arange(count) + 0.5, channels)
    axes.set_yticks(np.arange(count) + 0.5, channels)
    axes.tick_params(length=0)
    axes.set_position((0.1, 0.14, 0.64, 0.78))
    axes.figure.colorbar(image, axes.inset_axes((1.04, 0, 0.05, 1)), label=label)
    return axes


@Drawing
def draw_histogram(scores: Floats) -> Axes:
    axes = new_axes(_("Standard deviations from the phase's mean"), _("Density"))
    reach = max(4.0, float(np.abs(scores).max()))
    axes.hist(
        scores,
        41,
        range=(-reach, reach),
        density=True,
        color=look(0)[0],
        alpha=0.45,
        label=_("recorded"),
    )
    x = np.linspace(-reach, reach, 200)
    axes.plot(
        x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), "--", color=look(1)[0], label=_("normal")
    )
    return axes


@Drawing
def draw_quantiles(scores: Floats) -> Axes:
    axes = new_axes(_("Quantile of a normal series"), _("Recorded quantile"))
    expected = np.linspace(-1, 1, 61) * special.ndtri(1 - 1 / len(scores))
    axes.plot(expected, expected, "--", color=look(1)[0], linewidth=1)
    axes.plot(
        expected, np.quantile(scores, special.ndtr(expected)), ".", color=look(0)[0], markersize=4
    )
    return axes


@Drawing
def draw_stretches(samples_uv: Floats, rate_hz: float, background: Background) -> Axes:
    time_s = np.arange(len(samples_uv)) / rate_hz
    axes = _plot(
        new_axes(_("Time (s)"), _("µV")),
        time_s,
        {_("less its trend"): samples_uv - background.trend},
        0.4,
    )
    edges_s = np.array([0, *(stretch.end for stretch in background.stretches)]) / rate_hz
    band_uv = 2 * np.sqrt([stretch.variance for stretch in background.stretches])
    for side, label in ((1, _("±2 SD of each stretch")), (-1, None)):
        axes.stairs(
            side * band_uv,
            edges_s,
            baseline=None,
            color=look(1)[0],
            label=label,
            zorder=3,
            linewidth=1.4,
        )
    return axes


@Drawing
def draw_energy(curves: Mapping[str, Floats], x_label: str) -> Axes:
    axes = new_axes(x_label, _("Energy held (%)"))
    count = np.arange(1.0, len(next(iter(curves.values()))) + 1)
    axes.axhline(100 * ENERGY_SHARE, color=GUIDE, linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(0, 102)
    return _plot(axes, count, {name: 100 * curve for name, curve in curves.items()})


@Drawing
def draw_eigenvalues(found: KarhunenLoeve) -> Axes:
    axes = new_axes(_("Eigenvector"), _("Eigenvalue over the mean"))
    shown = found.eigenvalues[: 2 * found.by_energy + 2] / found.eigenvalues.mean()
    axes.semilogy(np.arange(1, len(shown) + 1), np.maximum(shown, 1e-3), ".-", color=look(0)[0])
    axes.axhline(1, color=look(1)[0], linestyle="--", linewidth=1, label=_("Kaiser's rule"))
    axes.axvline(found.by_energy, color=look(2)[0], linestyle=":", label=_("95 % of the energy"))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    return axes


@Drawing
def draw_eigenvectors(found: KarhunenLoeve, channels: Sequence[str]) -> Axes:
    axes = new_axes(_("Phase in the period"), _("Weight"))
    vectors = found.eigenvectors[:_EIGENVECTORS_DRAWN]
    # A break between the channels, whose periods lie side by side.
    parts = vectors.reshape(len(vectors), len(channels), -1)
    broken = np.pad(parts, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan).reshape(
        len(vectors), -1
    )
    x = np.arange(broken.shape[1]) * len(channels) / broken.shape[1]
    axes.axhline(0, color=GUIDE, linewidth=0.6)
    axes.set_xticks(np.arange(len(channels)) + 0.5, channels)
    axes.tick_params(axis="x", length=0)
    return _plot(axes, x, {str(number): row for number, row in enumerate(broken, 1)})
