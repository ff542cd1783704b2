"""The formats that MNE reads, and its own objects."""

import io
import logging
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from vepscope.errors import InputError
from vepscope.formats.contents import (
    GAP_MARKER,
    Channel,
    Contents,
    Identity,
    blank_gaps,
    check_length,
)
from vepscope.formats.recognition import INSTALL_MNE, find_mne_format
from vepscope.formats.vendors import brainvision, neuroscan
from vepscope.phrases import phrase
from vepscope.recording import Floats, Marker

_IN_EXTRA = ("antio", "curryreader", "defusedxml", "h5py", "mffpy")
_ONE_AT_A_TIME = threading.Lock()
_FIFF_VOLT = 107
_JOINS = ("new segment", "boundary")


def open_with_mne(path: Path) -> Contents:
    found = find_mne_format(path)
    assert found
    for module in ("mne", *found.needs):
        if not find_spec(module):
            extra = module in ("mne", *_IN_EXTRA)
            raise InputError(
                phrase(
                    "{name} files need the mne extra: {install_mne}",
                    name=found.name,
                    install_mne=INSTALL_MNE,
                )
                if extra
                else phrase(
                    "{name} files need another package: pip install {module}",
                    name=found.name,
                    module=module,
                )
            )
    import mne

    if not (reader := getattr(mne.io, found.reader, None)):
        raise InputError(
            phrase("{name} files need a newer MNE: pip install --upgrade mne", name=found.name)
        )
    header = found.header_of(path)
    with ExitStack() as stack:
        notes: tuple[str, ...] = ()
        if header.suffix.lower() == ".vhdr":
            header, notes = stack.enter_context(brainvision.mended(header))
        options: Mapping[str, object] = found.options
        if found.reader == "read_raw_cnt":
            options, notes = neuroscan.guess_width(header)
        with _mne_errors(found.name):
            raw = reader(header, **options, verbose="error")
    contents = from_raw(raw, found.name)
    return replace(contents, notes=(*contents.notes, *notes))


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
        note_joins(markers, rate_hz),
        identity=Identity(started and started.replace(tzinfo=None, microsecond=0)),
        bad=tuple(raw.info["bads"]),
    )


def note_joins(markers: Sequence[Marker], rate_hz: float) -> tuple[str, ...]:
    joins = (m for m in markers if any(word in m.text.lower() for word in _JOINS))
    first_s = next((marker.onset_s for marker in joins if marker.onset_s > 1 / rate_hz), None)
    if first_s is None:
        return ()
    return (
        phrase(
            "Separate stretches are joined in it, first at {first_s:.6g} s. A response loses its "
            "phase there, so analyse one at a time.",
            first_s=first_s,
        ),
    )


@contextmanager
def _mne_errors(name: str) -> Iterator[None]:
    try:
        with _quietly():
            yield
    except FileNotFoundError as error:
        words = (
            phrase(
                "a file that belongs to this {name} recording is missing: {file}; keep its files "
                "together, under their first names"
            )
            if error.filename
            else phrase(
                "a file that belongs to this {name} recording is missing; keep its files "
                "together, under their first names"
            )
        )
        raise InputError(words.filled(name=name, file=Path(error.filename or "").name)) from None
    except Exception:  # MNE's readers fail in many ways
        raise InputError(
            phrase(
                "MNE cannot read it as {name}: it is damaged, cut into epochs, or of a kind that "
                "MNE does not know; export the continuous recording from its own program as EDF",
                name=name,
            )
        ) from None


@contextmanager
def _quietly() -> Iterator[None]:
    """Persyst's reader prints, which would spoil a JSON result, and Curry's logs."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        logging.disable(logging.WARNING)
        try:
            yield
        finally:
            logging.disable(logging.NOTSET)
