import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import vepscope
from benchmarks.recordings import led_trials
from vepscope.analysis.folding import fold_blocks, mean_period
from vepscope.analysis.steady.detection import detect_trials
from vepscope.analysis.steady.spectrum import spectrum
from vepscope.recording import FOUR_SITES, OCCIPITAL


def sine(amplitude_uv, flash_hz, rate_hz, duration_s, phase_deg=0):
    time_s = np.arange(round(rate_hz * duration_s)) / rate_hz
    return amplitude_uv * np.cos(2 * np.pi * flash_hz * time_s + np.radians(phase_deg))


def coloured(rng, length, channels=2):
    """Correlated channels whose power falls with frequency."""
    white = rng.normal(size=(channels, length)) + rng.normal(size=length)
    return signal.lfilter([1], [1, -0.9], white)


def at_most(share, count):
    """The count that a true share exceeds once in a thousand runs."""
    return stats.binom.isf(0.001, count, share)


@settings(max_examples=40)
@given(
    rate_hz=st.floats(128, 2048),
    flash_hz=st.floats(5, 30),
    phase_deg=st.floats(-170, 170),
    drift=st.floats(-200, 200),
)
def test_a_sine_is_measured_at_any_rate_under_offset_and_drift(rate_hz, flash_hz, phase_deg, drift):
    wave = sine(2, flash_hz, rate_hz, 10, phase_deg)
    found = vepscope.detect(wave + 1e5 + drift * np.arange(len(wave)) / rate_hz, rate_hz, flash_hz)
    assert found.p_value < 1e-6
    assert found.amplitude_uv[0] == pytest.approx(2, rel=0.01)
    assert found.phase_deg[0] == pytest.approx(phase_deg, abs=0.5)


@pytest.mark.parametrize("flash_hz", [6, 10, 12])
def test_folding_at_the_fractional_period_keeps_the_wave(flash_hz):
    wave = sine(2, flash_hz, 512, 40, 30)[None]
    period = mean_period(fold_blocks(wave, np.ones(512 * 40, bool), 512, flash_hz), 1000 / flash_hz)
    expected = 2 * np.cos(2 * np.pi * flash_hz * period.time_ms / 1000 + np.radians(30))
    assert period.mean_uv[0] == pytest.approx(expected, abs=0.01)
    found = spectrum(wave[:, :-77], 512, flash_hz)
    assert found.frequency_hz[found.amplitude_uv.argmax()] == pytest.approx(flash_hz, abs=0.002)
    assert found.amplitude_uv.max() == pytest.approx(2, rel=0.01)


def test_the_confidence_band_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(1)
    periods = [
        mean_period(fold_blocks(coloured(rng, 2500), np.ones(2500, bool), 250, 13.3), 75)
        for _ in range(150)
    ]
    assert np.mean([abs(p.mean_uv) <= p.margin_uv for p in periods]) == pytest.approx(
        0.95, abs=0.03
    )


@pytest.mark.parametrize(("channels", "tolerance"), [(1, 0), (2, 0), (4, 0), (2, 0.02)])
def test_noise_is_taken_for_a_response_no_more_often_than_the_p_value_says(channels, tolerance):
    rng = np.random.default_rng(2)
    p = np.array(
        [
            vepscope.detect(coloured(rng, 1000, channels), 200, 13, tolerance).p_value
            for _ in range(500)
        ]
    )
    assert (p < 0.05).sum() <= at_most(0.05, 500)
    assert (p < 0.01).sum() <= at_most(0.01, 500)
    if not tolerance:
        assert stats.kstest(p, "uniform").pvalue > 0.001


def test_sites_name_an_arrays_rows_and_all_are_tested():
    rng, sites = np.random.default_rng(1), ("PO7", "Oz", "PO8", "POz")
    shared = 20 * coloured(rng, 1280, 1)
    samples = shared + coloured(rng, 1280, 4) + np.outer([0.5, 2, 1, 3], sine(1, 13, 256, 5))
    found = vepscope.detect(samples, 256, 13, sites=sites)
    assert (found.sites, found.p_value < 1e-6) == (sites, True)
    assert vepscope.detect(samples.mean(axis=0), 256, 13).p_value > 0.01
    for wrong in (sites[:3], "PO7,Oz,PO8,POz", ("Oz",) * 4, ()):
        with pytest.raises(vepscope.InputError, match="each of the 4 rows once"):
            vepscope.detect(samples, 256, 13, sites=wrong)


@pytest.mark.parametrize("true_hz", [9.76, 9.987, 10, 10.113])
def test_the_search_measures_the_rate_and_amplitude_of_a_clean_sine(true_hz):
    found = vepscope.detect(sine(2, true_hz, 512, 40), 512, 10, tolerance=0.025)
    assert found.flash_hz == pytest.approx(true_hz, abs=0.001)
    assert found.amplitude_uv[0] == pytest.approx(2, rel=0.01)


def test_bad_blocks_are_dropped_and_counted_and_tones_are_removed():
    rng = np.random.default_rng(7)
    samples = (
        coloured(rng, 10_000)
        + sine(2, 12.5, 500, 20)
        + sine(80, 49.97, 500, 20)
        + sine(5, 20.127, 500, 20)
    )
    samples[0, 1000:1100] = 500
    samples[1, 2790:3090] = 7
    samples[:, 5650:5800] -= 900 * np.hanning(150)
    found, (cleaned,) = detect_trials([samples], 500, 12.5, 0.0)
    assert (cleaned.dropped["clipped"], cleaned.dropped["flat"]) == (1, 1)
    assert not cleaned.kept[5650:5800].any()
    assert cleaned.kept.mean() > 0.8
    assert cleaned.tones_hz == pytest.approx((20.127, 49.97), abs=0.005)
    assert found.amplitude_uv == pytest.approx((2, 2), abs=0.3)
    assert found.p_value < 1e-6


def test_a_signal_that_is_clipped_throughout_is_no_response():
    samples = np.clip(coloured(np.random.default_rng(9), 1280), -0.5, 2)
    found, (cleaned,) = detect_trials([samples], 256, 13, 0.025)
    assert (found.p_value, cleaned.dropped["clipped"]) == (1, cleaned.blocks)


@pytest.mark.parametrize("tolerance", [0, 0.025])
def test_dropping_half_the_blocks_leaves_the_p_value_honest(tolerance):
    rng = np.random.default_rng(10)
    half = np.arange(2000) > 1000
    p = np.array(
        [
            vepscope.detect(coloured(rng, 2000) * half, 200, 17, tolerance).p_value
            for _ in range(400)
        ]
    )
    assert (p < 0.05).sum() <= at_most(0.05, 400)
    assert (p < 0.01).sum() <= at_most(0.01, 400)


def test_trials_are_pooled_whatever_their_phases():
    rng = np.random.default_rng(8)
    trials = [coloured(rng, 750) + sine(0.4, 17, 250, 3, rng.uniform(0, 360)) for _ in range(20)]
    assert np.median([vepscope.detect(trial, 250, 17).p_value for trial in trials]) > 0.01
    assert detect_trials(trials, 250, 17, 0.025)[0].p_value < 1e-6
    p = [
        detect_trials([coloured(rng, 750) for _ in range(5)], 250, 17, 0.025)[0].p_value
        for _ in range(150)
    ]
    assert np.sum(np.array(p) < 0.05) <= at_most(0.05, 150)


def test_the_search_finds_a_stimulator_that_is_off_its_rate():
    samples = coloured(np.random.default_rng(3), 256 * 30) + sine(1, 12.2, 256, 30)
    assert vepscope.detect(samples, 256, 12).p_value > 0.01
    found = vepscope.detect(samples, 256, 12, tolerance=0.025)
    assert found.p_value < 1e-6
    assert found.flash_hz == pytest.approx(12.2, abs=0.01)


@pytest.mark.parametrize(("flash_hz", "mains_hz"), [(25, 50), (20, 60), (30, 60), (50 / 3, 50)])
def test_mains_on_a_harmonic_is_not_a_response(flash_hz, mains_hz):
    samples = coloured(np.random.default_rng(4), 5000) + sine(30, mains_hz, 500, 10)
    assert vepscope.detect(samples, 500, flash_hz).p_value > 0.01


@pytest.mark.parametrize(
    "samples", [np.zeros((2, 2560)), np.full(2560, 0.1), np.arange(2560) * 0.37]
)
def test_a_flat_line_or_a_ramp_is_no_response(samples):
    assert vepscope.detect(samples, 256, 16).p_value > 0.5


def test_a_flat_channel_or_a_gap_does_not_hide_the_response():
    samples = coloured(np.random.default_rng(5), 2560) + sine(3, 13, 256, 10) + 5e4
    samples[0] = 0
    samples[1, 700:800] = np.nan
    found = vepscope.detect(samples, 256, 13)
    assert found.p_value < 1e-4
    assert found.amplitude_uv == pytest.approx((0, 3), abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((2, 100)), 256, 13), "too short"),
        ((np.ones((2560, 2)), 256, 13), "channels x time"),
        ((np.ones((2, 2560)), 256, 128), "half the sampling rate"),
        ((np.ones((2, 2560)), 256, 127.9), "too near"),
        ((np.ones((2, 2560)), 0, 13), "positive"),
        ((np.ones((2, 2560)), 256, float("nan")), "flash rate"),
        ((np.ones((2, 2560)), 256, 50), "mains"),
        ((np.ones((2, 2560)), 256, 13, 2.5), "tolerance"),
        ((np.full((2, 2560), np.nan), 256, 13), "missing"),
        ((np.full((2, 2560), np.inf), 256, 13), "infinite"),
        (([["a"]], 256, 13), "numbers"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(vepscope.InputError, match=message):
        vepscope.detect(*arguments)


@pytest.mark.parametrize("drift_uv_per_s", [0, 50])
def test_real_resting_eeg_is_not_a_response_even_under_drift(recordings, drift_uv_per_s):
    rng = np.random.default_rng(6)
    p = []
    for path in sorted(recordings.glob("no-flicker/Subject*.edf")):
        edf = edfio.read_edf(path)
        eeg = np.array([edf.get_signal(name).data[:25_000] for name in ("EEG O1", "EEG O2")])
        eeg = eeg + drift_uv_per_s * np.arange(25_000) / 500
        for window in np.split(eeg, 5, axis=1):
            p += [
                vepscope.detect(window, 500, rng.uniform(*band)).p_value
                for band in ((6, 30), (9, 11))
            ]
    assert len(p) == 360
    assert np.sum(np.array(p) < 0.05) <= at_most(0.05, len(p))
    assert np.sum(np.array(p) < 0.01) <= at_most(0.01, len(p))


def hum(mains_hz, orders, rate_hz, duration_s):
    return sum(sine(200 / order, order * mains_hz, rate_hz, duration_s) for order in orders)


@pytest.mark.parametrize(
    ("mains_hz", "orders", "flash_hz"),
    [(60.02, [1, 4], 15.92), (50.11, range(2, 17), 5.45), (50.11, range(1, 17), 16.35)],
)
@pytest.mark.parametrize("tolerance", [0, 0.025])
def test_aliased_mains_is_no_response_and_hides_no_other(mains_hz, orders, flash_hz, tolerance):
    samples = coloured(np.random.default_rng(11), 5120) + hum(mains_hz, orders, 256, 20)
    assert vepscope.detect(samples, 256, flash_hz, tolerance).p_value > 0.01
    assert vepscope.detect(samples + sine(3, 13.2, 256, 20), 256, 13.2, tolerance).p_value < 1e-6


def test_a_responses_own_harmonics_are_not_taken_for_aliased_mains():
    """At 256 samples a second, 6, 12 and 18 Hz are where 250, 500 and 750 Hz fold to."""
    samples = coloured(np.random.default_rng(12), 5120) + hum(6, range(1, 6), 256, 20) / 10
    assert vepscope.detect(samples, 256, 6).p_value < 1e-6


def test_a_channel_that_hum_drives_to_its_rails_is_left_out():
    samples = coloured(np.random.default_rng(13), 5120)
    samples[0] = np.clip(samples[0] + sine(1500, 59.98, 256, 20), -1000, 1000)
    for hz in (12, 16, 20):
        found, (cleaned,) = detect_trials([samples], 256, hz, 0.025)
        assert (found.p_value > 0.01, cleaned.railed) == (True, (0,))
        assert vepscope.detect(samples[0], 256, hz, 0.025).p_value == 1
    samples[1] += sine(3, 13, 256, 20)
    assert vepscope.detect(samples, 256, 13).p_value < 1e-6


def test_slow_flashes_are_found_by_their_high_harmonics():
    samples = coloured(np.random.default_rng(14), 2560) + sum(
        sine(1, 5.2 * n, 256, 10) for n in (4, 5, 6)
    )
    assert vepscope.detect(samples, 256, 5.2).p_value < 1e-4


@pytest.mark.usefixtures("recordings")
@pytest.mark.parametrize(("sites", "least"), [(FOUR_SITES, 0.84), (OCCIPITAL, 0.60)])
def test_real_trials_of_5_s_are_found(sites, least):
    trials = list(led_trials(sites))
    p = [vepscope.detect(each.samples_uv, each.rate_hz, each.flash_hz).p_value for each in trials]
    assert np.mean(np.array(p) < 0.05) >= least
