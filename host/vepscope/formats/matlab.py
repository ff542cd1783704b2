"""MATLAB files: a matrix of samples, with whatever rate, names and events lie near it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.contents import Channel, Contents, distinct
from vepscope.formats.markers import find_marker_columns
from vepscope.formats.mne_readers import note_joins
from vepscope.formats.parts import choose_part
from vepscope.formats.recognition import INSTALL_MNE
from vepscope.formats.tables.columns import TIME_NAME
from vepscope.formats.timing.rates import Clues, settle_rate
from vepscope.formats.timing.stamps import seconds_per_unit
from vepscope.phrases import phrase
from vepscope.recording import Floats, Marker

_Fields = dict[str, Any]  # by their paths, such as EEG.data or runs{2}.X
_RATE_NAME = re.compile(r"fs|sr|sf|s_?rate|s_?freq|f_?sample|rate|.*sampl\w*(rate|freq\w*)(_?hz)?")
_LABELS_NAME = re.compile(r"labels?|clab|(ch|chan|channel|electrode)s?_?(names?|labels?)?")
_FEWEST_SAMPLES, _DEEPEST = 64, 6


def open_matlab(
    path: Path, rate_hz: float | None, markers: str | None, wanted: str | None
) -> Contents:
    fields = dict(_flatten(_load(path), "", 0))
    name, rows, labels = _samples(fields, wanted)
    # What lies in the same struct comes first.
    paths = sorted(fields, key=lambda each: -_shared_depth(each, name))
    near: _Fields = {}
    for each in paths:
        near.setdefault(_leaf(each).lower(), fields[each])
    vectors = {
        _leaf(each): fields[each]
        for each in reversed(paths)
        if _is_numbers(fields[each]) and fields[each].shape == rows[0].shape
    }
    stated_hz, clocks = _stated_hz(near), _clocks(vectors)
    notes = []
    if not (stated_hz or clocks) and len(rows) > 1 and (np.diff(rows[0].astype(float)) > 0).all():
        clocks = _clocks({"time": rows[0]})
        notes += [phrase("Its first channel was taken for the time.")] * len(clocks)
    if not (stated_hz or clocks or rate_hz):
        raise InputError(phrase("it is a MATLAB file that states no sampling rate; give --rate"))
    clues = Clues(range(1, len(rows[0]) + 1), [] if stated_hz else clocks, None, stated_hz, True)
    timing, _ = settle_rate(clues, rate_hz)

    # EEGLAB's structs are in microvolts; any other states no unit that could be relied on.
    unit = "uV" if "srate" in near and near.keys() & {"chanlocs", "nbchan"} else ""
    columns = dict(zip(distinct(labels or _labels(near, len(rows))), rows, strict=True))
    extra = [key for key in vectors if key.lower() == (markers or "").lower()]
    extra += [list(vectors)[at] for at in find_marker_columns(list(vectors), None)]

    def read(values: np.ndarray) -> Floats:
        return timing.spread(np.where(np.isinf(values), np.nan, values))

    events = _events(near.get("event"), timing.rate_hz)
    return Contents(
        "MATLAB",
        tuple(
            Channel(
                label, timing.rate_hz, unit * (label in columns), timing.length, partial(read, row)
            )
            for label, row in (columns | {key: vectors[key] for key in extra}).items()
        ),
        events,
        timing.gaps_s,
        (*notes, *timing.notes, *note_joins(events, timing.rate_hz)),
    )


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5 and not find_spec("pymatreader"):
        raise InputError(
            phrase(
                "MATLAB 7.3 files need the mne extra: {install_mne}; or save with -v7",
                install_mne=INSTALL_MNE,
            )
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            if is_hdf5:
                from pymatreader import read_mat

                return read_mat(str(path))
            from scipy.io import loadmat

            return loadmat(str(path), simplify_cells=True)
    except Exception:  # both fail in many ways
        raise InputError(
            phrase("it is a damaged MATLAB file, or none; save it again with -v7")
        ) from None


def _flatten(value: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    if path:
        yield path, value
    if depth > _DEEPEST or _leaf(path) in ("event", "urevent", "chanlocs"):
        return
    if isinstance(value, dict):
        for key, each in value.items():
            if not key.startswith("__"):
                yield from _flatten(each, f"{path}.{key}".lstrip("."), depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for at, each in enumerate(value if isinstance(value, list) else value.flat, 1):
            if isinstance(each, dict | list | np.ndarray):
                yield from _flatten(each, f"{path}{{{at}}}", depth + 1)


def _leaf(path: str) -> str:
    return re.sub(r"\{\d+\}", "", path.rpartition(".")[2])


def _shared_depth(path: str, other: str) -> int:
    pairs = zip(path.split(".")[:-1], other.split(".")[:-1], strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def _samples(fields: _Fields, wanted: str | None) -> tuple[str, list[np.ndarray], list[str]]:
    """The variable's path, its channels, and their names if each is a variable of its own."""
    arrays = {
        name: value
        for name, value in fields.items()
        if _is_numbers(value)
        and max(value.shape, default=0) >= _FEWEST_SAMPLES
        and not TIME_NAME.fullmatch(_leaf(name))
        and not find_marker_columns([_leaf(name)], None)
        and not _leaf(name).startswith("ica")
    }
    if not arrays:
        raise InputError(phrase("it is a MATLAB file without a matrix of samples"))
    if wanted is None:
        most = max(value.size for value in arrays.values())
        arrays = {name: value for name, value in arrays.items() if 2 * value.size > most}
        alike = len({(name.rpartition(".")[0], each.shape) for name, each in arrays.items()}) == 1
        named = len(set(map(_leaf, arrays))) == len(arrays) > 1
        if alike and named and all(each.ndim == 1 for each in arrays.values()):
            return next(iter(arrays)), list(arrays.values()), list(map(_leaf, arrays))
    name = choose_part(list(arrays), wanted, "variable")
    matrix = np.atleast_2d(arrays[name])
    if matrix.ndim > 2:
        raise InputError(
            phrase(
                "its {name} is {shape}, so it may hold trials; save one of them as a matrix of "
                "channels and samples",
                name=name,
                shape=" × ".join(map(str, matrix.shape)),
            )
        )
    return name, list(matrix.T if len(matrix) > matrix.shape[1] else matrix), []


def _stated_hz(near: _Fields) -> float | None:
    for key, value in near.items():
        number = value.item() if _is_numbers(value) and value.size == 1 else value
        if _RATE_NAME.fullmatch(key) and _is_finite(number) and number > 0:
            return float(number)
    return None


def _clocks(vectors: _Fields) -> list[tuple[Floats, float]]:
    clocks = []
    for name in filter(TIME_NAME.fullmatch, vectors):
        stamps = vectors[name].astype(np.float64)
        with suppress(InputError):
            clocks.append((stamps, seconds_per_unit(name, stamps)))
    return clocks


def _column(structs: Any, key: str) -> list[Any]:
    """One field of an array of structs, which scipy gives as a list and pymatreader as a dict."""
    if isinstance(structs, dict):
        values = structs.get(key, [])
        return list(values) if isinstance(values, list | np.ndarray) else [values]
    return [s.get(key) for s in structs if isinstance(s, dict)] if isinstance(structs, list) else []


def _labels(near: _Fields, count: int) -> list[str]:
    lists = [value for key, value in near.items() if _LABELS_NAME.fullmatch(key)]
    for names in (_column(near.get("chanlocs"), "labels"), *lists):
        listed = list(names.flat) if isinstance(names, np.ndarray) else names
        if isinstance(listed, list) and [isinstance(n, str) for n in listed] == [True] * count:
            return [name.strip() for name in listed]
    return [""] * count


def _events(structs: Any, rate_hz: float) -> tuple[Marker, ...]:
    """EEGLAB's: latencies count samples from 1."""
    columns = (_column(structs, key) for key in ("latency", "duration", "type"))
    markers = []
    for latency, length, kind in zip_longest(*columns):
        if _is_finite(latency):
            text = f"{kind:g}" if _is_finite(kind) else kind if isinstance(kind, str) else "event"
            length = length if _is_finite(length) else 0
            markers.append(Marker((float(latency) - 1) / rate_hz, float(length) / rate_hz, text))
    return tuple(sorted(markers, key=lambda marker: marker.onset_s))


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and bool(np.isfinite(value))
