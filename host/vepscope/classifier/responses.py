"""What a classifier takes from one recording: a response for each eye and flash rate."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy import special

from vepscope.analysis.steady.blocks import pick_sites
from vepscope.analysis.steady.detection import MAX_MISSING_SHARE, detect_trials
from vepscope.analysis.steady.features import (
    Folded,
    Origin,
    View,
    find_views,
    fold_trains,
    sweep_view,
)
from vepscope.analysis.steady.runs import Leads, find_runs
from vepscope.analysis.steady.search import search_rate
from vepscope.analysis.steady.window import DETECTED_P, Selection, cut_stretch
from vepscope.analysis.transient import pattern_erg
from vepscope.analysis.transient.flashes import MarkedTrain, marked_trains
from vepscope.errors import InputError
from vepscope.phrases import Phrase, phrase
from vepscope.recording import EYES, OCCIPITAL, SITES, Floats, Lit, Recording
from vepscope.screening.transients import Transients

Kind = Literal["ssvep", "pattern-erg", "flash-vep"]

# Rates this near each other are one rate: a stimulator or a converter may be 2.5 % off.
RATE_TOLERANCE = 0.03
_SETTLE_S = 0.3
_NEAR_HARMONIC = (1 / 3, 1 / 2, 2, 3)
# An exam of format version 2 crossed this rate only when so many seconds had not settled an eye.
_SLOW_BELOW_HZ, _UNSETTLED_S = 6.5, 30.0


@dataclass(frozen=True, eq=False)
class Response:
    flash_hz: float  # 0 for single flashes or reversals
    light: Lit | None  # None when the file does not say
    views: Mapping[Origin, View]
    p_value: float | None = None  # against noise; None where it is judged otherwise
    kind: Kind = "ssvep"
    sites: tuple[str, ...] = ()  # as `stated_sites` gives them


@dataclass(frozen=True)
class Hints:
    """What the user says of a recording."""

    flash_hz: float | None = None
    light: Lit | None = None
    selection: Selection = Selection()  # noqa: RUF009 - it is frozen


def same_rate(first_hz: float, second_hz: float) -> bool:
    return abs(first_hz - second_hz) <= RATE_TOLERANCE * max(first_hz, second_hz)


def in_order(names: Sequence[str]) -> tuple[str, ...]:
    """Known sites in the order of SITES, in any letter case. Other names stay as given."""
    known = tuple(each for each in SITES if each.lower() in map(str.lower, names))
    return known if len(known) == len(names) else tuple(names)


def stated_sites(recording: Recording) -> tuple[str, ...]:
    """Those that a model's must match. One or two channels of a file may stand in for any."""
    if recording.exam:
        return in_order(recording.exam.sites)
    return in_order(recording.channels) if len(recording.channels) > len(OCCIPITAL) else ()


def name_rates(rates_hz: Sequence[float]) -> Phrase:
    return phrase("{rates} Hz", rates=", ".join(f"{hz:.4g}" for hz in rates_hz))


def sweep_response(sweep: Recording) -> Response:
    sweeps_uv = pattern_erg.on_grid(sweep)
    if not np.ptp(sweeps_uv, axis=1).all():
        raise InputError(phrase("an eye's sweep is flat"))
    return Response(0.0, None, {"flash": View(sweeps_uv)}, kind="pattern-erg")


def flash_responses(found: Transients, stated: Lit | None = None) -> list[Response]:
    responses = []
    for name, each in found.readings.items():
        if each.sweeps and each.trace:
            light = next((light for light in get_args(Lit) if light == name), stated)
            view = sweep_view(each.sweeps.time_ms, each.sweeps.rows_uv)
            responses.append(Response(0.0, light, {"flash": view}, kind="flash-vep"))
    return responses


def find_responses(
    recording: Recording, hints: Hints, expected_hz: Sequence[float], search: bool = True
) -> list[Response]:
    """The rate comes from the exam, the markers or the hints; failing those, from the signal.

    Without `search`, a response at an expected rate is taken without a look at any other.
    """
    sites = stated_sites(recording)
    if recording.exam:
        # A model knows people only with all of its sites.
        found = [] if recording.exam.spared else _exam_responses(pick_sites(recording, sites))
    else:
        found = _file_responses(_sorted(recording, sites), hints, expected_hz, search)
    return [replace(each, sites=sites) for each in found]


def _sorted(recording: Recording, sites: tuple[str, ...]) -> Recording:
    if sites in ((), recording.channels):
        return recording
    names = list(map(str.lower, recording.channels))
    rows = [names.index(each.lower()) for each in sites]
    return replace(recording, samples_uv=recording.samples_uv[rows], channels=sites)


def _file_responses(
    recording: Recording, hints: Hints, expected_hz: Sequence[float], search: bool
) -> list[Response]:
    if trains := _wanted_trains(recording, hints):
        return _marked_responses(recording, trains, hints.light)
    samples_uv = _stretch(recording, hints)
    flash_hz = hints.flash_hz or _choose_rate(samples_uv, recording, expected_hz, search)
    found, (cleaned,) = detect_trials(
        [samples_uv], recording.rate_hz, flash_hz, RATE_TOLERANCE, sites=recording.channels
    )
    views = find_views([Folded(cleaned, recording.rate_hz / found.flash_hz)], flash_hz, False)
    return [Response(flash_hz, hints.light, views, found.p_value)]


def known_rates_hz(recording: Recording, hints: Hints) -> list[float]:
    """The rates that the recording states, or at which it clearly responds."""
    if recording.exam:
        lit = {train.period_samples for train in recording.exam.trains if train.light != "covered"}
        return [recording.rate_hz / period for period in lit - {_extra_period(recording)}]
    if hints.flash_hz:
        return [hints.flash_hz]
    if trains := _wanted_trains(recording, hints):
        return [1 / train.period_s for train in trains]
    found = search_rate([_stretch(recording, hints)], recording.rate_hz)
    return [found.flash_hz] if found.p_value < DETECTED_P else []


def _stretch(recording: Recording, hints: Hints) -> Floats:
    samples_uv = cut_stretch(recording, hints.selection)
    for name, row in zip(recording.channels, samples_uv, strict=True):
        if np.isfinite(row).any() and np.nanmax(row) == np.nanmin(row):
            raise InputError(phrase("{name} stays flat throughout", name=name))
    return samples_uv


def _choose_rate(
    samples_uv: Floats, recording: Recording, expected_hz: Sequence[float], search: bool
) -> float:
    rate_hz, sites = recording.rate_hz, recording.channels
    p_values = [
        detect_trials([samples_uv], rate_hz, hz, RATE_TOLERANCE, sites=sites)[0].p_value
        for hz in expected_hz
    ]
    best_hz = expected_hz[int(np.argmin(p_values))]
    responds = min(p_values) * len(p_values) < DETECTED_P
    if responds and not search and len(expected_hz) == 1:
        return best_hz
    found = search_rate([samples_uv], rate_hz)
    if found.p_value < DETECTED_P:
        if near := [hz for hz in expected_hz if same_rate(hz, found.flash_hz)]:
            return near[0]
        # Flashes at a half or twice the rate answer the test too, through a harmonic.
        if not responds or any(same_rate(n * best_hz, found.flash_hz) for n in _NEAR_HARMONIC):
            raise InputError(
                phrase(
                    "it responds at {flash_hz:.4g} Hz, not at {expected}; if that is not its "
                    "flash rate, state the rate",
                    flash_hz=found.flash_hz,
                    expected=name_rates(expected_hz),
                )
            )
    if not responds and len(expected_hz) > 1:
        raise InputError(
            phrase(
                "no response shows which of {expected} it has; state the rate",
                expected=name_rates(expected_hz),
            )
        )
    return best_hz


def _extra_period(recording: Recording) -> int | None:
    """That of the rate which is not the protocol's own. A model takes no notice of it."""
    exam = recording.require_exam()
    if exam.extra_period:
        return exam.extra_period
    had_s: defaultdict[tuple[str, bool], float] = defaultdict(float)
    for train in (train for train in exam.trains if train.light in EYES):
        period_s = train.period_samples / recording.rate_hz
        slow = 1 / period_s < _SLOW_BELOW_HZ
        if not had_s[train.light, slow] and had_s[train.light, not slow] >= _UNSETTLED_S:
            return train.period_samples
        had_s[train.light, slow] += sum(block.periods for block in train.blocks) * period_s
    return None


def _exam_responses(recording: Recording) -> list[Response]:
    """The mean comes from the blocks, so it is the same with raw samples and without."""
    exam = recording.require_exam()
    extra, responses = _extra_period(recording), []
    for light in get_args(Lit):
        runs = find_runs(
            exam.trains, light, Leads(recording.rate_hz, exam.uv_per_code, len(exam.sites))
        )
        for period, run in runs.items():
            if run.usable and period != extra:
                tones_uv = run.spectrum.mean_uv
                turns = np.arange(len(tones_uv))[:, None] * exam.filter_delay_samples / period
                folded = fold_trains(recording, run.trains)
                views = find_views(
                    folded, run.flash_hz, True, tones_uv * np.exp(2j * np.pi * turns)
                )
                responses.append(Response(run.flash_hz, light, views))
    return responses


def _wanted_trains(recording: Recording, hints: Hints) -> list[MarkedTrain]:
    start_s, duration_s = hints.selection.start_s, hints.selection.duration_s
    end_s = start_s + duration_s if duration_s else recording.duration_s
    trains = []
    for train in marked_trains(recording):
        first = max(
            np.ceil(_SETTLE_S / train.period_s), np.ceil((start_s - train.first_s) / train.period_s)
        )
        last = min(
            train.flashes, (min(end_s, recording.duration_s) - train.first_s) // train.period_s
        )
        wanted = not hints.flash_hz or same_rate(hints.flash_hz, 1 / train.period_s)
        if wanted and train.light != "covered" and (last - first) * train.period_s >= 2:
            first_s = train.first_s + first * train.period_s
            trains.append(MarkedTrain(train.light, first_s, train.period_s, int(last - first)))
    return trains


def _marked_responses(
    recording: Recording, trains: Sequence[MarkedTrain], stated: Lit | None
) -> list[Response]:
    rate_hz = recording.rate_hz
    groups: dict[tuple[Lit | None, float], list[tuple[Folded, float]]] = {}
    for train in trains:
        start = train.first_s * rate_hz
        stretch = Selection(int(start) / rate_hz, train.flashes * train.period_s)
        samples_uv = _stretch(recording, Hints(selection=stretch))
        if np.isnan(samples_uv).mean(axis=1).max() > MAX_MISSING_SHARE:
            continue
        found, (cleaned,) = detect_trials(
            [samples_uv], rate_hz, 1 / train.period_s, 0.0, sites=recording.channels
        )
        light = stated if train.light in (None, "covered") else train.light
        flash_hz = next((hz for _, hz in groups if same_rate(hz, found.flash_hz)), found.flash_hz)
        folded = Folded(cleaned, train.period_s * rate_hz, start % 1)
        groups.setdefault((light, flash_hz), []).append((folded, found.p_value))
    if not groups:
        raise InputError(phrase("too many samples are missing under its flashes"))
    return [
        Response(
            flash_hz,
            light,
            find_views([folded for folded, _ in parts], flash_hz, True),
            float(special.gammaincc(len(parts), -np.log([p for _, p in parts]).sum())),  # Fisher's
        )
        for (light, flash_hz), parts in groups.items()
    ]
