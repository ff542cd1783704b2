"""The analysis of one stretch of any recording."""

from dataclasses import dataclass

import numpy as np

from vepscope.analysis.detection import Detection, detect
from vepscope.errors import InputError
from vepscope.recording import EYES, FLASH_MARKER, Floats, Recording

DETECTED_P = 0.01
# A rate this near to that of the file's own flash markers is taken to mean it.
_NOMINAL_ERROR = 0.03


@dataclass(frozen=True, eq=False)
class WindowAnalysis:
    recording: Recording
    start_s: float
    samples_uv: Floats
    detection: Detection
    notes: tuple[str, ...]

    @property
    def detected(self) -> bool:
        return self.detection.p_value < DETECTED_P

    @property
    def duration_s(self) -> float:
        return float(self.samples_uv.shape[1] / self.recording.rate_hz)


def analyze_window(
    recording: Recording,
    flash_hz: float | None,
    start_s: float = 0.0,
    duration_s: float | None = None,
) -> WindowAnalysis:
    rate_hz = recording.rate_hz
    samples_uv = _cut(recording, start_s, duration_s)
    notes = list(recording.notes)
    marked_hz = _marked_rates_hz(recording)
    if marked_hz:
        notes.append(
            "This is a vepscope exam. The stretch is taken as one: unlike the exam's own "
            "report, this does not tell the eyes apart or allow for LED pickup."
        )
    if flash_hz is not None:
        flash_hz = next(
            (hz for hz in marked_hz if abs(hz - flash_hz) < _NOMINAL_ERROR * hz), flash_hz
        )
    elif len(marked_hz) == 1:
        flash_hz = marked_hz[0]
    else:
        choices = " or ".join(f"{hz:.2f}" for hz in marked_hz)
        raise InputError("give the flash rate with --hz" + (f": {choices}" if choices else ""))
    detection = detect(samples_uv, rate_hz, flash_hz)
    flat = [
        n
        for n, row in zip(recording.channels, samples_uv, strict=True)
        if np.nanmax(row) == np.nanmin(row)
    ]
    if len(flat) == len(recording.channels):
        raise InputError(f"there is no signal: {' and '.join(flat)} stay flat throughout")
    notes += [f"{name} is flat and was left out of the test." for name in flat]
    if missing := int(np.isnan(samples_uv).any(axis=0).sum()):
        notes.append(f"Missing samples: {missing}. Their places in time were kept.")
    return WindowAnalysis(recording, start_s, samples_uv, detection, tuple(notes))


def _cut(recording: Recording, start_s: float, duration_s: float | None) -> Floats:
    length_s = recording.duration_s
    if not 0 <= start_s < length_s:
        raise InputError(
            f"--start is {start_s:g} s, but the recording runs from 0 to {length_s:g} s"
        )
    first = round(start_s * recording.rate_hz)
    if duration_s is None:
        return recording.samples_uv[:, first:]
    if not 0 < duration_s <= length_s - start_s + 1.5 / recording.rate_hz:
        raise InputError(
            f"--duration is {duration_s:g} s; from {start_s:g} s on it must be "
            f"above 0 and at most {length_s - start_s:g} s"
        )
    return recording.samples_uv[:, first : first + round(duration_s * recording.rate_hz)]


def _marked_rates_hz(recording: Recording) -> list[float]:
    """The rates of the trains that a headset marked. Their periods are whole samples."""
    texts = {FLASH_MARKER.format(light=eye) for eye in EYES}
    onsets_s = [marker.onset_s for marker in recording.markers if marker.text in texts]
    periods = np.round(np.diff(onsets_s) * recording.rate_hz)
    within_trains = periods[(periods > 0) & (periods < recording.rate_hz)]
    return [float(recording.rate_hz / period) for period in np.unique(within_trains)]
