"""A run as a report shows it: the mean period over the cortex, and that beside the eye."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from vepscope.analysis.folding import MeanPeriod, mean_period
from vepscope.analysis.steady.runs import Run
from vepscope.recording import Eye, Floats, Light
from vepscope.report import figures
from vepscope.report.language import _
from vepscope.screening.eyes import NORMAL_HARMONICS
from vepscope.screening.retinas import Retina


@dataclass(frozen=True)
class Tone:
    number: int
    hz: float
    amplitude_uv: Floats  # for each channel
    noise_uv: Floats


@dataclass(frozen=True)
class Panel:
    run: Run
    channels: Sequence[str]
    period: str
    tones: list[Tone]


def run_period(run: Run, means_uv: Floats, delay_samples: float | None) -> MeanPeriod:
    return mean_period(
        means_uv, 1000 / run.flash_hz, 1000 * (delay_samples or 0) / run.leads.rate_hz
    )


def draw_panels(
    runs: Sequence[Run], channels: Sequence[str], delay_samples: float | None
) -> dict[str, list[Panel]]:
    """By light, all on one scale. The delay is the converter's; None if no flash is marked."""
    periods = {
        run: run_period(run, run.blocks.means_uv, delay_samples) for run in runs if run.usable
    }
    limit_uv = figures.period_limit_uv(list(periods.values()))
    panels: dict[str, list[Panel]] = {light: [] for light in get_args(Light)}
    for run, period in periods.items():
        figure = figures.draw_period(
            period, 1000 / run.flash_hz, channels, limit_uv, _time_label(delay_samples)
        )
        tones = [_tone(run, number) for number in NORMAL_HARMONICS]
        panels[run.light].append(Panel(run, channels, figure, tones))
    return panels


def draw_retinas(
    retinas: Mapping[Eye, Retina], names: Mapping[Eye, str], delay_samples: float | None
) -> dict[Eye, str]:
    periods = {
        eye: (each.run, run_period(each.run, each.blocks.means_uv, delay_samples))
        for eye, each in retinas.items()
        if each.run and each.blocks
    }
    limit_uv = figures.period_limit_uv([period for _, period in periods.values()])
    return {
        eye: figures.draw_period(
            period, 1000 / run.flash_hz, [names[eye]], limit_uv, _time_label(delay_samples)
        )
        for eye, (run, period) in periods.items()
    }


def _time_label(delay_samples: float | None) -> str:
    return _("Time in the period (ms)") if delay_samples is None else _("Time after flash (ms)")


def _tone(run: Run, number: int) -> Tone:
    found = run.harmonics.get(number) or run.spectrum[number]
    noise_uv = np.sqrt(np.diag(found.covariance))
    return Tone(number, number * run.flash_hz, np.abs(found.mean_uv), noise_uv)
