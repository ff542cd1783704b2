"""A run as a report draws it: the mean period over the cortex, and that beside the eye."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

from vepscope.analysis.folding import MeanPeriod, mean_period
from vepscope.analysis.steady.blocks import pick_sites
from vepscope.analysis.steady.runs import Leads, Run, find_runs
from vepscope.recording import EYES, RETINAL, Eye, Floats, Light, Recording
from vepscope.report import figures
from vepscope.report.language import _
from vepscope.screening.transients import sound_sites

_FEWEST_BLOCKS = 3


@dataclass(frozen=True)
class Panel:
    run: Run
    period: str


def exam_runs(recording: Recording) -> list[Run]:
    """Each light's, the fastest first. Their channels are the sound sites, and then LE and RE."""
    sites = sound_sites(recording.require_exam())
    beside = tuple(name for name in RETINAL if name in recording.channels)
    exam = pick_sites(recording, sites + beside).require_exam()
    leads = Leads(recording.rate_hz, exam.uv_per_code, len(sites))
    found = (find_runs(exam.trains, light, leads) for light in get_args(Light))
    return [runs[period] for runs in found for period in sorted(runs)]


def mean_periods(runs: Sequence[Run], delay_samples: float | None) -> dict[Run, MeanPeriod]:
    """Of those with enough to draw. The delay is the converter's; None if no flash is marked."""
    return {
        run: _period(run, run.blocks.means_uv, delay_samples)
        for run in runs
        if len(run.blocks) >= _FEWEST_BLOCKS
    }


def draw_panels(
    runs: Sequence[Run], channels: Sequence[str], delay_samples: float | None
) -> dict[str, list[Panel]]:
    """By light, all on one scale."""
    periods = mean_periods(runs, delay_samples)
    limit_uv = figures.period_limit_uv(list(periods.values()))
    panels: dict[str, list[Panel]] = {light: [] for light in get_args(Light)}
    for run, period in periods.items():
        label = time_label(run, delay_samples)
        figure = figures.draw_period(period, 1000 / run.flash_hz, channels, limit_uv, label)
        panels[run.light].append(Panel(run, figure))
    return panels


def draw_retinas(
    runs: Sequence[Run], names: Mapping[Eye, str], delay_samples: float | None
) -> dict[Eye, str]:
    """Of each named eye's first run: the channel after the sites, or if both eyes are named, the
    eye's own of the next two less the other's, which has the same blinks."""
    periods: dict[Eye, tuple[Run, MeanPeriod]] = {}
    for eye, run in ((eye, run) for eye in names for run in runs if run.light == eye):
        places = tuple(range(run.leads.cortex, run.leads.cortex + len(names)))
        blocks = run.channels(places if eye == EYES[0] else places[::-1])
        if eye not in periods and len(blocks) >= _FEWEST_BLOCKS:
            own_uv = blocks.means_uv[:, :1] - blocks.means_uv[:, 1:].sum(axis=1, keepdims=True)
            periods[eye] = run, _period(run, own_uv, delay_samples)
    limit_uv = figures.period_limit_uv([period for _, period in periods.values()])
    return {
        eye: figures.draw_period(
            period, 1000 / run.flash_hz, [names[eye]], limit_uv, time_label(run, delay_samples)
        )
        for eye, (run, period) in periods.items()
    }


def time_label(run: Run, delay_samples: float | None) -> str:
    if delay_samples is None:
        return _("Time in the period (ms)")
    return _("Time after flash (ms), at {hz:.1f} Hz", hz=run.flash_hz)


def _period(run: Run, means_uv: Floats, delay_samples: float | None) -> MeanPeriod:
    delay_ms = 1000 * (delay_samples or 0) / run.leads.rate_hz
    return mean_period(means_uv, 1000 / run.flash_hz, delay_ms)
