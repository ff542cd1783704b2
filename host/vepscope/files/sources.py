"""Opens a file as what a classifier takes: an exam, any other EEG, or a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from vepscope.analysis.flashes import marked_trains
from vepscope.analysis.window import Selection
from vepscope.errors import InputError
from vepscope.files.exam_file import is_exam, load_exam
from vepscope.files.reading import naming_errors, read_recording
from vepscope.files.sweeps import holds_sweeps, read_sweep
from vepscope.recording import Recording
from vepscope.screening.classifier.decision import Evidence, exam_evidence
from vepscope.screening.classifier.responses import Hints, Kind, find_responses, sweep_response
from vepscope.screening.outcome import decide

_NO_CONTROL = (
    "This exam's .json file is not beside it, so LED pickup is not ruled out and it cannot pass."
)


@dataclass(frozen=True)
class Source:
    """A file, and what the user says of it."""

    path: Path
    kind: Kind
    hints: Hints
    channels: tuple[str, ...] = ()
    rate_hz: float | None = None
    unit: str | None = None

    def open(self) -> Recording:
        if self.kind == "pattern-erg":
            return read_sweep(self.path, self.rate_hz, self.unit)
        if holds_sweeps(self.path):
            raise InputError(f"{self.path}: it is a pattern ERG, not a steady-state recording")
        if is_exam(self.path):
            if self.hints.selection != Selection():
                raise InputError(f"{self.path}: an exam is taken whole, with no start or duration")
            return load_exam(self.path)
        recording = read_recording(self.path, self.channels, self.rate_hz, unit=self.unit)
        if len(recording.channels) > 2:
            raise InputError(
                f"{self.path}: give one or two channels, not {len(recording.channels)}"
            )
        return recording

    def evidence(
        self, recording: Recording, expected_hz: Sequence[float], search: bool = True
    ) -> Evidence:
        with naming_errors(self.path):
            if self.kind == "pattern-erg":
                return Evidence([sweep_response(recording)], 2, False)
            if recording.exam:
                return exam_evidence(recording, decide(recording))
            responses = find_responses(recording, self.hints, expected_hz, search)
        found = Evidence(
            responses, len(recording.channels), recording.emulated, notes=recording.notes
        )
        controlled = any(train.light == "covered" for train in marked_trains(recording))
        return replace(found, doubts=(_NO_CONTROL,)) if controlled else found
