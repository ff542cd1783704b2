import json
from dataclasses import replace

import edfio
import numpy as np
import pytest
from scipy import signal, stats

from benchmarks import scalp as measured
from vepscope import InputError
from vepscope.emulator.person import pathway, scalp
from vepscope.emulator.person.background import Behaviour
from vepscope.emulator.person.people import PEOPLE, Person, change_traits
from vepscope.emulator.person.real_eeg import RealEeg, read_background
from vepscope.emulator.person.strays import Pickup
from vepscope.emulator.signals import TICK_HZ, Timeline
from vepscope.recording import FOUR_SITES, OCCIPITAL, SITES, Recording


def evoked(
    name, led, period_samples=38, seed=0, flashes=60, reference="Fz", retina=False, sites=OCCIPITAL
):
    """The complex harmonics of what the flashes add, channels x harmonics: the sites without the
    ERG, or every channel with it."""
    lit, dark = (Person(PEOPLE[name], seed, None, reference, sites) for _ in range(2))
    if not retina:
        lit.retinas = {eye: replace(each, gain=0) for eye, each in lit.retinas.items()}
    for flash in range(flashes):
        lit.on_led(led, True, flash * period_samples / 500)
        lit.on_led(led, False, (flash * period_samples + 1) / 500)
    ticks = period_samples * TICK_HZ // 500
    span = (min(10, flashes - 1) * ticks, flashes * ticks)
    added = (lit.voltage_uv(*span) - dark.voltage_uv(*span))[: None if retina else len(sites)]
    return 2 * np.fft.rfft(added.reshape(len(added), -1, ticks).mean(axis=1), norm="forward")


def fired(projections, period_ticks, flashes):
    """O1 and O2, as channels x periods x phases."""
    sources = pathway.Pathway(np.eye(2), np.zeros(2), np.random.default_rng(0))
    timeline, period_s = Timeline(2), period_ticks / TICK_HZ
    for flash in range(flashes):
        for projection in projections:
            sources.fire(projection, flash * period_s, period_s)
        if flash % 7 == 0:
            sources.empty_into(timeline)
    sources.empty_into(timeline)
    return timeline.view(10 * period_ticks, flashes * period_ticks).reshape(2, -1, period_ticks)


def test_mean_and_variance_follow_campbells_formulas():
    period_ticks, projection = 304, pathway.Projection(0, 2.5, 0.1)
    periods = fired([projection], period_ticks, 4000)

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
    assert np.exp(amplitudes.mean(axis=(1, 2)).std()) == pytest.approx(1.8, rel=0.05)
    assert (delays.mean(), delays.std()) == pytest.approx((0.1, 0.01), abs=0.0015)
    for axis, spread in ((1, 0.15), (2, np.log(1.4))):
        assert np.diff(amplitudes, axis=axis).std() == pytest.approx(spread, rel=0.1)
        assert np.diff(delays, axis=axis).std() == pytest.approx(0.003, rel=0.1)


@pytest.mark.parametrize(
    ("period_ticks", "expected_uv"), [(848, (2.5, 1.0)), (304, (2.5, 1.0)), (144, (0.8,))]
)
def test_a_median_persons_harmonics(period_ticks, expected_uv):
    projections = [pathway.Projection(source, 2.5, 0.1) for source in (0, 1)]
    mean = fired(projections, period_ticks, 2000).mean(axis=1)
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


@pytest.mark.parametrize(("reference", "low", "high"), [("Pz", 0, 0.04), ("Fz", 0.05, 0.2)])
def test_every_retina_spreads_an_inverted_copy_to_the_cortexs_leads(reference, low, high):
    shares = []
    for seed in range(20):
        *cortex, left, right = evoked("blind", "right", 38, seed, 15, reference, True, SITES)[
            :, 1:4
        ]
        assert np.abs(right).min() > 1
        assert left == pytest.approx(right / 10)
        assert (cortex / right).imag == pytest.approx(0, abs=1e-6)
        shares.append(-(cortex / right)[:, 0].real)
    assert low - 1e-6 <= np.min(shares) < low + 0.25 * (high - low)
    assert high - 0.25 * (high - low) < np.max(shares) <= high + 1e-6


def test_against_pz_the_response_is_seven_tenths():
    assert evoked("typical", "left", reference="Pz") == pytest.approx(
        0.7 * evoked("typical", "left")
    )


def test_a_hundredth_of_the_light_draws_half_the_response_10_ms_later():
    turn = evoked("light-leak", "left")[:, 1] / evoked("blind-left", "right")[:, 1]
    assert turn == pytest.approx(0.5 * np.exp(-2j * np.pi * 10 / 76), abs=0.01)


def test_a_newborn_follows_slow_flashes_100_ms_later_and_fast_ones_a_tenth_as_well():
    for period, share in ((106, 1), (38, 0.1)):
        turn = evoked("newborn", "left", period)[:, 1] / evoked("typical", "left", period)[:, 1]
        assert turn == pytest.approx(share * np.exp(-2j * np.pi * 50 / period), rel=0.02)


def test_a_background_takes_the_protocols_derivation_where_it_can(tmp_path):
    time_s = np.arange(3000) / 250
    rows = {name: np.sin(2 * np.pi * hz * time_s) for name, hz in (("O1", 3), ("O2", 5), ("Pz", 7))}
    signals = [edfio.EdfSignal(row, 250, label=f"EEG {name}") for name, row in rows.items()]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    for reference, less in (("Pz", rows["Pz"]), ("Fz", 0)):
        played = read_background(tmp_path / "a.edf", reference).play(0, 8 * TICK_HZ)[:, ::16]
        assert played[1] == pytest.approx((rows["O2"] - less)[:2000], abs=0.01)


def test_pickup_comes_from_all_three_leds_and_is_as_large_as_a_response():
    left, right, covered = (
        evoked("pickup", led, sites=FOUR_SITES)[:, 1] for led in ("left", "right", "covered")
    )
    assert np.abs(covered).min() > 2.5
    assert np.array([left, right]) / covered == pytest.approx(np.ones((2, 4)), abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reference", "pattern"),
    [
        ("typical", "Pz", "raw-rest/*.edf"),
        ("typical", "Fz", "raw-rest/*.edf"),
        ("newborn", "Pz", "critical-care/newborn.edf"),
    ],
)
def test_the_background_is_no_quieter_than_real_resting_eeg(recordings, name, reference, pattern):
    real = []
    for path in sorted(recordings.glob(pattern)):
        edf = edfio.read_edf(path)
        eeg = np.array([edf.get_signal(site).data for site in ("O1", "O2", reference)])
        real.append(signal.welch(eeg[:2] - eeg[2], 256, nperseg=512)[1][:, :91].mean(axis=0))
    voltages = (
        Person(PEOPLE[name], seed, None, reference).voltage_uv(0, 20 * TICK_HZ)
        for seed in range(60)
    )
    simulated = [
        signal.welch(v[:2], TICK_HZ, nperseg=8000)[1][:, :91].mean(axis=0) for v in voltages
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


@pytest.mark.parametrize("shape", [{"decay_s": 0.0005}, {}, {"smoothing_s": 0.01}])
def test_pickup_has_its_stated_amplitude_in_any_shape(monkeypatch, shape):
    monkeypatch.setitem(PEOPLE, "shaped", replace(PEOPLE["pickup"], pickup=Pickup(4, **shape)))
    assert np.abs(evoked("shaped", "covered"))[:, 1] == pytest.approx(
        np.abs(evoked("pickup", "covered"))[:, 1], rel=0.03
    )
    assert np.abs(evoked("shaped", "covered"))[:, 1] == pytest.approx(4, rel=0.25)


def test_a_site_has_the_same_response_whichever_others_are_worn():
    everywhere = evoked("typical", "left", sites=SITES)[:, 1:4]
    for sites in (OCCIPITAL, FOUR_SITES, ("Oz",)):
        rows = [SITES.index(site) for site in sites]
        assert evoked("typical", "left", sites=sites)[:, 1:4] == pytest.approx(
            everywhere[rows], 1e-3
        )


def test_hemianopia_shows_at_the_lateral_sites_no_more_than_at_o1_and_o2():
    ill, well = (evoked(name, "left", sites=SITES)[:, 1] for name in ("hemianopia", "typical"))
    kept = dict(zip(SITES, np.abs(ill / well), strict=True))
    assert (kept["PO7"], kept["PO8"]) == pytest.approx((kept["O1"], kept["O2"]), abs=0.01)
    assert kept["O2"] + 0.1 < kept["Oz"] < kept["O1"] - 0.1


def test_the_saved_parameters_are_those_that_the_real_people_give(recordings):
    saved = json.loads(scalp.FITTED.read_bytes())
    for name, value in measured.fit().items():
        assert np.array(saved[name]) == pytest.approx(np.array(value), abs=2e-4), name


def test_healthy_peoples_lateral_sites_differ_as_widely_as_real_ones(recordings):
    patterns, _ = measured.real_patterns()
    real = np.log(patterns[:, SITES.index("PO7")] / patterns[:, SITES.index("PO8")])
    people = (evoked("typical", "left", 38, seed, 13, sites=("PO7", "PO8")) for seed in range(100))
    simulated = np.log([left[1] / right[1] for left, right in people])
    for part in (np.real, np.imag):  # the ratio of the amplitudes, and the difference in phase
        assert np.abs(part(simulated)).mean() == pytest.approx(np.abs(part(real)).mean(), rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["Pz", "Fz"])
@pytest.mark.parametrize("background", ["synthetic", "raw-rest"])
def test_four_sites_gain_no_more_than_they_do_in_real_people(recordings, reference, background):
    if background == "synthetic":
        gains = measured.simulated_gains(reference, None, measured.SEEDS)
    else:
        gains = measured.rest_gains(
            reference, sorted(recordings.glob("raw-rest/*.edf")), measured.SEEDS
        )
    assert 2 < np.median(gains) < min(3, np.median(measured.real_gains()))


def test_the_main_positive_peak_at_oz_comes_about_100_ms_after_a_slow_flash():
    means = [
        np.fft.irfft(evoked("typical", "left", 106, seed, 25, sites=("Oz",))[0, :6], 848)
        for seed in range(30)
    ]
    assert np.argmax(means, axis=1).mean() / TICK_HZ == pytest.approx(0.1, abs=0.005)


def test_a_single_flash_shows_at_every_site_and_most_at_oz():
    heights = np.ptp(np.fft.irfft(evoked("typical", "left", 500, 0, 3, sites=FOUR_SITES)), axis=1)
    assert FOUR_SITES[heights.argmax()] == "Oz"
    assert heights.min() > 0.4 * heights.max()


@pytest.mark.parametrize(("sites", "loose"), [(OCCIPITAL, "O2"), (FOUR_SITES, "PO8")])
def test_one_electrode_comes_loose(sites, loose):
    person = Person(PEOPLE["loose-electrode"], 0, sites=sites)
    assert list(person.impedance_kohm) == [*sites, "LE", "RE", "Ref"]
    assert [name for name, kohm in person.impedance_kohm.items() if kohm > 12] == [loose]
    wild = signal.detrend(person.voltage_uv(0, 4 * TICK_HZ)).std(axis=1) > 300
    assert np.array(person.channels)[wild].tolist() == [loose]


@pytest.mark.parametrize(
    ("labels", "played"),
    [
        ("T5 O1 T6 O2 Fp1 Fp2", "T5 O1 T6 O2 Fp1 Fp2"),
        ("P8 O2 O1 P7", "P7 O1 P8 O2 - -"),
        ("T5 O1 PO7 Oz PO8 POz O2", "PO7 Oz PO8 POz - -"),
        ("O1 O2", "- O1 - O2 - -"),
        ("Oz", "- Oz - - - -"),
    ],
)
def test_a_10_20_file_stands_in_for_the_four_sites_and_the_rest_is_simulated(
    tmp_path, labels, played
):
    hz = {name: 15 + 2 * at for at, name in enumerate(labels.split())}
    waves = {name: 100 * np.sin(2 * np.pi * hz[name] * np.arange(3000) / 250) for name in hz}
    edfio.Edf([edfio.EdfSignal(waves[name], 250, label=name) for name in hz]).write(
        tmp_path / "a.edf"
    )
    real = read_background(tmp_path / "a.edf", "Pz", FOUR_SITES)
    still = replace(PEOPLE["typical"], behaviour=Behaviour(blinks=0, clenches=0))
    voltage_uv = Person(still, 0, real, sites=FOUR_SITES).voltage_uv(0, 8 * TICK_HZ)
    _, powers = signal.welch(voltage_uv, TICK_HZ, nperseg=TICK_HZ, detrend="linear")
    for power, name in zip(powers, played.split(), strict=True):
        assert [each for each in hz if power[hz[each]] > 1000] == [name] * (name != "-")
        assert name != "-" or power[4:8].mean() > 0.4  # three times what muscle gives


def test_a_background_for_other_sites_is_refused():
    real = RealEeg(Recording(np.random.default_rng(0).normal(size=(2, 2000)), 160, OCCIPITAL))
    with pytest.raises(ValueError, match="other sites"):
        Person(PEOPLE["typical"], 0, real, sites=FOUR_SITES)


def test_a_trait_adds_to_a_persons_delay_and_multiplies_the_cortexs_response(monkeypatch):
    texts = ["left-delay-ms=10", "left-gain=0.5", "right-gain=2"]
    monkeypatch.setitem(PEOPLE, "changed", change_traits(PEOPLE["delayed-left"], texts))
    for led, gain, late_ms in (("left", 0.5, 40), ("right", 2, 0)):
        turn = evoked("changed", led)[0, 1] / evoked("typical", led)[0, 1]
        assert turn == pytest.approx(gain * np.exp(-2j * np.pi * late_ms / 76), abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--emulate --trait height=2", "no trait 'height'"),
        ("--emulate --trait left-gain", "a number from 0 to 100"),
        ("--emulate --trait left-gain=-1", "a number from 0 to 100"),
        ("--emulate --trait right-delay-ms=nan", "a number from -50 to 1000"),
        ("--emulate --trait left-gain=1 --trait left-gain=2", "given twice"),
        ("--trait left-gain=1", "--trait needs --emulate"),
    ],
)
def test_a_bad_trait_is_refused_in_one_line(cli, options, cause):
    done = cli("screen", "--yes", *options.split())
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
