"""The phase-series method as a library. docs/phase-series.md walks through it."""

from vepscope.analysis.assumptions import normality, stationarity
from vepscope.analysis.background import fit_background
from vepscope.analysis.bases import basis, expand
from vepscope.analysis.klt import karhunen_loeve
from vepscope.analysis.period import estimate_period
from vepscope.analysis.series import moments, phase_series
from vepscope.screening.classifier.estimator import WeightedNeighbours
from vepscope.screening.norms import personal_norm
from vepscope.screening.usefulness import usefulness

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
