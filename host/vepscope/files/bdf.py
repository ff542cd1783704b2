"""Writes an exam's samples as BDF+: the converter's 24-bit codes, with a marker for each flash."""

import math
from collections.abc import Iterator

import edfio
import numpy as np

from vepscope.files.edf import EMULATED_FIELD, GAP_MARKER
from vepscope.recording import FLASH_MARKER, Recording, find_gaps

FORMAT_FIELD = "vepscope-format-1"
_TOP = 1 << 23
_RATE_ERROR = 1e-5


def encode_bdf(recording: Recording) -> bytes:
    exam = recording.require_exam()
    record_samples, record_s = _record_size(recording.rate_hz)
    rate_hz = record_samples / record_s
    length = math.ceil(recording.samples_uv.shape[1] / record_samples) * record_samples
    padding = ((0, 0), (0, length - recording.samples_uv.shape[1]))
    samples_uv = np.pad(recording.samples_uv, padding, constant_values=np.nan)
    missing = np.isnan(samples_uv.sum(axis=0))
    # The format has no empty sample: a gap holds the nearest earlier value, under a marker.
    held = np.maximum.accumulate(np.where(missing, np.argmin(missing), np.arange(length)))
    codes = np.round(np.nan_to_num(samples_uv[:, held]) / exam.uv_per_code).astype(
        np.int32, order="C"
    )
    full_scale_uv = round(_TOP * exam.uv_per_code)
    signals = [
        edfio.BdfSignal.from_digital(
            row,
            rate_hz,
            label=name,
            transducer_type="EEG electrode against Fz",
            physical_dimension="uV",
            physical_range=(-full_scale_uv, full_scale_uv),
            digital_range=(-_TOP, _TOP - 1),
        )
        for name, row in zip(recording.channels, codes, strict=True)
    ]
    spans = [*_spans(recording), *((start, end, GAP_MARKER) for start, end in find_gaps(missing))]
    return edfio.Bdf(
        signals,
        recording=edfio.Recording(
            startdate=exam.started.date(),
            equipment_code="vepscope",
            additional=[FORMAT_FIELD, *([EMULATED_FIELD] if recording.emulated else [])],
        ),
        starttime=exam.started.time(),
        data_record_duration=record_s,
        annotations=[
            edfio.EdfAnnotation(
                round(start / rate_hz, 6), round((end - start) / rate_hz, 6) or None, text
            )
            for start, end, text in spans
        ],
    ).to_bytes()


def _spans(recording: Recording) -> Iterator[tuple[int, int, str]]:
    for train in recording.require_exam().trains:
        yield train.first_sample, train.end_sample, f"train {train.light}"
        for sample in range(train.first_sample, train.end_sample, train.period_samples):
            yield sample, sample, FLASH_MARKER.format(light=train.light)


def _record_size(rate_hz: float) -> tuple[int, float]:
    """Return the samples and seconds of the shortest data record that holds the rate well.

    Its length is in 64ths of a second, which are exact in the header's eight characters and
    in floating point alike; with any other, strict readers find the records discontinuous.
    """
    lengths_s = np.arange(64, 640) / 64
    counts = np.round(lengths_s * rate_hz)
    best = np.argmin(np.maximum(np.abs(counts / lengths_s / rate_hz - 1), _RATE_ERROR))
    return int(counts[best]), float(lengths_s[best])
