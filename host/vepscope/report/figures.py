"""The figures of a response: its mean period and its spectrum."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from vepscope.analysis.folding import MeanPeriod
from vepscope.analysis.statistics import HARMONICS
from vepscope.analysis.steady.spectrum import Spectrum
from vepscope.report.canvas import GUIDE, Drawing, look, new_axes
from vepscope.report.language import _

_LOWEST_HZ = 4.0
_MOST_POINTS = 4000


def period_limit_uv(periods: Sequence[MeanPeriod]) -> float:
    """One scale for every mean period of a report, so that they compare by eye.

    The wide band of a few blocks may run off it, or it would flatten every trace.
    """
    bands = (float((np.abs(each.mean_uv) + each.margin_uv).max()) for each in periods)
    peaks = (float(np.abs(each.mean_uv).max()) for each in periods)
    return min(1.05 * max(bands, default=1.0), 1.4 * max(peaks, default=1.0))


def spectrum_limit_uv(spectra: Sequence[tuple[Spectrum, float]]) -> float:
    peaks = (
        float(each.amplitude_uv[:, _shown(each, flash_hz)].max()) for each, flash_hz in spectra
    )
    return 1.15 * (max(peaks, default=0) or 1.0)


@Drawing
def draw_period(
    period: MeanPeriod, period_ms: float, channels: Sequence[str], limit_uv: float, x_label: str
) -> Axes:
    axes = new_axes(x_label, _("µV"))
    # One point more at each end closes the period.
    around = np.arange(-1, len(period.time_ms) + 1)
    time_ms = period.time_ms.take(around, mode="wrap") + around // len(period.time_ms) * period_ms
    axes.axhline(0, color=GUIDE, linewidth=0.6)
    for at, name in enumerate(channels):
        colour, dashes = look(at)
        mean, margin = (
            rows[at].take(around, mode="wrap") for rows in (period.mean_uv, period.margin_uv)
        )
        # More than two bands would hide one another.
        banded = len(channels) <= 2 or name == ("Oz" if "Oz" in channels else channels[0])
        if banded:
            band = mean - margin, mean + margin
            axes.fill_between(time_ms, *band, color=colour, alpha=0.16, linewidth=0)
        axes.plot(time_ms, mean, dashes, color=colour, linewidth=1.9 if banded else 1.2, label=name)
    axes.set(xlim=(0, period_ms), ylim=(-limit_uv, limit_uv))
    return axes


@Drawing
def draw_spectrum(
    spectrum: Spectrum, flash_hz: float, channels: Sequence[str], limit_uv: float
) -> Axes:
    axes = new_axes(_("Frequency (Hz)"), _("Amplitude (µV)"))
    shown = _shown(spectrum, flash_hz)
    frequency_hz, amplitude_uv = spectrum.frequency_hz[shown], spectrum.amplitude_uv[:, shown]
    groups = np.arange(0, len(frequency_hz), len(frequency_hz) // _MOST_POINTS + 1)
    for at, name in enumerate(channels):
        colour, dashes = look(at)
        peaks_uv = np.maximum.reduceat(amplitude_uv[at], groups)
        axes.plot(frequency_hz[groups], peaks_uv, dashes, color=colour, linewidth=0.8, label=name)
    for number in HARMONICS:
        axes.plot(number * flash_hz, 0.96 * limit_uv, "v", color="#223", markersize=5)
    axes.set(xlim=(frequency_hz[0], frequency_hz[-1]), ylim=(0, limit_uv))
    return axes


def _shown(spectrum: Spectrum, flash_hz: float) -> np.ndarray:
    low_hz, high_hz = min(_LOWEST_HZ, flash_hz / 2), (max(HARMONICS) + 0.4) * flash_hz
    return (spectrum.frequency_hz >= low_hz) & (spectrum.frequency_hz <= high_hz)
