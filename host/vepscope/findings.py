"""What a rule found: a code, an eye and its numbers. `report.findings` has the words.

Programs and stored exams rely on the codes and on the names of their values, which
docs/findings.md lists: add to them, but change none.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from vepscope.recording import Lit

Code = Literal[
    # Responses
    "both-respond",
    "either-responds",
    "retinas-respond",
    "no-response",
    "weak-eye",
    "late-eye",
    "weak-hemisphere",
    "crossed-hemispheres",
    # Where a fault lies
    "site-eye",
    "site-chiasm",
    "site-behind-chiasm",
    "site-retina",
    "site-behind-retina",
    "site-unknown",
    # Doubts of a response
    "ended-early",
    "unfinished",
    "too-weak",
    "too-noisy",
    "too-little-signal",
    "too-few-sweeps",
    "lost-in-noise",
    "pickup",
    "steady-tone",
    "retina-unmeasured",
    "no-erg",
    "may-be-retina",
    "may-be-leak",
    "sides-unproved",
    "eyes-together",
    "retina-only",
    # Equipment
    "electrode-off",
    "electrode-unread",
    "poor-contact",
    "cup-dark",
    "cup-lifted",
    "cup-leaks",
    "cup-unchecked",
    "no-light-sensors",
    "sums-differ",
    # Other amplifiers' files
    "file-responds",
    "file-no-response",
    "trials-unused",
    "none-to-pass",
    "none-in-trace",
    "file-eyes-together",
    "file-one-eye",
    "control-unused",
    "replay-bad-retina",
    "replay-mains",
    "replay-too-little",
    "replay-copy",
    "replay-weak",
    "replay-none",
    "replay-no-retina",
    "replay-no-dark",
    "replay-no-sensors",
    "replay-delay-wraps",
    # A site's model
    "model-probability",
    "model-not-asked",
    "model-refused",
    "model-stranger",
    "model-small-response",
    "model-large-response",
    "outside-reference",
    "within-reference",
    "model-simulated",
    "model-rates-missing",
    "model-no-delay",
    "model-no-theta",
    "model-not-useful",
    "reference-unstated",
    "eye-unstated",
]


@dataclass(frozen=True)
class Finding:
    code: Code
    eye: Lit | None = None
    values: Mapping[str, Any] = field(default_factory=dict, hash=False)  # each is fit for JSON

    def as_json(self) -> dict[str, Any]:
        return {"code": self.code, "eye": self.eye, **self.values}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Finding":
        values = dict(stored)
        return cls(values.pop("code"), values.pop("eye"), values)


def finding(code: Code, eye: Lit | None = None, **values: Any) -> Finding:
    return Finding(code, eye, values)


def each_once(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(dict.fromkeys(findings))
