"""An exam of any test, and what a retinal and a cortical test say together."""

from typing import Literal

from vepscope.recording import EYES, Eye, Recording
from vepscope.screening.outcome import Screening, decide
from vepscope.screening.transients import Transients, decide_transients

Examined = Screening | Transients
Pattern = Literal["none", "retina", "nerve", "retina-only", "unclear"]
_BY_IMPAIRMENT: dict[tuple[bool | None, bool | None], Pattern] = {
    (False, False): "none",
    (True, True): "retina",
    (False, True): "nerve",
    (True, False): "retina-only",
}


def assess(recording: Recording) -> Examined:
    steady = recording.require_exam().test == "ssvep"
    return decide(recording) if steady else decide_transients(recording)


def impairments(examined: Examined) -> dict[Eye, bool | None]:
    """Whether each eye's response is absent, or surely weak or late; None where that is open."""
    found: dict[Eye, bool | None] = {}
    for eye, response in examined.responses.items():
        own = [each.sure for each in examined.differences if each.eye == eye]
        impaired = response == "absent" or any(own)
        found[eye] = impaired if impaired or (response == "present" and not own) else None
    return found


def locate_faults(erg: dict[Eye, bool | None], vep: dict[Eye, bool | None]) -> dict[Eye, Pattern]:
    return {eye: _BY_IMPAIRMENT.get((erg[eye], vep[eye]), "unclear") for eye in EYES}
