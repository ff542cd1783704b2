"""Why an exam's electrodes, eyecups or sums cannot be trusted, and what to do about it."""

from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.recording import CHANNELS, MOST_LEAK, Contact, Cup, Exam, Eye, Recording

_NO_SENSORS = (
    "This headset has no light sensors, so a dead LED or light in the other eye cannot be ruled "
    "out. Fit the sensors, and deploy again."
)


def find_distrust(recording: Recording) -> tuple[list[str], int, int]:
    """Why nothing in an exam can be trusted; and its blocks compared with raw, and unequal."""
    exam = recording.require_exam()
    compared, unequal = compare_with_raw(recording)
    reasons = [_contact_reason(each) for each in exam.contacts if not each.good]
    reasons += [_cup_reason(cup) for cup in exam.cups if cup.fault]
    if unequal:
        reasons.append(
            f"The headset's sums differ from its own samples in {unequal} of {compared} blocks, "
            "so it cannot be trusted. Have it checked before using it again."
        )
    return reasons, compared, unequal


def unproved_light(exam: Exam, eye: Eye) -> str | None:
    """Why it is not known that the flashes reached this eye alone. Version 1 exams did not ask."""
    if exam.channels != CHANNELS or any(cup.eye == eye and cup.proved for cup in exam.cups):
        return None
    if not exam.cups:
        return _NO_SENSORS
    return (
        f"The light in the {eye} eyecup could not be checked. "
        "Run the self-test to check both light sensors, and repeat."
    )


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


def _cup_reason(cup: Cup) -> str:
    if cup.fault == "dark":
        return (
            f"No light was seen in the {cup.eye} eyecup. "
            "Check its LED, its light sensor and their wires, and repeat."
        )
    if cup.fault == "lifted":
        return f"Room light gets into the {cup.eye} eyecup. Seat it on the face and repeat."
    return (
        f"Light from the {cup.eye} eyecup reaches the other eye "
        f"({100 * (cup.leak or 0):.2g} %; the limit is {100 * MOST_LEAK:g} %). "
        "Close the gap at the nose, tighten the strap and repeat."
    )
