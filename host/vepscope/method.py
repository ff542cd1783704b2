"""The phase-series method as a library. docs/phase-series.md walks through it."""

from vepscope.analysis.phase_series.assumptions import normality, stationarity
from vepscope.analysis.phase_series.bases import basis, expand
from vepscope.analysis.phase_series.klt import karhunen_loeve
from vepscope.analysis.phase_series.period import estimate_period
from vepscope.analysis.phase_series.series import moments, phase_series
from vepscope.analysis.phase_series.stretches import fit_background
from vepscope.classifier.estimator import WeightedNeighbours
from vepscope.classifier.norms import personal_norm
from vepscope.classifier.usefulness import usefulness

__all__ = [
    "WeightedNeighbours",
    "basis",
    "estimate_period",
    "expand",
    "fit_background",
    "karhunen_loeve",
    "moments",
    "normality",
    "personal_norm",
    "phase_series",
    "stationarity",
    "usefulness",
]
