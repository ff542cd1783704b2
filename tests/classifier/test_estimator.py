"""The distance, the estimator and the statistics of validation, against scipy and scikit-learn."""

import numpy as np
import pytest
from scipy import linalg, stats
from sklearn.metrics import roc_auc_score, roc_curve
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import ExtraTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from vepscope import InputError
from vepscope.classifier import accuracy, baselines, distance
from vepscope.classifier.calibration import calibrate
from vepscope.classifier.norms import reference_intervals
from vepscope.classifier.usefulness import best_threshold
from vepscope.method import WeightedNeighbours


@parametrize_with_checks([WeightedNeighbours()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def subspaces(rng, count):
    return np.array([np.linalg.qr(rng.normal(size=(8, 3)))[0].T for _ in range(count)])


def test_similarity_is_the_mean_squared_cosine_of_the_principal_angles():
    first, second = subspaces(np.random.default_rng(0), 2)
    others = np.array([second, -first[::-1], linalg.null_space(first).T[:3]])
    found = distance.theta_term(first[None, None].astype("f"), others[:, None].astype("f"))
    cosines = np.cos(linalg.subspace_angles(first.T, second.T))
    assert 1 - found[0] == pytest.approx([np.mean(cosines**2), 1, 0], abs=1e-6)


def test_it_votes_as_scikit_learn_does_under_the_published_distance():
    rng = np.random.default_rng(0)
    rows = np.c_[
        rng.normal(size=(70, 8)) * ([1] * 4 + [900] * 4), subspaces(rng, 70).reshape(70, -1)
    ]
    labels = rng.choice(["healthy", "pathology"], 50)

    def terms(a, b):
        alike = np.linalg.norm(a[8:].reshape(3, 8) @ b[8:].reshape(3, 8).T) ** 2 / 3
        return np.array([1 - alike, np.linalg.norm((a - b)[:4]), np.linalg.norm((a - b)[4:8])])

    scales = np.median([terms(rows[i], rows[j]) for i in range(50) for j in range(i)], axis=0)
    theirs = KNeighborsClassifier(
        9, algorithm="brute", metric=lambda a, b: terms(a, b) / scales @ [0.3, 0.35, 0.35]
    )
    ours = WeightedNeighbours(theta_shape=(3, 8), by_rank=False).fit(rows[:50], labels)
    theirs.fit(rows[:50], labels)
    assert ours.kneighbors(rows[50:])[0] == pytest.approx(theirs.kneighbors(rows[50:])[0], rel=1e-4)
    assert ours.predict_proba(rows[50:]) == pytest.approx(theirs.predict_proba(rows[50:]))

    plain = WeightedNeighbours(weights=(0, 0.5, 0.5)).fit(rows[:50, :8], labels)
    rows[50:, 8:] = np.nan
    assert ours.kneighbors(rows[50:])[0] == pytest.approx(
        plain.kneighbors(rows[50:, :8])[0], rel=1e-4
    )


def test_a_fault_in_any_eye_or_rate_decides_for_the_person():
    rng = np.random.default_rng(0)
    rows, ill = rng.normal(0, 0.2, (200, 4, 6)), np.arange(200) % 2
    rows[np.arange(200), rng.integers(4, size=200)] += 3 * ill[:, None]
    rows = rows.reshape(200, -1)
    assert WeightedNeighbours(parts=4).fit(rows[:150], ill[:150]).score(rows[150:], ill[150:]) == 1


def test_the_nearest_of_k_has_k_votes():
    assert distance.votes(np.array([[True, False, True, False]]), [1, 3, 4]) == pytest.approx(
        np.array([[1, 4 / 6, 6 / 10]])
    )


@pytest.mark.parametrize(
    "options", [{"weights": (1, 1, 1)}, {"weights": "best"}, {"parts": 3}, {"theta_shape": (2, 2)}]
)
def test_the_estimator_refuses_options_that_do_not_fit(options):
    with pytest.raises(InputError):
        WeightedNeighbours(**options).fit(np.eye(4), [0, 0, 1, 1])


def test_a_stored_forest_scores_as_the_trees_it_came_from(monkeypatch):
    grown = []
    monkeypatch.setattr(
        baselines,
        "ExtraTreeRegressor",
        lambda **options: grown.append(ExtraTreeRegressor(**options)) or grown[-1],
    )
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(80, 5))
    forest, _ = baselines.fit_trees(columns[:60], np.arange(60), columns[:60, 0] > 0, rng)
    assert forest.score(columns[60:]) == pytest.approx(
        np.mean([t.predict(columns[60:]) for t in grown], axis=0)
    )


def test_auc_intervals_cover_the_truth_and_do_not_collapse():
    rng, ill = np.random.default_rng(0), np.arange(70) < 25
    truth, other_truth = stats.norm.cdf(1 / np.sqrt(2)), stats.norm.cdf(1 / 2)
    covered = []
    for _ in range(400):
        scores = (rng.normal(size=70) + ill)[None]
        area = accuracy.mean_auc(scores, ill)
        gain = accuracy.auc_difference(scores, scores + rng.normal(size=70), ill)
        covered.append([area.low < truth < area.high, gain.low < truth - other_truth < gain.high])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.03)
    assert area.value == pytest.approx(roc_auc_score(ill, scores[0]))
    assert accuracy.mean_auc(1.0 * ill[None], ill).low < 0.96


def test_shares_and_predictive_values():
    found = accuracy.share(0.8, 30)
    assert (found.low, found.high) == pytest.approx(
        stats.binomtest(24, 30).proportion_ci(method="wilson")
    )
    positive, negative = accuracy.predictive_values(0.9, 0.9, np.arange(200) < 100, 0.02)
    assert (positive.value, negative.value) == pytest.approx((18 / 116, 882 / 884))
    assert 0.08 < positive.low < positive.value < positive.high < 0.3


@pytest.mark.parametrize(("prevalence", "miss_cost"), [(0.5, 1), (0.05, 10), (0.1, 30)])
def test_the_threshold_is_the_rocs_point_of_least_risk(prevalence, miss_cost):
    ill = np.arange(4000) < 1000
    scores = np.random.default_rng(0).normal(size=4000) + 2 * ill
    alarms, found, _ = roc_curve(ill, scores)
    risks = miss_cost * prevalence * (1 - found) + (1 - prevalence) * alarms
    referred = scores >= best_threshold(scores, ill, prevalence, miss_cost)
    risk = (
        miss_cost * prevalence * (1 - referred[ill].mean())
        + (1 - prevalence) * referred[~ill].mean()
    )
    assert risk == pytest.approx(risks.min())
    # At a score of 1 the likelihoods are equal, so the probability is the prevalence.
    fitted = calibrate(scores, ill, prevalence, miss_cost)
    assert fitted.probability(np.array(1.0)) == pytest.approx(prevalence, rel=0.15)
    assert fitted.threshold == pytest.approx(1 / (1 + miss_cost), rel=0.4)


def test_twelve_reference_intervals_together_flag_one_healthy_person_in_twenty():
    rng, flagged = np.random.default_rng(0), []
    for _ in range(150):
        intervals = reference_intervals({(10, str(n)): rng.lognormal(size=15) for n in range(12)})
        new = rng.lognormal(size=(200, 12))
        outside = (new < [each.low for each in intervals]) | (
            new > [each.high for each in intervals]
        )
        flagged.append(outside.any(axis=1).mean())
    assert np.mean(flagged) == pytest.approx(0.05, abs=0.012)
