"""The amplitude spectrum, with a bin exactly on the flash rate."""

from dataclasses import dataclass

import numpy as np

from vepscope.recording import Floats


@dataclass(frozen=True, eq=False)
class Spectrum:
    frequency_hz: Floats
    amplitude_uv: Floats  # channels x frequencies, peak amplitude


def spectrum(samples_uv: Floats, rate_hz: float, flash_hz: float) -> Spectrum:
    """samples_uv: channels x time, without gaps, offset or drift."""
    period_samples = rate_hz / flash_hz
    # Of the last few whole numbers of periods, the one nearest a whole number of samples.
    most = int(samples_uv.shape[1] / period_samples + 1e-9)
    lengths = np.arange(most, most - min(16, most // 10) - 1, -1) * period_samples
    length = round(lengths[np.argmin(np.round(np.abs(lengths - np.round(lengths)), 2))])
    amplitude_uv = 2 * np.abs(np.fft.rfft(samples_uv[:, :length], norm="forward"))
    return Spectrum(np.fft.rfftfreq(length, 1 / rate_hz).astype(np.float64), amplitude_uv)


def project(signal: Floats, cycles_per_sample: float) -> tuple[Floats, Floats]:
    """Return channels x (cosine, sine) of the sums with a tone, and the tone's two rows."""
    tone = np.empty((2, signal.shape[1]))
    tone[1] = np.arange(signal.shape[1])
    tone[1] *= 2 * np.pi * cycles_per_sample
    np.cos(tone[1], out=tone[0])
    np.sin(tone[1], out=tone[1])
    return signal @ tone.T, tone
