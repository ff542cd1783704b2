"""Opens a recording of any format, and takes the wanted channels from it in microvolts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from vepscope.analysis.trend import bridge_gaps
from vepscope.errors import InputError
from vepscope.files.channels import choose_channels, uv_per_unit
from vepscope.files.contents import Channel, Contents
from vepscope.files.edf import open_edf
from vepscope.files.edf_header import BDF_MAGIC, EDF_MAGIC
from vepscope.files.markers import channel_markers, find_marker_column
from vepscope.files.other_formats import format_of, open_with_mne
from vepscope.files.tabular import open_table
from vepscope.recording import Floats, Recording

EDF_SUFFIXES = (".edf", ".bdf", ".udf", ".rec")
JOURNAL_SUFFIX = ".journal"
# Within 50 ms, EEG usually changes by a few microvolts, and by millivolts only in the worst hum.
_LAG_S, _PLAUSIBLE_UV = 0.05, (0.1, 2000.0)
_CHANGES_SEEN = 50_000
_SETTLE = "--unit settles it"


@contextmanager
def naming_errors(path: Path | str) -> Iterator[None]:
    """Put the file's name before any error about it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_recording(
    path: Path,
    channels: Sequence[str] | None = None,
    rate_hz: float | None = None,
    markers: str | None = None,
    unit: str | None = None,
) -> Recording:
    """Read O1 and O2, or the given channels. `rate_hz` is for tables that do not state it.

    `markers` names a column or channel of marker codes, and `unit` overrules the file's.
    """
    with naming_errors(path):
        return to_recording(open_file(path, rate_hz, markers), channels, unit)


def open_file(path: Path, rate_hz: float | None = None, markers: str | None = None) -> Contents:
    """EDF and BDF are told by their first bytes, and MNE's formats by their suffix."""
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise InputError(f"--rate is {rate_hz:g}; it must be a positive number")
    if path.exists() and not path.is_file():
        raise InputError("it is a folder" if path.is_dir() else "it is not an ordinary file")
    with path.open("rb") as file:
        start = file.read(192)
    # A table with its first zero padded by spaces begins as an EDF does, but has line ends.
    if start.startswith((EDF_MAGIC, BDF_MAGIC)) and (
        b"\n" not in start or path.suffix.lower() in EDF_SUFFIXES
    ):
        contents = open_edf(path)
    elif path.suffix.lower() in EDF_SUFFIXES:
        raise InputError("it does not begin as an EDF or BDF file does" if start else "it is empty")
    elif path.suffix == JOURNAL_SUFFIX:
        from vepscope.files.bdf import exam_contents  # these two are slow to import
        from vepscope.files.journal import read_journal

        contents = exam_contents(read_journal(path))
    elif name := format_of(path):
        contents = open_with_mne(path, name)
    else:
        return open_table(path, rate_hz, markers)
    rates_hz = sorted({channel.rate_hz for channel in contents.channels})
    if rate_hz is not None and not np.isclose(rate_hz, rates_hz, rtol=1e-3).any():
        raise InputError(
            f"its header says {' and '.join(f'{hz:g}' for hz in rates_hz)} Hz, "
            f"not --rate {rate_hz:g}"
        )
    return with_channel_markers(contents, markers)


def with_channel_markers(contents: Contents, wanted: str | None) -> Contents:
    place = find_marker_column([channel.label for channel in contents.channels], wanted)
    if place is None:
        return contents
    found = channel_markers(contents.channels[place])
    return replace(
        contents, markers=tuple(sorted((*contents.markers, *found), key=lambda m: m.onset_s))
    )


def check_unit(unit: str | None) -> None:
    if unit is not None and uv_per_unit(unit) is None:
        raise InputError(f"--unit is {unit!r}; it must be V, mV, uV or nV")


def to_recording(contents: Contents, wanted: Sequence[str] | None, unit: str | None) -> Recording:
    check_unit(unit)
    places = choose_channels(
        [channel.label for channel in contents.channels], wanted, contents.advice
    )
    chosen = {name: contents.channels[place] for name, place in places.items()}
    rate_hz = min(channel.rate_hz for channel in chosen.values())
    rows, notes = [], list(contents.notes)
    if unit is None:
        notes += _unit_notes(chosen)
    for name, channel in chosen.items():
        row_uv = channel.read() * (uv_per_unit(unit or channel.unit) or 1.0)
        if channel.rate_hz != rate_hz:
            row_uv = _resampled(row_uv, rate_hz / channel.rate_hz)
            notes.append(f"{name} was resampled from {channel.rate_hz:g} to {rate_hz:g} Hz.")
        rows.append(row_uv)
        notes += _implausible(name, row_uv, rate_hz)
    length = min(map(len, rows))
    samples_uv = np.array([row[:length] for row in rows])
    return Recording(
        samples_uv, rate_hz, tuple(chosen), None, contents.emulated, contents.markers, tuple(notes)
    )


def _unit_notes(chosen: dict[str, Channel]) -> list[str]:
    unknown: dict[str, list[str]] = {}
    for name, channel in chosen.items():
        if uv_per_unit(channel.unit) is None:
            unknown.setdefault(channel.unit, []).append(name)
    return [
        (
            f"The unit of {' and '.join(names)} is {unit!r}"
            if unit
            else f"No unit is given for {' and '.join(names)}"
        )
        + f"; µV is assumed, and {_SETTLE}."
        for unit, names in unknown.items()
    ]


def _implausible(name: str, row_uv: Floats, rate_hz: float) -> list[str]:
    # Two lags, as a test tone may repeat after one of them.
    lags = {max(round(share * _LAG_S * rate_hz), 1) for share in (1, 0.37)}
    step = len(row_uv) // _CHANGES_SEEN + 1
    changes = np.concatenate([np.abs(row_uv[lag::step] - row_uv[:-lag:step]) for lag in lags])
    moving = changes[changes > 0]
    if (
        not len(moving)
        or _PLAUSIBLE_UV[0] < (usual_uv := float(np.quantile(moving, 0.75))) < _PLAUSIBLE_UV[1]
    ):
        return []
    size = f"{usual_uv:.2g} µV, too little" if usual_uv < 1 else f"{usual_uv:,.0f} µV, too much"
    return [f"{name} moves by about {size} for EEG; if its unit is wrong, {_SETTLE}."]


def _resampled(row: Floats, ratio: float) -> Floats:
    from scipy import signal  # slow to import, and seldom needed

    missing = np.isnan(row)
    if missing.all():
        return row[: round(len(row) * ratio)]
    up, down = Fraction(ratio).limit_denominator(100_000).as_integer_ratio()
    (bridged,) = bridge_gaps(row[None])
    found: Floats = (
        signal.resample_poly(bridged - bridged.mean(), up, down, padtype="edge") + bridged.mean()
    )
    found[(np.flatnonzero(missing) * ratio).astype(int)] = np.nan
    return found
