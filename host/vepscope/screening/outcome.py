"""One outcome for the person, with its reasons in plain words."""

from dataclasses import dataclass
from typing import Literal

from vepscope.analysis.blocks import compare_with_raw
from vepscope.recording import EYES, Contact, Eye, Recording
from vepscope.screening.eyes import HINT_P, EyeResult, assess_eye

Outcome = Literal["pass", "refer", "inconclusive"]
_PASSED = "Both eyes responded to the flashes."


@dataclass(frozen=True, eq=False)
class Screening:
    outcome: Outcome
    reasons: tuple[str, ...]
    eyes: dict[Eye, EyeResult]
    blocks_compared: int  # with the fold of their raw samples
    blocks_unequal: int


def decide(recording: Recording) -> Screening:
    """Pass only when both eyes respond; refer when one does not; otherwise say what to do."""
    exam = recording.require_exam()
    eyes = {eye: assess_eye(recording, eye) for eye in EYES}
    compared, unequal = compare_with_raw(recording)
    distrust = [_contact_reason(contact) for contact in exam.contacts if not contact.good]
    if unequal:
        distrust.append(
            f"The headset's sums differ from its own samples in {unequal} of {compared} blocks, "
            "so it cannot be trusted. Have it checked before using it again."
        )
    if distrust:
        unclear = {eye: EyeResult(eye, "unclear", result.runs) for eye, result in eyes.items()}
        return Screening("inconclusive", tuple(distrust), unclear, compared, unequal)

    absent = [eye for eye, result in eyes.items() if result.response == "absent"]
    unclear_eyes = [result for result in eyes.values() if result.response == "unclear"]
    reasons = [f"The {eye} eye showed no response to the flashes." for eye in absent]
    if unclear_eyes and exam.interruption:
        reasons.append(f"The exam ended early: {exam.interruption}. Repeat it.")
    else:
        reasons += dict.fromkeys(_unclear_reason(result) for result in unclear_eyes)
    outcome: Outcome = "refer" if absent else "inconclusive" if unclear_eyes else "pass"
    return Screening(outcome, tuple(reasons) or (_PASSED,), eyes, compared, unequal)


def _contact_reason(contact: Contact) -> str:
    if contact.impedance_kohm is None:
        finding = "gave no reading"
    else:
        finding = (
            f"has poor contact ({contact.impedance_kohm:.0f} kΩ; "
            f"the limit is {contact.limit_kohm:g})"
        )
    return f"Electrode {contact.electrode} {finding}. Part the hair, add gel, reseat it and repeat."


def _unclear_reason(result: EyeResult) -> str:
    eye = f"The {result.eye} eye"
    if result.pickup:
        return (
            "LED current leaks into the leads and could pass for a response. "
            "Move the LED wires away from the electrode leads and repeat."
        )
    if result.p_noise is None:
        causes = ", ".join(result.dropped) or "the link kept stalling"
        return f"{eye} gave too little usable signal ({causes}). Check the headset and repeat."
    if result.p_noise <= HINT_P:
        return f"{eye} may respond, but too weakly to be sure. Check the eyecup's fit and repeat."
    return (
        f"{eye} could not be judged, because the background was too noisy. "
        "Let the person relax the jaw and neck, with the eyes open, and repeat."
    )
