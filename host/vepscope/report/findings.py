"""Findings into sentences."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from vepscope.classifier.opinion import Opinion
from vepscope.classifier.responses import name_rates
from vepscope.classifier.visits import SIZE
from vepscope.findings import Finding
from vepscope.phrases import Phrase, joined, phrase, recalled
from vepscope.report.finding_sentences import SENTENCES

_UNSURE = phrase("Noise could explain that. Repeat the exam.")
_MEASURES = {
    SIZE: phrase("the weaker eye's amplitude in µV"),
    "eyes": phrase("the left eye's amplitude over the right's"),
    "hemispheres": phrase("the right hemisphere's amplitude over the left's"),
    "p50": phrase("the later eye's P50 time in ms"),
}
_PATTERN_ERG_MEASURES = {
    SIZE: phrase("the weaker eye's N95 amplitude in µV"),
    "eyes": phrase("the left eye's N95 amplitude over the right's"),
}


def reasons(findings: Iterable[Finding]) -> list[Phrase]:
    return [reason(each) for each in findings]


def reason(finding: Finding) -> Phrase:
    fields = {name: _field(name, finding.values) for name in finding.values}
    sentences = [
        (each if isinstance(each, Phrase) else each[finding.eye]).filled(**fields)
        for each in SENTENCES[finding.code]
    ]
    return joined(sentences if finding.values.get("sure", True) else [*sentences, _UNSURE])


def stored_reasons(findings: Sequence[Mapping[str, Any]], english: Sequence[str]) -> list[Phrase]:
    """An exam that was filed before there were findings has only its English."""
    return reasons(map(Finding.from_json, findings)) or list(map(recalled, english))


def opinion_notes(opinion: Opinion) -> list[str]:
    return [*reasons(opinion.cautions), *opinion.notes]


def name_measure(measure: str, flash_hz: float, kind: str) -> Phrase:
    """One that has a reference interval."""
    names = _MEASURES | _PATTERN_ERG_MEASURES if kind == "pattern-erg" else _MEASURES
    name = names.get(measure) or recalled(measure)
    return phrase("at {hz:.4g} Hz, {name}", hz=flash_hz, name=name) if flash_hz else name


def _field(name: str, values: Mapping[str, Any]) -> object:
    value = values[name]
    match name:
        case "markers":
            return ", ".join(value)
        case "cause":
            return recalled(value)
        case "dropped":
            return joined(map(recalled, value), ", ") or phrase("too little was recorded")
        case "probability" | "threshold":
            return _percent(value)
        case "recorded_hz" | "model_hz":
            return name_rates(value)
        case "outside":
            return joined((_outside(each, values["kind"]) for each in value), "; ")
    return value


def _percent(share: float) -> str:
    if share > 0.99:
        return phrase("over 99 %")
    return f"{100 * share:.{2 if share < 0.01 else 1 if share < 0.1 else 0}f} %"


def _outside(found: Mapping[str, Any], kind: str) -> Phrase:
    name = name_measure(found["measure"], found["flash_hz"], kind)
    return phrase("{name} is {value:.3g} (reference {low:.3g} to {high:.3g})", name=name, **found)
