"""A result's numbers in words. The page, the PDF, the console and the terminal all print these."""

from dataclasses import dataclass

from vepscope.phrases import Phrase, joined, phrase
from vepscope.recording import EYES, Exam, Limits, Recording, Test
from vepscope.result import EyeResult, Interval, Result, Sides
from vepscope.rule.parameters import RULE, VERSION

VERDICTS = {
    "alike": phrase("The eyes respond alike."),
    "differ": phrase("The sides differ."),
    "unclear": phrase("The eyes are not shown to be alike, nor to differ."),
}
_LATERAL = {
    "right": phrase("{second} to {first}, right eye"),
    "left": phrase("{second} to {first}, left eye"),
}
_MAIN_PEAKS: dict[Test, tuple[Phrase, Phrase]] = {
    "flash-vep": (phrase("Amplitude, N2 to P2"), phrase("Latency of P2")),
    "flash-erg": (phrase("Amplitude of the b-wave"), phrase("Peak time of the b-wave")),
    "flicker-erg": (phrase("Amplitude, trough to peak"), phrase("Peak time")),
}


@dataclass(frozen=True)
class Measure:
    name: Phrase
    value: str
    interval: str = ""  # 95 %
    limits: str = ""  # past which it refers

    @property
    def line(self) -> Phrase:
        form = "{name}: {value} ({interval})" if self.interval else "{name}: {value}"
        return Phrase((form,), vars(self))


def eye_measures(found: EyeResult, test: Test) -> list[Measure]:
    size, time = _MAIN_PEAKS.get(test) or (
        phrase("Amplitude at {hz:.1f} Hz", hz=found.flash_hz or 0),
        phrase("Latency"),
    )
    measures = []
    if uv := found.amplitude_uv:
        measures.append(Measure(size, phrase("{uv:.1f} µV", uv=uv.value), _ends(uv, ".1f")))
    if found.noise_uv is not None:
        measures.append(Measure(phrase("Noise"), phrase("{uv:.2f} µV", uv=found.noise_uv)))
    if ms := found.latency_ms:
        form = ".1f" if test.endswith("-erg") else ".0f"
        measures.append(
            Measure(time, phrase("{ms} ms", ms=_number(ms.value, form)), _ends(ms, form))
        )
    return measures


def side_measures(result: Result, exam: Exam) -> list[Measure]:
    return compare(result.sides, exam.limits, exam.test)


def compare(sides: Sides, limits: Limits, test: Test) -> list[Measure]:
    measures = []
    if delay := sides.delay_ms:
        form = "+z.1f" if test.endswith("-erg") else "+z.0f"
        value, limit = phrase("{ms} ms", ms=_number(delay.value, form)), f"±{limits.delay_ms:g}"
        name = phrase("Delay, left eye after right")
        measures.append(Measure(name, value, _ends(delay, form), limit))
    if sides.ratio:
        measures.append(
            _ratio(phrase("Amplitude, left eye to right"), sides.ratio, limits.eye_ratio)
        )
    for eye in ("right", "left"):
        if ratio := sides.hemispheres.get(eye):
            name = _LATERAL[eye].filled(first=sides.lateral[0], second=sides.lateral[1])
            measures.append(_ratio(name, ratio, limits.hemisphere_ratio))
    return measures


def explain_eyes(result: Result, exam: Exam) -> Phrase:
    """What the eyes' measures are of. It is empty if there are none."""
    tested = [result.both] if result.both else list(result.eyes.values())
    sites = ", ".join(dict.fromkeys(site for each in tested for site in each.sites))
    if not sites:
        return joined([])
    several = any(len(each.sites) > 1 for each in tested)
    where = (
        phrase("Measured in the mean of {sites}, against {reference}.")
        if several
        else phrase("Measured at {sites}, against {reference}.")
    )
    words = [where.filled(sites=sites, reference=exam.reference)]
    if exam.test == "ssvep":
        words.append(phrase("Amplitudes are zero to peak."))
    if any(e.response == "present" and e.amplitude_uv and not e.amplitude_uv.low for e in tested):
        words.append(
            phrase(
                "A response is judged on more than this one amplitude, so it can be present while "
                "the interval reaches zero."
            )
        )
    if exam.test == "ssvep" and any(each.latency_ms for each in tested):
        words.append(
            phrase(
                "The latency is the time from a flash to the main positive peak at the slow rate. "
                "It is not the pattern VEP's P100."
            )
        )
    return joined(words)


def explain_proof(result: Result, exam: Exam) -> Phrase:
    """The bounds are today's, so they are not given for another rule's result."""
    if result.rule != VERSION or exam.test.endswith("-erg"):
        return joined([])
    return phrase(
        "To pass, the 95 % intervals must rule out a delay of {delay_ms:g} ms and a ratio of "
        "{ratio:g} between the eyes.",
        delay_ms=max(RULE.proved_delay_ms, exam.limits.delay_ms),
        ratio=min(RULE.proved_ratio, exam.limits.eye_ratio),
    )


def explain_comparison(result: Result, recording: Recording) -> Phrase:
    exam = recording.require_exam()
    if exam.test != "ssvep":
        return joined([])
    left, right = ({t.period_samples for t in exam.trains if t.light == eye} for eye in EYES)
    words = [phrase("The eyes are compared on all sites, rates and harmonics together.")]
    if result.sides.delay_ms and len(left & right) == 1:
        wraps = phrase("At one rate, a delay is known only modulo {period_ms:.0f} ms.")
        words.append(wraps.filled(period_ms=1000 * min(left & right) / recording.rate_hz))
    elif result.sides.delay_ms and result.rule == VERSION:
        wraps = phrase(
            "The response repeats, so a delay of over {ms:g} ms can show as a shorter one."
        )
        words.append(wraps.filled(ms=RULE.longest_delay_ms))
    return joined(words)


def name_rule(result: Result) -> Phrase:
    """With the assumption that it rests on, where it called an eye absent."""
    absent = "absent" in (result.both.response if result.both else "", *result.responses.values())
    assumed = phrase("“Absent” rests on an assumed least normal amplitude, not on a clinical norm.")
    version = phrase("Judged by version {rule} of the rule.", rule=result.rule)
    return joined([version, assumed if absent else ""])


def _ratio(name: Phrase, ratio: Interval, limit: float) -> Measure:
    limits = _ends(Interval(1, limit, 1 / limit), ".2f") if limit else phrase("no limit")
    return Measure(name, _number(ratio.value, ".2f"), _ends(ratio, ".2f"), limits)


def _ends(found: Interval, form: str) -> Phrase:
    return phrase("{low} to {high}", low=_number(found.low, form), high=_number(found.high, form))


def _number(value: float, form: str) -> str:
    return f"{value:{form}}".replace("inf", "∞")
