"""The weighted distance between visits, and the votes of the nearest ones.

d = w1 (1 - S) + w2 |A1 - A1'| + w3 |A2 - A2'|, each term over its usual size in the cohort.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vepscope.analysis.steady.features import Singles
from vepscope.recording import Floats

Weights = tuple[float, float, float]
Places = NDArray[np.intp]

PUBLISHED: Weights = (0.30, 0.35, 0.35)
EQUAL: Weights = (1 / 3, 1 / 3, 1 / 3)
_CHUNK_VALUES = 1 << 22
_SCALE_ROWS = 300


def mean_terms(first: Floats, second: Floats) -> Singles:
    """From rows x eyes x channels x coefficients: 2 x first x second distances.

    The first half of the channels is A1, and the rest A2. Each is a mean over channels and eyes.
    """
    eyes, half = first.shape[1], first.shape[2] // 2
    found = np.zeros((2, len(first), len(second)), np.float32)
    for eye, channel in np.ndindex(first.shape[1:3]):
        centre = second[:, eye, channel].mean(axis=0)
        a, b = first[:, eye, channel] - centre, second[:, eye, channel] - centre
        squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
        found[channel // half] += np.sqrt(np.maximum(squares, 0)) / (eyes * half)
    return found


def theta_term(first: Singles, second: Singles) -> Singles:
    """From rows x eyes x m x values: first x second of 1 - S. It is NaN where a Theta is."""
    rows, eyes, count, values = second.shape
    if not count:
        return np.full((len(first), rows), np.nan, np.float32)
    alike = np.zeros((len(first), rows), np.float32)
    step = max(1, _CHUNK_VALUES // (rows * count**2))
    for eye in range(eyes):
        others = second[:, eye].reshape(-1, values).T
        for at in range(0, len(first), step):
            products = first[at : at + step, eye].reshape(-1, values) @ others
            products *= products
            by_vector = products.reshape(-1, count, rows * count).sum(axis=1)
            alike[at : at + step] += by_vector.reshape(-1, rows, count).sum(axis=2)
    return np.maximum(1 - alike / np.float32(eyes * count), 0)


def all_terms(
    coefficients: Floats, theta: Singles, cohort_coefficients: Floats, cohort_theta: Singles
) -> Singles:
    """The three terms, in the order of the weights."""
    return np.vstack(
        [theta_term(theta, cohort_theta)[None], mean_terms(coefficients, cohort_coefficients)]
    )


def scale_rows(count: int) -> Places:
    """Enough of a cohort's rows to measure the scales on."""
    return np.arange(0, count, -(-count // _SCALE_ROWS))


def find_scales(terms: Singles) -> Floats:
    """Each term's median, from 3 x rows x the same rows. One has no unit, and two have."""
    apart = [term[np.triu_indices(len(term), 1)] for term in terms]
    usable = [each[each > 1e-6] for each in apart]
    return np.array([np.median(each) if len(each) else 1.0 for each in usable])


def blend(terms: Singles, scales: Floats, weights: Weights) -> Singles:
    """Where either side has no Theta, the other two terms share its weight."""
    factors = (np.array(weights) / scales).astype(np.float32)
    means = factors[1] * terms[1] + factors[2] * terms[2]
    if not weights[0]:
        return np.asarray(means)
    alone = means / np.float32(max(weights[1] + weights[2], 1e-9))
    return np.asarray(np.where(np.isnan(terms[0]), alone, means + factors[0] * terms[0]))


def nearest(distances: Singles, count: int) -> Places:
    """For each row, the places of the `count` smallest distances, the smallest first."""
    some = np.argpartition(distances, count - 1, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(distances, some, axis=1), axis=1)
    return np.take_along_axis(some, order, axis=1)


def votes(hits: np.ndarray, counts: Sequence[int], by_rank: bool = True) -> Floats:
    """From rows x neighbours of booleans: rows x counts of the share of the vote that they get.

    `by_rank` gives the nearest of k neighbours k votes, and the farthest one.
    """
    usable = np.minimum(counts, hits.shape[1])
    ballots = np.maximum(usable - np.arange(hits.shape[1])[:, None], 0)
    ballots = ballots if by_rank else np.sign(ballots)
    return np.asarray(hits.astype(np.float64) @ ballots / ballots.sum(axis=0))
