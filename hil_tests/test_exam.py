"""The runner on the rig, and the benchmarks' shortcut beside it."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from hil_tests.bench import Generator, connected, onsets_s
from tests.exams import monitor_of
from vepscope.emulator.analog import converter
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.shortcut import Shortcut, simulate_exam
from vepscope.exam.protocol import load_protocol
from vepscope.exam.runner import Runner
from vepscope.report.findings import reasons
from vepscope.saved.journal import Journal, read_journal
from vepscope.screening.examined import assess

pytestmark = pytest.mark.usefixtures("board")

FAULTS = {"loss": 0.3, "mtu": 23, "stall": 2, "disconnect": 5, "clock": 0.025, "overrun": 0.08}
STANDARD = load_protocol("standard")


def person(name, seed, **traits):
    return Person(replace(PEOPLE[name], **traits), seed, sites=STANDARD.sites)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seed"),
    [("typical", 1), ("blind-right", 2), ("hemianopia", 3), ("delayed-left", 4), ("pickup", 5)],
)
async def test_the_shortcut_decides_as_the_full_path_does(name, seed, board, monkeypatch):
    # The one noise that they draw differently. Without any, the firmware takes the chip for stuck.
    monkeypatch.setattr(converter, "NOISE_UV", 0.02)
    async with connected(person(name, seed)) as (rig, headset):
        await headset.rest()
        await headset.renew(500)
        full = await Runner(headset, STANDARD).run()
    firsts = np.cumsum([0, *(train.flashes for train in full.exam.trains[:-1])])
    starts_s = onsets_s(rig)[firsts]
    trains, begin = iter(full.exam.trains), Shortcut._begin

    def in_step(self, plan):
        """Decimation keeps every fourth sample, and it must keep the same ones."""
        begin(self, plan)
        if plan.lights and (train := next(trains, None)) and train.blocks:
            phase = train.blocks[0].thinned_sample - train.first_sample
            self.index -= plan.period_samples * ((self.index + phase) % 4 != 3)
        return self.index

    monkeypatch.setattr(Shortcut, "_begin", in_step)
    # The rig's seed is 0. With it the shortcut has the same parts, and its leads the same noise.
    short = await asyncio.to_thread(simulate_exam, person(name, seed), STANDARD, 0, starts_s)

    by_rig, by_shortcut = assess(full), assess(short)
    assert (by_shortcut.outcome, by_shortcut.responses) == (by_rig.outcome, by_rig.responses)
    assert [each.code for each in by_shortcut.findings] == [each.code for each in by_rig.findings]
    if board != "pico-w":
        return  # the shortcut flashes on the sample, as PIO does, so only that course is the same

    def course(recording):
        return [(t.light, t.period_samples, len(t.blocks)) for t in recording.exam.trains]

    assert course(short) == course(full)
    assert short.exam.duration_s == pytest.approx(full.exam.duration_s, rel=0.04)
    assert short.flicker_s == pytest.approx(full.flicker_s, rel=0.04)
    for eye in by_rig.eyes:
        first, second = (monitor_of(each).evidence(eye).log_lr for each in (short, full))
        assert first == pytest.approx(second, rel=0.02, abs=0.2)


async def test_every_acknowledged_block_is_on_disk_whenever_the_program_ends(tmp_path):
    journal, acknowledged = Journal(tmp_path / "a.journal"), []
    async with connected(person("typical", 0), loss=0.1) as (_, headset):
        credit = headset.conversation.credit

        def spy(**options):
            blocks = sum(len(train.blocks) for train in headset.trains)
            if blocks and blocks > (acknowledged or [(0,)])[-1][0]:
                acknowledged.append((blocks, journal.path.stat().st_size))
            return credit(**options)

        headset.conversation.credit = spy
        whole = await Runner(headset, STANDARD, journal=journal).run()
    content, sums = journal.path.read_bytes(), [b.sums for t in whole.exam.trains for b in t.blocks]
    assert len(acknowledged) > 30
    for blocks, size in acknowledged[::4]:
        journal.path.write_bytes(content[: size + 11])
        found = read_journal(journal.path)
        np.testing.assert_equal(
            [b.sums for t in found.exam.trains for b in t.blocks], sums[:blocks]
        )
        known = np.isfinite(found.samples_uv)
        np.testing.assert_equal(
            found.samples_uv[known], whole.samples_uv[:, : known.shape[1]][known]
        )


async def test_a_strong_response_ends_the_flashes_early_and_no_rest_is_cut_short():
    async with connected(person("typical", 0, eye_gain=(8, 8))) as (rig, headset):
        recording = await Runner(headset, STANDARD).run()
    assert assess(recording).outcome == "pass"
    left_s, right_s = onsets_s(rig, "left"), onsets_s(rig, "right")
    assert np.ptp(right_s) < np.ptp(left_s) - 1 < 9
    assert right_s[0] - left_s[-1] >= 7
    assert {0.076, 0.212} <= set(np.diff(left_s).round(3)) & set(np.diff(right_s).round(3))
    assert sum(t.flashes for t in recording.exam.trains) == pytest.approx(len(onsets_s(rig)), abs=2)


async def test_an_exam_that_cannot_be_decided_ends_within_its_time_on_the_slowest_clock():
    noise_uv = np.random.default_rng(0).normal(0, 500, (2, 100 * 4000))
    source = Generator(lambda t: noise_uv[:, (t * 4000).astype(int)])
    async with connected(source, clock=-0.025) as (_, headset):
        changes = {"max_impedance_kohm": 200, "max_exam_s": 80, "sites": ("O1", "O2")}
        protocol = STANDARD.model_copy(update=changes)
        recording = await Runner(headset, protocol).run()
    assert assess(recording).outcome == "inconclusive"
    assert 65 < recording.exam.duration_s <= 80


async def test_an_exam_at_1000_samples_a_second_with_short_flashes():
    protocol = STANDARD.model_copy(
        update={"rate_hz": 1000, "periods_samples": (76,), "pulse_us": (30,)}
    )
    async with connected(person("blind-left", 0), rate_hz=1000) as (_, headset):
        recording = await Runner(headset, protocol).run()
    short = await asyncio.to_thread(simulate_exam, person("blind-left", 0), protocol, 0)
    for each in (recording, short):
        assert each.rate_hz == pytest.approx(1000, rel=1e-4)
        assert [eye.response for eye in assess(each).eyes.values()] == ["absent", "present"]


async def test_the_stop_button_ends_the_exam():
    async with connected(person("typical", 0)) as (rig, headset):
        asyncio.get_running_loop().call_later(12, rig.press, True)
        screening = assess(await Runner(headset, STANDARD).run())
    assert screening.outcome == "inconclusive"
    assert "stop button was pressed" in reasons(screening.findings)[0]


@pytest.mark.parametrize("name", ["typical", pytest.param("blind-left", marks=pytest.mark.slow)])
@pytest.mark.parametrize("chosen", [*FAULTS, "all"])
async def test_no_fault_changes_the_outcome(name, chosen):
    faults = FAULTS if chosen == "all" else {chosen: FAULTS[chosen]}
    async with connected(person(name, 0), **faults) as (_, headset):
        recording = await Runner(headset, STANDARD).run()
    screening = assess(recording)
    expected = ("pass", "present") if name == "typical" else ("refer", "absent")
    assert (screening.outcome, screening.eyes["left"].response) == expected
    assert recording.exam.equipment.reconnections == ("disconnect" in faults)


async def test_a_protocol_with_two_fast_rates_uses_them_in_turn_beside_the_slow_one():
    protocol = STANDARD.model_copy(update={"periods_samples": (18, 38)})
    async with connected(person("blind-left", 0)) as (_, headset):
        recording = await Runner(headset, protocol).run()
    left = [train.period_samples for train in recording.exam.trains if train.light == "left"]
    assert left[:6] == [18, 106, 38, 106, 18, 106]
    assert assess(recording).outcome == "refer"
