"""The report of a replay."""

from vepscope.report.pages import render
from vepscope.report.panels import draw_panels, draw_retinas
from vepscope.screening.replayed import Replay


def replay_report(found: Replay, file_name: str) -> str:
    channels = found.recording.channels
    runs = [*found.result.runs.values(), *filter(None, [found.covered])]
    panels = draw_panels(runs, channels[: found.setup.leads.cortex], None)
    return render(
        "replay.html",
        found=found,
        file_name=file_name,
        panels=panels,
        retina=draw_retinas({"left": found.retina}, {"left": channels[-1]}, None).get("left"),
    )
