"""One outcome for the person, with the findings that give it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from vepscope import result
from vepscope.analysis.steady.comparison import Estimate
from vepscope.analysis.steady.runs import find_runs
from vepscope.findings import Code, Finding, each_once, finding
from vepscope.recording import CHANNELS, EYES, Eye, Recording
from vepscope.rule.outcome import find_faults
from vepscope.rule.parameters import VERSION
from vepscope.screening.equipment import check_sums
from vepscope.screening.eyes import FALSE_ERROR, assess_both, assess_eye, beside_stronger
from vepscope.screening.retinas import Retina, assess_retinas
from vepscope.screening.sides import Difference, Sides, Site, compare_sides, leak_doubts
from vepscope.screening.verdicts import EyeResult, Response, Setup

Outcome = Literal["pass", "refer", "inconclusive"]
_PLACES: dict[Response, Code] = {"present": "site-behind-retina", "absent": "site-retina"}
_SITES: dict[Site, Code] = {
    "eye": "site-eye",
    "chiasm": "site-chiasm",
    "behind": "site-behind-chiasm",
}


@dataclass(frozen=True, eq=False)
class Screening:
    outcome: Outcome
    findings: tuple[Finding, ...]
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


def judge_flicker(recording: Recording) -> result.Result:
    found = decide(recording)

    def interval(of: Estimate | None) -> result.Interval | None:
        return result.Interval(of.value, of.low, of.high) if of else None

    def of_eye(each: EyeResult, retina: Response) -> result.EyeResult:
        made = result.EyeResult(
            each.response,
            retina,
            None,
            each.p_cortex,
            pickup=each.pickup,
            blocks=each.clean_blocks,
            dropped=dict(each.dropped),
        )
        for run in (run for run in each.runs.values() if run.usable):
            size, noise = (
                float(abs(run.spectrum.mean_uv[1].mean())),
                float(run.spectrum.covariance[1].mean() ** 0.5),
            )
            amplitude = result.Interval(size, max(size - 1.39 * noise, 0), size + 1.39 * noise)
            return replace(
                made,
                amplitude_uv=amplitude,
                noise_uv=noise,
                flash_hz=run.flash_hz,
                sites=recording.channels[:2],
            )
        return made

    sure = tuple(each.finding for each in found.differences if each.sure)
    verdict: result.Verdict = (
        "differ" if sure else "alike" if found.outcome == "pass" else "unclear"
    )
    sides = result.Sides(
        verdict, interval(found.sides.delay_ms), interval(found.sides.eye_ratio), differences=sure
    )
    eyes = {eye: of_eye(each, found.retina_responses[eye]) for eye, each in found.eyes.items()}
    both = of_eye(found.both, "unclear") if found.both else None
    return result.Result(VERSION - 1, found.outcome, found.findings, eyes, sides, both)


def decide(recording: Recording) -> Screening:
    """Pass only when both eyes respond alike; refer on a sure finding; otherwise say what to do."""
    exam = recording.require_exam()
    setup, whole = Setup.of(exam, recording.rate_hz), exam.channels == CHANNELS
    eyes = {eye: assess_eye(exam.trains, eye, setup) for eye in EYES}
    distrust, compared, unequal = [*find_faults(exam), *check_sums(recording)], 0, 0
    if not distrust and not exam.both_eyes:
        flashed = (eye for eye in EYES if eyes[eye].p_noise is not None)
        proved = [cup.eye for cup in exam.cups if cup.proved]
        distrust = list(
            each_once(
                finding("cup-unchecked", e) if exam.cups else finding("no-light-sensors")
                for e in flashed
                if e not in proved
            )
        )
        if distrust and exam.interruption:
            distrust = [finding("ended-early", cause=exam.interruption)]
    if distrust or exam.both_eyes:
        unclear = {eye: EyeResult(eye, "unclear", result.runs) for eye, result in eyes.items()}
        unknown = dict.fromkeys(EYES, Retina())
        blank = Screening("inconclusive", tuple(distrust), unclear, unknown, compared, unequal)
        if distrust:
            return blank
        both = assess_both(exam.trains, setup)
        verdict: Outcome = "refer" if both.response == "absent" else "inconclusive"
        findings = _of_both(both, exam.interruption)
        return replace(blank, outcome=verdict, findings=findings, both=both)

    retinas = assess_retinas(eyes, find_runs(exam.trains, "covered", setup.leads), setup)
    sides = compare_sides(eyes, exam.limits, hemispheres_may_wait=not whole)
    for eye in (each.eye for each in sides.differences if each.sure and each.eye and whole):
        eyes[eye] = beside_stronger(eyes[eye], exam.trains, setup)
    if "absent" in (each.response for each in eyes.values()):
        sides = Sides()  # noise has no side
    faults, sites = _faults(eyes, retinas, sides)
    doubts = _doubts(eyes, retinas, sides, bool(faults))
    if not faults and not doubts:
        doubts = leak_doubts(sides, exam.cups, exam.limits)
    if doubts and exam.interruption:
        doubts = [finding("ended-early", cause=exam.interruption)]
    outcome: Outcome = "refer" if faults else "inconclusive" if doubts else "pass"
    findings = each_once(faults + doubts) or (finding("both-respond"),)
    return Screening(outcome, findings, eyes, retinas, compared, unequal, sides, sites)


def _faults(
    eyes: Mapping[Eye, EyeResult], retinas: Mapping[Eye, Retina], sides: Sides
) -> tuple[list[Finding], tuple[Site, ...]]:
    responses = {result.response for result in eyes.values()}
    sure = [difference for difference in sides.differences if difference.sure]
    absent = [eye for eye in EYES if eyes[eye].response == "absent"]
    faults = [finding("no-response", eye) for eye in absent] + [each.finding for each in sure]
    sites: tuple[Site, ...] = tuple(dict.fromkeys(difference.site for difference in sure))
    if responses == {"present", "absent"}:
        sites = ("eye",)
    impaired = [eye for eye in EYES if eye in absent or any(each.eye == eye for each in sure)]
    placed = [
        finding(_PLACES[retinas[eye].response], eye)
        for eye in impaired
        if retinas[eye].response in _PLACES
    ]
    faults += [finding(_SITES[site]) for site in sites if site != "eye" or not placed] + placed
    if responses == {"absent"} and not placed:
        faults.append(finding("site-unknown"))
    return faults, sites


def _doubts(
    eyes: Mapping[Eye, EyeResult], retinas: Mapping[Eye, Retina], sides: Sides, referred: bool
) -> list[Finding]:
    explained = {each.eye for each in sides.differences if each.sure}
    doubts = [
        _why_unclear(result)
        for eye, result in eyes.items()
        if result.response == "unclear" and eye not in explained
    ]
    if doubts or referred:
        return doubts
    # The ERG that reaches O1 and O2 is bounded by the one that is measured, so one must be.
    doubts = [finding("no-erg", eye) for eye in EYES if retinas[eye].response == "absent"]
    return doubts + [each.finding for each in sides.differences]


def _of_both(both: EyeResult, interruption: str | None) -> tuple[Finding, ...]:
    if both.response == "absent":
        return (finding("no-response", "both"), finding("site-unknown"))
    if interruption:
        first = finding("ended-early", cause=interruption)
    else:
        first = finding("either-responds") if both.response == "present" else _why_unclear(both)
    return (first, finding("eyes-together"))


def _why_unclear(result: EyeResult) -> Finding:
    if result.pickup:
        return finding("pickup")
    if result.unguarded:
        return finding("retina-unmeasured", result.eye)
    if result.p_noise is None:
        return finding("too-little-signal", result.eye, dropped=dict(result.dropped))
    if result.tone:
        return finding("steady-tone")
    if result.hinted:
        return finding("too-weak", result.eye)
    unfinished = result.p_normal is not None and result.p_normal < FALSE_ERROR
    return finding("unfinished" if unfinished else "too-noisy", result.eye)
