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
from vepscope.recording import Floats, Recording
from vepscope.report import detail_figures as draw
from vepscope.report.pages import format_p

_MOST_PHASES = 128
_LONGEST_S = 60  # of the samples whose period and background are drawn
_PERIOD_RANGE = 0.1
_KERNEL_S = 0.4


@dataclass(frozen=True)
class Part:
    step: str  # of the method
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
        return Detail(title, parts, f"The rest cannot be shown: {error}.")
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
    labels = ("Trial rate (Hz)", "Span of the mean period (µV)")
    best = ", ".join(
        f"{name} at {rate_hz / each:.2f} Hz"
        for name, each in zip(channels, found.period_samples, strict=True)
    )
    doubt = "" if found.agree else " The channels disagree, so noise may have won in at least one."
    return Part(
        "Period",
        "Period",
        {
            "Span of the mean at each trial rate": draw.draw_lines(
                rate_hz / found.trial_samples, spans, labels, 0.8
            )
        },
        f"Folded at trial rates around {rate_hz / period:.2f} Hz, "
        f"the mean spans the most for {best}.{doubt}",
    )


def _moments(series: Floats, time_ms: Floats, channels: list[str]) -> list[Part]:
    found = moments(series)
    size = found.mean.size

    def by_phase(rows: Floats, label: str) -> str:
        return draw.draw_lines(
            time_ms, dict(zip(channels, rows, strict=True)), ("Time in the period (ms)", label)
        )

    centred = found.mean - found.mean.mean(axis=1, keepdims=True)
    covariance, correlation = (
        found.covariance.reshape(size, size),
        found.correlation.reshape(size, size),
    )
    alike = ""
    if len(channels) > 1:
        mean = np.trace(found.correlation[0, :, 1]) / len(time_ms)
        alike = (
            f" At equal phases, {channels[0]} and {channels[1]} have a correlation of {mean:.2f}."
        )
    return [
        Part(
            "Moments",
            "Periodic mean and variance",
            {
                "Mean": by_phase(centred, "Mean (µV)"),
                "Variance": by_phase(found.variance, "Variance (µV²)"),
            },
            f"From {len(series)} clean periods of {len(time_ms)} phases.",
        ),
        Part(
            "Moments",
            "Covariance and cross-covariance",
            {
                "Covariance": draw.draw_covariance(
                    covariance, channels, "Covariance (µV²)", covariance.max()
                ),
                "Correlation": draw.draw_covariance(correlation, channels, "Correlation", 1),
            },
            f"Between each pair of phases, within a channel and across channels.{alike}",
        ),
    ]


def _expansions(series: Floats, channels: list[str]) -> Part:
    found = {name.capitalize(): bases.expand(series.mean(axis=0), name) for name in bases.BASES}
    curves = {name: each.energy.mean(axis=0) for name, each in found.items()}
    return Part(
        "Expansions",
        "Expansions of the mean period",
        {"Energy curves": draw.draw_energy(curves, "Coefficients")},
        "The offset is taken off first. The curves are the mean of the channels'.",
        [
            ["Coefficients for 95 %", *channels],
            *([name, *each.needed] for name, each in found.items()),
        ],
    )


def _eigenvectors(series: Floats, channels: list[str]) -> Part:
    found = karhunen_loeve(series)
    alone = sum(karhunen_loeve(series[:, [at]]).by_energy for at in range(len(channels)))
    return Part(
        "Eigenvectors",
        "Karhunen-Loève expansion",
        {
            "Eigenvalues": draw.draw_eigenvalues(found),
            "First eigenvectors": draw.draw_eigenvectors(found, channels),
        },
        f"Of {len(found.eigenvalues)} eigenvectors, {found.by_energy} hold 95 % of the energy, and "
        f"Kaiser's rule keeps {found.by_kaiser}. Expanded one by one, the channels need {alone}.",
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
        "Background",
        {
            "Steady stretches": draw.draw_stretches(bridged[0], rate_hz, found[0]),
            "Kernels": draw.draw_lines(time_ms, kernels, ("Time after an impulse (ms)", "Kernel")),
        },
        f"{channels[0]} as recorded, less a quadratic trend, in stretches of steady variance; "
        "and the impulse response of an autoregression on each channel's longest stretch. "
        "Mains and the response are part of what is fitted.",
        [["Channel", "Trend's span, µV", "Stretches", "Order", "Innovation, µV"], *rows],
    )


def _assumptions(series: Floats) -> Part:
    tests = [*assumptions.normality(series), *assumptions.stationarity(series)]
    asks = ["normal"] * 3 + ["steady mean", "steady variance"]
    scores = ((series - series.mean(axis=0)) / series.std(axis=0, ddof=1)).ravel()
    rows = (
        [
            f"{test.name}: {ask}?",
            f"{(test.p_values < 0.05).sum()} of {test.p_values.size}",
            format_p(test.p_value),
        ]
        for test, ask in zip(tests, asks, strict=True)
    )
    return Part(
        "Moments",
        "Normality and stationarity",
        {"Histogram": draw.draw_histogram(scores), "Q-Q plot": draw.draw_quantiles(scores)},
        "All phase series, standardised and pooled. The tests take periods to be independent, "
        "which a strong alpha rhythm makes untrue, and then they reject too often. "
        + (tests[0].warning or ""),
        [["Test", "Series with p < 0.05", "All together"], *rows],
    )
