"""The flash limits, and the protocols that must keep them."""

import re
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware.safety import FlashGuard
from shared_protocol import limits, wire
from vepscope import InputError
from vepscope.exam.protocol import load_protocol

STANDARD = files("vepscope.exam").joinpath("protocols/standard.toml").read_text()
TRAIN = wire.Train(wire.LEFT, 0, 38, 2000, 4, 7, 17, 0)


@settings(max_examples=800)
@given(
    st.builds(
        wire.Train,
        st.integers(1, 4),
        st.just(0),
        st.integers(0, 520) | st.integers(0, 12_000),
        st.sampled_from([29, 30, 5000, 5001]),
        *[st.integers(0, 20)] * 3,
        st.sampled_from([0, 0, 0, 16, 200, 512]),
    ),
    st.sampled_from(wire.SPEEDS),
)
def test_an_accepted_train_is_safe_on_any_clock_within_the_data_sheet(train, speed):
    if limits.check_train(train, speed) == wire.ACCEPTED:
        for rate_hz in (487.5, 500, 512.5):
            flash_hz = speed * rate_hz / train.period_samples
            assert flash_hz < 15 or 25 < flash_hz < 33
            assert (train.lead_periods + train.block_periods * train.blocks) / flash_hz <= 10
        assert train.lights != wire.LEFT | wire.RIGHT
        assert 30 <= train.pulse_us <= 5000


def test_the_locked_periods_are_those_near_15_to_25_hz():
    locked = [
        n
        for n in range(16, 129)
        if limits.check_train(TRAIN._replace(period_samples=n, blocks=1), 1)
    ]
    assert locked == list(range(20, 35))


def test_an_exam_has_at_most_360_s_of_flashes_and_a_dark_minute_ends_it():
    guard, lit_s = FlashGuard(), 0
    for _ in range(50):
        guard.tick(7000)
        verdict = guard.admit(TRAIN, 1)
        if verdict != wire.ACCEPTED:
            break
        assert guard.begin(TRAIN, 1, 0)
        lit_s += 123 * 38 / 487.5
        guard.tick(9400)
        guard.train_ended()
    assert verdict == wire.FLICKER_SPENT
    assert 340 < lit_s <= 360
    assert guard.admit(TRAIN._replace(lights=wire.COVERED), 1) == wire.ACCEPTED
    guard.tick(52_000)
    assert guard.admit(TRAIN, 1) == wire.FLICKER_SPENT
    guard.tick(1000)
    assert guard.admit(TRAIN, 1) == wire.ACCEPTED


@pytest.mark.parametrize("speed", wire.SPEEDS)
def test_a_further_part_must_end_within_10_s_of_the_first_on_the_slowest_clock(speed):
    guard, part = FlashGuard(), wire.Train(wire.LEFT, 0, 100 * speed, 2000, 0, 1, 10, 0)
    guard.tick(7000)
    latest = 1000 + 10_000_000 * speed // 2060 - 1000 * speed
    for first, begun in [(1000, True), (latest + 1, False), (latest, True), (latest + 1, False)]:
        assert guard.admit(part, speed) == wire.ACCEPTED
        left_ms = guard.flicker_left_ms
        assert guard.begin(part, speed, first) == begun
        assert left_ms - guard.flicker_left_ms == 2060 * begun
        guard.train_ended()
        guard.tick(100)
    assert guard.rest_ms() == 6800  # from the last flash, whatever was refused since


@pytest.fixture
def edited(tmp_path):
    def write(line):
        key = line.split()[0]
        (tmp_path / "p.toml").write_text(f"{line}\n" + re.sub(rf"(?m)^{key} =.*", "", STANDARD))
        return str(tmp_path / "p.toml")

    return write


@pytest.mark.parametrize("line", ["periods_samples = [38, 22]", "train_s = 15"])
def test_a_protocol_past_the_limits_needs_unlock(edited, line):
    with pytest.raises(InputError, match="--unlock"):
        load_protocol(edited(line))
    assert load_protocol(edited(line), unlock=True).plan("left", 38, True).unlock == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "periods_samples = [25]",
            "harmonic 3 on 60 Hz mains; the nearest good period is 24 samples",
        ),
        (
            "periods_samples = [50]",
            "harmonic 5 on 50 Hz mains; the nearest good period is 49 samples",
        ),
        ("periods_samples = [5]", "nearest good period is 16 samples"),
        ("pulse_us = 20", "nearest good pulse_us is 30"),
        ("rate_hz = 2000", "nearest good period is 64 samples"),
        ("train_s = 90", "nearest good value is 58.2"),
        ("max_exam_s = 900", "add up to over 360"),
        ("version = 2", "version = 2"),
        ("trains = 3", "trains = 3"),
        ("name = ", "not TOML"),
    ],
)
def test_a_bad_protocol_is_refused_even_when_unlocked(edited, line, message):
    with pytest.raises(InputError, match=message):
        load_protocol(edited(line), unlock=True)


@pytest.mark.parametrize("line", ["periods_samples = [30]", "train_s = 12", "max_exam_s = 900"])
def test_the_nearest_good_value_is_accepted_by_host_and_firmware(edited, line):
    with pytest.raises(InputError) as refusal:
        load_protocol(edited(line))
    good = re.search(r"nearest good \w+ is ([\d.]+)", str(refusal.value))[1]
    protocol = load_protocol(edited(re.sub(r"\d+", good, line)))
    assert (
        limits.check_train(protocol.plan("left", protocol.periods_samples[0], False), 1)
        == wire.ACCEPTED
    )


@pytest.mark.parametrize("period", [87, 62, 52, 48, 43, 38, 18])
def test_the_periods_known_to_be_clear_of_mains_are_accepted(edited, period):
    assert load_protocol(edited(f"periods_samples = [{period}]")).periods_samples == (period,)


def test_however_often_it_restarts_there_are_no_more_flashes_than_in_one_exam():
    kept, lit_ms = [0], 0

    def keep(spent_ms):
        kept.append(spent_ms)
        return True

    for trains in [1, 9, 2, 30, 1, 50, 50]:
        guard = FlashGuard(kept[-1], keep)
        for _ in range(trains):
            guard.tick(7000)
            guard.tidy()
            if guard.admit(TRAIN, 1) != wire.ACCEPTED:
                break
            assert guard.begin(TRAIN, 1, 0)
            lit_ms += limits.longest_ms(TRAIN, 1)
            guard.train_ended()
    assert 200_000 < lit_ms <= 360_000
    assert kept == list(range(0, 360_001, 60_000))  # one write for each minute of flashes
    guard.tick(60_000)
    guard.tidy()
    guard.tidy()
    assert (kept[7:], guard.flicker_left_ms) == ([0], 360_000)
