"""Opens any file as a case, with a model's opinion where one fits."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from vepscope.analysis.steady.window import Selection, analyze_window
from vepscope.classifier.case import Case, judge_exam
from vepscope.classifier.decision import classify
from vepscope.classifier.model import Model
from vepscope.classifier.responses import Hints
from vepscope.errors import InputError, naming_errors, without_paths
from vepscope.opening.any_recording import read_recording
from vepscope.opening.any_responses import Source
from vepscope.opening.any_transient import open_traces
from vepscope.phrases import phrase
from vepscope.recording import Lit
from vepscope.saved.exam_file import is_exam, load_exam

Kind = Literal["ssvep", "flash-vep", "flash-erg", "flicker-erg", "pattern-erg"]
_TOLERANCE = 0.025
_NO_MODEL = phrase("a model takes no choice of sheet, markers or polarity")


class Reading(BaseModel):
    """What is said of a file that is not an exam. Up to `duration`, as in a cohort table."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: Kind = "ssvep"
    hz: float | None = Field(
        default=None, gt=0, description="The flash rate. Default: searched for."
    )
    eye: Lit | None = Field(default=None, description="Which was flashed.")
    channels: str = Field(default="", max_length=200, description="A,B. Default: O1 and O2.")
    rate: float | None = Field(
        default=None, gt=0, description="Samples a second, if it has no times."
    )
    unit: Literal["V", "mV", "uV", "nV"] | None = None
    start: float = Field(default=0, ge=0, description="Seconds into the file.")
    duration: float | None = Field(default=None, gt=0, description="Seconds. Default: to the end.")
    trials: str | None = Field(
        default=None, max_length=200, description="The marker of the trials, or of each flash."
    )
    markers: str | None = Field(default=None, max_length=200, description="The column of codes.")
    sheet: str | None = Field(
        default=None, max_length=200, description="Or the MATLAB variable, or the XDF stream."
    )
    invert: bool = Field(default=False, description="Turn the traces of a transient test over.")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(filter(None, map(str.strip, self.channels.split(","))))

    @property
    def is_special(self) -> bool:
        """Whether it says what a cohort table cannot, so that a model would read it otherwise."""
        return bool(self.trials or self.markers or self.sheet or self.invert)

    @property
    def selection(self) -> Selection:
        return Selection(self.start, self.duration, self.trials)


def open_case(path: Path, reading: Reading, model: Model | None) -> Case:
    if is_exam(path):
        return judge_exam(load_exam(path), model)
    if reading.kind == "ssvep":
        recording = read_recording(
            path, reading.names, reading.rate, reading.markers, reading.unit, reading.sheet
        )
        with naming_errors(path):
            case = Case(
                recording, analyze_window(recording, reading.hz, _TOLERANCE, reading.selection)
            )
    else:
        opened = open_traces(
            path,
            reading.kind,
            reading.names,
            reading.rate,
            reading.unit,
            reading.trials,
            reading.markers,
            reading.sheet,
            reading.invert,
        )
        case = Case(opened.recording, opened.transients)
    if model is None:
        return case
    if reading.is_special:
        return replace(case, refusal=_NO_MODEL)
    hints = Hints(reading.hz, reading.eye, reading.selection)
    source = Source(path, model.facts.kind, hints, reading.names, reading.rate, reading.unit)
    source = source.for_model(model.facts)
    try:
        evidence = source.evidence(source.open(), model.facts.rates_hz)
        return replace(case, decision=classify(model, [evidence]))
    except InputError as error:
        return replace(case, refusal=without_paths(error, path))
