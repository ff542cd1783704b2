"""The driver against the converter's model, with commands at every moment around DRDY."""

import sys
from itertools import count
from unittest import mock

import numpy as np
import pytest

from benchmarks.fuzz import import_firmware
from shared_protocol import wire
from vepscope.emulator.board import chip

with mock.patch.dict(sys.modules, machine=mock.Mock()):
    ads1299 = import_firmware("ads1299")


class Bench:
    """The driver's board, and its `time`."""

    def __init__(self, monkeypatch, byte_us=4.0, vcap_s=0.0):
        codes = count(1)
        self.chip = chip.Chip(0.0, lambda _: next(codes).to_bytes(3) + bytes(21))
        self.chip.vcap_us = vcap_s * 1e6
        self.now_us, self.byte_us = 0.0, byte_us
        monkeypatch.setattr(ads1299, "time", self)
        self.driver = ads1299.Ads1299(self, 4, True, {})

    def pause(self):
        pass

    def resume(self, speed):
        pass

    def sleep_us(self, duration_us):
        self.now_us += duration_us

    def sleep_ms(self, duration_ms):
        self.now_us += 1000 * duration_ms

    def transfer(self, sent, reply):
        self.chip.select(True)
        reply[:] = self.chip.exchange(sent, self.now_us, self.byte_us)
        self.chip.select(False)
        self.now_us += len(sent) * self.byte_us + ads1299.DECODE_US

    def wait_until(self, before_edge_us):
        self.now_us = self.chip.edge_us(max(0, self.chip.latest(self.now_us)) + 9) - before_edge_us

    def streams(self):
        self.wait_until(100)
        frame = bytearray(6)
        self.transfer(bytes(6), frame)
        return frame[0] >> 4 == 0xC and any(frame[3:])


@pytest.mark.parametrize("byte_us", [4.0, 32.0])
def test_no_moment_of_drdy_spoils_a_command(monkeypatch, byte_us):
    bench = Bench(monkeypatch, byte_us)
    bench.chip.open_leads = (0b1100_0101, 1)
    bench.driver.start()
    bench.driver.configure(1, wire.FROM_ELECTRODES, 3)
    for number, before_us in enumerate(np.arange(0, 200 + 20 * byte_us, 1.5)):
        bench.wait_until(before_us)
        bench.driver.excite(number % 2)
        assert bench.chip.registers[chip.LOFF_SENSP : chip.LOFF_SENSN + 1] == (
            b"\0\1" if number % 2 else b"\x4f\0"
        )
        assert bench.streams()
        bench.driver.configure(1, wire.FROM_LEAD_OFF, 3)
        bench.wait_until(before_us)
        assert bench.driver.leads_off() == 0b1010101  # S1, S3, LE and Ref, and not S4
    assert bench.chip.lost_commands > 20
    assert bench.chip.violations == []


@pytest.mark.parametrize(("sites", "used"), [(1, 0x0D), (2, 0x0F), (3, 0x4F), (4, 0xCF)])
def test_only_the_leads_in_use_are_on_and_feed_the_bias(monkeypatch, sites, used):
    bench = Bench(monkeypatch)
    bench.driver.start()
    for each in (4, sites):
        bench.driver.configure(1, wire.FROM_ELECTRODES, each)
    registers, on = bench.chip.registers, used | 0x30
    assert registers[chip.BIAS_SENSP] == registers[chip.BIAS_SENSN] == used
    assert list(registers[chip.CH1SET :][:8]) == [0x60 if on >> k & 1 else 0x81 for k in range(8)]


@pytest.mark.parametrize("vcap_s", [0.0, 0.2, 0.9, 3.9])
def test_start_up_is_tried_until_vcap1_has_charged(monkeypatch, vcap_s):
    bench = Bench(monkeypatch, vcap_s=vcap_s)
    bench.driver.start()
    assert vcap_s < bench.now_us / 1e6 < vcap_s + 0.75
    assert bench.streams()


def test_a_converter_that_answers_but_stays_stuck_is_a_fault(monkeypatch):
    bench = Bench(monkeypatch)
    bench.chip._convert = lambda _: b"\x7f\xff\xff" * 8
    with pytest.raises(ads1299.ConverterError) as fault:
        bench.driver.start()
    assert fault.value.args == (wire.STUCK,)
