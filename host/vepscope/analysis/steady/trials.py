"""The trials that a file's markers stand for, to offer to someone who has chosen none."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from vepscope.analysis.steady.detection import MIN_DURATION_S
from vepscope.analysis.steady.window import Selection, WindowAnalysis
from vepscope.recording import FLASH_MARKER, Marker, Recording

_MOST_OFFERED = 12
_RATE = re.compile(r"(\d+(?:[.,]\d+)?)[ _]?(?:hz|гц)(?![^\W_])", re.IGNORECASE)
# What recording and editing programs mark of their own accord.
_NO_TRIAL = re.compile(r"bad(?![^\W_])|edge|boundary|new segment", re.IGNORECASE)
_WHOLE = 0.95


@dataclass(frozen=True)
class Trials:
    marker: str
    count: int
    duration_s: float  # their own, or else the shortest time to the next marker
    flash_hz: float | None  # if the marker's text gives it


def unused_trials(analysis: WindowAnalysis) -> list[Trials]:
    """Whoever chose a stretch, or trials, knows what they want."""
    return find_trials(analysis.recording) if analysis.selection == Selection() else []


def find_trials(recording: Recording) -> list[Trials]:
    """The commonest markers' trials, in the order of their names."""
    groups: dict[str, list[Marker]] = defaultdict(list)
    for marker in recording.markers:
        if 0 <= marker.onset_s < recording.duration_s and not _NO_TRIAL.match(marker.text):
            groups[marker.text.strip().lower()].append(marker)
    if any(FLASH_MARKER.format(light=light) in groups for light in ("left", "right", "both")):
        return []  # an exam of ours, whose trains are no trials
    onsets_s = np.unique([marker.onset_s for group in groups.values() for marker in group])
    found = []
    for name, group in groups.items():
        duration_s = _duration_s(group, onsets_s)
        if name and MIN_DURATION_S <= duration_s < _WHOLE * recording.duration_s:
            rate = _RATE.search(name)
            flash_hz = (float(rate[1].replace(",", ".")) or None) if rate else None
            found.append(Trials(group[0].text.strip(), len(group), duration_s, flash_hz))
    found = sorted(found, key=lambda each: -each.count)[:_MOST_OFFERED]
    return sorted(found, key=lambda each: (each.flash_hz or math.inf, each.marker))


def _duration_s(group: list[Marker], all_onsets_s: np.ndarray) -> float:
    """In whole tenths of a second, and short enough that no two overlap."""
    onsets_s = np.sort([float(marker.onset_s) for marker in group])
    duration_s = float(np.median([marker.duration_s for marker in group]))
    if duration_s < MIN_DURATION_S:
        if len(group) == 1:  # a remark, such as that the recording starts
            return 0.0
        following = np.append(all_onsets_s, np.inf)[
            np.searchsorted(all_onsets_s, onsets_s, "right")
        ]
        duration_s = float((following - onsets_s).min())
    duration_s = min(duration_s, np.diff(onsets_s).min(initial=np.inf))
    return float(np.floor(10 * duration_s + 1e-6)) / 10
