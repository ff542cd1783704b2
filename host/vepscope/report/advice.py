"""An outcome's headline, and what to do next. An exam stored without findings gets both too."""

from collections.abc import Sequence

from vepscope.findings import Finding
from vepscope.phrases import Phrase, joined, phrase
from vepscope.result import Outcome

OUTCOMES: dict[Outcome, Phrase] = {
    "pass": phrase("Pass"),
    "refer": phrase("Refer"),
    "inconclusive": phrase("Inconclusive"),
}
_OF_EYES = {"no-response", "weak-eye", "late-eye"}
_OF_HEMISPHERES = {"weak-hemisphere", "crossed-hemispheres"}
_OF_MODEL = {"model-probability", "outside-reference"}
_CANNOT_PASS = {"eyes-together", "file-eyes-together", "retina-only"}


def headline(outcome: Outcome, findings: Sequence[Finding]) -> Phrase:
    codes = _sure(findings)
    if outcome == "pass" and "both-respond" in codes:
        return phrase("Pass: both eyes respond to light")
    if outcome == "inconclusive" and "ended-early" in codes:
        return phrase("Inconclusive: the exam ended early")
    if outcome == "inconclusive" and "eyes-together" in codes:
        return phrase("Inconclusive: each eye still needs its own test")
    if outcome == "inconclusive" and codes and not codes & _CANNOT_PASS:
        return phrase("Inconclusive: repeat the test")
    if outcome != "refer":
        return OUTCOMES[outcome]
    absent = {each.eye for each in findings if each.code == "no-response"}
    if absent == {"left"}:
        return phrase("Refer: no response from the left eye")
    if absent == {"right"}:
        return phrase("Refer: no response from the right eye")
    if absent:
        return phrase("Refer: no response from either eye")
    if codes & _OF_HEMISPHERES:
        return phrase("Refer: the two sides of the brain respond differently")
    if codes & _OF_EYES:
        return phrase("Refer: the two eyes respond differently")
    return phrase("Refer: by the site's model") if codes & _OF_MODEL else OUTCOMES[outcome]


def next_step(outcome: Outcome, findings: Sequence[Finding]) -> Phrase:
    codes = _sure(findings)
    if outcome == "pass":
        return phrase(
            "Next: this test gives no reason to refer. It does not measure acuity or visual "
            "field, and it misses a delay that both eyes share, so refer anyway if there is any "
            "concern about sight."
        )
    if outcome == "inconclusive" and "ended-early" in codes:
        return phrase(
            "Next: this is not a pass. If the flashes made the person unwell, give no more, and "
            "refer them to a doctor."
        )
    if outcome == "inconclusive" and codes & _CANNOT_PASS:
        return phrase("Next: this is not a pass. Test each eye with the standard protocol.")
    if outcome == "inconclusive":
        return phrase(
            "Next: this is not a pass. If a repeat is inconclusive too, refer for a full eye "
            "examination."
        )
    steps = [
        phrase(
            "Next: a full eye examination, with this report. If sight was lost suddenly or after "
            "an injury, it should be today."
        )
    ]
    if codes & _OF_EYES:
        steps.append(
            phrase("First make sure that both lids were open and that nothing covered an eye.")
        )
    elif codes & _OF_HEMISPHERES:
        steps.append(phrase("First make sure that the electrodes sat evenly about the midline."))
    return joined(steps)


def _sure(findings: Sequence[Finding]) -> set[str]:
    return {each.code for each in findings if each.values.get("sure", True)}
