"""The trains of flashes that a recording's markers show, where there is one for each flash."""

import re
from dataclasses import dataclass

import numpy as np

from vepscope.recording import Floats, Light, Recording

# Slower markers are those of trials or pages.
_SLOWEST_HZ, _FASTEST_HZ = 3.0, 65.0
_SHORTEST_S = 2.0
_MOST_MISSED = 3  # markers in a row
_JITTER = 0.25  # of a period
_LIGHTS: tuple[Light, ...] = ("left", "right", "both", "covered")


@dataclass(frozen=True)
class MarkedTrain:
    light: Light | None  # None when the marker's text does not say
    first_s: float
    period_s: float
    flashes: int


def marked_trains(recording: Recording) -> list[MarkedTrain]:
    onsets_s: dict[str, list[float]] = {}
    for marker in recording.markers:
        onsets_s.setdefault(marker.text, []).append(marker.onset_s)
    trains: list[MarkedTrain] = []
    for text, times_s in onsets_s.items():
        words = re.findall(r"[a-z]+", text.lower())
        light = next((light for light in _LIGHTS if light in words), None)
        rising_s = np.unique(times_s)
        pauses = np.flatnonzero(np.diff(rising_s) > _MOST_MISSED / _SLOWEST_HZ) + 1
        # A headset changes its rate with hardly a pause, but marks where each train begins.
        begun = np.searchsorted(rising_s, np.subtract(onsets_s.get(f"train {light}", []), 0.005))
        pieces = np.split(rising_s, np.union1d(pauses, begun))
        trains += filter(None, (_train(light, each) for each in pieces if len(each)))
    kept: list[MarkedTrain] = []
    # A second marker in each period, as for the light going off, is the same train.
    for train in sorted(trains, key=lambda each: each.first_s):
        last = kept[-1] if kept else None
        if not last or train.first_s > last.first_s + (last.flashes - 1) * last.period_s:
            kept.append(train)
    return kept


def _train(light: Light | None, onsets_s: Floats) -> MarkedTrain | None:
    steps_s = np.diff(onsets_s)
    if onsets_s[-1] - onsets_s[0] < _SHORTEST_S:
        return None
    numbers = np.append(0, np.cumsum(np.maximum(np.round(steps_s / np.median(steps_s)), 1)))
    period_s, first_s = np.polyfit(numbers, onsets_s, 1)
    error_s = np.abs(onsets_s - first_s - period_s * numbers).max()
    if not _SLOWEST_HZ <= 1 / period_s <= _FASTEST_HZ or error_s > _JITTER * period_s:
        return None
    return MarkedTrain(light, float(first_s), float(period_s), int(numbers[-1]) + 1)
