"""Opens a file as the traces of a transient test: an exam, averaged traces, or marked EEG."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vepscope.analysis.transient.flashes import marked_trains
from vepscope.analysis.transient.peaks import SHAPES
from vepscope.analysis.transient.sweeps import (
    Kind,
    Sweeps,
    from_marked_flicker,
    from_markers,
    from_one_cycle,
)
from vepscope.analysis.transient.traces import FEWEST_SWEEPS, check_span
from vepscope.errors import InputError, about, naming_errors
from vepscope.formats.averages import open_averaged, trace_name
from vepscope.formats.channels import SIDES, site
from vepscope.formats.microvolts import to_recording
from vepscope.opening.any_recording import open_file
from vepscope.phrases import Phrase, joined, phrase
from vepscope.recording import EYES, Marker, Recording
from vepscope.saved.exam_file import is_exam, load_exam
from vepscope.screening.examined import assess, exam_traces
from vepscope.screening.transients import Transients, describe_traces

_LONE = phrase("A trace has one repeat only, so its noise is a guess from its fast part.")
_NO_CONTROL = phrase("Without the exam's .json file, LED pickup is not ruled out.")
_ONE_CYCLE = phrase(
    "A trace of under 50 ms was taken for one whole cycle of the flicker, and repeated."
)
_INVERTED = phrase("Every trace was turned over, as asked.")
_REMARKS = {
    "inverted": phrase(
        "The polarity may be reversed, which makes the peaks wrong, in: {names}. --invert turns "
        "the traces over."
    ),
    "no-b-wave": phrase(
        "A large negative response without a b-wave is in: {names}. That is a clinical finding, "
        "unless the leads were swapped."
    ),
    "low-b-wave": phrase(
        "The b-wave is smaller than the a-wave, as in an electronegative ERG, in: {names}."
    ),
}
_MOST_NAMED = 12
_PLAUSIBLE_UV = (0.2, 3000)


@dataclass(frozen=True, eq=False)
class Opened:
    recording: Recording
    transients: Transients


def open_traces(
    path: Path,
    kind: Kind | None,
    channels: Sequence[str] = (),
    rate_hz: float | None = None,
    unit: str | None = None,
    marker: str | None = None,
    marker_column: str | None = None,
    sheet: str | None = None,
    invert: bool = False,
) -> Opened:
    if is_exam(path):
        recording = load_exam(path)
        if (test := recording.require_exam().test) == "ssvep" or kind not in (None, test):
            raise about(
                path,
                phrase("it is an exam of kind ssvep; use vepscope analyze")
                if test == "ssvep"
                else phrase("it is an exam of kind {test}, not {kind}", test=test, kind=kind),
            )
        if invert:
            raise about(path, phrase("--invert is for other devices' files, not a saved exam"))
        return Opened(recording, exam_traces(recording, assess(recording)))
    if kind is None:
        raise about(path, phrase("say which test it holds with --kind"))
    with naming_errors(path):
        if averaged := open_averaged(path, kind, channels, rate_hz, unit, sheet):
            traces, notes = _measurable(averaged.traces, kind)
            recording = _as_recording(traces, [*averaged.notes, *notes])
        else:
            contents = open_file(path, rate_hz, marker_column, sheet)
            labels = [channel.label for channel in contents.channels]
            eyes = [label for label in labels if trace_name(site(label)) in EYES]
            recording = to_recording(contents, channels or (eyes if "erg" in kind else ()), unit)
            recording, traces = _cut(recording, kind, marker)
        if invert:
            traces = {name: replace(each, rows_uv=-each.rows_uv) for name, each in traces.items()}
        found = describe_traces(traces, kind)
        if not any(each.trace for each in found.readings.values()):
            raise InputError(phrase("it has fewer than {least} usable sweeps", least=FEWEST_SWEEPS))
    notes = [*recording.notes, *[_INVERTED] * invert]
    for remark, words in _REMARKS.items():
        if names := [name for name, each in found.readings.items() if each.remark == remark]:
            notes.append(words.filled(names=_some(names)))
    return Opened(replace(recording, notes=tuple(notes)), found)


def _some(names: Sequence[str]) -> Phrase:
    shown = [SIDES.get(name, name) for name in names[:_MOST_NAMED]]
    return joined([*shown, "..." * (len(names) > _MOST_NAMED)], ", ")


def _measurable(traces: dict[str, Sweeps], kind: Kind) -> tuple[dict[str, Sweeps], list[str]]:
    """One trace that is too short does not cost the others."""
    kept, refused = {}, {}
    notes: list[str] = []
    for name, each in traces.items():
        cycles = from_one_cycle(each) if kind == "flicker-erg" else None
        try:
            check_span(cycles or each, SHAPES[kind])
        except InputError as error:
            refused[name] = error
        else:
            kept[name] = cycles or each
            notes += [_ONE_CYCLE] * bool(cycles and not notes)
    if not kept:
        raise next(iter(refused.values()))
    latest_ms = SHAPES[kind].windows_ms[1][1]
    if short := [name for name, each in kept.items() if each.time_ms[-1] < 0.85 * latest_ms]:
        notes.append(
            phrase(
                "These traces end early, so a late peak would be missed: {names}.",
                names=_some(short),
            )
        )
    spans_uv = [np.ptp(each.rows_uv) for each in kept.values()]
    if 0 < max(spans_uv) < _PLAUSIBLE_UV[0] or np.median(spans_uv) > _PLAUSIBLE_UV[1]:
        notes.append(
            phrase("Its traces have a size that no response has. --unit settles their unit.")
        )
    if refused:
        notes.append(
            phrase(
                "Left out as too short or too coarse for this test: {names}.",
                names=_some(list(refused)),
            )
        )
    return kept, notes


def _as_recording(traces: dict[str, Sweeps], notes: Sequence[str]) -> Recording:
    """Eyes are not channels: each eye's trace is one channel's."""
    first = next(iter(traces.values()))
    lone = [_LONE] * any(len(each.rows_uv) == 1 for each in traces.values())
    return Recording(first.rows_uv.mean(axis=0), first.rate_hz, ("trace",), notes=(*notes, *lone))


def _cut(recording: Recording, kind: Kind, text: str | None) -> tuple[Recording, dict[str, Sweeps]]:
    """An ERG has a trace for each channel, and a VEP one for each eye that the markers name."""
    traces: dict[str, Sweeps] = {}
    for eye, markers in _flashes(recording, text).items():
        if kind != "flicker-erg":
            sweeps = from_markers(recording, np.unique([m.onset_s for m in markers]), kind)
        elif trains := marked_trains(replace(recording, markers=tuple(markers))):
            sweeps = from_marked_flicker(recording, trains)
        else:
            raise InputError(phrase("its markers show no steady train of flashes"))
        if kind == "flash-vep":
            traces[eye or "+".join(recording.channels)] = sweeps
            continue
        names = [trace_name(site(name)) for name in recording.channels]
        for at, (name, label) in enumerate(zip(names, recording.channels, strict=True)):
            if name not in EYES:
                own = eye if eye and len(names) == 1 else f"{eye or ''} {label}".strip()
                traces[own] = sweeps.channel(at)
            elif eye in (None, name):
                traces[name] = sweeps.channel(at)
    if any(marker.text == "flash covered" for marker in recording.markers):
        recording = replace(recording, notes=(*recording.notes, _NO_CONTROL))
    return recording, traces


def _flashes(recording: Recording, text: str | None) -> dict[str | None, list[Marker]]:
    counts = Counter(marker.text for marker in recording.markers)
    listing = ", ".join(f"{name!r} ({count})" for name, count in counts.most_common(8)) or phrase(
        "none"
    )
    frequent = [name for name, count in counts.items() if count >= FEWEST_SWEEPS]
    frequent = [name for name in frequent if not re.search("covered|^bad|^train", name, re.I)]
    wanted = [name for name in counts if name.lower() == text.lower()] if text else frequent
    groups: dict[str | None, list[Marker]] = {}
    for name in wanted:
        eye = next((each for each in map(trace_name, name.split()) if each in EYES), None)
        if eye in groups:
            raise InputError(
                phrase("choose the flashes' marker with --marker from: {listing}", listing=listing)
            )
        groups[eye] = [marker for marker in recording.markers if marker.text == name]
    if not groups:
        raise InputError(
            phrase(
                "it has no marker {text!r}; its markers are: {listing}", text=text, listing=listing
            )
            if text
            else phrase(
                "it has no marker for each flash; its markers are: {listing}", listing=listing
            )
        )
    return {eye: each for eye, each in groups.items() if eye or len(groups) == 1}
