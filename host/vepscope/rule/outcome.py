"""One outcome for the person, whatever the protocol, with the findings that give it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from vepscope.findings import Code, Finding, each_once, finding
from vepscope.recording import EYES, MOST_LEAK, TRACE_OF_LEAK, Contact, Cup, Exam, Eye, Limits
from vepscope.result import EyeResult, Interval, Outcome, Response, Result, Sides, Verdict
from vepscope.rule.parameters import RULE, VERSION

_PLACES: dict[Response, Code] = {"present": "site-behind-retina", "absent": "site-retina"}
_BEHIND: dict[Code, Code] = {
    "weak-hemisphere": "site-behind-chiasm",
    "crossed-hemispheres": "site-chiasm",
}


def judge_sides(delay_ms: Interval | None, ratio: Interval | None, limits: Limits) -> Sides:
    """The eyes differ when a whole interval lies past the protocol's limit. They are alike when
    both estimates are within the limits, and both intervals within the bounds of a proof."""
    differences = []
    if ratio and (ratio.high < limits.eye_ratio or ratio.low * limits.eye_ratio > 1):
        share = min(ratio.value, 1 / max(ratio.value, 1))
        percents = {"percent": 100 * share, "limit_percent": 100 * limits.eye_ratio}
        differences.append(finding("weak-eye", EYES[ratio.value > 1], sure=True, **percents))
    if delay_ms and (delay_ms.low > limits.delay_ms or delay_ms.high < -limits.delay_ms):
        times = {"delay_ms": abs(delay_ms.value), "limit_ms": limits.delay_ms}
        differences.append(finding("late-eye", EYES[delay_ms.value < 0], sure=True, **times))
    verdict: Verdict = "differ" if differences else "unclear"
    if ratio and delay_ms and not differences:
        least = min(RULE.proved_ratio, limits.eye_ratio)
        longest_ms = max(RULE.proved_delay_ms, limits.delay_ms)
        within = abs(delay_ms.value) <= limits.delay_ms and (
            min(ratio.value, 1 / max(ratio.value, 1)) >= limits.eye_ratio
        )
        proved = max(-delay_ms.low, delay_ms.high) < longest_ms and ratio.low > least
        verdict = "alike" if within and proved and ratio.high * least < 1 else "unclear"
    return Sides(verdict, delay_ms, ratio, differences=tuple(differences))


def conclude(
    exam: Exam,
    eyes: Mapping[Eye, EyeResult],
    sides: Sides,
    both: EyeResult | None = None,
    distrust: Sequence[Finding] = (),
) -> Result:
    """Refer on a sure finding, pass on proof, and otherwise say what stands in the way.

    `both` is of the eyes flashed together. `distrust` is anything else that voids the exam.
    """
    ended = [finding("ended-early", cause=exam.interruption)] if exam.interruption else []
    distrust = [*find_faults(exam), *distrust]
    if not distrust and not both and (unproved := _unproved_light(exam, eyes)):
        distrust = ended or unproved
    if distrust:
        unclear = {eye: EyeResult(blocks=e.blocks, dropped=e.dropped) for eye, e in eyes.items()}
        return Result(VERSION, "inconclusive", each_once(distrust), unclear)
    if both:
        faults = [finding("no-response", "both"), finding("site-unknown")]
        faults = faults if both.response == "absent" else []
        doubts = [*(ended or [both.doubt or finding("either-responds")]), finding("eyes-together")]
        doubts = [] if faults else doubts
    else:
        if any(each.response == "absent" for each in eyes.values()):
            sides = replace(sides, delay_ms=None, differences=())  # noise has no delay
        eyes = beyond_leaks(exam, eyes, sides)
        faults = _faults(eyes, sides)
        explained = {each.eye for each in sides.differences}
        doubts = [each.doubt for eye, each in eyes.items() if each.doubt and eye not in explained]
        if not faults and not doubts:
            doubts = _obstacles(exam, eyes, sides)
        doubts = doubts and (ended or doubts)
    outcome: Outcome = "refer" if faults else "inconclusive" if doubts else "pass"
    findings = each_once(faults + doubts) or (finding("both-respond"),)
    return Result(VERSION, outcome, findings, eyes, sides, both)


def find_faults(exam: Exam) -> list[Finding]:
    """Of the electrodes and the eyecups. Any of them ends an exam."""
    poor = [each for each in exam.contacts if not each.good and each.electrode != exam.spared]
    return [*map(contact_finding, poor), *(cup_finding(cup) for cup in exam.cups if cup.fault)]


def contact_finding(contact: Contact) -> Finding:
    """Of one that is not good."""
    if contact.off or contact.impedance_kohm is None:
        code: Code = "electrode-off" if contact.off else "electrode-unread"
        return finding(code, electrode=contact.electrode)
    kohm = {"impedance_kohm": contact.impedance_kohm, "limit_kohm": contact.limit_kohm}
    return finding("poor-contact", None, electrode=contact.electrode, **kohm)


def cup_finding(cup: Cup) -> Finding:
    """Of one that has a fault."""
    if cup.fault == "leak":
        percent = 100 * (cup.leak or 0)
        return finding("cup-leaks", cup.eye, percent=percent, limit_percent=100 * MOST_LEAK)
    return finding("cup-dark" if cup.fault == "dark" else "cup-lifted", cup.eye)


def _unproved_light(exam: Exam, eyes: Mapping[Eye, EyeResult]) -> list[Finding]:
    """Why it is not known that the flashes reached one eye alone. An ERG shows that itself."""
    proved = {cup.eye for cup in exam.cups if cup.proved}
    return [
        finding("cup-unchecked", eye) if exam.cups else finding("no-light-sensors")
        for eye in EYES
        if eyes[eye].blocks and eye not in proved and not exam.test.endswith("-erg")
    ]


def _faults(eyes: Mapping[Eye, EyeResult], sides: Sides) -> list[Finding]:
    """Each sure finding, and then where it may lie."""
    absent = [finding("no-response", eye) for eye in EYES if eyes[eye].response == "absent"]
    faults = absent + list(sides.differences)
    impaired = [eye for eye in EYES if any(each.eye == eye for each in faults)]
    places = [
        finding(_PLACES[eyes[eye].retina], eye) for eye in impaired if eyes[eye].retina in _PLACES
    ]
    if impaired and not places:
        places = [finding("site-unknown" if len(absent) == len(EYES) else "site-eye")]
    return (
        faults + places + [finding(_BEHIND[each.code]) for each in faults if each.code in _BEHIND]
    )


def _obstacles(exam: Exam, eyes: Mapping[Eye, EyeResult], sides: Sides) -> list[Finding]:
    """To a pass, when nothing speaks against the eyes."""
    if unsure := [eye for eye in EYES if eyes[eye].response != "present"]:
        return [finding("unfinished", eye) for eye in unsure]
    if exam.test.endswith("-erg"):
        return [finding("retinas-respond"), finding("retina-only")]
    # The crosstalk over the cortex is bounded by the ERG that is measured, so one must be.
    if unbounded := [finding("no-erg", eye) for eye in EYES if eyes[eye].retina == "absent"]:
        return unbounded
    return [] if sides.verdict == "alike" else [finding("sides-unproved")]


def beyond_leaks(exam: Exam, eyes: Mapping[Eye, EyeResult], sides: Sides) -> dict[Eye, EyeResult]:
    """Even a leak within its limit draws a small response from the other, seeing eye. So under
    a trace of one, the flashed eye's response counts only if it is surely not the weak one."""
    found, ratio = dict(eyes), sides.ratio
    least = {"left": ratio.low, "right": 1 / ratio.high} if ratio else dict.fromkeys(EYES, 0.0)
    for cup in () if exam.test.endswith("-erg") else exam.cups:
        leaky = (cup.leak or 0) >= TRACE_OF_LEAK and least[cup.eye] < exam.limits.eye_ratio
        if leaky and eyes[cup.eye].response == "present":
            doubt = finding("may-be-leak", cup.eye)
            found[cup.eye] = replace(eyes[cup.eye], response="unclear", doubt=doubt)
    return found
