"""The report of a replay."""

from typing import get_args

from vepscope.analysis.steady.runs import Leads, find_runs
from vepscope.recording import Light
from vepscope.report.pages import render
from vepscope.report.panels import draw_panels, draw_retinas
from vepscope.screening.replayed import Replay


def replay_report(found: Replay, file_name: str) -> str:
    own, channels = found.monitor.leads, found.recording.channels
    leads = Leads(own.rate_hz, own.uv_per_code, len(own.sites))
    runs = [
        run for light in get_args(Light) for run in find_runs(found.trains, light, leads).values()
    ]
    return render(
        "replay.html",
        found=found,
        file_name=file_name,
        panels=draw_panels(runs, channels[: leads.cortex], None),
        retinas={
            eye: draw_retinas(runs, {eye: channels[-1]}, None).get(eye)
            for eye in (found.eyes if own.retinas else ())
        },
    )
