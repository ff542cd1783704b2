"""A letter to a parent, in plain words. No clinician has read it."""

from collections.abc import Sequence
from functools import partial

from vepscope import __version__
from vepscope.findings import Finding
from vepscope.phrases import Phrase, joined, phrase
from vepscope.report.language import say
from vepscope.report.particulars import Particulars, write_head
from vepscope.report.pdf import INKS
from vepscope.report.typesetting import Page, Printed, one_page
from vepscope.result import Outcome

_TITLE = phrase("Your child's vision screening")
_THE_TEST = phrase(
    "Your child had a short screening test. It shines flashes of light at the eyes, while sensors "
    "on the skin pick up the response. The child does not have to read or answer anything."
)
_EXAMINATION = phrase(
    "Please take your child to an eye doctor for a full eye examination, and bring this letter."
)
_NO_RESPONSE = {
    frozenset({"left"}): phrase("The test found no response to light in the left eye."),
    frozenset({"right"}): phrase("The test found no response to light in the right eye."),
}
_SIGNS = (
    phrase(
        "See an eye doctor soon, whatever this letter says, if an eye turns in or out, if your "
        "child squints, sits very close to things or has trouble seeing, or if you are worried."
    ),
    phrase(
        "Get help the same day if sight suddenly gets worse, if an eye is injured or very "
        "painful, or if a pupil looks white."
    ),
)
_FOOT = phrase(
    "This test was made with vepscope, a research instrument. It is not a certified medical "
    "device, and how often it is right has not been measured in children."
)


def letter_pdf(outcome: Outcome | None, findings: Sequence[Finding], of: Particulars) -> Printed:
    """Without an outcome, it is for a child who may not be tested."""
    return one_page(f"{say(_TITLE)}, {of.label()}", partial(_draw, outcome, findings, of))


def _draw(
    outcome: Outcome | None, findings: Sequence[Finding], of: Particulars, page: Page
) -> None:
    write_head(page, _TITLE, of)
    page.skip(10)
    page.write(phrase("Dear parent or guardian,"), 11)
    if outcome:
        page.write(_THE_TEST, 11)
    if of.unwell or of.photosensitive:
        page.box(*_caution(of), INKS["refer"])
    heading, meaning, step = _result(outcome, findings, not (of.unwell or of.photosensitive))
    page.box(heading, meaning, INKS[outcome or "inconclusive"], step)
    page.write(phrase("When to get help"), 11, bold=True)
    for sign in _SIGNS:
        page.write(sign, 11)
    if of.clinic.contact:
        page.skip(6)
        page.write(phrase("If you have questions, our details are at the top of this page."), 11)
    page.foot(*[_FOOT] * bool(outcome), joined(["vepscope", __version__]))


def _caution(of: Particulars) -> tuple[Phrase, list[Phrase]]:
    if of.unwell:
        return phrase("Your child became unwell during the test"), [
            phrase(
                "In a few people, flashing light brings on a seizure or makes them feel ill. We "
                "do not know whether that is what happened."
            ),
            phrase(
                "Please talk to a doctor today, and show them this letter. Until then, keep your "
                "child away from flashing lights, also in games and videos."
            ),
            phrase(
                "Call the emergency number if your child has a seizure, has trouble breathing or "
                "is hard to wake."
            ),
        ]
    return phrase("Your child should not have tests with flashing light"), [
        phrase(
            "Our records say that your child may be sensitive to flashing light, or that we could "
            "not rule it out. In a few people it can bring on a seizure. This is a precaution, "
            "not a diagnosis."
        ),
        phrase(
            "Tell any doctor or optician about it before a test. If our records are wrong, please "
            "tell us."
        ),
    ]


def _result(
    outcome: Outcome | None, findings: Sequence[Finding], may_repeat: bool
) -> tuple[Phrase, list[Phrase], Phrase]:
    if outcome == "pass":
        return (
            phrase("Both eyes responded to light"),
            [
                phrase("The signal from each eye reached the brain, which is what we look for."),
                phrase(
                    "This does not show that your child sees well. The test cannot tell whether a "
                    "child needs glasses or has a lazy or crossed eye, and it misses many "
                    "diseases of the eye and brain. Some children who cannot see still show a "
                    "response."
                ),
            ],
            phrase("Keep your child's usual eye checks. This test does not replace them."),
        )
    if outcome == "refer":
        return (
            phrase("Your child needs a full eye examination"),
            [
                _why_referred(findings),
                phrase(
                    "This is not a diagnosis. A closed eyelid or a badly placed sensor can give "
                    "the same result in a child who sees well. But it can also be a sign of a "
                    "problem that needs treatment, and only an examination can tell."
                ),
            ],
            joined([_EXAMINATION, phrase("Do not wait for signs: ask for the earliest visit.")]),
        )
    says_nothing = phrase(
        "So we cannot tell you anything about your child's sight, good or bad. This is not a pass."
    )
    if outcome is None:
        why = phrase("Our screening test uses flashing light, so it is not for your child.")
        return phrase("We cannot screen your child"), [why, says_nothing], _EXAMINATION
    repeat = phrase(
        "Please ask us for another test. If that is not possible, or it gives no answer either, "
        "take your child to an eye doctor for a full eye examination."
    )
    instead = joined([phrase("This test should not be repeated."), _EXAMINATION])
    why = phrase(
        "This can happen when a child moves, a sensor comes loose or the test ends early. It can "
        "also happen when an eye responds only weakly."
    )
    return phrase("The test gave no answer"), [why, says_nothing], repeat if may_repeat else instead


def _why_referred(findings: Sequence[Finding]) -> Phrase:
    absent = frozenset(str(each.eye) for each in findings if each.code == "no-response")
    if not absent:
        return phrase("The response to light was not what we expect.")
    return _NO_RESPONSE.get(absent, phrase("The test found no response to light in either eye."))
