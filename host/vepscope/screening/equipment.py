"""Why an exam's electrodes, eyecups or sums cannot be trusted."""

from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.findings import Finding, finding
from vepscope.recording import CHANNELS, MOST_LEAK, Contact, Cup, Exam, Eye, Recording


def find_distrust(recording: Recording) -> tuple[list[Finding], int, int]:
    """Why nothing in an exam can be trusted; and its blocks compared with raw, and unequal."""
    exam = recording.require_exam()
    compared, unequal = compare_with_raw(recording)
    found = [contact_finding(each) for each in exam.contacts if not each.good]
    found += [cup_finding(cup) for cup in exam.cups if cup.fault]
    if unequal:
        found.append(finding("sums-differ", unequal=unequal, compared=compared))
    return found, compared, unequal


def unproved_light(exam: Exam, eye: Eye) -> Finding | None:
    """Why it is not known that the flashes reached this eye alone. Version 1 exams did not ask."""
    if exam.channels != CHANNELS or any(cup.eye == eye and cup.proved for cup in exam.cups):
        return None
    return finding("cup-unchecked", eye) if exam.cups else finding("no-light-sensors")


def contact_finding(contact: Contact) -> Finding:
    """Of one that is not good."""
    if contact.off:
        return finding("electrode-off", electrode=contact.electrode)
    if contact.impedance_kohm is None:
        return finding("electrode-unread", electrode=contact.electrode)
    return finding(
        "poor-contact",
        electrode=contact.electrode,
        impedance_kohm=contact.impedance_kohm,
        limit_kohm=contact.limit_kohm,
    )


def cup_finding(cup: Cup) -> Finding:
    """Of one that has a fault."""
    if cup.fault == "leak":
        return finding(
            "cup-leaks", cup.eye, percent=100 * (cup.leak or 0), limit_percent=100 * MOST_LEAK
        )
    return finding("cup-dark" if cup.fault == "dark" else "cup-lifted", cup.eye)
