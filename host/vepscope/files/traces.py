"""Opens a file as the traces of a transient test: an exam, averaged traces, or marked EEG."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vepscope.analysis.flashes import marked_trains
from vepscope.analysis.sweeps import Kind, Sweeps, from_marked_flicker, from_markers
from vepscope.analysis.traces import FEWEST_SWEEPS
from vepscope.errors import InputError
from vepscope.files.channels import site
from vepscope.files.exam_file import is_exam, load_exam
from vepscope.files.reading import naming_errors, open_file, to_recording
from vepscope.files.sweeps import read_averaged, trace_name
from vepscope.recording import EYES, Marker, Recording
from vepscope.screening.transients import Transients, decide_transients, describe_traces

_LONE = "A trace has one repeat only, so its noise is a guess from its fast part."
_NO_CONTROL = "Without the exam's .json file, LED pickup is not ruled out."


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
) -> Opened:
    if is_exam(path):
        recording = load_exam(path)
        if (test := recording.require_exam().test) == "ssvep" or kind not in (None, test):
            advice = "; use vepscope analyze" if test == "ssvep" else f", not {kind}"
            raise InputError(f"{path}: it is an exam of kind {test}{advice}")
        return Opened(recording, decide_transients(recording))
    if kind is None:
        raise InputError(f"{path}: say which test it holds with --kind")
    averaged = read_averaged(path, rate_hz, unit)
    with naming_errors(path):
        if averaged:
            traces = _chosen(averaged, channels)
            recording = _as_recording(traces)
        else:
            contents = open_file(path, rate_hz, marker_column)
            labels = [channel.label for channel in contents.channels]
            eyes = [label for label in labels if trace_name(site(label)) in EYES]
            recording = to_recording(contents, channels or (eyes if "erg" in kind else ()), unit)
            recording, traces = _cut(recording, kind, marker)
        found = describe_traces(traces, kind)
        if not any(each.trace for each in found.findings.values()):
            raise InputError(f"it has fewer than {FEWEST_SWEEPS} usable sweeps")
    return Opened(recording, found)


def _chosen(traces: dict[str, Sweeps], channels: Sequence[str]) -> dict[str, Sweeps]:
    by_name = {name.lower(): name for name in traces}
    for name in channels:
        if trace_name(name).lower() not in by_name:
            raise InputError(f"it has no trace {name!r}; its traces are: {', '.join(traces)}")
    wanted = [by_name[trace_name(name).lower()] for name in channels] or list(traces)
    return {name: traces[name] for name in wanted}


def _as_recording(traces: dict[str, Sweeps]) -> Recording:
    """Eyes are not channels: each eye's trace is one channel's."""
    first = next(iter(traces.values()))
    notes = (_LONE,) if any(len(each.rows_uv) == 1 for each in traces.values()) else ()
    return Recording(first.rows_uv.mean(axis=0), first.rate_hz, ("trace",), notes=notes)


def _cut(recording: Recording, kind: Kind, text: str | None) -> tuple[Recording, dict[str, Sweeps]]:
    """An ERG has a trace for each channel, and a VEP one for each eye that the markers name."""
    traces: dict[str, Sweeps] = {}
    for eye, markers in _flashes(recording, text).items():
        if kind != "flicker-erg":
            sweeps = from_markers(recording, np.unique([m.onset_s for m in markers]), kind)
        elif trains := marked_trains(replace(recording, markers=tuple(markers))):
            sweeps = from_marked_flicker(recording, trains)
        else:
            raise InputError("its markers show no steady train of flashes")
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
    listing = ", ".join(f"{name!r} ({count})" for name, count in counts.most_common(8)) or "none"
    frequent = [name for name, count in counts.items() if count >= FEWEST_SWEEPS]
    frequent = [name for name in frequent if not re.search("covered|^bad|^train", name, re.I)]
    wanted = [name for name in counts if name.lower() == text.lower()] if text else frequent
    groups: dict[str | None, list[Marker]] = {}
    for name in wanted:
        eye = next((each for each in map(trace_name, name.split()) if each in EYES), None)
        if eye in groups:
            raise InputError(f"choose the flashes' marker with --marker from: {listing}")
        groups[eye] = [marker for marker in recording.markers if marker.text == name]
    if not groups:
        sought = f"marker {text!r}" if text else "marker for each flash"
        raise InputError(f"it has no {sought}; its markers are: {listing}")
    return {eye: each for eye, each in groups.items() if eye or len(groups) == 1}
