"""Turns scores into probabilities, and sets the threshold from the site's prevalence and costs."""

import numpy as np
from scipy import optimize, special

from vepscope.classifier.cohort import Flags
from vepscope.classifier.model import Calibration
from vepscope.classifier.usefulness import best_threshold
from vepscope.recording import Floats

# A higher score never means a lower probability, whatever chance did in a small cohort.
_LEAST_SLOPE = 1e-3


def calibrate(scores: Floats, ill: Flags, prevalence: float, miss_cost: float) -> Calibration:
    """Platt's method, on scores that are out of sample. His targets keep it short of certainty."""
    targets = np.where(ill, (ill.sum() + 1) / (ill.sum() + 2), 1 / ((~ill).sum() + 2))
    centre, scale = scores.mean(), scores.std() or 1.0
    columns = np.c_[(scores - centre) / scale, np.ones(len(scores))]

    def loss(line: Floats) -> tuple[float, Floats]:
        odds = columns @ line
        misfit = np.logaddexp(0, odds) - targets * odds
        return float(misfit.sum()), (special.expit(odds) - targets) @ columns

    bounds = [(_LEAST_SLOPE, None), (None, None)]
    slope, offset = optimize.minimize(loss, [1.0, 0.0], jac=True, bounds=bounds).x
    offset += special.logit(prevalence) - special.logit(ill.mean()) - slope * centre / scale
    threshold = best_threshold(scores, ill, prevalence, miss_cost)
    slope /= scale
    return Calibration(
        float(slope), float(offset), float(special.expit(slope * threshold + offset))
    )
