"""Whether a flash VEP is more than a copy of the ERG could explain."""

from dataclasses import replace

import numpy as np

from vepscope.analysis.transient.sweeps import Sweeps
from vepscope.analysis.transient.traces import Trace, measure

_SURE_Z = 2.0


def exceeds_copy(cortex: Trace, retina: Sweeps, most_share: float) -> bool:
    """The main peak must outlast the copy that fits best, and outgrow the largest possible one."""
    erg, time_ms = measure(retina, "flash-vep"), cortex.sweeps.time_ms
    within = (time_ms >= 0) & (time_ms <= cortex.shape.tested_ms[1])
    erg_uv, own_uv = erg.mean_uv[within], cortex.mean_uv[within]
    share = np.clip(own_uv @ erg_uv / (erg_uv @ erg_uv), -most_share, most_share)
    rest = replace(cortex.sweeps, rows_uv=cortex.sweeps.rows_uv - share * erg.mean_uv)
    peaks_ms = [cortex.peaks[name].time_ms for name in cortex.shape.names]
    rise_uv = np.ptp(np.interp(peaks_ms, time_ms, erg.smooth_uv)) + _SURE_Z * erg.main.noise_uv
    return measure(rest, "flash-vep").main.present and bool(
        cortex.main.amplitude_uv > most_share * rise_uv
    )
