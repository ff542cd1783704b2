"""What the one printed page says of a case."""

from dataclasses import dataclass, replace

from vepscope import __version__
from vepscope.analysis.steady.window import WindowAnalysis
from vepscope.classifier.case import Case
from vepscope.phrases import Phrase, joined, phrase, recalled
from vepscope.recording import OCCIPITAL, Contact, Recording
from vepscope.report import figures, transient_figures
from vepscope.report.advice import OUTCOMES, headline, next_step
from vepscope.report.findings import opinion_notes, reasons
from vepscope.report.language import _
from vepscope.report.notes import exam_notes
from vepscope.report.pages import NOT_SIGHT, TITLES, format_p
from vepscope.report.panels import run_period
from vepscope.report.terms import EYE_NAMES, PEAK_NAMES, RESPONSES
from vepscope.report.window import window_period
from vepscope.screening.outcome import Outcome, Screening
from vepscope.screening.transients import Transients

_RETINAS = RESPONSES | {"absent": phrase("little or no response")}
_DISCLAIMER = phrase(
    "vepscope is a research instrument, not a certified medical device, "
    "and it has not yet run on a physical board."
)
_MOST_PANELS = 2


@dataclass(frozen=True)
class Panel:
    heading: Phrase
    png: bytes | None
    lines: list[Phrase]


@dataclass(frozen=True)
class Sheet:
    title: Phrase
    outcome: Outcome | None
    headline: str
    reasons: list[Phrase]
    next_step: str
    panels: list[Panel]
    caption: str
    facts: list[str]
    footer: tuple[Phrase, Phrase]
    caution: tuple[Phrase, ...] = ()  # a heading, and its sentences


def summarise(case: Case) -> Sheet:
    recording, found, exam = case.recording, case.analysis, case.recording.exam
    caption = phrase("The mean of one flash period, positive up, with its 95 % confidence band.")
    facts: list[str] = []
    if isinstance(found, WindowAnalysis):
        kind, panels, facts = "ssvep", [_window_panel(found)], list(found.notes)
    elif isinstance(found, Transients):
        kind, panels, facts = found.kind, _sweep_panels(found), list(recording.notes)
        caption = phrase("Positive is up, with a 95 % confidence band.")
    else:
        kind, panels = "ssvep", _eye_panels(recording, found)
        if delay := found.sides.delay_ms:
            facts.append(
                phrase(
                    "Delay, left eye after right: {value:+z.0f} ms ({low:+z.0f} to {high:+z.0f}).",
                    value=delay.value,
                    low=delay.low,
                    high=delay.high,
                )
            )
    footer: list[str] = [_DISCLAIMER]
    if exam:
        facts += [
            joined(map(_contact, exam.contacts), "; "),
            phrase(
                "Time: {exam_s:.0f} s, with {flicker_s:.0f} s of flashes.",
                exam_s=exam.duration_s,
                flicker_s=recording.flicker_s,
            ),
            *exam_notes(recording),
        ]
        footer += [
            recalled(exam.departures),
            phrase("Its normal amplitude is an assumption, not a clinical norm."),
        ]
    facts += [phrase("More traces are in the full report.")] * (len(panels) > _MOST_PANELS)
    facts += opinion_notes(case.decision.opinion) if case.decision else ()
    return Sheet(
        TITLES[kind],
        case.outcome,
        headline(case.outcome, case.findings) if case.outcome else "",
        reasons(case.findings),
        next_step(case.outcome, case.findings) if case.outcome else "",
        panels[:_MOST_PANELS],
        caption if any(panel.png for panel in panels) else "",
        facts,
        (NOT_SIGHT, joined([*footer, f"vepscope {__version__}."])),
    )


def as_filed(sheet: Sheet, filed: Outcome | None) -> Sheet:
    """Say so if today's analysis differs from the outcome in the records."""
    if filed is None or filed == sheet.outcome:
        return sheet
    differs = phrase(
        "The outcome in the records is “{outcome}”. This page was analysed afresh by today's "
        "software, and differs: go by the more cautious of the two.",
        outcome=OUTCOMES[filed],
    )
    return replace(sheet, reasons=[differs, *sheet.reasons])


def without_flashes(sheet: Sheet, unwell: bool) -> Sheet:
    """For a person who became unwell in this exam, or is marked photosensitive."""
    why = (
        phrase("The person became unwell during this exam, and should see a doctor today.")
        if unwell
        else phrase("The person is marked photosensitive.")
    )
    rule = phrase("Do not repeat the test, whatever is said below. Tell whoever examines them.")
    sheet = replace(sheet, caution=(phrase("Give no more flashes"), joined([why, rule])))
    if sheet.outcome != "inconclusive":
        return sheet
    # Its reasons say how to repeat it.
    step = phrase("Next: this is not a pass. Refer for a full eye examination.")
    return replace(sheet, headline=OUTCOMES["inconclusive"], reasons=[], next_step=step)


def _contact(contact: Contact) -> Phrase:
    if contact.impedance_kohm is None:
        return phrase("Electrode {name}: no reading", name=contact.electrode)
    return phrase(
        "Electrode {name}: {kohm:.0f} kΩ",
        name=contact.electrode,
        kohm=contact.impedance_kohm,
    )


def _amplitudes(flash_hz: float, sizes_uv: dict[str, float]) -> Phrase:
    sizes = (phrase("{name} {size:.1f} µV", name=name, size=uv) for name, uv in sizes_uv.items())
    return phrase("Amplitude at {hz:.1f} Hz: {sizes}.", hz=flash_hz, sizes=joined(sizes, ", "))


def _against_noise(p_value: float) -> Phrase:
    return phrase("Against noise, {p}.", p=format_p(p_value))


def _eye_panels(recording: Recording, found: Screening) -> list[Panel]:
    results, delay = found.tested[::-1], recording.require_exam().filter_delay_samples
    runs = {each.eye: next((r for r in each.runs.values() if r.usable), None) for each in results}
    periods = {eye: run_period(run, run.blocks.means_uv, delay) for eye, run in runs.items() if run}
    limit_uv, panels = figures.period_limit_uv(list(periods.values())), []
    for result in results:
        png, lines = None, [phrase("Too little was recorded to draw.")]
        if run := runs[result.eye]:
            png = figures.draw_period.png(
                periods[result.eye],
                1000 / run.flash_hz,
                OCCIPITAL,
                limit_uv,
                _("Time after flash (ms)"),
            )
            sizes = dict(zip(OCCIPITAL, abs(run.spectrum.mean_uv[1]), strict=True))
            lines = [_amplitudes(run.flash_hz, sizes)]
            lines += [_against_noise(p) for p in [result.p_noise] if p is not None]
        if result.eye != "both" and (retina := found.retinas[result.eye]).run:
            lines.append(
                phrase(
                    "Retina (ERG): {response}, {size:.1f} µV.",
                    response=_RETINAS[retina.response],
                    size=retina.size_uv,
                )
            )
        panels.append(
            Panel(joined([EYE_NAMES[result.eye], RESPONSES[result.response]], ": "), png, lines)
        )
    return panels


def _sweep_panels(found: Transients) -> list[Panel]:
    limit_uv = transient_figures.limit_uv(
        [each.trace for each in found.readings.values() if each.trace]
    )
    panels = []
    for name, each in sorted(found.readings.items(), key=lambda item: item[0] != "right"):
        lines = [
            phrase(
                "{peak}: {size:.1f} µV at {time:.1f} ms",
                peak=PEAK_NAMES.get(key, key),
                size=peak.amplitude_uv,
                time=peak.time_ms,
            )
            if peak.present
            else phrase("{peak}: absent", peak=PEAK_NAMES.get(key, key))
            for key, peak in (each.trace.peaks.items() if each.trace else ())
        ]
        png = transient_figures.draw_trace.png(each.trace, limit_uv) if each.trace else None
        panels.append(
            Panel(joined([EYE_NAMES.get(name, name), RESPONSES[each.response]], ": "), png, lines)
        )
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
            _("Time in the period (ms)"),
        )
    sizes = dict(zip(channels, found.detection.amplitude_uv, strict=True))
    lines = [_amplitudes(hz, sizes), _against_noise(found.detection.p_value)]
    return Panel(phrase("Mean period"), png, lines)
