"""BrainVision, FIF, GDF and EEGLAB files, and MNE's own objects, through MNE."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from vepscope.errors import InputError
from vepscope.files.contents import (
    GAP_MARKER,
    Channel,
    Contents,
    Identity,
    blank_gaps,
    check_length,
)
from vepscope.recording import Floats, Marker

FORMATS = {
    ".vhdr": "BrainVision",
    ".vmrk": "BrainVision",
    ".eeg": "BrainVision",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".gdf": "GDF",
    ".set": "EEGLAB",
    ".fdt": "EEGLAB",
}
_HEADER_SUFFIXES = {"BrainVision": ".vhdr", "EEGLAB": ".set"}
_FIFF_VOLT = 107
_JOINS = ("new segment", "boundary")


def format_of(path: Path) -> str | None:
    return next((name for end, name in FORMATS.items() if path.name.lower().endswith(end)), None)


def open_with_mne(path: Path, name: str) -> Contents:
    if not find_spec("mne"):
        raise InputError(f'{name} files need the mne extra: pip install ".[mne]" in a checkout')
    import mne

    if name in _HEADER_SUFFIXES and path.suffix.lower() != _HEADER_SUFFIXES[name]:
        path = path.with_suffix(_HEADER_SUFFIXES[name])
    with _mne_errors(name):
        raw = mne.io.read_raw(path, preload=False, verbose="error")
    return from_raw(raw, name)


def from_raw(raw: Any, name: str = "MNE") -> Contents:
    rate_hz = float(raw.info["sfreq"])
    check_length(raw.n_times)
    markers = [
        Marker(
            float(each["onset"] - raw.first_time), float(each["duration"]), str(each["description"])
        )
        for each in raw.annotations
    ]
    gaps = [m for m in markers if m.text in (GAP_MARKER, "BAD_ACQ_SKIP")]
    gaps_s = tuple((m.onset_s, m.onset_s + m.duration_s) for m in gaps)
    kinds = raw.get_channel_types()
    in_volts = [
        each["unit"] == _FIFF_VOLT and kind != "stim"
        for each, kind in zip(raw.info["chs"], kinds, strict=True)
    ]

    def read(place: int) -> Floats:
        with _mne_errors(name):
            values = np.array(raw.get_data([place], verbose="error")[0], dtype=np.float64)
        return blank_gaps(values, gaps_s, rate_hz)

    notes = []
    if joins := [
        m for m in markers if m.onset_s > 1 / rate_hz and any(j in m.text.lower() for j in _JOINS)
    ]:
        notes.append(
            f"Separate stretches are joined in it, first at {joins[0].onset_s:.6g} s. "
            "A response loses its phase there, so analyse one at a time."
        )
    if raw.info["bads"]:
        notes.append(f"It marks these channels as bad: {', '.join(raw.info['bads'])}.")
    started = raw.info["meas_date"]
    return Contents(
        name,
        tuple(
            Channel(
                label, rate_hz, "V" if in_volts[at] else "", int(raw.n_times), partial(read, at)
            )
            for at, label in enumerate(raw.ch_names)
        ),
        tuple(marker for marker in markers if marker not in gaps),
        gaps_s,
        tuple(notes),
        identity=Identity(started and started.replace(tzinfo=None, microsecond=0)),
    )


@contextmanager
def _mne_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FileNotFoundError as error:
        raise InputError(
            f"a file that belongs to it is missing: {error.filename or error}"
        ) from None
    except Exception as error:  # MNE's readers fail in many ways
        raise InputError(f"MNE cannot read it as {name}: {error or type(error).__name__}") from None
