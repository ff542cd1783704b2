"""The amplitude spectrum, with a bin exactly on the flash rate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from vepscope.recording import Floats

# From this many samples on, single precision halves a transform's time and memory.
_LONG = 1 << 19
_PIECE = 1 << 12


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


def transform(row: Floats, norm: str = "backward") -> np.ndarray:
    """The real Fourier transform of samples without an offset."""
    return np.asarray(fft.rfft(row.astype(np.float32) if len(row) > _LONG else row, norm=norm))


def project(signal: Floats, cycles_per_sample: float) -> Floats:
    """Return channels x (cosine, sine) of the sums with a tone."""
    pieces = _tone(signal.shape[1], cycles_per_sample)
    return np.asarray(sum(signal[:, span] @ tone.T for span, tone in pieces))


def subtract_tone(
    signal: Floats, sizes: Floats, cycles_per_sample: float, kept: NDArray[np.bool_]
) -> None:
    """In place. sizes: channels x (cosine, sine)."""
    for span, tone in _tone(signal.shape[1], cycles_per_sample):
        signal[:, span] -= sizes @ tone * kept[span]


def _tone(length: int, cycles_per_sample: float) -> Iterator[tuple[slice, Floats]]:
    """Its cosine and sine, a piece at a time: each is the first piece, turned."""
    first = np.exp(2j * np.pi * cycles_per_sample * np.arange(min(length, _PIECE)))
    for start in range(0, length, _PIECE):
        piece = first[: length - start] * np.exp(2j * np.pi * cycles_per_sample * start)
        yield slice(start, start + _PIECE), piece.view(np.float64).reshape(-1, 2).T
