"""The phase-series analysis of one response, for a detailed report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vepscope.analysis.phase_series import assumptions, bases
from vepscope.analysis.phase_series.klt import karhunen_loeve
from vepscope.analysis.phase_series.period import estimate_period
from vepscope.analysis.phase_series.series import moments
from vepscope.analysis.phase_series.stretches import fit_background
from vepscope.analysis.steady.features import Folded
from vepscope.analysis.trend import bridge_gaps
from vepscope.errors import InputError
from vepscope.phrases import counted, joined, phrase
from vepscope.recording import Floats, Recording
from vepscope.report import detail_figures as draw
from vepscope.report.language import _, say
from vepscope.report.pages import format_p

_MOST_PHASES = 128
_LONGEST_S = 60  # of the samples whose period and background are drawn
_PERIOD_RANGE = 0.1
_KERNEL_S = 0.4
_BASIS_NAMES = {
    "chebyshev": phrase("Chebyshev"),
    "fourier": phrase("Fourier"),
    "kravchuk": phrase("Kravchuk"),
    "laguerre": phrase("Laguerre"),
}
# In the order of `normality` and then `stationarity`.
_TEST_NAMES = (
    phrase("Pearson χ²: normal?"),
    phrase("Shapiro-Wilk: normal?"),
    phrase("D'Agostino K²: normal?"),
    phrase("Welch t: steady mean?"),
    phrase("F: steady variance?"),
)


@dataclass(frozen=True)
class Part:
    step: str  # of the method, in English
    title: str
    figures: dict[str, str]  # by their descriptions
    words: str
    table: Sequence[Sequence[object]] = ()  # with its head


@dataclass(frozen=True)
class Detail:
    title: str
    parts: list[Part]
    lack: str | None = None  # why there is no more


def describe(title: str, recording: Recording, folded: Sequence[Folded], raw_uv: Floats) -> Detail:
    """`raw_uv` is one unbroken stretch of the samples that were folded, as they were recorded."""
    parts: list[Part] = []
    live = [at for at, row in enumerate(raw_uv) if np.nanmax(row) > np.nanmin(row)]
    channels, rate_hz = [recording.channels[at] for at in live], recording.rate_hz
    period = folded[0].period_samples
    phases = min(round(period), _MOST_PHASES)
    time_ms = np.arange(phases) * 1000 * period / rate_hz / phases
    try:
        series = np.concatenate([each.series(phases) for each in folded])[:, live]
        longest = max(folded, key=lambda each: len(each.cleaned.kept))
        parts.append(_period(longest, live, rate_hz, channels))
        parts += _moments(series, time_ms, channels)
        parts += [_expansions(series, channels), _eigenvectors(series, channels)]
        parts.append(_background(raw_uv[live, : round(_LONGEST_S * rate_hz)], rate_hz, channels))
        parts.append(_assumptions(series))
    except InputError as error:
        return Detail(title, parts, _("The rest cannot be shown: {error}.", error=error))
    return Detail(title, parts)


def _period(folded: Folded, live: list[int], rate_hz: float, channels: list[str]) -> Part:
    cleaned, period = folded.cleaned, folded.period_samples
    samples_uv = np.where(cleaned.kept, cleaned.samples_uv[live], np.nan)[
        :, : round(_LONGEST_S * rate_hz)
    ]
    found = estimate_period(
        samples_uv, max(2, (1 - _PERIOD_RANGE) * period), (1 + _PERIOD_RANGE) * period
    )
    spans = dict(zip(channels, found.spans, strict=True))
    labels = (_("Trial rate (Hz)"), _("Span of the mean period (µV)"))
    best = ", ".join(
        _("{channel} at {hz:.2f} Hz", channel=name, hz=rate_hz / each)
        for name, each in zip(channels, found.period_samples, strict=True)
    )
    folding = _(
        "Folded at trial rates around {hz:.2f} Hz, the mean spans the most for {best}.",
        hz=rate_hz / period,
        best=best,
    )
    doubt = (
        "" if found.agree else _("The channels disagree, so noise may have won in at least one.")
    )
    return Part(
        "Period",
        _("Period"),
        {
            _("Span of the mean at each trial rate"): draw.draw_lines(
                rate_hz / found.trial_samples, spans, labels, 0.8
            )
        },
        joined([folding, doubt]),
    )


def _moments(series: Floats, time_ms: Floats, channels: list[str]) -> list[Part]:
    found = moments(series)
    size = found.mean.size

    def by_phase(rows: Floats, label: str) -> str:
        return draw.draw_lines(
            time_ms, dict(zip(channels, rows, strict=True)), (_("Time in the period (ms)"), label)
        )

    centred = found.mean - found.mean.mean(axis=1, keepdims=True)
    covariance, correlation = (
        found.covariance.reshape(size, size),
        found.correlation.reshape(size, size),
    )
    alike = ""
    if len(channels) > 1:
        mean = np.trace(found.correlation[0, :, 1]) / len(time_ms)
        alike = _(
            "At equal phases, {first} and {second} have a correlation of {mean:.2f}.",
            first=channels[0],
            second=channels[1],
            mean=mean,
        )
    return [
        Part(
            "Moments",
            _("Periodic mean and variance"),
            {
                _("Mean"): by_phase(centred, _("Mean (µV)")),
                _("Variance"): by_phase(found.variance, _("Variance (µV²)")),
            },
            counted(
                "From {n} clean period of {phases} phases.",
                "From {n} clean periods of {phases} phases.",
                len(series),
                phases=len(time_ms),
            ),
        ),
        Part(
            "Moments",
            _("Covariance and cross-covariance"),
            {
                _("Covariance"): draw.draw_covariance(
                    covariance, channels, _("Covariance (µV²)"), covariance.max()
                ),
                _("Correlation"): draw.draw_covariance(correlation, channels, _("Correlation"), 1),
            },
            joined(
                [_("Between each pair of phases, within a channel and across channels."), alike]
            ),
        ),
    ]


def _expansions(series: Floats, channels: list[str]) -> Part:
    found = {
        say(_BASIS_NAMES[name]): bases.expand(series.mean(axis=0), name) for name in bases.BASES
    }
    curves = {name: each.energy.mean(axis=0) for name, each in found.items()}
    return Part(
        "Expansions",
        _("Expansions of the mean period"),
        {_("Energy curves"): draw.draw_energy(curves, _("Coefficients"))},
        _("The offset is taken off first. The curves are the mean of the channels'."),
        [
            [_("Coefficients for 95 %"), *channels],
            *([name, *each.needed] for name, each in found.items()),
        ],
    )


def _eigenvectors(series: Floats, channels: list[str]) -> Part:
    found = karhunen_loeve(series)
    alone = sum(karhunen_loeve(series[:, [at]]).by_energy for at in range(len(channels)))
    return Part(
        "Eigenvectors",
        _("Karhunen-Loève expansion"),
        {
            _("Eigenvalues"): draw.draw_eigenvalues(found),
            _("First eigenvectors"): draw.draw_eigenvectors(found, channels),
        },
        _(
            "Of {all} eigenvectors, {by_energy} hold 95 % of the energy, and Kaiser's rule keeps "
            "{by_kaiser}. Expanded one by one, the channels need {alone}.",
            all=len(found.eigenvalues),
            by_energy=found.by_energy,
            by_kaiser=found.by_kaiser,
            alone=alone,
        ),
    )


def _background(raw_uv: Floats, rate_hz: float, channels: list[str]) -> Part:
    bridged = bridge_gaps(raw_uv)
    found = [fit_background(row, rate_hz) for row in bridged]
    longest = [max(each.stretches, key=lambda one: one.end - one.start) for each in found]
    time_ms = 1000 * np.arange(round(_KERNEL_S * rate_hz)) / rate_hz
    kernels = {
        name: each.kernel(len(time_ms)) for name, each in zip(channels, longest, strict=True)
    }
    rows = (
        [
            name,
            f"{np.ptp(each.trend):.0f}",
            len(each.stretches),
            len(one.polynomial) - 1,
            f"{one.innovation_sd:.2g}",
        ]
        for name, each, one in zip(channels, found, longest, strict=True)
    )
    return Part(
        "Signal",
        _("Background"),
        {
            _("Steady stretches"): draw.draw_stretches(bridged[0], rate_hz, found[0]),
            _("Kernels"): draw.draw_lines(
                time_ms, kernels, (_("Time after an impulse (ms)"), _("Kernel"))
            ),
        },
        _(
            "{channel} as recorded, less a quadratic trend, in stretches of steady variance; and "
            "the impulse response of an autoregression on each channel's longest stretch. Mains "
            "and the response are part of what is fitted.",
            channel=channels[0],
        ),
        [
            [_("Channel"), _("Trend's span, µV"), _("Stretches"), _("Order"), _("Innovation, µV")],
            *rows,
        ],
    )


def _assumptions(series: Floats) -> Part:
    tests = [*assumptions.normality(series), *assumptions.stationarity(series)]

    scores = ((series - series.mean(axis=0)) / series.std(axis=0, ddof=1)).ravel()
    rows = (
        [
            name,
            _("{some} of {all}", some=(test.p_values < 0.05).sum(), all=test.p_values.size),
            format_p(test.p_value),
        ]
        for name, test in zip(_TEST_NAMES, tests, strict=True)
    )
    words = _(
        "All phase series, standardised and pooled. The tests take periods to be independent, "
        "which a strong alpha rhythm makes untrue, and then they reject too often."
    )
    return Part(
        "Moments",
        _("Normality and stationarity"),
        {_("Histogram"): draw.draw_histogram(scores), _("Q-Q plot"): draw.draw_quantiles(scores)},
        joined([words, tests[0].warning or ""]),
        [[_("Test"), _("Series with p < 0.05"), _("All together")], *rows],
    )
