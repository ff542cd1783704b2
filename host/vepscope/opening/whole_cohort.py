"""Loads every recording of a cohort table, and checks that together they are one test."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from vepscope.analysis.steady.window import cut_stretch
from vepscope.classifier.cohort import Cohort, Facts, build_cohort, flashed_eyes
from vepscope.classifier.responses import (
    Response,
    known_rates_hz,
    same_rate,
    stated_sites,
)
from vepscope.errors import InputError, about, naming_errors
from vepscope.opening.any_responses import Source
from vepscope.opening.cohort_table import Entry, name_row, naming_row, read_entries
from vepscope.parallel import map_in_order
from vepscope.phrases import Phrase, counted, joined, listed, phrase
from vepscope.recording import OCCIPITAL, SITES, Reference
from vepscope.report.findings import reason

# So many recordings are asked for their rate, where the table does not state it.
_ASKED = 30
# A rate found in fewer of them than this share is a stray rhythm, or a file that does not belong.
_STRAY_SHARE = 0.15
# In a larger cohort, a file that responds at its rate is not searched for a response at others.
_MOST_SEARCHED = 200


@dataclass(frozen=True, eq=False)
class _Loaded:
    responses: Sequence[Response]
    channels: int
    sites: tuple[str, ...]  # as `stated_sites` gives them
    names: tuple[str, ...]  # of the channels that were read
    simulated: bool
    protocol: str | None
    reference: Reference | None  # only an exam states it
    digest: bytes
    notes: tuple[str, ...]


def load_cohort(
    table: Source,
    on_progress: Callable[[float], None] = lambda _: None,
    against: Reference | None = None,
) -> tuple[Cohort, list[str]]:
    """Return the cohort, and what the readers assumed or found amiss, by row.

    `against` is the reference of the files that are not exams.
    """
    entries = read_entries(table)
    with naming_errors(table.path):
        expected_hz = _expected_rates_hz(entries) if table.kind == "ssvep" else []
        load = partial(_load, expected_hz, len(entries) <= _MOST_SEARCHED)
        loaded = list(map_in_order(load, entries, on_progress))
        sites = _one_montage(entries, loaded)
        _check_alike(entries, loaded)
        by_person: dict[str, list[Response]] = {}
        for entry, each in zip(entries, loaded, strict=True):
            if each.responses:
                by_person.setdefault(entry.person, []).extend(each.responses)
        responses = [response for each in loaded for response in each.responses]
        if not responses:
            raise InputError(
                phrase(
                    "none of its exams can be used. {row}: {cause}",
                    row=name_row(entries[0].line, capital=True),
                    cause=loaded[0].notes[0],
                )
            )
        facts = Facts(
            table.path.name,
            table.kind,
            tuple(_cluster([each.flash_hz for each in responses])),
            next(each.channels for each in loaded if each.responses),
            flashed_eyes(responses),
            tuple(sorted({each.protocol for each in loaded if each.protocol})),
            sum(bool(each.responses) for each in loaded),
            loaded[0].simulated,
            _one_reference(entries, loaded, against),
            sites,
        )
        _check_rates(entries, loaded, facts.rates_hz)
    rows: dict[str, list[int]] = {}
    for entry, each in zip(entries, loaded, strict=True):
        for note in each.notes:
            rows.setdefault(note, []).append(entry.line)
    notes: list[str] = [joined([_name_rows(lines), note], ": ") for note, lines in rows.items()]
    return build_cohort(facts, by_person, {entry.person: entry.ill for entry in entries}), notes


def _name_rows(lines: Sequence[int]) -> Phrase:
    first, more = name_row(lines[0], capital=True), len(lines) - 1
    return phrase("{row} and {count} more", row=first, count=more) if more else first


def _cluster(rates_hz: Sequence[float], least_share: float = 0.0) -> list[float]:
    groups: list[list[float]] = []
    for hz in sorted(rates_hz):
        if not groups or not same_rate(groups[-1][-1], hz):
            groups.append([])
        groups[-1].append(hz)
    return [float(np.median(each)) for each in groups if len(each) >= least_share * len(rates_hz)]


def _expected_rates_hz(entries: Sequence[Entry]) -> list[float]:
    if all(entry.source.hints.flash_hz for entry in entries):
        return []
    # Healthy people first: they are the ones who respond.
    shuffled = [entries[at] for at in np.random.default_rng(0).permutation(len(entries))]
    found_hz = []
    for entry in sorted(shuffled, key=lambda each: each.ill)[:_ASKED]:
        with naming_row(entry.line):
            recording = entry.source.open()
            with naming_errors(entry.source.path):
                found_hz += known_rates_hz(recording, entry.source.hints)
    if rates_hz := _cluster(found_hz, _STRAY_SHARE):
        return rates_hz
    raise InputError(
        phrase("its recordings show no common flash rate; give it with --hz or in a column hz")
    )


def _load(expected_hz: Sequence[float], search: bool, entry: Entry) -> _Loaded:
    with naming_row(entry.line):
        recording = entry.source.open()
        evidence = entry.source.evidence(recording, expected_hz, search)
        notes = evidence.notes
        if evidence.screening and not evidence.responses:
            why = reason(evidence.screening.findings[-1])
            if spared := recording.require_exam().spared:
                why = phrase("{site} had poor contact, and a model needs every site.", site=spared)
            notes = (phrase("This exam was left out. {why}", why=why),)
        digest = hashlib.sha256()
        if exam := recording.exam:
            digest.update(b"".join(b.sums.tobytes() for train in exam.trains for b in train.blocks))
        elif entry.source.kind == "flash-vep":
            digest.update(b"".join(r.views["flash"].mean_uv.tobytes() for r in evidence.responses))
        else:
            digest.update(cut_stretch(recording, entry.source.hints.selection).tobytes())
            # One file may hold marked trains at several rates, each listed on its own.
            if "flash" in evidence.responses[0].views:
                digest.update(repr([each.flash_hz for each in evidence.responses]).encode())
    protocol = exam.protocol if exam else None
    return _Loaded(
        evidence.responses,
        evidence.channels,
        stated_sites(recording) if exam or entry.source.kind == "ssvep" else (),
        recording.channels,
        evidence.simulated,
        protocol,
        exam.reference if exam else None,
        digest.digest(),
        notes,
    )


def _one_montage(entries: Sequence[Entry], loaded: Sequence[_Loaded]) -> tuple[str, ...]:
    """Two channels of files that are at no known sites are taken for O1 and O2."""
    stated = [
        (entry, each.sites) for entry, each in zip(entries, loaded, strict=True) if each.sites
    ]
    for entry, sites in stated:
        if sites != stated[0][1]:
            raise about(
                name_row(entry.line),
                phrase(
                    "it was recorded at {sites}, and {row} at {others}; a model has one montage",
                    sites=listed(sites),
                    row=name_row(stated[0][0].line),
                    others=listed(stated[0][1]),
                ),
            )
    if stated:
        return stated[0][1]
    names = loaded[0].names
    return names if set(names) <= set(SITES) and len(names) <= len(OCCIPITAL) else OCCIPITAL


def _one_reference(
    entries: Sequence[Entry], loaded: Sequence[_Loaded], against: Reference | None
) -> Reference:
    for entry, each in zip(entries, loaded, strict=True):
        against = against or each.reference
        if each.reference not in (None, against):
            raise about(
                name_row(entry.line),
                phrase(
                    "it was recorded against {reference}, not {against}; a model has one reference",
                    reference=each.reference,
                    against=against,
                ),
            )
    return against or "Fz"


def _check_alike(entries: Sequence[Entry], loaded: Sequence[_Loaded]) -> None:
    seen: dict[bytes, Entry] = {}
    first = next((at for at, each in enumerate(loaded) if each.responses), 0)
    for entry, each in zip(entries, loaded, strict=True):
        earlier = seen.setdefault(each.digest, entry)
        with naming_row(entry.line):
            if earlier is not entry and each.responses:
                raise InputError(
                    phrase(
                        "{name} repeats the recording of {row}, {other}",
                        name=entry.source.path.name,
                        row=name_row(earlier.line),
                        other=earlier.source.path.name,
                    )
                )
            if each.simulated != loaded[0].simulated:
                words = (
                    phrase(
                        "it is simulated and {row} is not; simulated and real recordings never mix"
                    )
                    if each.simulated
                    else phrase(
                        "it is real and {row} is not; simulated and real recordings never mix"
                    )
                )
                raise InputError(words.filled(row=name_row(entries[0].line)))
            if each.responses and each.channels != loaded[first].channels:
                raise InputError(
                    counted(
                        "it has {n} channel, and {row} has {other}",
                        "it has {n} channels, and {row} has {other}",
                        each.channels,
                        row=name_row(entries[first].line),
                        other=loaded[first].channels,
                    )
                )


def _check_rates(
    entries: Sequence[Entry], loaded: Sequence[_Loaded], rates_hz: Sequence[float]
) -> None:
    """Name a row whose rate is between the cohort's, or which is alone at its own."""
    places = [
        [next((hz for hz in rates_hz if same_rate(hz, r.flash_hz)), None) for r in each.responses]
        for each in loaded
    ]
    rows = Counter(hz for each in places for hz in set(each))
    for entry, each, own in zip(entries, loaded, places, strict=True):
        for response, hz in zip(each.responses, own, strict=True):
            if hz is None or (rows[hz] < 3 <= max(rows.values())):
                raise about(
                    name_row(entry.line),
                    phrase(
                        "its flash rate, {flash_hz:.4g} Hz, is not that of the other recordings",
                        flash_hz=response.flash_hz,
                    ),
                )
