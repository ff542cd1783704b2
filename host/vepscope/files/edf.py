"""Reads EDF and BDF, plain or plus."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from vepscope.errors import InputError
from vepscope.files.channels import choose_channels, uv_per_unit
from vepscope.files.markers import find_marker_column, read_markers
from vepscope.recording import Marker, Recording

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"
# In files that vepscope writes.
GAP_MARKER = "BAD_gap"
EMULATED_FIELD = "vepscope-emulated"


def read_edf(
    path: Path, is_bdf: bool, channels: Sequence[str] | None, marker_channel: str | None
) -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            reader = edfio.read_bdf if is_bdf else edfio.read_edf
            recording = _convert(reader(path, header_encoding="latin-1"), channels, marker_channel)
        except (InputError, OSError):
            raise
        except Exception as error:  # edfio fails in many ways on a damaged header
            raise InputError(
                f"it is a damaged {'BDF' if is_bdf else 'EDF'} file ({error})"
            ) from None
    found = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    return replace(recording, notes=recording.notes + found)


def _convert(
    file: edfio.Edf | edfio.Bdf, channels: Sequence[str] | None, marker_channel: str | None
) -> Recording:
    if not file.signals or not file.num_data_records:
        raise InputError("it holds no signal")
    # Some writers round their time stamps, so trust a file that calls itself continuous.
    if file.reserved.endswith("+D") and not file.is_continuous:
        raise InputError("it is discontinuous (EDF+D); export one continuous stretch")
    chosen = choose_channels(file.labels, channels)
    signals = {name: file.signals[place] for name, place in chosen.items()}
    rates_hz = {signal.sampling_frequency for signal in signals.values()}
    if len(rates_hz) > 1:
        listing = ", ".join(
            f"{name} {signal.sampling_frequency:g} Hz" for name, signal in signals.items()
        )
        raise InputError(f"the channels differ in rate ({listing}); choose with --channels")
    rate_hz = rates_hz.pop()
    rows, notes = [], []
    for name, signal in signals.items():
        scale = uv_per_unit(signal.physical_dimension)
        if scale is None:
            notes.append(f"{name} has the unit {signal.physical_dimension!r}; it is taken as µV.")
        rows.append(signal.data * (scale or 1.0))
    samples_uv = np.array(rows)
    markers = tuple(
        Marker(each.onset, each.duration or 0.0, each.text) for each in file.annotations
    )
    for marker in markers:
        if marker.text == GAP_MARKER:
            start, end = (
                round(s * rate_hz) for s in (marker.onset_s, marker.onset_s + marker.duration_s)
            )
            samples_uv[:, max(start, 0) : end] = np.nan
            if end >= samples_uv.shape[1] > start > 0:
                samples_uv = samples_uv[:, :start]  # the padding of the last record
    if marker_channel and (place := find_marker_column(file.labels, marker_channel)) is not None:
        signal = file.signals[place]
        # BioSemi keeps the state of its hardware in the upper byte of Status.
        codes = (
            signal.digital & 0xFFFF
            if signal.label == "Status"
            else np.round(signal.data).astype(int)
        )
        markers += read_markers(
            list(map(str, codes)), np.arange(len(codes)) / signal.sampling_frequency
        )
    emulated = EMULATED_FIELD in file.local_recording_identification.split()
    return Recording(
        samples_uv, rate_hz, tuple(signals), emulated=emulated, markers=markers, notes=tuple(notes)
    )
