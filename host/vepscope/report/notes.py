"""What an exam lacks, or went through, that does not change its outcome."""

import numpy as np

from vepscope.phrases import Phrase, counted, phrase
from vepscope.recording import Exam, Recording
from vepscope.rule.parameters import VERSION

_NOTED_SHARE = 0.01
_TWO_CHANNELS = phrase(
    "This exam has no channels beside the eyes and no light sensors, and is judged by the rule it "
    "was recorded under. The retina's own signal, light in the other eye and a dead LED are not "
    "ruled out, and a weak response may have been called absent."
)
_JUDGED_AFRESH = phrase(
    "This exam was saved without its result, by an earlier release. It is judged here by today's "
    "rule, version {rule}, which asks more of a pass, so the outcome may differ from the one given "
    "at the time.",
    rule=VERSION,
)


def rule_notes(exam: Exam) -> list[Phrase]:
    """What a reader must know of the rule that judges an older exam."""
    if exam.two_channel:
        return [_TWO_CHANNELS] if exam.sites else []
    return [] if exam.result else [_JUDGED_AFRESH]


def exam_notes(recording: Recording) -> list[Phrase]:
    exam = recording.require_exam()
    notes = rule_notes(exam)
    if exam.spared and exam.trains:
        notes.append(
            phrase(
                "Electrode {name} had poor contact, so the exam went on without it. "
                "That makes a weak response harder to find.",
                name=exam.spared,
            )
        )
    missing = float(np.isnan(recording.samples_uv[0]).mean())
    if exam.trains and missing >= _NOTED_SHARE:
        notes.append(
            phrase(
                "{percent:.0f} % of the raw samples did not arrive, and stay gaps. "
                "The outcome rests on the headset's sums, which do not need them.",
                percent=100 * missing,
            )
        )
    if missed := sum(train.missed_flashes for train in exam.trains):
        notes.append(
            phrase(
                "Flashes left out because they would have been late: {missed}. "
                "Their blocks were not used.",
                missed=missed,
            )
        )
    if filled := sum(block.filled_samples for train in exam.trains for block in train.blocks):
        notes.append(
            phrase(
                "Samples that the headset missed, and filled in from their neighbours: {filled}. "
                "They stay gaps in the raw recording.",
                filled=filled,
            )
        )
    if exam.equipment and exam.equipment.reconnections:
        notes.append(
            counted(
                "The connection was lost and made again {n} time.",
                "The connection was lost and made again {n} times.",
                exam.equipment.reconnections,
            )
        )
    if exam.equipment and not exam.equipment.encrypted:
        notes.append(
            phrase(
                "The radio link was not encrypted: "
                "the EEG could be overheard, though no name is sent."
            )
        )
    return notes
