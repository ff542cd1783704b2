"""Opens a file as what a classifier takes: an exam, any other EEG, or a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from vepscope.analysis.steady.features import MOST_CHANNELS
from vepscope.analysis.steady.window import Selection
from vepscope.analysis.transient.flashes import marked_trains
from vepscope.classifier.cohort import Facts
from vepscope.classifier.decision import Evidence, exam_evidence
from vepscope.classifier.responses import (
    Hints,
    Kind,
    find_responses,
    flash_responses,
    same_rate,
    sweep_response,
)
from vepscope.errors import about, naming_errors
from vepscope.findings import finding
from vepscope.formats.averages import holds_sweeps, read_sweep
from vepscope.formats.channels import site
from vepscope.opening.any_recording import read_recording
from vepscope.opening.any_transient import Opened, open_traces
from vepscope.phrases import phrase
from vepscope.recording import OCCIPITAL, SITES, Recording
from vepscope.saved.exam_file import is_exam, load_exam
from vepscope.screening.examined import assess

_NO_CONTROL = finding("control-unused")


@dataclass(frozen=True)
class Source:
    """A file, and what the user says of it."""

    path: Path
    kind: Kind
    hints: Hints
    channels: tuple[str, ...] = ()
    rate_hz: float | None = None
    unit: str | None = None

    def for_model(self, facts: Facts) -> "Source":
        """Unless told otherwise, a file gives the model's sites."""
        named = len(facts.sites) > 1 and facts.sites != OCCIPITAL and self.kind == "ssvep"
        return replace(self, channels=self.channels or facts.sites) if named else self

    def open(self) -> Recording:
        if self.kind == "pattern-erg":
            return read_sweep(self.path, self.rate_hz, self.unit)
        if self.kind == "flash-vep" and not is_exam(self.path):
            return self._traces.recording
        if holds_sweeps(self.path):
            raise about(self.path, phrase("it is a pattern ERG, not a steady-state recording"))
        if is_exam(self.path):
            if self.hints.selection != Selection():
                raise about(self.path, phrase("an exam is taken whole, with no start or duration"))
            recording = load_exam(self.path)
            if (test := recording.require_exam().test) != self.kind:
                raise about(
                    self.path,
                    phrase("it is an exam of kind {test}, not {kind}", test=test, kind=self.kind),
                )
            return recording
        recording = read_recording(self.path, self.channels, self.rate_hz, unit=self.unit)
        if len(recording.channels) > MOST_CHANNELS:
            raise about(
                self.path,
                phrase("give one to four channels, not {count}", count=len(recording.channels)),
            )
        # `EEG PO7-Ref` is PO7.
        known = {each.lower(): each for each in SITES}
        names = tuple(known.get(site(name), name) for name in recording.channels)
        return replace(recording, channels=names) if len(set(names)) == len(names) else recording

    @cached_property
    def _traces(self) -> Opened:
        return open_traces(self.path, "flash-vep", self.channels, self.rate_hz, self.unit)

    def evidence(
        self, recording: Recording, expected_hz: Sequence[float], search: bool = True
    ) -> Evidence:
        if self.kind == "flash-vep" and not recording.exam:
            return self._flash_evidence()
        with naming_errors(self.path):
            if self.kind == "pattern-erg":
                return Evidence([sweep_response(recording)], 2, False)
            if recording.exam:
                whole = exam_evidence(recording, assess(recording))
                return replace(whole, responses=()) if recording.exam.spared else whole
            responses = find_responses(recording, self.hints, expected_hz, search)
        found = Evidence(
            responses, len(recording.channels), recording.emulated, notes=recording.notes
        )
        if not any(train.light == "covered" for train in marked_trains(recording)):
            return found
        # It is an exam without its .json file, so nothing says which of its rates is the extra one.
        own = [
            each for each in responses if any(same_rate(each.flash_hz, hz) for hz in expected_hz)
        ]
        return replace(found, responses=own or responses, doubts=(_NO_CONTROL,))

    def _flash_evidence(self) -> Evidence:
        recording, found = self._traces.recording, self._traces.transients
        with naming_errors(self.path):
            responses = flash_responses(found, self.hints.light)
        doubts = [
            finding("none-in-trace", trace=name)
            for name, each in found.readings.items()
            if each.response != "present"
        ]
        if any(marker.text == "flash covered" for marker in recording.markers):
            doubts.append(_NO_CONTROL)
        channels = min(len(recording.channels), 2)
        return Evidence(
            responses, channels, recording.emulated, None, tuple(doubts), recording.notes
        )
