"""One outcome for the person, with its reasons in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from vepscope.analysis.steady.runs import find_runs
from vepscope.recording import CHANNELS, EYES, Eye, Recording
from vepscope.screening import two_channel
from vepscope.screening.equipment import find_distrust, unproved_light
from vepscope.screening.eyes import FALSE_ERROR, assess_both, assess_eye, beside_stronger
from vepscope.screening.retinas import Retina, assess_retinas
from vepscope.screening.sides import PATTERNS, Difference, Sides, Site, compare_sides
from vepscope.screening.verdicts import EyeResult, Response, Setup

Outcome = Literal["pass", "refer", "inconclusive"]
PASSED = "Both eyes responded to the flashes."
_NEITHER = "With no response from either eye, the test cannot tell where the fault lies."
ENDED = "The exam ended early: {}. Repeat it."
PICKUP = (
    "LED current leaks into the leads and could pass for a response. "
    "Move the LED wires away from the electrode leads and repeat."
)
TONE = (
    "A steady tone at a flash harmonic goes on in the dark, and could pass for a response. "
    "Move away from other equipment and repeat."
)
UNGUARDED = (
    "The electrode beside the {} eye gave no usable signal, so the retina's own signal cannot be "
    "ruled out. Reseat it and repeat."
)
_TOGETHER = (
    "This protocol flashes both eyes at once, so it cannot pass anyone. "
    "Use the standard protocol to test each eye."
)
_PLACES = {
    "present": "The {} retina responded, which points to a fault behind it, in nerve or brain.",
    "absent": (
        "The {} retina gave little or no response either, which points to the retina, "
        "a shut lid or the eyecup."
    ),
}


@dataclass(frozen=True, eq=False)
class Screening:
    outcome: Outcome
    reasons: tuple[str, ...]
    eyes: dict[Eye, EyeResult]
    retinas: Mapping[Eye, Retina]
    blocks_compared: int  # with the fold of their raw samples
    blocks_unequal: int
    sides: Sides = Sides()  # noqa: RUF009 - it is frozen
    sites: tuple[Site, ...] = ()  # that the pattern is consistent with
    both: EyeResult | None = None  # when the eyes were flashed together

    @property
    def tested(self) -> tuple[EyeResult, ...]:
        return (self.both,) if self.both else tuple(self.eyes.values())

    @property
    def responses(self) -> dict[Eye, Response]:
        return {eye: result.response for eye, result in self.eyes.items()}

    @property
    def retina_responses(self) -> dict[Eye, Response]:
        return {eye: retina.response for eye, retina in self.retinas.items()}

    @property
    def differences(self) -> tuple[Difference, ...]:
        return self.sides.differences

    @property
    def amplitudes_uv(self) -> dict[Eye, float | None]:
        """Of the fundamental at the first rate, where there is a response."""
        runs = {eye: [r for r in each.runs.values() if r.usable] for eye, each in self.eyes.items()}
        return {
            eye: float(abs(runs[eye][0].spectrum.mean_uv[1]).mean()) if found == "present" else None
            for eye, found in self.responses.items()
        }

    @property
    def trusted(self) -> bool:
        """Whether every light was tested on sound equipment, whatever it showed."""
        return all(
            each.p_noise is not None and (each.response == "present" or not each.pickup)
            for each in self.tested
        )


def decide(recording: Recording) -> Screening:
    """Pass only when both eyes respond alike; refer on a sure finding; otherwise say what to do."""
    exam = recording.require_exam()
    setup, whole = Setup.of(exam, recording.rate_hz), exam.channels == CHANNELS
    eyes = {
        eye: assess_eye(exam.trains, eye, setup)
        if whole
        else two_channel.assess_eye(recording, eye)
        for eye in EYES
    }
    distrust, compared, unequal = find_distrust(recording)
    if not distrust and not exam.both_eyes:
        flashed = (eye for eye in EYES if eyes[eye].p_noise is not None)
        distrust = list(dict.fromkeys(filter(None, (unproved_light(exam, e) for e in flashed))))
        if distrust and exam.interruption:
            distrust = [ENDED.format(exam.interruption)]
    if distrust or exam.both_eyes:
        unclear = {eye: EyeResult(eye, "unclear", result.runs) for eye, result in eyes.items()}
        unknown = dict.fromkeys(EYES, Retina())
        blank = Screening("inconclusive", tuple(distrust), unclear, unknown, compared, unequal)
        if distrust:
            return blank
        both = assess_both(exam.trains, setup) if whole else two_channel.assess_both(recording)
        verdict: Outcome = "refer" if both.response == "absent" else "inconclusive"
        words = _both_reasons(both, exam.interruption)
        return replace(blank, outcome=verdict, reasons=words, both=both)

    retinas = assess_retinas(eyes, find_runs(exam.trains, "covered", setup.leads), setup)
    sides = compare_sides(eyes, exam.limits, hemispheres_may_wait=not whole)
    for eye in (each.eye for each in sides.differences if each.sure and each.eye and whole):
        eyes[eye] = beside_stronger(eyes[eye], exam.trains, setup)
    if "absent" in (each.response for each in eyes.values()):
        sides = Sides()  # noise has no side
    findings, sites = _findings(eyes, retinas, sides)
    doubts = _doubts(eyes, retinas, sides, bool(findings))
    if doubts and exam.interruption:
        doubts = [ENDED.format(exam.interruption)]
    outcome: Outcome = "refer" if findings else "inconclusive" if doubts else "pass"
    reasons = tuple(dict.fromkeys(findings + doubts)) or (PASSED,)
    return Screening(outcome, reasons, eyes, retinas, compared, unequal, sides, sites)


def _findings(
    eyes: Mapping[Eye, EyeResult], retinas: Mapping[Eye, Retina], sides: Sides
) -> tuple[list[str], tuple[Site, ...]]:
    responses = {result.response for result in eyes.values()}
    sure = [difference for difference in sides.differences if difference.sure]
    absent = [eye for eye in EYES if eyes[eye].response == "absent"]
    findings = [f"The {eye} eye showed no response to the flashes." for eye in absent]
    findings += [difference.words for difference in sure]
    sites: tuple[Site, ...] = tuple(dict.fromkeys(difference.site for difference in sure))
    if responses == {"present", "absent"}:
        sites = ("eye",)
    impaired = [eye for eye in EYES if eye in absent or any(each.eye == eye for each in sure)]
    placed = [
        _PLACES[retinas[eye].response].format(eye)
        for eye in impaired
        if retinas[eye].response in _PLACES
    ]
    findings += [PATTERNS[site] for site in sites if site != "eye" or not placed] + placed
    return findings + ([_NEITHER] if responses == {"absent"} and not placed else []), sites


def _doubts(
    eyes: Mapping[Eye, EyeResult], retinas: Mapping[Eye, Retina], sides: Sides, referred: bool
) -> list[str]:
    explained = {each.eye for each in sides.differences if each.sure}
    doubts = [
        unclear_reason(result)
        for eye, result in eyes.items()
        if result.response == "unclear" and eye not in explained
    ]
    if doubts or referred:
        return doubts
    # The ERG that reaches O1 and O2 is bounded by the one that is measured, so one must be.
    doubts = [
        f"The electrode beside the {eye} eye shows little or no ERG, though the eye seems to "
        "respond. Put it on the skin just under the lower lid, and repeat."
        for eye in EYES
        if retinas[eye].response == "absent"
    ]
    return doubts + [
        f"{each.words} Noise could explain that. Repeat the exam." for each in sides.differences
    ]


def _both_reasons(both: EyeResult, interruption: str | None) -> tuple[str, ...]:
    if both.response == "absent":
        return ("Flashes in both eyes at once drew no response.", _NEITHER)
    if interruption:
        return (ENDED.format(interruption), _TOGETHER)
    if both.response == "present":
        return ("At least one eye responded to the flashes.", _TOGETHER)
    return (unclear_reason(both), _TOGETHER)


def unclear_reason(result: EyeResult) -> str:
    eye = "The pair of eyes" if result.eye == "both" else f"The {result.eye} eye"
    if result.pickup:
        return PICKUP
    if result.unguarded:
        return UNGUARDED.format("left or right" if result.eye == "both" else result.eye)
    if result.p_noise is None:
        causes = ", ".join(result.dropped) or "the link kept stalling"
        return f"{eye} gave too little usable signal ({causes}). Check the headset and repeat."
    if result.tone:
        return TONE
    if result.hinted:
        return f"{eye} may respond, but too weakly to be sure. Check the eyecup's fit and repeat."
    if result.p_normal is not None and result.p_normal < FALSE_ERROR:
        return f"{eye} has shown no response so far, but its test was not finished. Repeat it."
    return (
        f"{eye} could not be judged, because the background was too noisy. "
        "Let the person relax the jaw and neck, with the eyes open, and repeat."
    )
