"""The analysis of one stretch of any recording, or of its pooled trials."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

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
from vepscope.phrases import joined, listed, phrase
from vepscope.recording import EYES, FLASH_MARKER, Floats, Recording, find_gaps

DETECTED_P = 0.01
RAILED = phrase("{name} is clipped, as by heavy mains hum, and was not tested.")
# A rate this near to that of the file's own flash markers is taken to mean it.
_NOMINAL_ERROR = 0.03
_MOST_MARKERS_LISTED = 12
_BRIEF_GAP_S, _GAP_SHARE = 0.2, 0.03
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
            phrase(
                "Over {limit:.0%} of the samples are missing, so only the longest stretch was "
                "analysed: {duration_s:.6g} s from {start_s:.6g} s.",
                limit=MAX_MISSING_SHARE,
                duration_s=whole.duration_s,
                start_s=whole.start_s,
            )
        )
    if len(recording.channels) == 1:
        notes.append(
            phrase(
                "With only {name}, the hemispheres cannot be compared, and a weak response is "
                "missed more often.",
                name=recording.channels[0],
            )
        )
    if selection.trials is None:
        stretches = [cut_stretch(recording, selection)]
    else:
        stretches, left_out = _cut_trials(recording, selection)
        notes += (
            [
                phrase(
                    "Trials left out for gaps, or for running past the file: {left_out}.",
                    left_out=left_out,
                )
            ]
            if left_out
            else []
        )
    marked_hz = _marked_rates_hz(recording)
    if marked_hz:
        notes.append(
            phrase(
                "This is a vepscope exam. Unlike the exam's own report, this analysis does not "
                "tell the eyes apart or allow for LED pickup."
            )
        )
    if flash_hz is not None:
        marked_hz = [hz for hz in marked_hz if abs(hz - flash_hz) < _NOMINAL_ERROR * hz]
    if len(marked_hz) in (1, 2):  # of a screening's two rates, the first is the protocol's own
        flash_hz, tolerance = marked_hz[0], 0.0
    elif flash_hz is None and marked_hz:
        rates = (f"{hz:.2f}" for hz in marked_hz)
        choices = reduce(lambda some, last: phrase("{some} or {last}", some=some, last=last), rates)
        raise InputError(phrase("give the flash rate with --hz: {choices}", choices=choices))

    search = None
    if flash_hz is None:
        if not selection.duration_s and stretches[0].shape[1] > _SEARCH_S * recording.rate_hz:
            stretches = [each[:, : round(_SEARCH_S * recording.rate_hz)] for each in stretches]
            notes.append(
                phrase(
                    "Without --hz or --duration, only the first {search_s} s were analysed.",
                    search_s=_SEARCH_S,
                )
            )
        search = search_rate(stretches, recording.rate_hz)
        flash_hz, tolerance = search.flash_hz, 0.0
    detection, cleaned = detect_trials(stretches, recording.rate_hz, flash_hz, tolerance)
    if search:
        detection = replace(detection, p_value=search.p_value)
        notes.append(_search_note(search))
    samples_uv = stretches[0] if len(stretches) == 1 else np.hstack(stretches)
    flat = [
        name
        for name, row in zip(recording.channels, samples_uv, strict=True)
        if np.nanmax(row) == np.nanmin(row)
    ]
    if len(flat) == len(recording.channels):
        raise InputError(
            phrase("there is no signal: {names} stay flat throughout", names=listed(flat))
            if len(flat) > 1
            else phrase("there is no signal: {name} stays flat throughout", name=flat[0])
        )
    railed = sorted({at for trial in cleaned for at in trial.railed})
    notes += [RAILED.filled(name=recording.channels[at]) for at in railed]
    aliases = [each for trial in cleaned for each in trial.aliases(recording.rate_hz)]
    notes += alias_notes(aliases, flash_hz, tolerance)
    if not any(trial.kept.any() or trial.railed for trial in cleaned):
        raise InputError(phrase("there is no usable signal: every block is clipped or flat"))
    notes += [phrase("{name} is flat and was left out of the test.", name=name) for name in flat]
    if missing := int(np.isnan(samples_uv).any(axis=0).sum()):
        notes.append(
            phrase("Missing samples: {missing}. Their places in time were kept.", missing=missing)
        )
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
    notes: list[str] = []
    for tone_hz in flash_hz * np.array(HARMONICS):
        near = [Alias(each.hz, each.guard_hz + tolerance * tone_hz) for each in aliases]
        if on_alias(tone_hz, near):
            notes.append(
                phrase(
                    "Mains hum may be aliased to about {tone_hz:.3g} Hz, where it cannot be told "
                    "from a response, so that frequency was left out.",
                    tone_hz=tone_hz,
                )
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
    searched = phrase(
        "No flash rate was given, so {lowest_hz:g}-{highest_hz:g} Hz was searched.",
        lowest_hz=LOWEST_HZ,
        highest_hz=HIGHEST_HZ,
    )
    if search.p_value >= DETECTED_P:
        caution = phrase("The rate shown is only the likeliest; --hz finds weaker responses.")
    elif not search.fundamental_shows:
        caution = phrase("Only a harmonic of this rate shows, so the flashes may be at another.")
    else:
        caution = phrase("Any steady rhythm can be found so: check that this is the flash rate.")
    return joined([searched, caution])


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
    raise InputError(
        phrase("no trial marked {marker!r} lies in the recording", marker=selection.trials)
    )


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
            phrase("its markers are: {texts}", texts=", ".join(texts))
            if texts
            else phrase("it has none; name a column or channel of them with --markers")
        )
        raise InputError(
            phrase(
                "the file has no marker {marker!r}; {known}", marker=selection.trials, known=known
            )
        )
    duration_s = selection.duration_s
    if duration_s is None:
        duration_s = float(np.median([marker.duration_s for marker in markers])) - selection.start_s
    if not MIN_DURATION_S <= duration_s < np.inf or not np.isfinite(selection.start_s):
        raise InputError(
            phrase(
                "give the trials' length with --duration, at least {least_s:g} s",
                least_s=MIN_DURATION_S,
            )
        )
    length = round(duration_s * recording.rate_hz)
    firsts = [round((marker.onset_s + selection.start_s) * recording.rate_hz) for marker in markers]
    # Samples that two trials shared would count twice as evidence.
    if len(firsts) > 1 and (closest := int(np.diff(sorted(firsts)).min())) < length - 1:
        raise InputError(
            phrase(
                "the trials overlap; --duration can be at most {most_s:.3g} s",
                most_s=closest / recording.rate_hz,
            )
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
        raise InputError(
            phrase(
                "no trial marked {marker!r} lies whole in the recording", marker=selection.trials
            )
        )
    return whole, len(firsts) - len(whole)


def cut_stretch(recording: Recording, selection: Selection) -> Floats:
    start_s, duration_s, length_s = selection.start_s, selection.duration_s, recording.duration_s
    if not 0 <= start_s < length_s:
        raise InputError(
            phrase(
                "--start is {start_s:g} s, but the recording runs from 0 to {length_s:g} s",
                start_s=start_s,
                length_s=length_s,
            )
        )
    first = round(start_s * recording.rate_hz)
    if duration_s is None:
        return recording.samples_uv[:, first:]
    if not 0 < duration_s <= length_s - start_s + 1.5 / recording.rate_hz:
        raise InputError(
            phrase(
                "--duration is {duration_s:g} s; from {start_s:g} s on it must be above 0 and at "
                "most {most_s:g} s",
                duration_s=duration_s,
                start_s=start_s,
                most_s=length_s - start_s,
            )
        )
    return recording.samples_uv[:, first : first + round(duration_s * recording.rate_hz)]


def _marked_rates_hz(recording: Recording) -> list[float]:
    """The rates of the trains that a headset marked, in order. Their periods are whole samples."""
    texts = {FLASH_MARKER.format(light=eye) for eye in (*EYES, "both")}
    onsets_s = [marker.onset_s for marker in recording.markers if marker.text in texts]
    periods = np.round(np.diff(onsets_s) * recording.rate_hz)
    counts = Counter(periods[(periods > 0) & (periods < recording.rate_hz)].tolist())
    # The gap between two parts of a train is no period, and is rare.
    return [
        recording.rate_hz / period for period, n in counts.items() if n > _GAP_SHARE * len(periods)
    ]
