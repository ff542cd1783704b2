"""The rule's statistics, against formulas and scipy."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import optimize, stats

from vepscope.rule import guards, likelihood
from vepscope.rule.harmonics import Harmonics, outer
from vepscope.rule.parameters import RULE, Parameters
from vepscope.rule.sides import compare_eyes


def harmonics(mean_uv, covariance, dof=1e9, seconds=1.0, hz=13.0):
    mean_uv = np.asarray(mean_uv, complex)
    each = np.ones(mean_uv.shape[:-1])
    covariance = covariance * each[..., None, None]
    return Harmonics(hz * each, mean_uv, covariance, dof * each, seconds * each, each)


def normal(rng, *shape):
    return rng.normal(0, np.sqrt(0.5), (*shape, 2)).view(complex)[..., 0]


def at_most(share, count):
    return stats.binom.isf(0.001, count, share)


def test_the_rule_has_at_most_25_parameters():
    assert len(fields(Parameters)) <= 25


def test_the_likelihood_ratio_is_that_of_two_gaussians():
    rng = np.random.default_rng(0)
    mix, z = rng.normal(size=(4, 4)), 2 * normal(rng, 4)
    noise = mix @ mix.T
    pattern = np.sort(np.diag(noise))[1] * np.where(np.eye(4), 1, RULE.site_correlation)

    def density(covariance):
        return stats.multivariate_normal(cov=covariance / 2).pdf([z.real, z.imag]).prod()

    ratios = [density(noise + 3 * gain * pattern) / density(noise) for gain in RULE.gains]
    found = likelihood.log_ratios(harmonics([z], noise, seconds=3))
    assert found == pytest.approx(np.log(np.mean(ratios)), rel=1e-5)


def test_one_channels_test_is_the_spectral_f_test():
    observed, _ = likelihood.components(harmonics([[1.2 + 1.5j]], np.eye(1), dof=24))
    assert np.exp(-observed.item()) == pytest.approx(stats.f.sf(3.69, 2, 24))


@pytest.mark.parametrize("total", [0.5, 3, 9, 40])
def test_the_p_value_is_that_of_a_weighted_sum_of_exponentials(total):
    equal = likelihood.p_value(np.full(3, total / 3), np.ones(3))
    assert equal == pytest.approx(stats.gamma.sf(total, 3), rel=0.02)
    # With weights of 1 and 1/2 the tail is 2 exp(-x) - exp(-2 x).
    unequal = likelihood.p_value(np.array([total, 0]), np.array([1, 1 / 3]))
    assert unequal == pytest.approx(2 * np.exp(-total) - np.exp(-2 * total), rel=0.06)


def test_with_an_estimated_covariance_the_p_value_still_holds():
    rng = np.random.default_rng(1)
    draws = normal(rng, 2000, 1, 15, 4) @ rng.normal(size=(4, 4))
    found = harmonics(draws[:, :, 0], outer(draws[:, :, 1:]).mean(axis=2), dof=28, seconds=5)
    p = np.array(list(map(likelihood.p_value, *likelihood.components(found))))
    assert 60 < (p < 0.05).sum() <= at_most(0.05, 2000)


def test_however_often_one_looks_noise_passes_a_level_no_more_than_ville_allows():
    looks = np.arange(1, 201)
    means = normal(np.random.default_rng(2), 600, 200, 2).cumsum(axis=1) / looks[:, None]
    found = harmonics(means, np.eye(2) / looks[:, None, None], seconds=looks)
    crossed = (likelihood.log_ratios(found) > -np.log(0.05)).any(axis=1)
    assert 0 < crossed.sum() <= 0.05 * 600
    # A p-value has no such guard.
    assert (stats.gamma.sf(looks * (abs(means) ** 2).sum(axis=2), 2) < 0.05).any(
        axis=1
    ).mean() > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(("delay_ms", "ratio"), [(0, 1), (30, 1), (76, 0.7), (-4, 0.2)])
def test_the_intervals_of_the_eyes_hold_the_truth_at_every_look(delay_ms, ratio):
    rng, hz, missed = np.random.default_rng(3), 500 / np.array([38, 106]), np.zeros(2)
    for _ in range(200):
        right = 0.6 * normal(rng, 2, 1) + 0.3 * normal(rng, 2, 2)
        left = ratio * right * np.exp(-2j * np.pi * hz * delay_ms / 1000)[:, None]
        sums, ever = normal(rng, 60, 2, 2, 2).cumsum(axis=0), np.zeros(2, bool)
        for seconds in range(3, 61, 3):
            eyes = (
                harmonics(true + noise / seconds, np.eye(2) / seconds, seconds=seconds, hz=hz)
                for true, noise in zip((left, right), sums[seconds - 1], strict=True)
            )
            found = zip(compare_eyes(*eyes, 160, RULE), (delay_ms, ratio), strict=False)
            ever |= [not each.low <= true <= each.high for each, true in found]
        missed += ever
    assert missed.max() <= 0.05 * 200


@pytest.mark.parametrize("size", [0.01, 1])
def test_the_crosstalk_that_is_taken_out_is_the_bounded_least_squares_one(size):
    rng = np.random.default_rng(4)
    mix, lit, erg = rng.normal(size=(4, 4)), size * normal(rng, 3, 4), 3 * normal(rng, 3, 1)
    white = np.linalg.inv(mix)
    fit = optimize.minimize(
        lambda shares: (abs((lit - erg * shares) @ white.T) ** 2).sum() / size**2,
        np.zeros(4),
        constraints={"type": "ineq", "fun": lambda shares: 0.25**2 - (shares**2).mean()},
        tol=1e-12,
    )
    found = guards.beyond_retina(harmonics(lit, mix @ mix.T), harmonics(erg, 0), "Fz", RULE)[0]
    assert (lit - found.mean_uv) / erg == pytest.approx(np.tile(fit.x, (3, 1)), abs=0.02 * size)


@pytest.mark.parametrize("pickup", [1, 3, 8])
def test_pickup_is_seldom_taken_for_more_than_the_dark_shows(pickup):
    rng, beyond = np.random.default_rng(5), []
    for _ in range(300):
        lit = harmonics(1.4 * pickup + normal(rng, 1, 2), np.eye(2), seconds=8)
        dark = replace(lit, mean_uv=pickup + normal(rng, 1, 2))
        alike = guards.as_pickup(lit, dark, np.array([0.5]), RULE)
        beyond.append(likelihood.log_ratios(lit).sum() - alike)
    assert np.mean(np.array(beyond) > -np.log(RULE.alpha)) <= RULE.alpha
