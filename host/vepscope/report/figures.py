"""The reports' figures, as SVG data addresses."""

import base64
import io
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vepscope.analysis.folding import MeanPeriod
from vepscope.analysis.spectrum import Spectrum
from vepscope.analysis.statistics import HARMONICS

# Told apart without colour vision, and by their dashes in black and white.
_LOOKS = (("#0b62a4", "-"), ("#c8551b", "--"), ("#00795a", ":"), ("#8a4a9e", "-."))
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "vepscope",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#667",
    "legend.frameon": False,
    "text.parse_math": False,
}
_LOWEST_HZ = 4.0
_MOST_POINTS = 4000


def period_limit_uv(periods: Sequence[MeanPeriod]) -> float:
    """One scale for every mean period of a report, so that they compare by eye."""
    peaks = (float((np.abs(each.mean_uv) + each.margin_uv).max()) for each in periods)
    return 1.05 * max(peaks, default=1.0)


def spectrum_limit_uv(spectra: Sequence[tuple[Spectrum, float]]) -> float:
    peaks = (
        float(each.amplitude_uv[:, _shown(each, flash_hz)].max()) for each, flash_hz in spectra
    )
    return 1.15 * max(peaks, default=1.0)


def draw_period(
    period: MeanPeriod, period_ms: float, channels: Sequence[str], limit_uv: float, x_label: str
) -> str:
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure, axes = _new_axes(x_label, "µV")
        # One point more at each end closes the period.
        around = np.arange(-1, len(period.time_ms) + 1)
        time_ms = (
            period.time_ms.take(around, mode="wrap") + around // len(period.time_ms) * period_ms
        )
        axes.axhline(0, color="#99a", linewidth=0.6)
        for at, name in enumerate(channels):
            colour, dashes = _LOOKS[at % len(_LOOKS)]
            mean, margin = (
                rows[at].take(around, mode="wrap") for rows in (period.mean_uv, period.margin_uv)
            )
            axes.fill_between(
                time_ms, mean - margin, mean + margin, color=colour, alpha=0.16, linewidth=0
            )
            axes.plot(time_ms, mean, dashes, color=colour, linewidth=1.6, label=name)
        axes.set(xlim=(0, period_ms), ylim=(-limit_uv, limit_uv))
        return _finish(figure, axes)


def draw_spectrum(
    spectrum: Spectrum, flash_hz: float, channels: Sequence[str], limit_uv: float
) -> str:
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure, axes = _new_axes("Frequency (Hz)", "Amplitude (µV)")
        shown = _shown(spectrum, flash_hz)
        frequency_hz, amplitude_uv = spectrum.frequency_hz[shown], spectrum.amplitude_uv[:, shown]
        groups = np.arange(0, len(frequency_hz), len(frequency_hz) // _MOST_POINTS + 1)
        for at, name in enumerate(channels):
            colour, dashes = _LOOKS[at % len(_LOOKS)]
            peaks_uv = np.maximum.reduceat(amplitude_uv[at], groups)
            axes.plot(
                frequency_hz[groups], peaks_uv, dashes, color=colour, linewidth=0.8, label=name
            )
        for number in HARMONICS:
            axes.plot(number * flash_hz, 0.96 * limit_uv, "v", color="#223", markersize=5)
        axes.set(xlim=(frequency_hz[0], frequency_hz[-1]), ylim=(0, limit_uv))
        return _finish(figure, axes)


def _shown(spectrum: Spectrum, flash_hz: float) -> np.ndarray:
    low_hz, high_hz = min(_LOWEST_HZ, flash_hz / 2), (max(HARMONICS) + 0.4) * flash_hz
    return (spectrum.frequency_hz >= low_hz) & (spectrum.frequency_hz <= high_hz)


def _new_axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.2, 2.4))
    axes = figure.add_axes((0.14, 0.19, 0.83, 0.70))
    axes.set(xlabel=x_label, ylabel=y_label)
    return figure, axes


def _finish(figure: Figure, axes: Axes) -> str:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, borderpad=0.2)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
