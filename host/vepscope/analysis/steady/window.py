"""The analysis of one stretch of any recording, or of its pooled trials."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vepscope.analysis.statistics import HARMONICS
from vepscope.analysis.steady.aliases import Alias, on_alias
from vepscope.analysis.steady.cleaning import Cleaned
from vepscope.analysis.steady.detection import (
    MAX_MISSING_SHARE,
    MIN_DURATION_S,
    Detection,
    detect_trials,
)
from vepscope.analysis.steady.search import HIGHEST_HZ, LOWEST_HZ, RateSearch, search_rate
from vepscope.errors import InputError
from vepscope.recording import EYES, FLASH_MARKER, Floats, Recording, find_gaps

DETECTED_P = 0.01
RAILED = "{} is clipped, as by heavy mains hum, and was not tested."
# A rate this near to that of the file's own flash markers is taken to mean it.
_NOMINAL_ERROR = 0.03
_MOST_MARKERS_LISTED = 12
_BRIEF_GAP_S = 0.2
# A search of longer is slow, and flashes seldom last so long.
_SEARCH_S = 240


@dataclass(frozen=True)
class Selection:
    """Which samples to analyse. With `trials`, times count from each marker of that text."""

    start_s: float = 0.0
    duration_s: float | None = None
    trials: str | None = None


@dataclass(frozen=True, eq=False)
class WindowAnalysis:
    recording: Recording
    selection: Selection
    nominal_hz: float
    tolerance: float
    stretches: list[Floats]
    trials: list[Cleaned]
    detection: Detection
    search: RateSearch | None  # when no rate was given
    notes: tuple[str, ...]

    @property
    def detected(self) -> bool:
        return self.detection.p_value < DETECTED_P

    @property
    def duration_s(self) -> float:
        return sum(len(trial.kept) for trial in self.trials) / self.recording.rate_hz

    @property
    def blocks(self) -> int:
        return sum(trial.blocks for trial in self.trials)

    @property
    def dropped(self) -> Counter[str]:
        return sum((trial.dropped for trial in self.trials), Counter())

    @property
    def tones_hz(self) -> list[float]:
        return sorted({round(hz, 1) for trial in self.trials for hz in trial.tones_hz})


def analyze_window(
    recording: Recording, flash_hz: float | None, tolerance: float, selection: Selection
) -> WindowAnalysis:
    notes = list(recording.notes)
    if selection == Selection() and (whole := _longest_whole(recording)):
        selection = whole
        notes.append(
            f"Over {MAX_MISSING_SHARE:.0%} of the samples are missing, so only the longest stretch "
            f"was analysed: {whole.duration_s:.6g} s from {whole.start_s:.6g} s."
        )
    if len(recording.channels) == 1:
        notes.append(
            f"With only {recording.channels[0]}, the hemispheres cannot be compared, "
            "and a weak response is missed more often."
        )
    if selection.trials is None:
        stretches = [cut_stretch(recording, selection)]
    else:
        stretches, left_out = _cut_trials(recording, selection)
        notes += (
            [f"Trials left out for gaps, or for running past the file: {left_out}."]
            if left_out
            else []
        )
    marked_hz = _marked_rates_hz(recording)
    if marked_hz:
        notes.append(
            "This is a vepscope exam. Unlike the exam's own report, this analysis does not "
            "tell the eyes apart or allow for LED pickup."
        )
    if flash_hz is not None:
        marked_hz = [hz for hz in marked_hz if abs(hz - flash_hz) < _NOMINAL_ERROR * hz]
    if len(marked_hz) == 1:
        flash_hz, tolerance = marked_hz[0], 0.0
    elif flash_hz is None and marked_hz:
        choices = " or ".join(f"{hz:.2f}" for hz in marked_hz)
        raise InputError(f"give the flash rate with --hz: {choices}")

    search = None
    if flash_hz is None:
        if not selection.duration_s and stretches[0].shape[1] > _SEARCH_S * recording.rate_hz:
            stretches = [each[:, : round(_SEARCH_S * recording.rate_hz)] for each in stretches]
            notes.append(f"Without --hz or --duration, only the first {_SEARCH_S} s were analysed.")
        search = search_rate(stretches, recording.rate_hz)
        flash_hz, tolerance = search.flash_hz, 0.0
    detection, cleaned = detect_trials(stretches, recording.rate_hz, flash_hz, tolerance)
    if search:
        detection = replace(detection, p_value=search.p_value)
        notes.append(_search_note(search))
    joined = stretches[0] if len(stretches) == 1 else np.hstack(stretches)
    flat = [
        name
        for name, row in zip(recording.channels, joined, strict=True)
        if np.nanmax(row) == np.nanmin(row)
    ]
    if len(flat) == len(recording.channels):
        raise InputError(f"there is no signal: {' and '.join(flat)} stay flat throughout")
    railed = sorted({at for trial in cleaned for at in trial.railed})
    notes += [RAILED.format(recording.channels[at]) for at in railed]
    aliases = [each for trial in cleaned for each in trial.aliases(recording.rate_hz)]
    notes += alias_notes(aliases, flash_hz, tolerance)
    if not any(trial.kept.any() or trial.railed for trial in cleaned):
        raise InputError("there is no usable signal: every block is clipped or flat")
    notes += [f"{name} is flat and was left out of the test." for name in flat]
    if missing := int(np.isnan(joined).any(axis=0).sum()):
        notes.append(f"Missing samples: {missing}. Their places in time were kept.")
    return WindowAnalysis(
        recording,
        selection,
        flash_hz,
        tolerance,
        stretches,
        cleaned,
        detection,
        search,
        tuple(notes),
    )


def alias_notes(aliases: Sequence[Alias], flash_hz: float, tolerance: float) -> list[str]:
    notes = []
    for tone_hz in flash_hz * np.array(HARMONICS):
        near = [Alias(each.hz, each.guard_hz + tolerance * tone_hz) for each in aliases]
        if on_alias(tone_hz, near):
            notes.append(
                f"Mains hum may be aliased to about {tone_hz:.3g} Hz, where it cannot be told "
                "from a response, so that frequency was left out."
            )
    return notes


def _longest_whole(recording: Recording) -> Selection | None:
    """For a recording too broken to be taken whole. A brief gap does not break a stretch."""
    missing = np.isnan(recording.samples_uv.sum(axis=0))
    if missing.mean() <= MAX_MISSING_SHARE:
        return None
    for start, end in find_gaps(missing):
        missing[start:end] = end - start > _BRIEF_GAP_S * recording.rate_hz
    start, end = max(find_gaps(~missing), key=lambda span: span[1] - span[0], default=(0, 0))
    if not MIN_DURATION_S * recording.rate_hz <= end - start < len(missing):
        return None
    return Selection(start / recording.rate_hz, (end - start) / recording.rate_hz)


def _search_note(search: RateSearch) -> str:
    searched = f"No flash rate was given, so {LOWEST_HZ:g}-{HIGHEST_HZ:g} Hz was searched"
    if search.p_value >= DETECTED_P:
        return f"{searched}. The rate shown is only the likeliest; --hz finds weaker responses."
    if not search.fundamental_shows:
        return f"{searched}. Only a harmonic of this rate shows, so the flashes may be at another."
    return f"{searched}. Any steady rhythm can be found so: check that this is the flash rate."


def find_stretches(recording: Recording, selection: Selection) -> list[tuple[int, int]]:
    """The first sample and the end of the stretch, or of each trial that starts in the file."""
    if selection.trials is None:
        first = (
            round(selection.start_s * recording.rate_hz) if np.isfinite(selection.start_s) else 0
        )
        return [(first, first + cut_stretch(recording, selection).shape[1])]
    firsts, length = _find_trials(recording, selection)
    end = recording.samples_uv.shape[1]
    if spans := [(first, min(first + length, end)) for first in sorted(firsts) if 0 <= first < end]:
        return spans
    raise InputError(f"no trial marked {selection.trials!r} lies in the recording")


def _find_trials(recording: Recording, selection: Selection) -> tuple[list[int], int]:
    """Return each trial's first sample, and their one length."""
    wanted = str(selection.trials).strip().lower()
    markers = [marker for marker in recording.markers if marker.text.strip().lower() == wanted]
    if not markers:
        texts = [
            text
            for text, _ in Counter(m.text for m in recording.markers).most_common(
                _MOST_MARKERS_LISTED
            )
        ]
        known = (
            f"its markers are: {', '.join(texts)}"
            if texts
            else "it has none; name a column or channel of them with --markers"
        )
        raise InputError(f"the file has no marker {selection.trials!r}; {known}")
    duration_s = selection.duration_s
    if duration_s is None:
        duration_s = float(np.median([marker.duration_s for marker in markers])) - selection.start_s
    if not MIN_DURATION_S <= duration_s < np.inf or not np.isfinite(selection.start_s):
        raise InputError(f"give the trials' length with --duration, at least {MIN_DURATION_S:g} s")
    length = round(duration_s * recording.rate_hz)
    firsts = [round((marker.onset_s + selection.start_s) * recording.rate_hz) for marker in markers]
    # Samples that two trials shared would count twice as evidence.
    if len(firsts) > 1 and (closest := int(np.diff(sorted(firsts)).min())) < length - 1:
        raise InputError(
            f"the trials overlap; --duration can be at most {closest / recording.rate_hz:.3g} s"
        )
    return firsts, length


def _cut_trials(recording: Recording, selection: Selection) -> tuple[list[Floats], int]:
    """Return the trials, and how many could not be used."""
    firsts, length = _find_trials(recording, selection)
    trials = [recording.samples_uv[:, first : first + length] for first in firsts if first >= 0]
    whole = [
        each
        for each in trials
        if each.shape[1] == length and np.isnan(each).mean(axis=1).max() <= MAX_MISSING_SHARE
    ]
    if not whole:
        raise InputError(f"no trial marked {selection.trials!r} lies whole in the recording")
    return whole, len(firsts) - len(whole)


def cut_stretch(recording: Recording, selection: Selection) -> Floats:
    start_s, duration_s, length_s = selection.start_s, selection.duration_s, recording.duration_s
    if not 0 <= start_s < length_s:
        raise InputError(
            f"--start is {start_s:g} s, but the recording runs from 0 to {length_s:g} s"
        )
    first = round(start_s * recording.rate_hz)
    if duration_s is None:
        return recording.samples_uv[:, first:]
    if not 0 < duration_s <= length_s - start_s + 1.5 / recording.rate_hz:
        raise InputError(
            f"--duration is {duration_s:g} s; from {start_s:g} s on it must be "
            f"above 0 and at most {length_s - start_s:g} s"
        )
    return recording.samples_uv[:, first : first + round(duration_s * recording.rate_hz)]


def _marked_rates_hz(recording: Recording) -> list[float]:
    """The rates of the trains that a headset marked. Their periods are whole samples."""
    texts = {FLASH_MARKER.format(light=eye) for eye in (*EYES, "both")}
    onsets_s = [marker.onset_s for marker in recording.markers if marker.text in texts]
    periods = np.round(np.diff(onsets_s) * recording.rate_hz)
    within_trains = periods[(periods > 0) & (periods < recording.rate_hz)]
    return [float(recording.rate_hz / period) for period in np.unique(within_trains)]
