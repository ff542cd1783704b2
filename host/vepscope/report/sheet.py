"""What the one printed page says of a case."""

from dataclasses import dataclass, replace

from vepscope import __version__
from vepscope.analysis.steady.window import WindowAnalysis
from vepscope.classifier.case import Case
from vepscope.phrases import Phrase, joined, phrase, recalled
from vepscope.recording import EYES, Contact, Recording
from vepscope.report import figures, measures, transient_figures
from vepscope.report.advice import OUTCOMES, headline, next_step
from vepscope.report.findings import opinion_notes, reasons
from vepscope.report.language import _
from vepscope.report.notes import exam_notes
from vepscope.report.pages import NOT_SIGHT, TITLES, format_p
from vepscope.report.panels import exam_runs, mean_periods, time_label
from vepscope.report.terms import EYE_NAMES, PEAK_NAMES, RESPONSES, RETINA_RESPONSES, period_caption
from vepscope.report.window import window_period
from vepscope.result import EyeResult, Outcome, Result
from vepscope.screening.examined import exam_traces
from vepscope.screening.transients import Transients, sound_sites

_DISCLAIMER = phrase(
    "vepscope is a research instrument, not a certified medical device, "
    "and it has not yet run on a physical board."
)
_MOST_PANELS, _MOST_FIGURES = 2, 2
_SWEEP_CAPTION = phrase("Positive is up, with a 95 % confidence band.")


@dataclass(frozen=True)
class Panel:
    heading: Phrase
    pngs: list[bytes]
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
    sides: list[Phrase]
    caution: tuple[Phrase, ...] = ()  # a heading, and its sentences


def summarise(case: Case) -> Sheet:
    recording, found, exam = case.recording, case.analysis, case.recording.exam
    facts: list[str] = []
    sides: list[Phrase] = []
    if isinstance(found, WindowAnalysis):
        kind, panels, facts = "ssvep", [_window_panel(found)], list(found.notes)
        caption = period_caption(recording.channels)
    elif isinstance(found, Transients):
        kind, panels, facts = found.kind, _sweep_panels(found, None), list(recording.notes)
        caption = _SWEEP_CAPTION
    else:
        exam = recording.require_exam()
        if (kind := exam.test) == "ssvep":
            panels, caption = _eye_panels(recording, found), period_caption(sound_sites(exam))
        else:
            panels, caption = _sweep_panels(exam_traces(recording, found), found), _SWEEP_CAPTION
        intervals = phrase("In brackets are 95 % intervals.")
        caption = joined([caption, measures.explain_eyes(found, exam), intervals])
        sides = _sides(recording, found)
    footer: list[str] = [_DISCLAIMER]
    if exam and isinstance(found, Result):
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
            measures.name_rule(found),
        ]
    if len(panels) > _MOST_PANELS or any(len(each.pngs) > _MOST_FIGURES for each in panels):
        facts.append(phrase("More traces are in the full report."))
    facts += opinion_notes(case.decision.opinion) if case.decision else ()
    return Sheet(
        TITLES[kind],
        case.outcome,
        headline(case.outcome, case.findings) if case.outcome else "",
        reasons(case.findings),
        next_step(case.outcome, case.findings) if case.outcome else "",
        [replace(each, pngs=each.pngs[:_MOST_FIGURES]) for each in panels[:_MOST_PANELS]],
        caption if any(panel.pngs for panel in panels) else "",
        facts,
        (NOT_SIGHT, joined([*footer, f"vepscope {__version__}."])),
        sides,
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


def _sides(recording: Recording, result: Result) -> list[Phrase]:
    exam = recording.require_exam()
    if not (lines := [each.line for each in measures.side_measures(result, exam)]):
        return []
    verdict = measures.VERDICTS[result.sides.verdict]
    how = measures.explain_comparison(result, recording)
    return [joined([verdict, measures.explain_proof(result, exam), how]), *lines]


def _eye_panels(recording: Recording, result: Result) -> list[Panel]:
    exam = recording.require_exam()
    delay, sites = exam.filter_delay_samples, sound_sites(exam)
    periods = mean_periods([r for r in exam_runs(recording) if r.light != "covered"], delay)
    limit_uv, panels = figures.period_limit_uv(list(periods.values())), []
    tested = {"right": result.eyes["right"], "left": result.eyes["left"]}
    for eye, found in ({"both": result.both or EyeResult()} if exam.both_eyes else tested).items():
        pngs = [
            figures.draw_period.png(
                each, 1000 / run.flash_hz, sites, limit_uv, time_label(run, delay)
            )
            for run, each in periods.items()
            if run.light == eye
        ]
        lines = [] if pngs else [phrase("Too little was recorded to draw.")]
        lines += [each.line for each in measures.eye_measures(found, exam.test)]
        lines += [] if found.p_value is None else [_against_noise(found.p_value)]
        if pngs and not (exam.both_eyes or exam.two_channel):
            lines.append(
                phrase("Retina (ERG): {response}.", response=RETINA_RESPONSES[found.retina])
            )
        panels.append(Panel(joined([EYE_NAMES[eye], RESPONSES[found.response]], ": "), pngs, lines))
    return panels


def _sweep_panels(found: Transients, result: Result | None) -> list[Panel]:
    """An exam's main peak is given as its result has it."""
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
            if not (result and each.trace and peak is each.trace.main)
        ]
        if result and name in EYES and found.kind != "pattern-erg":
            lines += [row.line for row in measures.eye_measures(result.eyes[name], found.kind)]
        png = [transient_figures.draw_trace.png(each.trace, limit_uv)] if each.trace else []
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
    return Panel(phrase("Mean period"), [png] if png else [], lines)
