"""The report on one stretch of a file."""

import numpy as np

from vepscope.analysis.folding import fold_blocks, mean_period
from vepscope.analysis.spectrum import spectrum
from vepscope.analysis.statistics import usable_harmonics
from vepscope.analysis.trend import bridge_gaps, remove_trend
from vepscope.analysis.window import DETECTED_P, WindowAnalysis
from vepscope.report import figures
from vepscope.report.pages import render


def window_report(analysis: WindowAnalysis, file_name: str) -> str:
    recording, detection, samples_uv = analysis.recording, analysis.detection, analysis.samples_uv
    rate_hz, flash_hz, channels = recording.rate_hz, detection.flash_hz, recording.channels
    period = mean_period(fold_blocks(samples_uv, rate_hz, flash_hz), 1000 / flash_hz)
    found = spectrum([samples_uv], rate_hz, flash_hz)
    level_uv = remove_trend(bridge_gaps(samples_uv), rate_hz / flash_hz, rate_hz).std(axis=1)
    missing = np.isnan(samples_uv).mean(axis=1)
    return render(
        "window.html",
        analysis=analysis,
        recording=recording,
        file_name=file_name,
        detected_p=DETECTED_P,
        harmonics_hz=[number * flash_hz for number in usable_harmonics(flash_hz, rate_hz / 2)],
        period=figures.draw_period(
            period,
            1000 / flash_hz,
            channels,
            figures.period_limit_uv([period]),
            "Time in the period (ms)",
        ),
        spectrum=figures.draw_spectrum(
            found, flash_hz, channels, figures.spectrum_limit_uv([(found, flash_hz)])
        ),
        rows=list(
            zip(
                channels,
                detection.amplitude_uv,
                detection.phase_deg,
                level_uv,
                missing,
                strict=True,
            )
        ),
    )
