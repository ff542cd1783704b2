"""What the exam's rule says of another amplifier's recording, and what it cannot rule out."""

from dataclasses import dataclass

from vepscope.analysis.steady.runs import Run
from vepscope.recording import Recording
from vepscope.screening.eyes import FALSE_ERROR, LEAST_FAST_S
from vepscope.screening.outcome import PICKUP, TONE
from vepscope.screening.retinas import Retina
from vepscope.screening.verdicts import EyeResult, Setup


@dataclass(frozen=True, eq=False)
class Replay:
    recording: Recording  # its channels are those that were used
    flash_hz: float
    setup: Setup
    result: EyeResult
    retina: Retina
    covered: Run | None
    flicker_s: float  # that was used before the answer was sure, or all there was
    notes: tuple[str, ...] = ()


def replay_notes(found: Replay) -> list[str]:
    notes = [] if found.result.response == "present" else [_why_unclear(found.result)]
    if not found.setup.beside:
        notes.append(
            "With no channel beside the eye (--retina), the retina's own signal is not ruled out: "
            "it reaches the reference, and can pass for a response."
        )
    if not found.setup.covered:
        notes.append(
            "With no recording in the dark (--dark), a steady tone at the flash rate, or pickup "
            "from the stimulator, is not ruled out."
        )
    return [*notes, "A file does not show whether light reached the other eye."]


def _why_unclear(result: EyeResult) -> str:
    if result.unguarded:
        return "The channel beside the eye is flat, clipped or lost, so nothing can be present."
    if result.p_noise is None and any(run.usable and run.pieces for run in result.runs.values()):
        return "No harmonic of this rate can be told from mains hum."
    if result.p_noise is None:
        causes = ", ".join(result.dropped) or "too short"
        return f"There is too little usable signal ({causes})."
    if result.tone or (result.pickup and result.p_noise < FALSE_ERROR):
        return TONE if result.tone else PICKUP
    if result.p_noise < FALSE_ERROR and not result.hinted:
        return "What follows the flashes is no more than a copy of the retina's signal."
    if result.hinted:
        return "There may be a response, but too weak to be sure. The exam would flash on."
    return (
        f"No response shows. The exam says absent only after {LEAST_FAST_S:g} s of fast flashes "
        "and then slow ones, so a recording at one rate stays unclear."
    )
