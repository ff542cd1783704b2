"""A real recording as a simulated person's background."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vepscope.analysis.trend import bridge_gaps
from vepscope.emulator.signals import TICK_HZ
from vepscope.errors import InputError, naming_errors
from vepscope.formats.microvolts import to_recording
from vepscope.opening.any_recording import open_file
from vepscope.opening.derivation import derive, has_site
from vepscope.recording import OCCIPITAL, RETINAL, Floats, Recording, Reference, Site

MIN_REAL_S = 10
# The nearest that a usual montage comes to the skin beside the eyes.
_FOREHEAD = ("Fp1", "Fp2")
_STAND_INS = {"PO7": "T5", "Oz": "O1", "PO8": "T6", "POz": "O2"}


class RealEeg:
    """O1 and O2, or all four channels, played forwards and backwards without end."""

    def __init__(self, recording: Recording) -> None:
        samples = recording.samples_uv
        samples = samples if len(samples) > 2 else samples[[0, -1]]
        moving = np.flatnonzero((np.abs(np.diff(samples[:2])) > 0).all(axis=0))
        samples = samples[:, moving[0] : moving[-1] + 1] if len(moving) else samples[:, :0]
        if samples.shape[1] < MIN_REAL_S * recording.rate_hz:
            raise InputError(f"a background needs at least {MIN_REAL_S} s of EEG that is not flat")
        # Whole seconds, as a transform of any other length can take ten times as long.
        seconds = int(samples.shape[1] / recording.rate_hz)
        samples = bridge_gaps(samples[:, : round(seconds * recording.rate_hz)])
        loop = np.hstack([samples, samples[:, ::-1]]) - samples.mean(axis=1, keepdims=True)
        ticks = round(loop.shape[1] * TICK_HZ / recording.rate_hz)
        spectrum = np.fft.rfft(loop, norm="forward")
        self._loop_uv = np.fft.irfft(spectrum, ticks, norm="forward").astype(np.float32)
        self.channels = len(samples)

    def play(self, first_tick: int, ticks: int) -> Floats:
        places = first_tick % self._loop_uv.shape[1] + np.arange(ticks)
        return np.asarray(self._loop_uv.take(places, axis=1, mode="wrap"), dtype=np.float64)


def read_background(path: Path, reference: Reference, sites: Sequence[Site] = OCCIPITAL) -> RealEeg:
    """Against the reference, and with the forehead for the eyes, where the file has them."""
    with naming_errors(path):
        contents = open_file(path)
        cortex = to_recording(contents, (), None).channels
        if tuple(sites) != OCCIPITAL:
            cortex = tuple(s if has_site(contents, s) else _STAND_INS.get(s, s) for s in sites)
        pairs = (each for each in (RETINAL, _FOREHEAD) if all(has_site(contents, n) for n in each))
        wanted = (*cortex, *next(pairs, ())) if len(cortex) > 1 else cortex
        subtracted = reference if has_site(contents, reference) else None
        return RealEeg(derive(contents, wanted, subtracted))
