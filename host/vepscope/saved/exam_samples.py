"""Writes an exam's samples as BDF+: the converter's 24-bit codes, with a marker for each flash."""

from collections.abc import Iterator

import numpy as np

from vepscope.formats.contents import Channel, Coding, Contents, Identity
from vepscope.formats.edf.writer import encode_edf
from vepscope.recording import FLASH_MARKER, Floats, Marker, Recording

_TOP = 1 << 23
# The .json holds the measured rate exactly, so the shorter record matters more here.
_RATE_ERROR = 1e-5


def encode_bdf(recording: Recording) -> bytes:
    return encode_edf(exam_contents(recording), 24, _RATE_ERROR)[0]


def exam_contents(recording: Recording) -> Contents:
    exam = recording.require_exam()
    full_scale_uv = round(_TOP * exam.uv_per_code)

    coding = Coding((-_TOP, _TOP - 1), (-full_scale_uv, full_scale_uv))

    def channel(name: str, row_uv: Floats) -> Channel:
        # The header's scale spreads the range over one code fewer than the converter's does.
        stored_uv = coding.values(np.round(row_uv / exam.uv_per_code))
        return Channel(name, recording.rate_hz, "uV", len(row_uv), lambda: stored_uv, coding)

    return Contents(
        "vepscope exam",
        tuple(map(channel, recording.channels, recording.samples_uv)),
        tuple(_markers(recording)),
        notes=recording.notes,
        emulated=recording.emulated,
        identity=Identity(exam.started.replace(tzinfo=None)),
    )


def _markers(recording: Recording) -> Iterator[Marker]:
    rate_hz = recording.rate_hz
    for train in recording.require_exam().trains:
        length_s = (train.end_sample - train.first_sample) / rate_hz
        yield Marker(train.first_sample / rate_hz, length_s, f"train {train.light}")
        for sample in train.flash_samples.tolist():
            yield Marker(sample / rate_hz, 0.0, FLASH_MARKER.format(light=train.light))
