"""The converter model against the ADS1299's data sheet."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from hil_tests.bench import Generator
from vepscope.emulator.analog.converter import Converter
from vepscope.emulator.analog.eyecups import Eyecups
from vepscope.emulator.analog.front_end import FrontEnd
from vepscope.emulator.board.chip import Chip

IDEAL = FrontEnd((2.2,) * 7)
CODE_UV = 4.5e6 / 24 / 2**23


class Bus:
    def __init__(self, clock_error=0.0, now_us=200_000):
        self.chip = Chip(clock_error, lambda number: number.to_bytes(3) + bytes(21))
        self.now_us = now_us

    def send(self, *data, byte_us=4.0, then_us=100):
        self.chip.select(True)
        reply = self.chip.exchange(bytes(data), self.now_us, byte_us)
        self.chip.select(False)
        self.now_us += len(data) * byte_us + then_us
        return reply

    def read(self, address):
        return self.send(0x20 + address, 0, 0)[-1]

    def start(self):
        for command in ([0x11], [0x41, 0, 0x95], [0x08], [0x10]):
            self.send(*command)

    def sample_number(self):
        frame = self.send(*bytes(9), then_us=0)
        assert frame[0] == 0xC0
        return int.from_bytes(frame[3:6])


def convert(
    source=None,
    count=2000,
    rate_hz=500,
    reference_s=0.0,
    rows=2,
    sensors=None,
    front=IDEAL,
    **changes,
):
    registers = [0] * 24
    settings = {1: 0x95, 2: 0xC0, 3: 0xEC, 4: 0x02, 5: 0x60, 6: 0x60, 7: 0x60, 8: 0x60, 0x15: 0x20}
    for address, value in (settings | {int(k[1:], 16): v for k, v in changes.items()}).items():
        registers[address] = value
    times_s = 1 + np.arange(count) / rate_hz
    converter = Converter(source or level(1000), front, np.random.default_rng(0), sensors)
    return times_s, converter.convert(registers, times_s, 1 / rate_hz, reference_s)[:rows]


def level(uv):
    return Generator(lambda t: np.outer([uv, -uv], np.ones(len(t))))


def test_registers_after_reset():
    bus = Bus()
    bus.send(0x11)
    assert list(bus.send(0x20, 5, *bytes(6))[2:]) == [0x3E, 0x96, 0xC0, 0x60, 0x00, 0x61]
    assert bus.chip.violations == []


def test_access_before_power_up_leaves_the_channels_stuck():
    bus = Bus(now_us=127_000)
    bus.send(0x06, then_us=10_000)
    bus.start()
    bus.now_us += 100_000
    assert bus.sample_number() == 0
    assert bus.chip.violations == ["accessed before power-up ended"]


def test_a_command_within_18_clocks_of_reset_is_lost():
    bus = Bus()
    bus.send(0x06, then_us=8)
    bus.send(0x11)
    assert bus.read(0) == 0
    assert bus.chip.violations[0] == "accessed during reset"


def test_registers_cannot_be_reached_in_rdatac():
    bus = Bus()
    bus.send(0x45, 0, 0x60)
    assert bus.read(5) == 0
    bus.send(0x11)
    assert bus.read(5) == 0x61
    assert bus.chip.violations == ["register access in RDATAC"]


def test_bytes_faster_than_four_clocks_are_not_decoded():
    bus = Bus()
    bus.send(0x11)
    bus.send(0x45, 0, 0x60, byte_us=1.0)
    assert bus.read(5) == 0x61


def test_the_microampere_currents_are_flagged():
    bus = Bus()
    bus.send(0x11)
    bus.send(0x44, 0, 0x0A)
    assert bus.chip.violations == ["microampere lead-off current"]


@pytest.mark.parametrize("error", [-0.025, 0.025])
def test_a_late_read_skips_samples_without_a_sign_at_the_clocks_own_rate(error):
    bus = Bus(error)
    bus.start()
    bus.now_us += 20_000
    first = bus.sample_number()
    bus.now_us += 2_000_000
    assert bus.sample_number() - first == pytest.approx(1000 * (1 + error), abs=1)


def test_inputs_are_shorted_after_reset_and_show_only_noise():
    _, codes = convert(r05=0x61, r06=0x61)
    assert (codes * CODE_UV).std() == pytest.approx(0.2, rel=0.05)
    assert abs((codes * CODE_UV).mean()) < 0.02


@pytest.mark.parametrize(("bits", "gain"), list(enumerate([1, 2, 4, 6, 8, 12, 24])))
def test_gain(bits, gain):
    _, codes = convert(r05=bits << 4, r06=0x81)
    assert codes.mean(axis=1) == pytest.approx([1000 * gain / 4.5e6 * 2**23, 0], rel=1e-3)


def test_clipping_at_187_5_millivolts():
    assert convert(level(187_400))[1].max() < 2**23 - 1
    _, codes = convert(level(187_600))
    assert (set(codes[0]), set(codes[1])) == ({2**23 - 1}, {-(2**23)})


def test_without_srb1_or_a_settled_reference_the_codes_are_wrong():
    assert set(convert(r15=0, front=replace(IDEAL, reference_pins=0))[1].flat) == {2**23 - 1}
    assert set(convert(reference_s=None)[1][0]) == {2**23 - 1}
    codes = convert(reference_s=1.1)[1][0] * CODE_UV
    assert codes[0] > 2000
    assert codes[50:] == pytest.approx(1000, abs=1)


@pytest.mark.parametrize(("hz", "gain"), [(30, 0.982), (60, 0.931)])
@pytest.mark.parametrize("rate_hz", [500, 500.3])
def test_the_filter_delays_by_one_and_a_half_samples(hz, gain, rate_hz):
    source = Generator(lambda t: 1000 * np.cos(2 * np.pi * hz * np.array([t, t])))
    times_s, codes = convert(source, 20_000, rate_hz)
    found = 2 * np.mean(codes[0] * CODE_UV * np.exp(-2j * np.pi * hz * times_s))
    assert abs(found) / 1000 == pytest.approx(gain, abs=0.001)
    assert np.angle(found, deg=True) == pytest.approx(-360 * hz * 1.5 / rate_hz, abs=0.1)


def test_the_light_sensors_need_srb1_open_and_cross_into_the_leads_at_110_db_down():
    source = level(0)
    cups = Eyecups(source, np.random.default_rng(0))
    cups.on_led("left", True, 0)
    options = {"rows": 6, "sensors": cups, "r09": 0x60, "r0a": 0x60}
    means_uv = convert(source, r15=0, **options)[1].mean(axis=1) * CODE_UV
    assert means_uv[4] == pytest.approx(cups.led_lux[0] * cups.uv_per_lux[0], rel=0.01)
    assert means_uv[:4] == pytest.approx([means_uv[4] * 10**-5.5] * 4, abs=0.02)
    assert set(convert(source, **options)[1][4:].flat) == {2**23 - 1}


def test_a_lead_that_touches_nothing_rails_every_channel_only_if_it_feeds_the_bias():
    source = Generator(lambda t: np.zeros((2, len(t))), impedance_kohm=(5,) * 5)
    codes = convert(source, rows=7, r0b=0x60, r0d=0x0F)[1]
    assert (np.abs(codes[:4]).max() < 100, set(codes[6])) == (True, {2**23 - 1})
    assert set(convert(source, rows=4, r0b=0x60, r0d=0x4F)[1].flat) == {2**23 - 1}


def test_the_test_signal():
    _, codes = convert(r02=0xD0, r05=0x65)
    assert np.abs(codes[0] * CODE_UV).max() == pytest.approx(1875, abs=1)
    assert set(np.diff(np.flatnonzero(np.diff(codes[0] > 0)))) == {256}


def test_lead_off_gives_7_6_microvolts_a_kilohm_and_adds_in_the_reference():
    source = Generator(lambda t: np.zeros((2, len(t))), impedance_kohm=(7.8, 0, 17.8, 0, 2.8))

    def fundamentals_uv(**changes):
        codes = convert(source, 1600, rows=4, **changes)[1]
        return 2 * np.abs(np.fft.rfft(codes * CODE_UV, norm="forward")[:, 100]) / 0.981

    assert fundamentals_uv(r0f=5) == pytest.approx([76.4, 0, 152.8, 0], abs=0.5)
    assert fundamentals_uv(r10=3) == pytest.approx([76.4] * 4, abs=0.5)


def test_two_leads_of_94_kilohms_give_56_nanovolts_a_root_hertz_and_share_half_of_the_power():
    codes = convert(level(0), 20_000, front=FrontEnd((94,) * 7))[1] * CODE_UV
    hz, density = welch(codes, 500)
    alone_nv = 0.2e3 / 250**0.5  # the converter's
    found_nv = 1e3 * density[:, (hz > 5) & (hz < 20)].mean() ** 0.5
    assert found_nv == pytest.approx(np.hypot(55.8, alone_nv), rel=0.04)
    assert np.corrcoef(codes)[0, 1] == pytest.approx(0.46, abs=0.03)


@pytest.mark.parametrize("at_pins", [True, False])
def test_what_reaches_a_reference_on_srb1_alone_depends_on_the_reading(at_pins):
    front = replace(IDEAL, reference_pins=0, senses_at_pins=at_pins)
    assert (convert(level(0), front=front, r10=1)[1].std() * CODE_UV < 1) == at_pins
    assert (convert(level(0), front=front, r0e=15)[1].min() == 2**23 - 1) == at_pins


@pytest.mark.parametrize("pin", ["pwdn", "reset"])
def test_it_is_mute_while_a_pin_holds_it(pin):
    bus = Bus()
    bus.chip.set_pin(pin, 0, 0)
    bus.send(0x11)
    assert bus.read(0) == 0
