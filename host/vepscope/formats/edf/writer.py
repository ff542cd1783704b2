"""Writes EDF+ and BDF+. Integer codes that fit the format are kept exactly."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Literal, cast

import edfio
import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.formats.channels import uv_per_unit
from vepscope.formats.contents import (
    EMULATED_FIELD,
    END_MARKER,
    FORMAT_FIELD,
    GAP_MARKER,
    IN_CHANNEL,
    Channel,
    Coding,
    Contents,
    Identity,
)
from vepscope.phrases import phrase
from vepscope.recording import Floats, find_gaps

_LABEL_CHARACTERS, _FIELD_CHARACTERS = 16, 80
# Above this step a response of a microvolt suffers, and the export says so.
_COARSE_UV = 0.25
_UNITS = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}
_LOOKALIKES = str.maketrans("\u041e\u043e\u0410\u0421\u0420\u0422µμ", "OoACPTuu")


def encode_edf(contents: Contents, bits: int, rate_error: float = 1e-7) -> tuple[bytes, list[str]]:
    """Return an EDF+ file for 16 bits or a BDF+ file for 24, and notes on any loss."""
    channels = contents.channels
    counts, record_s = _record_size([channel.rate_hz for channel in channels], rate_error)
    records = max(
        math.ceil(channel.samples / count) for channel, count in zip(channels, counts, strict=True)
    )
    # Times follow the rate as it is written, so that a marker stays on its sample.
    stretch = channels[0].rate_hz * record_s / counts[0]
    signals = []
    notes: list[str] = []
    gaps_s: dict[str, set[tuple[float, float]]] = {}
    for channel, label, count in zip(channels, _ascii_labels(channels), counts, strict=True):
        values = np.pad(
            channel.read(), (0, records * count - channel.samples), constant_values=np.nan
        )
        missing = np.isnan(values)
        gaps_s[label] = {
            (round(start * record_s / count, 6), round(end * record_s / count, 6))
            for start, end in find_gaps(missing[: channel.samples])
        }
        # The format has no empty sample: a gap holds the nearest earlier value, under a marker.
        held = np.maximum.accumulate(np.where(missing, np.argmin(missing), np.arange(len(values))))
        codes, coding, unit = _coded(channel, np.nan_to_num(values[held]), bits)
        step_uv = abs(coding.step) * (uv_per_unit(unit) or 0)
        if step_uv > _COARSE_UV and coding != channel.coding:
            notes.append(
                phrase(
                    "{label} spans so much that {bits} bits give steps of {step_uv:.2g} µV.",
                    label=channel.label,
                    bits=bits,
                    step_uv=step_uv,
                )
            )
        kind = edfio.BdfSignal if bits == 24 else edfio.EdfSignal
        signals.append(
            kind.from_digital(
                codes.astype(np.int32 if bits == 24 else np.int16),
                count / record_s,
                label=label,
                physical_dimension=unit,
                physical_range=coding.physical_range,
                digital_range=coding.digital_range,
            )
        )
    spans = [(m.onset_s * stretch, m.duration_s * stretch, m.text) for m in contents.markers]
    length_s = max(c.samples * record_s / count for c, count in zip(channels, counts, strict=True))
    spans += _gap_spans(gaps_s, round(length_s, 6), records * record_s)
    started = contents.identity.started
    if started and not 1985 <= started.year <= 2084:
        started = None
    with warnings.catch_warnings(action="ignore"):
        file = (edfio.Bdf if bits == 24 else edfio.Edf)(
            signals,  # type: ignore[arg-type]
            patient=_patient(contents.identity),
            recording=_recording(contents, started),
            starttime=started.time() if started else None,
            data_record_duration=record_s,
            annotations=[
                edfio.EdfAnnotation(
                    round(onset_s, 6), round(length_s, 6) or None, re.sub(r"[\0-\x1f]", " ", text)
                )
                for onset_s, length_s, text in spans
            ],
        )
        return file.to_bytes(), notes


def _ascii_labels(channels: Sequence[Channel]) -> list[str]:
    labels: list[str] = []
    for place, channel in enumerate(channels, 1):
        label = _ascii(channel.label)[:_LABEL_CHARACTERS].strip()
        if not label or label in labels:
            label = f"{label[: _LABEL_CHARACTERS - 5]} #{place}".strip()
        labels.append(label)
    return labels


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.translate(_LOOKALIKES))
    return re.sub(r"[^ -~]", "?", "".join(c for c in plain if not unicodedata.combining(c)))


def _gap_spans(
    gaps_s: dict[str, set[tuple[float, float]]], length_s: float, padded_s: float
) -> list[tuple[float, float, str]]:
    """Those of all channels, those of one, and the padding."""
    shared = set.intersection(*gaps_s.values())
    last_s = next((start_s for start_s, end_s in shared if end_s >= length_s), length_s)
    spans = [(*gap, GAP_MARKER) for gap in sorted(shared) if gap[0] < last_s]
    for label, own in gaps_s.items():
        spans += [(*gap, f"{GAP_MARKER}{IN_CHANNEL}{label}") for gap in sorted(own - shared)]
    if padded_s > last_s + 1e-6:
        spans.append((last_s, padded_s, GAP_MARKER))
    if last_s < length_s:
        spans.append((length_s, length_s, END_MARKER))
    return [(start_s, end_s - start_s, text) for start_s, end_s, text in spans]


def _coded(channel: Channel, values: Floats, bits: int) -> tuple[NDArray[np.int64], Coding, str]:
    scale = uv_per_unit(channel.unit)
    unit = _UNITS[scale] if scale else _ascii(channel.unit)[:8]
    top = 1 << bits - 1
    coding = channel.coding
    if coding:
        # Some writers store codes outside the range that they state.
        (least, most), codes = coding.digital_range, coding.codes(values)
        if -top <= least <= codes.min() <= codes.max() <= most < top:
            return codes, coding, unit
    # Microvolts fit the header's eight characters, whatever unit the values came in.
    values, unit = (values * scale, "uV") if scale else (values, unit)
    low, high = float(values.min()), float(values.max())
    if (largest := max(abs(low), abs(high))) >= 1e7 - 1:
        raise InputError(
            phrase(
                "{label} reaches {largest:.3g}, too much for the format",
                label=channel.label,
                largest=largest,
            )
        )
    if not scale and -top <= low <= high < top and not (values % 1).any():  # codes stay whole
        return values.astype(np.int64), Coding((-top, top - 1), (-top, top - 1)), unit
    digits = min(max(2 - math.floor(math.log10(largest or 1)), 0), 5)
    ends = math.floor(low * 10**digits), math.floor(high * 10**digits) + 1
    coding = Coding((-top, top - 1), (ends[0] / 10**digits, ends[1] / 10**digits))
    return np.clip(coding.codes(values), -top, top - 1), coding, unit


def _record_size(rates_hz: Sequence[float], error: float) -> tuple[list[int], float]:
    """Return each channel's samples in the shortest data record that holds the rates well.

    Its length is in 64ths of a second, which are exact in the header's eight characters and
    in floating point alike; with any other, strict readers find the records discontinuous.
    """
    lengths_s = np.append(np.arange(64, 641) / 64, np.arange(11, 61))
    exact = np.outer(lengths_s, rates_hz)
    counts = np.maximum(np.round(exact), 1)
    best = np.argmin(np.maximum(np.abs(counts / exact - 1).max(axis=1), error))
    if np.abs(counts[best] / exact[best] - 1).max() > 1e-4:
        raise InputError(
            phrase(
                "no data record holds all its rates; choose channels of one rate with --channels"
            )
        )
    return counts[best].astype(int).tolist(), float(lengths_s[best])


def _words(text: str, room: int) -> list[str]:
    return _ascii(text)[:room].split()


def _patient(identity: Identity) -> edfio.Patient:
    """A plain EDF's free text goes after the four fields that EDF+ requires."""
    words = _words(identity.patient, _FIELD_CHARACTERS)
    if len(words) >= 4 and words[1] in ("F", "M", "X"):
        with suppress(ValueError):
            born = None if words[2] == "X" else datetime.strptime(words[2], "%d-%b-%Y").date()
            return edfio.Patient(
                code=words[0],
                sex=cast(Literal["F", "M", "X"], words[1]),
                birthdate=born,
                name=words[3],
                additional=words[4:],
            )
    return edfio.Patient(additional=_words(identity.patient, _FIELD_CHARACTERS - 8))


def _recording(contents: Contents, started: datetime | None) -> edfio.Recording:
    own = [FORMAT_FIELD, *([EMULATED_FIELD] if contents.emulated else [])]
    room = _FIELD_CHARACTERS - len(" ".join(["Startdate 01-JAN-1985 X X vepscope", *own, ""]))
    earlier = re.sub(r"^Startdate \S+|\bX\b|vepscope\S*", "", contents.identity.recording)
    additional = [*own, *_words(" ".join(earlier.split()), room)]
    return edfio.Recording(
        startdate=started and started.date(), equipment_code="vepscope", additional=additional
    )
