"""Joins a model's opinion with what the recordings show. A model never clears a doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vepscope.analysis.steady.window import DETECTED_P
from vepscope.classifier.model import Model
from vepscope.classifier.opinion import Opinion, check_reference, consult
from vepscope.classifier.responses import (
    Hints,
    Response,
    find_responses,
    flash_responses,
    stated_sites,
)
from vepscope.errors import InputError
from vepscope.findings import Finding, each_once, finding
from vepscope.phrases import phrase
from vepscope.recording import EYES, Recording
from vepscope.result import Outcome, Result
from vepscope.screening.transients import measure_exam, measured_sites


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one recording brings."""

    responses: Sequence[Response]
    channels: int
    simulated: bool
    screening: Result | None = None  # if it is an exam
    doubts: tuple[Finding, ...] = ()  # that forbid a pass
    notes: tuple[str, ...] = ()
    reference: str | None = None  # only an exam states it


@dataclass(frozen=True)
class Decision:
    outcome: Outcome
    findings: tuple[Finding, ...]
    opinion: Opinion


def exam_evidence(recording: Recording, result: Result) -> Evidence:
    """It has responses only if every light was tested on sound equipment, whatever it showed."""
    exam, tested = recording.require_exam(), [result.both] if result.both else result.eyes.values()
    responses: list[Response] = []
    hidden = any(e.doubt and e.doubt.code in ("pickup", "steady-tone") for e in tested)
    if not hidden and all(e.p_value is not None for e in tested):
        if exam.test == "ssvep":
            responses = find_responses(recording, Hints(), ())
        else:
            flashes = flash_responses(measure_exam(recording))
            responses = [replace(each, sites=stated_sites(recording)) for each in flashes]
    channels = len(exam.sites if exam.test == "ssvep" else measured_sites(exam))
    return Evidence(responses, channels, recording.emulated, result, reference=exam.reference)


def advise(model: Model, recording: Recording, result: Result) -> Decision:
    """Decide on an exam that has just ended. Its report is due even if the model refuses it."""
    evidence = exam_evidence(recording, result)
    try:
        return classify(model, [evidence])
    except InputError as error:
        return _joined(
            model, [evidence], Opinion("abstain", finding("model-refused", cause=error.args[0]))
        )


def classify(model: Model, evidence: Sequence[Evidence]) -> Decision:
    """One decision on a person, from all their recordings."""
    if len({(each.channels, each.simulated) for each in evidence}) > 1:
        raise InputError(phrase("the files differ in their channels, or in being simulated"))
    for each in evidence:
        check_reference(model.facts, each.reference or model.facts.reference)
    responses = [response for each in evidence for response in each.responses]
    opinion = consult(model, responses, evidence[0].channels, evidence[0].simulated)
    return _joined(model, evidence, opinion)


def _joined(model: Model, evidence: Sequence[Evidence], opinion: Opinion) -> Decision:
    exams = [each.screening for each in evidence if each.screening]

    def found(outcome: Outcome) -> list[Finding]:
        return [each for exam in exams if exam.outcome == outcome for each in exam.findings]

    faults, passed = found("refer"), found("pass")
    doubts = found("inconclusive") + [doubt for each in evidence for doubt in each.doubts]
    loose = [r for each in evidence if _untried(each) for r in each.responses]
    doubts += _doubts(model, loose)
    cautions = [finding("reference-unstated", reference=model.facts.reference)] if loose else []

    outcome: Outcome = "pass"
    if faults or opinion.verdict == "pathology":
        outcome = "refer"
    elif doubts or opinion.verdict == "abstain":
        outcome = "inconclusive"
    elif any(response.light is None for response in loose):
        cautions.append(finding("eye-unstated"))
    by_model = opinion.verdict == "pathology" and not faults
    findings = (
        [opinion.finding, *passed, *doubts]
        if by_model
        else [*faults, *doubts, *passed, opinion.finding]
    )
    notes = tuple(dict.fromkeys(note for each in evidence for note in each.notes))
    opinion = replace(opinion, cautions=(*opinion.cautions, *cautions), notes=notes)
    return Decision(outcome, each_once(findings), opinion)


def _untried(evidence: Evidence) -> bool:
    return not evidence.screening and all(each.kind != "pattern-erg" for each in evidence.responses)


def _doubts(model: Model, responses: Sequence[Response]) -> list[Finding]:
    """Of responses that no exam has judged."""
    doubts = []
    lights = {response.light for response in responses}
    for light in sorted(lights, key=str):
        own = [
            each.p_value for each in responses if each.light == light and each.p_value is not None
        ]
        # Files that name no eye may each be another's, so all of them must show a response.
        p_value = max(own, default=0) if light is None else min(own, default=0) * len(own)
        if p_value >= DETECTED_P:
            doubts.append(finding("none-to-pass", next((e for e in EYES if e == light), None)))
    if responses and "both" in (*lights, model.facts.eyes):
        doubts.append(finding("file-eyes-together"))
    elif len(tested := [eye for eye in EYES if eye in lights]) == 1:
        doubts.append(finding("file-one-eye", tested[0]))
    return doubts
