"""The phase-series method, against its published vectors, formulas and scipy."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from vepscope import InputError, method
from vepscope.analysis.phase_series.bases import BASES
from vepscope.analysis.steady.cleaning import clean_samples
from vepscope.analysis.steady.search import search_rate


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def tone(hz, seconds, rate_hz=512):
    return np.sin(2 * np.pi * hz * np.arange(seconds * rate_hz) / rate_hz)


def unit(rows):
    rows = np.array(rows, dtype=float)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def test_chebyshev_on_five_points_is_the_published_table():
    table = [
        (1, 1, 1, 1, 1),
        (-2, -1, 0, 1, 2),
        (2, -1, -2, -1, 2),
        (-1, 2, 0, -2, 1),
        (1, -4, 6, -4, 1),
    ]
    assert method.basis("chebyshev", 5) == pytest.approx(unit(table), abs=1e-12)


def test_chebyshev_equals_its_recurrence_in_exact_arithmetic():
    n = 60
    x = np.array([Fraction(2 * i - n + 1) for i in range(n)])
    rows = [x**0, x]
    for r in range(1, n - 1):
        rows.append(((2 * r + 1) * x * rows[r] - r * (n * n - r * r) * rows[r - 1]) / (r + 1))
    assert method.basis("chebyshev", n) == pytest.approx(unit(rows), abs=1e-11)


def test_kravchuk_functions_are_the_polynomials_under_the_binomial_weight():
    n = 40
    rows = [
        [
            (-1) ** k
            * comb(n, x) ** 0.5
            * sum((-1) ** j * comb(x, j) * comb(n - x, k - j) for j in range(k + 1))
            for x in range(n + 1)
        ]
        for k in range(n + 1)
    ]
    assert method.basis("kravchuk", n + 1) == pytest.approx(unit(rows), abs=1e-11)


def test_laguerre_functions_that_fit_in_the_period_are_the_closed_form():
    rows = [
        [
            np.exp(-x) * sum(comb(k, j) * comb(x, j) * (1 - np.exp(2)) ** j for j in range(k + 1))
            for x in range(64)
        ]
        for k in range(6)
    ]
    assert np.abs(method.basis("laguerre", 64)[:6]) == pytest.approx(np.abs(unit(rows)), abs=1e-10)


@pytest.mark.parametrize("points", [12, 13])
def test_fourier_coefficients_are_the_dft(points):
    values = noise(points)
    found, dft = (
        method.expand(values, "fourier").coefficients,
        np.fft.rfft(values) * np.sqrt(2 / points),
    )
    assert found[1:11:2] - 1j * found[2:11:2] == pytest.approx(dft[1:6])


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("points", [1, 2, 3, 38, 257, 1024])
def test_each_basis_is_orthonormal(name, points):
    rows = method.basis(name, points)
    assert np.abs(rows @ rows.T - np.eye(points)).max() < 1e-10


def test_an_electrodes_offset_is_no_part_of_the_energy():
    cubic = 3 * method.basis("chebyshev", 40)[1] + method.basis("chebyshev", 40)[3]
    found = method.expand(cubic + 1e5)
    assert found.energy[:4] == pytest.approx([0, 0.9, 0.9, 1], abs=1e-6)
    assert found.needed == 4


@pytest.mark.parametrize(("hz", "rounded", "kept"), [(10, 51, 0.2), (6, 85, 0.07), (12, 43, 0.07)])
def test_a_rounded_period_loses_the_response_and_the_fractional_one_keeps_it(hz, rounded, kept):
    def amplitude(period):
        return np.sqrt(2) * method.moments(method.phase_series(tone(hz, 40), period)).mean.std()

    assert amplitude(rounded) == pytest.approx(kept, abs=0.01)
    assert amplitude(512 / hz) == pytest.approx(1, abs=0.001)


@given(st.integers(2, 9), st.integers(3, 12), st.integers(0, 5))
def test_moments_are_numpys_of_every_nth_sample(period, periods, start):
    samples = noise(2, start + period * periods + period - 1)
    found = method.moments(method.phase_series(samples, period, start=start))
    rows = [row[start + i :: period][:periods] for row in samples for i in range(period)]
    assert found.mean.ravel() == pytest.approx(np.mean(rows, axis=1))
    assert found.variance.ravel() == pytest.approx(np.var(rows, axis=1, ddof=1))
    assert found.covariance.reshape(2 * period, -1) == pytest.approx(np.cov(rows))
    assert found.correlation.reshape(2 * period, -1) == pytest.approx(np.corrcoef(rows))


def test_a_period_with_a_missing_sample_is_left_out_and_shifts_nothing():
    samples = np.arange(50.0)
    samples[23] = np.nan
    assert method.phase_series(samples, 10)[:, 0, 0].tolist() == [0, 10, 30, 40]


def test_normality_tests_hold_their_level_and_find_a_skewed_series():
    normal = noise(200, 2, 400)
    for test in method.normality(normal):
        assert 0.025 < (test.p_values < 0.05).mean() < 0.08
        assert test.warning is None
    normal[:, 1, 7] = np.exp(normal[:, 1, 7])
    for test in method.normality(normal):
        assert test.p_value < 1e-6
        assert test.p_values.argmin() == 407
    assert test.p_values[0, 3] == pytest.approx(stats.normaltest(normal[:, 0, 3]).pvalue)


def test_stationarity_tests_tell_a_changed_mean_from_a_changed_variance():
    series = noise(80, 2, 30)
    shifted, louder = series.copy(), series.copy()
    shifted[40:, 0, 5] += 2
    louder[:40, 1, 9] *= 4
    found = [
        [t.p_value < 1e-4 for t in method.stationarity(each)] for each in (series, shifted, louder)
    ]
    assert found == [[False, False], [True, False], [False, True]]
    assert "80 periods" in method.stationarity(series)[0].warning


def test_many_series_together_are_rejected_no_more_often_than_one():
    tests = [
        test for seed in range(200) for test in method.stationarity(noise(40, 2, 20, seed=seed))
    ]
    assert 0.02 < np.mean([test.p_value < 0.05 for test in tests]) < 0.08


def test_karhunen_loeve_finds_planted_components_and_stops_by_both_rules():
    directions = np.linalg.qr(noise(20, 20))[0]
    variances = np.array([60, 25, 7, 4, 2] + [2 / 15] * 15)
    scores = np.linalg.qr(np.c_[np.ones(300), noise(300, 20, seed=1)])[0][:, 1:] * np.sqrt(299)
    found = method.karhunen_loeve(
        ((scores * np.sqrt(variances)) @ directions + 9).reshape(300, 2, 10)
    )
    assert found.eigenvalues == pytest.approx(variances)
    assert np.abs(found.eigenvectors[:5] @ directions[:5].T) == pytest.approx(np.eye(5), abs=1e-9)
    assert (found.by_energy, found.by_kaiser) == (4, 3)


def test_the_background_model_recovers_a_trend_a_change_and_a_kernel():
    polynomial, time = [1, -1.6, 0.8], np.linspace(-1, 1, 10_000)
    eeg = signal.lfilter([1], polynomial, noise(10_000) * np.where(time < 0.2, 1, 3))
    trend = 5e4 + 300 * time - 200 * time**2
    found = method.fit_background(eeg + trend, 250)
    assert found.trend == pytest.approx(trend, abs=1.5)
    quiet, loud = found.stretches
    assert quiet.end == loud.start == pytest.approx(6000, abs=50)
    assert (quiet.innovation_sd, loud.innovation_sd) == pytest.approx((1, 3), rel=0.05)
    assert quiet.kernel(30) == pytest.approx(
        signal.lfilter([1], polynomial, np.eye(30)[0]), abs=0.1
    )
    white = quiet.whiten(eeg[:6000])
    assert abs(np.corrcoef(white[1:], white[:-1])[0, 1]) < 0.04


def test_a_steady_rhythm_is_seldom_split():
    rhythms = [signal.lfilter([1], [1, -1.85, 0.92], noise(5000, seed=seed)) for seed in range(40)]
    assert sum(len(method.fit_background(each, 250).stretches) > 1 for each in rhythms) <= 2


def test_the_published_estimate_finds_a_fractional_period_and_reports_disagreement():
    samples = 2 * tone(10.3, 20) + 5 * noise(2, 20 * 512)
    found = method.estimate_period(samples, 40, 60)
    assert found.period_samples == pytest.approx(512 / 10.3, rel=0.002)
    assert found.agree
    samples[1] += 4 * tone(11, 20)
    assert not method.estimate_period(samples, 40, 60).agree


@pytest.mark.parametrize("hz", [5, 7.3, 10, 12.2, 19.99, 30])
def test_the_search_finds_the_flash_rate_even_under_a_larger_second_harmonic(hz):
    response = 1.5 * tone(hz, 30, 300) + 2.5 * tone(2 * hz, 30, 300)
    found = search_rate([response + 20 * tone(50.1, 30, 300) + 8 * noise(2, 9000)], 300)
    assert found.p_value < 1e-4
    assert found.flash_hz == pytest.approx(hz, abs=0.01)


@pytest.mark.parametrize("hz", [5.3, 6, 8, 10, 12.2, 13.157, 17, 23.4, 29])
@pytest.mark.parametrize("seconds", [4, 30])
def test_the_search_is_not_misled_by_the_rounding_of_a_noise_free_sine(hz, seconds):
    found = search_rate([np.round(2 * tone(hz, seconds, 256), 2)], 256)
    assert found.p_value < 1e-3
    assert found.flash_hz == pytest.approx(hz, abs=0.02)


def test_the_search_is_paid_for():
    drift = 50 * np.arange(1000) / 200 + 20 * tone(50, 5, 200)
    p_values = [search_rate([drift + noise(2, 1000, seed=s)], 200).p_value for s in range(100)]
    assert np.mean(np.less(p_values, 0.05)) <= 0.05


@pytest.mark.parametrize(("hz", "seconds"), [(20.127, 3), (16.68, 30)])
def test_the_published_tones_are_found_and_removed(hz, seconds):
    cleaned = clean_samples(50 * tone(hz, seconds, 1000) + noise(2, 1000 * seconds), 1000, 13)
    assert cleaned.tones_hz == pytest.approx([hz], abs=0.005)
    assert cleaned.samples_uv.std() < 1.2


@pytest.mark.parametrize(
    ("p", "w", "se", "sp", "without", "risk"),
    [
        (0.02, 1, 0.9, 0.9, 0.02, 0.1),
        (0.15, 4, 0.625, 0.8, 0.6, 0.395),
        (0.1, 5, 0.81, 0.78, 0.5, 0.293),
        (0.025, 3, 1, 0.93, 0.075, 0.06825),
        (0.04, 400, 0.93, 1, 0.96, 1.12),
    ],
)
def test_the_published_risks(p, w, se, sp, without, risk):
    found = method.usefulness(se, sp, p, w)
    assert (found.risk, found.risk_without) == pytest.approx((risk, without))
    assert found.useful == (risk < without) == (found.miss_costs[0] < w < found.miss_costs[1])


def test_the_published_range_of_miss_costs():
    assert method.usefulness(0.81, 0.78, 0.1, 5).miss_costs == pytest.approx(
        (2.444, 36.947), abs=1e-3
    )


def test_the_published_personal_norm():
    norm = method.personal_norm([100, 102, 104, 106, 118])
    assert (norm.baseline, norm.scale) == (104, 8)
    assert [norm.alerts(result) for result in (82, 84, 124, 126)] == [True, False, False, True]
    limits = [method.personal_norm(np.arange(visits)).limit_scales for visits in (3, 5, 10)]
    assert limits == pytest.approx([3.90, 2.58, 2.09], abs=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: method.basis("haar", 8), "choose from chebyshev"),
        (lambda: method.estimate_period(noise(999), 20, 40), "factor of 2"),
        (lambda: method.phase_series(noise(50), 38), "does not fit"),
        (lambda: method.moments(noise(20, 5)), "periods x channels x phases"),
        (lambda: method.normality(noise(8, 1, 5)), "at least 20"),
        (lambda: method.stationarity(np.ones((30, 1, 5))), "constant"),
        (lambda: method.fit_background(noise(999), 250, 3), "0, 1 or 2"),
        (lambda: method.fit_background(np.arange(999), 250), "nothing but its trend"),
        (lambda: method.usefulness(0.9, 0.9, 15, 1), "between 0 and 1"),
        (lambda: method.personal_norm([1, 2]), "at least 3"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
