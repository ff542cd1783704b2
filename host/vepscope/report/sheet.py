"""What the one printed page says of a case."""

from dataclasses import dataclass

from vepscope import __version__
from vepscope.analysis.steady.window import WindowAnalysis
from vepscope.classifier.case import Case
from vepscope.recording import OCCIPITAL, Recording
from vepscope.report import figures, transient_figures
from vepscope.report.advice import next_step
from vepscope.report.findings import opinion_notes, reasons
from vepscope.report.notes import exam_notes
from vepscope.report.pages import NOT_SIGHT, TITLES, format_p
from vepscope.report.panels import run_period
from vepscope.report.window import window_period
from vepscope.screening.outcome import Screening
from vepscope.screening.transients import Transients

_EYES = {"right": "Right eye (OD)", "left": "Left eye (OS)", "both": "Both eyes (OU)"}
_RESPONSES = {"present": "response present", "absent": "response absent", "unclear": "unclear"}
_RETINAS = _RESPONSES | {"absent": "little or no response"}
_DISCLAIMER = (
    "vepscope is a research instrument, not a certified medical device, "
    "and it has not yet run on a physical board."
)
_MOST_PANELS = 2


@dataclass(frozen=True)
class Panel:
    heading: str
    png: bytes | None
    lines: list[str]


@dataclass(frozen=True)
class Sheet:
    title: str
    time: str
    outcome: str | None
    reasons: list[str]
    simulated: bool
    panels: list[Panel]
    caption: str
    facts: list[str]
    footer: list[str]


def summarise(case: Case) -> Sheet:
    recording, found, exam = case.recording, case.analysis, case.recording.exam
    caption = "The mean of one flash period, positive up, with its 95 % confidence band."
    facts: list[str] = []
    if isinstance(found, WindowAnalysis):
        kind, panels, facts = "ssvep", [_window_panel(found)], list(found.notes)
    elif isinstance(found, Transients):
        kind, panels, facts = found.kind, _sweep_panels(found), list(recording.notes)
        caption = "Positive is up, with a 95 % confidence band."
    else:
        kind, panels = "ssvep", _eye_panels(recording, found)
        if delay := found.sides.delay_ms:
            interval = f"{delay.low:+.0f} to {delay.high:+.0f}"
            facts.append(f"Delay, left eye after right: {delay.value:+.0f} ms ({interval}).")
    footer = [NOT_SIGHT, _DISCLAIMER, f"vepscope {__version__}."]
    if exam:
        facts += [
            "; ".join(
                f"Electrode {each.electrode}: "
                + ("no reading" if each.impedance_kohm is None else f"{each.impedance_kohm:.0f} kΩ")
                for each in exam.contacts
            ),
            f"Time: {exam.duration_s:.0f} s, with {recording.flicker_s:.0f} s of flashes.",
            *exam_notes(recording),
        ]
        footer[2:2] = [
            exam.departures,
            "Its normal amplitude is an assumption, not a clinical norm.",
        ]
    facts += ["More traces are in the full report."] * (len(panels) > _MOST_PANELS)
    facts += opinion_notes(case.decision.opinion) if case.decision else ()
    title = TITLES[kind]
    return Sheet(
        title[0].upper() + title[1:],
        exam.started.strftime("%Y-%m-%d %H:%M") if exam else "",
        case.outcome,
        [
            *reasons(case.findings),
            *([next_step(case.outcome, case.findings)] if case.outcome else []),
        ],
        recording.emulated,
        panels[:_MOST_PANELS],
        caption if any(panel.png for panel in panels) else "",
        facts,
        footer,
    )


def _eye_panels(recording: Recording, found: Screening) -> list[Panel]:
    results, delay = found.tested[::-1], recording.require_exam().filter_delay_samples
    runs = {each.eye: next((r for r in each.runs.values() if r.usable), None) for each in results}
    periods = {eye: run_period(run, run.blocks.means_uv, delay) for eye, run in runs.items() if run}
    limit_uv, panels = figures.period_limit_uv(list(periods.values())), []
    for result in results:
        png, lines = None, ["Too little was recorded to draw."]
        if run := runs[result.eye]:
            png = figures.draw_period.png(
                periods[result.eye],
                1000 / run.flash_hz,
                OCCIPITAL,
                limit_uv,
                "Time after flash (ms)",
            )
            sizes = zip(OCCIPITAL, abs(run.spectrum.mean_uv[1]), strict=True)
            listed = ", ".join(f"{name} {size:.1f} µV" for name, size in sizes)
            lines = [f"Amplitude at {run.flash_hz:.1f} Hz: {listed}."]
            lines += [f"Against noise, {format_p(p)}." for p in [result.p_noise] if p is not None]
        if result.eye != "both" and (retina := found.retinas[result.eye]).run:
            lines += [f"Retina (ERG): {_RETINAS[retina.response]}, {retina.size_uv:.1f} µV."]
        panels.append(Panel(f"{_EYES[result.eye]}: {_RESPONSES[result.response]}", png, lines))
    return panels


def _sweep_panels(found: Transients) -> list[Panel]:
    limit_uv = transient_figures.limit_uv(
        [each.trace for each in found.readings.values() if each.trace]
    )
    panels = []
    for name, each in sorted(found.readings.items(), key=lambda item: item[0] != "right"):
        lines = [
            f"{key}: {peak.amplitude_uv:.1f} µV at {peak.time_ms:.1f} ms"
            if peak.present
            else f"{key}: absent"
            for key, peak in (each.trace.peaks.items() if each.trace else ())
        ]
        png = transient_figures.draw_trace.png(each.trace, limit_uv) if each.trace else None
        panels.append(Panel(f"{_EYES.get(name, name)}: {_RESPONSES[each.response]}", png, lines))
    return panels


def _window_panel(found: WindowAnalysis) -> Panel:
    period, hz, channels = window_period(found), found.detection.flash_hz, found.recording.channels
    png = None
    if period:
        png = figures.draw_period.png(
            period,
            1000 / hz,
            channels,
            figures.period_limit_uv([period]),
            "Time in the period (ms)",
        )
    sizes = zip(channels, found.detection.amplitude_uv, strict=True)
    lines = [
        f"Amplitude at {hz:.1f} Hz: {', '.join(f'{name} {size:.1f} µV' for name, size in sizes)}.",
        f"Against noise, {format_p(found.detection.p_value)}.",
    ]
    return Panel("Mean period", png, lines)
