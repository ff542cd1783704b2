"""The result of an exam of any test, and what a retinal and a cortical test say together."""

from dataclasses import replace
from typing import Literal

from vepscope.recording import EYES, Eye, Recording
from vepscope.result import Result
from vepscope.screening.flicker import judge_flicker
from vepscope.screening.single_flashes import judge_single_flashes
from vepscope.screening.transients import Reading, Transients, measure_exam
from vepscope.screening.version_1.judge import judge_version_1

Pattern = Literal["none", "retina", "nerve", "retina-only", "unclear"]
_BY_IMPAIRMENT: dict[tuple[bool | None, bool | None], Pattern] = {
    (False, False): "none",
    (True, True): "retina",
    (False, True): "nerve",
    (True, False): "retina-only",
}


def assess(recording: Recording) -> Result:
    """What was decided at the time. An exam that holds no result is judged now."""
    exam = recording.require_exam()
    if exam.result:
        return exam.result
    if exam.two_channel:
        return judge_version_1(recording)
    return judge_flicker(recording) if exam.test == "ssvep" else judge_single_flashes(recording)


def with_result(recording: Recording) -> Recording:
    """A finished exam, as it is to be saved."""
    return replace(recording, exam=replace(recording.require_exam(), result=assess(recording)))


def exam_traces(recording: Recording, result: Result) -> Transients:
    """Of an exam of single flashes, with the responses that its result gives."""
    found = measure_exam(recording)
    judged: dict[str, Reading] = {
        name: replace(found.readings[name], response=result.responses[name]) for name in EYES
    }
    last = replace(found.steps[-1], readings=judged)
    return replace(found, steps=(*found.steps[:-1], last))


def impairments(result: Result) -> dict[Eye, bool | None]:
    """Whether each eye's response is absent, or surely weak or late; None where that is open."""
    named = {each.eye for each in result.sides.differences}
    unproved = set(result.responses.values()) == {"present"} and result.sides.verdict == "unclear"
    found: dict[Eye, bool | None] = {}
    for eye, response in result.responses.items():
        impaired = response == "absent" or eye in named
        found[eye] = impaired if impaired or (response == "present" and not unproved) else None
    return found


def locate_faults(erg: dict[Eye, bool | None], vep: dict[Eye, bool | None]) -> dict[Eye, Pattern]:
    return {eye: _BY_IMPAIRMENT.get((erg[eye], vep[eye]), "unclear") for eye in EYES}
