"""A real recording as a simulated person's background."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import fft

from vepscope.analysis.trend import bridge_gaps
from vepscope.emulator.signals import TICK_HZ
from vepscope.errors import InputError, naming_errors
from vepscope.formats.contents import Contents
from vepscope.formats.microvolts import to_recording
from vepscope.opening.any_recording import open_file
from vepscope.opening.derivation import derive, has_site
from vepscope.recording import OCCIPITAL, RETINAL, Floats, Recording, Reference, Site

MIN_REAL_S = 10
# The nearest that a usual montage comes to the skin beside the eyes.
_FOREHEAD = ("Fp1", "Fp2")
# What may take the place of a site that a file lacks, in order. P7 and P8 are newer for T5 and T6.
_STAND_INS = {
    "PO7": ("T5", "P7"),
    "O1": ("Oz",),
    "Oz": ("O1",),
    "O2": ("Oz",),
    "PO8": ("T6", "P8"),
    "POz": ("O2",),
}


class RealEeg:
    """Some of a person's channels, by name, played forwards and backwards without end."""

    def __init__(self, recording: Recording) -> None:
        self.channels, samples = recording.channels, recording.samples_uv
        cortex = samples[[name not in RETINAL for name in self.channels]]
        moving = np.flatnonzero((np.abs(np.diff(cortex)) > 0).all(axis=0))
        samples = samples[:, moving[0] : moving[-1] + 2] if len(moving) else samples[:, :0]
        if samples.shape[1] < MIN_REAL_S * recording.rate_hz:
            raise InputError(f"a background needs at least {MIN_REAL_S} s of EEG that is not flat")
        # Whole seconds, as a transform of any other length can take ten times as long.
        seconds = int(samples.shape[1] / recording.rate_hz)
        samples = bridge_gaps(samples[:, : round(seconds * recording.rate_hz)])
        loop = np.hstack([samples, samples[:, ::-1]]) - samples.mean(axis=1, keepdims=True)
        ticks = round(loop.shape[1] * TICK_HZ / recording.rate_hz)
        spectrum = fft.rfft(loop, norm="forward").astype(np.complex64)
        self._loop_uv = fft.irfft(spectrum, ticks, norm="forward")

    def play(self, first_tick: int, ticks: int) -> Floats:
        """No more ticks than MIN_REAL_S holds."""
        start = first_tick % self._loop_uv.shape[1]
        played_uv = self._loop_uv[:, start : start + ticks]
        return np.hstack([played_uv, self._loop_uv[:, : ticks - played_uv.shape[1]]], dtype=float)


def read_background(path: Path, reference: Reference, sites: Sequence[Site] = OCCIPITAL) -> RealEeg:
    """What the file has of the sites and of the skin beside the eyes, less any reference in it."""
    with naming_errors(path):
        contents = open_file(path)
        taken = _find_sites(contents, sites)
        pairs = (each for each in (RETINAL, _FOREHEAD) if all(has_site(contents, n) for n in each))
        taken |= dict(zip(RETINAL, next(pairs, ()), strict=False))
        subtracted = reference if has_site(contents, reference) else None
        recording = derive(contents, list(taken.values()), subtracted)
        return RealEeg(replace(recording, channels=tuple(taken)))


def _find_sites(contents: Contents, sites: Sequence[Site]) -> dict[str, str]:
    """The file's channel for each site that has one. No channel serves twice."""
    taken: dict[str, str] = {site: site for site in sites if has_site(contents, site)}
    for site in sites:
        for name in _STAND_INS[site]:
            if has_site(contents, name) and name not in taken.values():
                taken.setdefault(site, name)
    # A file may have one or two channels with no names.
    return taken or dict(zip(sites, to_recording(contents, (), None).channels, strict=False))
