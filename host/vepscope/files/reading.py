"""Opens a recording, telling its format by its first bytes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from vepscope.errors import InputError
from vepscope.files.edf import BDF_MAGIC, EDF_MAGIC, read_edf
from vepscope.files.table import read_table
from vepscope.recording import Recording

_SMALLEST_PLAUSIBLE_UV = 0.05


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
) -> Recording:
    """Read O1 and O2, or the given channels. `rate_hz` is for tables that do not state it.

    `markers` names a column or channel of marker codes.
    """
    with naming_errors(path):
        if rate_hz is not None and not 0 < rate_hz < np.inf:
            raise InputError(f"--rate is {rate_hz:g}; it must be a positive number")
        with path.open("rb") as file:
            magic = file.read(len(EDF_MAGIC))
        if magic in (EDF_MAGIC, BDF_MAGIC):
            recording = read_edf(path, magic == BDF_MAGIC, channels, markers)
            if rate_hz is not None and not np.isclose(rate_hz, recording.rate_hz, rtol=1e-3):
                raise InputError(
                    f"its header says {recording.rate_hz:g} Hz, not --rate {rate_hz:g}"
                )
        elif path.suffix.lower() in (".edf", ".bdf"):
            raise InputError("it does not begin as an EDF or BDF file does")
        else:
            recording = read_table(path, channels, rate_hz, markers)
    return replace(recording, notes=recording.notes + _doubts(recording))


def _doubts(recording: Recording) -> tuple[str, ...]:
    return tuple(
        f"{name} spans only {span:.2g} µV; its values may be in volts."
        for name, row in zip(recording.channels, recording.samples_uv, strict=True)
        if np.isfinite(row).any()
        and 0 < (span := np.nanmax(row) - np.nanmin(row)) < _SMALLEST_PLAUSIBLE_UV
    )
