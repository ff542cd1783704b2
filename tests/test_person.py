from dataclasses import replace

import edfio
import numpy as np
import pytest
from scipy import signal, stats

from vepscope import InputError
from vepscope.emulator import pathway
from vepscope.emulator.person import PEOPLE, Person
from vepscope.emulator.real_eeg import RealEeg
from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.recording import Recording


def evoked(name, led, period_samples=38, seed=0, flashes=120):
    """The complex harmonics of what the flashes add, channels x harmonics."""
    lit, dark = Person(PEOPLE[name], seed), Person(PEOPLE[name], seed)
    for flash in range(flashes):
        lit.on_led(led, True, flash * period_samples / 500)
        lit.on_led(led, False, (flash * period_samples + 1) / 500)
    ticks = period_samples * TICK_HZ // 500
    added = lit.voltage_uv(10 * ticks, flashes * ticks) - dark.voltage_uv(
        10 * ticks, flashes * ticks
    )
    return 2 * np.fft.rfft(added.reshape(2, -1, ticks).mean(axis=1), norm="forward")


def test_mean_and_variance_follow_campbells_formulas():
    period_ticks, flashes = 304, 4000
    projection, rng, timeline = (
        pathway.Projection(0, 2.5, 0.1),
        np.random.default_rng(0),
        Timeline(),
    )
    for flash in range(flashes):
        timeline.add(*projection.respond(flash * 0.076, 0.076, rng))
    periods = timeline.view(5 * period_ticks, flashes * period_ticks).reshape(2, -1, period_ticks)

    time_s = np.arange(5 * period_ticks) / TICK_HZ
    bump = stats.norm.pdf(time_s + 0.5 / TICK_HZ, projection.centre_s, pathway.SPREAD_S)
    rate = pathway.IMPULSES_PER_FLASH * bump / TICK_HZ
    size = stats.gamma(pathway.SIZE_SHAPE, scale=projection.mean_size_uv / pathway.SIZE_SHAPE)
    for electrode, kernel in enumerate(pathway.KERNELS[0]):
        k = (
            kernel.gain
            * np.exp(-kernel.decay_per_s * time_s)
            * np.sin(kernel.radians_per_s * time_s)
        )
        mean, variance = (
            size.moment(n) * np.convolve(rate, k**n)[: len(time_s)].reshape(5, -1).sum(axis=0)
            for n in (1, 2)
        )
        assert periods[electrode].mean(axis=0) == pytest.approx(mean, abs=0.01 * mean.max())
        assert periods[electrode].var(axis=0) == pytest.approx(variance, abs=0.07 * variance.max())


def test_the_population_is_the_stated_one():
    people = [Person(PEOPLE["typical"], seed).projections for seed in range(600)]
    amplitudes = np.log(
        [[[p.amplitude_uv for p in eye] for eye in person.values()] for person in people]
    )
    delays = np.array([[[p.delay_s for p in eye] for eye in person.values()] for person in people])
    assert np.exp(np.median(amplitudes)) == pytest.approx(2.5, rel=0.06)
    assert np.exp(amplitudes.mean(axis=(1, 2)).std()) == pytest.approx(1.5, rel=0.05)
    assert (delays.mean(), delays.std()) == pytest.approx((0.1, 0.01), abs=0.0015)
    for axis in (1, 2):
        assert np.diff(amplitudes, axis=axis).std() == pytest.approx(0.15, rel=0.1)
        assert np.diff(delays, axis=axis).std() == pytest.approx(0.003, rel=0.1)


@pytest.mark.parametrize(("period_ticks", "expected_uv"), [(304, (2.5, 1.0)), (144, (0.8,))])
def test_a_median_persons_harmonics(period_ticks, expected_uv):
    rng, timeline, period_s = np.random.default_rng(0), Timeline(), period_ticks / TICK_HZ
    for flash in range(2000):
        for source in (0, 1):
            timeline.add(
                *pathway.Projection(source, 2.5, 0.1).respond(flash * period_s, period_s, rng)
            )
    mean = (
        timeline.view(10 * period_ticks, 2000 * period_ticks)
        .reshape(2, -1, period_ticks)
        .mean(axis=1)
    )
    found_uv = 2 * np.abs(np.fft.rfft(mean[0], norm="forward"))
    assert found_uv[1 : len(expected_uv) + 1] == pytest.approx(expected_uv, rel=0.03)


@pytest.mark.parametrize(
    ("name", "seeing"),
    [
        ("typical", {"left", "right"}),
        ("blind-left", {"right"}),
        ("blind-right", {"left"}),
        ("blind", set()),
    ],
)
def test_only_light_in_a_seeing_eye_adds_anything(name, seeing):
    assert {led for led in ("left", "right", "covered") if evoked(name, led).any()} == seeing


def test_delayed_left_is_30_ms_late_in_the_left_eye_only():
    for led, late_s in (("left", 0.03), ("right", 0)):
        turn = evoked("delayed-left", led)[0, 1] / evoked("typical", led)[0, 1]
        assert turn == pytest.approx(np.exp(-2j * np.pi * late_s / 0.076), abs=0.01)


def test_hemianopia_weakens_one_side_for_both_eyes():
    for led in ("left", "right"):
        kept = np.abs(evoked("hemianopia", led)[:, 1] / evoked("typical", led)[:, 1])
        assert kept == pytest.approx([0.85, 0.4], abs=0.06)  # each electrode hears both sides


def test_pickup_comes_from_all_three_leds_and_is_as_large_as_a_response():
    left, right, covered = (evoked("pickup", led)[:, 1] for led in ("left", "right", "covered"))
    assert np.abs(covered).min() > 2.5
    assert np.array([left, right]) / covered == pytest.approx(np.ones((2, 2)), abs=0.3)


def test_the_background_is_no_quieter_than_real_resting_eeg(recordings):
    real = []
    for path in sorted(recordings.glob("no-flicker/Subject*.edf")):
        edf = edfio.read_edf(path)
        eeg = [edf.get_signal(name).data[:29_000] for name in ("EEG O1", "EEG O2")]
        real.append(signal.welch(np.array(eeg), 500, nperseg=1000)[1][:, :91].mean(axis=0))
    simulated = [
        signal.welch(
            Person(PEOPLE["typical"], seed).voltage_uv(0, 20 * TICK_HZ), TICK_HZ, nperseg=8000
        )[1][:, :91].mean(axis=0)
        for seed in range(100)
    ]
    bands = [
        slice(2 * low, 2 * high)
        for low, high in ((1, 4), (4, 8), (8, 12), (12, 15), (15, 24), (24, 30), (30, 45))
    ]
    for band in bands:
        assert np.median(np.array(simulated)[:, band].sum(axis=1)) >= np.median(
            np.array(real)[:, band].sum(axis=1)
        ), band


def test_a_real_background_is_played_at_its_own_speed_without_its_padding():
    wave = 40 * np.sin(2 * np.pi * 7 * np.arange(160 * 20) / 160)
    real = RealEeg(Recording(np.pad([wave, wave], ((0, 0), (0, 3200))), 160, ("O1", "O2")))
    voltage_uv = Person(PEOPLE["typical"], 0, real).voltage_uv(0, 60 * TICK_HZ)
    hz, power = signal.welch(voltage_uv[0], TICK_HZ, nperseg=2 * TICK_HZ, detrend="linear")
    assert power[(hz > 5) & (hz < 9)].sum() * hz[1] == pytest.approx(40**2 / 2, rel=0.1)
    with pytest.raises(InputError, match="not flat"):
        RealEeg(Recording(np.zeros((2, 9000)), 160, ("O1", "O2")))


@pytest.mark.parametrize("shape", [{"pickup_decay_s": 0.0005}, {}, {"pickup_smoothing_s": 0.01}])
def test_pickup_has_its_stated_amplitude_in_any_shape(monkeypatch, shape):
    monkeypatch.setitem(PEOPLE, "shaped", replace(PEOPLE["pickup"], **shape))
    assert np.abs(evoked("shaped", "covered"))[:, 1] == pytest.approx(
        np.abs(evoked("pickup", "covered"))[:, 1], rel=0.03
    )
    assert np.abs(evoked("shaped", "covered"))[:, 1] == pytest.approx(4, rel=0.25)
