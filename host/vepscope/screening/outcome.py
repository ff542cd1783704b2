"""One outcome for the person, with its reasons in plain words."""

from dataclasses import dataclass
from typing import Literal

from vepscope.analysis.blocks import compare_with_raw
from vepscope.recording import EYES, Contact, Eye, Recording
from vepscope.screening.eyes import EyeResult, Response, assess_both, assess_eye
from vepscope.screening.sides import PATTERNS, Difference, Sides, Site, compare_sides

Outcome = Literal["pass", "refer", "inconclusive"]
PASSED = "Both eyes responded to the flashes."
_NEITHER = "With no response from either eye, the test cannot tell where the fault lies."
ENDED = "The exam ended early: {}. Repeat it."
PICKUP = (
    "LED current leaks into the leads and could pass for a response. "
    "Move the LED wires away from the electrode leads and repeat."
)
_TOGETHER = (
    "This protocol flashes both eyes at once, so it cannot pass anyone. "
    "Use the standard protocol to test each eye."
)


@dataclass(frozen=True, eq=False)
class Screening:
    outcome: Outcome
    reasons: tuple[str, ...]
    eyes: dict[Eye, EyeResult]
    sides: Sides
    sites: tuple[Site, ...]  # that the pattern is consistent with
    blocks_compared: int  # with the fold of their raw samples
    blocks_unequal: int
    both: EyeResult | None = None  # when the eyes were flashed together

    @property
    def tested(self) -> tuple[EyeResult, ...]:
        return (self.both,) if self.both else tuple(self.eyes.values())

    @property
    def responses(self) -> dict[Eye, Response]:
        return {eye: result.response for eye, result in self.eyes.items()}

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
    eyes = {eye: assess_eye(recording, eye) for eye in EYES}
    distrust, compared, unequal = find_distrust(recording)
    if distrust:
        unclear = {eye: EyeResult(eye, "unclear", result.runs) for eye, result in eyes.items()}
        return Screening("inconclusive", tuple(distrust), unclear, Sides(), (), compared, unequal)
    if exam.both_eyes:
        both = assess_both(recording)
        verdict: Outcome = "refer" if both.response == "absent" else "inconclusive"
        words = _both_reasons(both, exam.interruption)
        return Screening(verdict, words, eyes, Sides(), (), compared, unequal, both)

    sides = compare_sides(eyes, exam.limits)
    responses = [result.response for result in eyes.values()]
    sure = [difference for difference in sides.differences if difference.sure]
    findings = [
        f"The {eye} eye showed no response to the flashes."
        for eye in EYES
        if eyes[eye].response == "absent"
    ]
    findings += [difference.words for difference in sure]
    sites: tuple[Site, ...] = tuple(dict.fromkeys(difference.site for difference in sure))
    if set(responses) == {"present", "absent"}:
        sites = ("eye",)
    findings += [_NEITHER] if set(responses) == {"absent"} else [PATTERNS[site] for site in sites]

    doubts = [_unclear_reason(result) for result in eyes.values() if result.response == "unclear"]
    if not doubts and not findings:
        doubts = [
            f"{each.words} Noise could explain that. Repeat the exam." for each in sides.differences
        ]
    if doubts and exam.interruption:
        doubts = [ENDED.format(exam.interruption)]
    outcome: Outcome = "refer" if findings else "inconclusive" if doubts else "pass"
    reasons = tuple(dict.fromkeys(findings + doubts)) or (PASSED,)
    return Screening(outcome, reasons, eyes, sides, sites, compared, unequal)


def find_distrust(recording: Recording) -> tuple[list[str], int, int]:
    """Why nothing in an exam can be trusted; and its blocks compared with raw, and unequal."""
    compared, unequal = compare_with_raw(recording)
    reasons = [_contact_reason(each) for each in recording.require_exam().contacts if not each.good]
    if unequal:
        reasons.append(
            f"The headset's sums differ from its own samples in {unequal} of {compared} blocks, "
            "so it cannot be trusted. Have it checked before using it again."
        )
    return reasons, compared, unequal


def _both_reasons(both: EyeResult, interruption: str | None) -> tuple[str, ...]:
    if both.response == "absent":
        return ("Flashes in both eyes at once drew no response.", _NEITHER)
    if interruption:
        return (ENDED.format(interruption), _TOGETHER)
    if both.response == "present":
        return ("At least one eye responded to the flashes.", _TOGETHER)
    return (_unclear_reason(both), _TOGETHER)


def _contact_reason(contact: Contact) -> str:
    if contact.off:
        finding = "is off the skin, or its lead is broken"
    elif contact.impedance_kohm is None:
        finding = "gave no reading"
    else:
        finding = (
            f"has poor contact ({contact.impedance_kohm:.0f} kΩ; "
            f"the limit is {contact.limit_kohm:g})"
        )
    return f"Electrode {contact.electrode} {finding}. Part the hair, add gel, reseat it and repeat."


def _unclear_reason(result: EyeResult) -> str:
    eye = "The pair of eyes" if result.eye == "both" else f"The {result.eye} eye"
    if result.pickup:
        return PICKUP
    if result.p_noise is None:
        causes = ", ".join(result.dropped) or "the link kept stalling"
        return f"{eye} gave too little usable signal ({causes}). Check the headset and repeat."
    if result.hinted:
        return f"{eye} may respond, but too weakly to be sure. Check the eyecup's fit and repeat."
    return (
        f"{eye} could not be judged, because the background was too noisy. "
        "Let the person relax the jaw and neck, with the eyes open, and repeat."
    )
