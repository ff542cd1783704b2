"""The headset comes back, dark and advertising, and remembers the light it has given."""

import asyncio
import os

import pytest

from hil_tests.bench import SHORT, TRAIN, connected, dark_since_s, headset_of, powered, quiet
from shared_protocol import access, wire
from vepscope.emulator.rig import INTERVAL_S
from vepscope.errors import HeadsetError
from vepscope.headset.link.conversation import Conversation
from vepscope.headset.link.refusals import RefusedError

EYE = TRAIN._replace(blocks=1)


class DeafAir:
    """Takes the radio's place, for speed. Its hosts have the key, and no notification gets out."""

    connected_s = None

    def __init__(self, rig):
        self.rig, rig.radio = rig, self
        self.advertising = self.linked = False
        self.queued = 0
        self._events, self._handles, self._values = [], {}, {}

    async def obey(self, event):
        match event:
            case ["service", _, characteristics]:
                uuids = (wire.INFO_UUID, wire.COMMAND_UUID, wire.DATA_UUID, wire.CHALLENGE_UUID)
                self._handles = dict(zip(uuids, (each[0] for each in characteristics), strict=True))
            case ["value", handle, data]:
                self._values[handle] = bytes.fromhex(data)
            case ["advertise" | "radio_off" as what, *_]:
                self.advertising = what == "advertise"
            case ["notify", *_]:
                self.queued += 1
            case ["drop"]:
                self.leave()

    def take_events(self):
        events, self._events = self._events, []
        return events

    async def send_notifications(self):
        pass

    async def until(self, reached):
        async with asyncio.timeout(10):
            while not reached():
                await asyncio.sleep(INTERVAL_S)

    async def join(self):
        await self.until(lambda: self.advertising)
        self.advertising, self.queued, self.linked = False, 0, True
        self.conversation, nonce = Conversation(), os.urandom(access.NONCE_BYTES)
        challenge = self._values[self._handles[wire.CHALLENGE_UUID]]
        self._events.append(["connect", 64])
        self.write(self.conversation.hello(access.Session(self.rig.key, challenge, nonce), nonce))

    def write(self, data):
        self._events.append(["write", self._handles[wire.COMMAND_UUID], data.hex()])

    def grant(self, seen):
        self.write(self.conversation.command(wire.CREDIT, wire.Credit(seen % 256, 127, 0))[1])

    def leave(self):
        self.linked = False
        self._events.append(["disconnect"])

    async def lose_link(self, packets):
        await self.join()
        self.grant(0)
        await self.until(lambda: self.queued >= packets)
        self.leave()


@pytest.mark.slow
async def test_the_pico_w_survives_500_links_that_are_lost_with_notifications_waiting():
    async with powered() as rig:
        air = DeafAir(rig)
        for number in range(500):
            await air.lose_link(3 if number % 10 else 127)
        await air.until(lambda: air.advertising)
    # They leaked about 500 kB, and the heap has 18 more than a link needs.
    assert 18 <= rig.resets <= 28
    assert rig.led_edges == []


async def test_a_leak_is_cleared_at_a_quiet_moment_before_it_can_cut_an_exam_short():
    async with powered() as rig:
        air = DeafAir(rig)
        for _ in range(2):
            await air.lose_link(127)
        await asyncio.sleep(59)
        assert rig.resets == 0
        await asyncio.sleep(3)
        assert (rig.resets, air.advertising) == (1, True)


async def test_a_host_that_claims_what_it_never_got_is_dropped_before_the_heap_is_full():
    async with powered() as rig:
        air = DeafAir(rig)
        await air.join()
        seen = 0
        while air.linked:
            air.grant(seen := seen + 20)
            await asyncio.sleep(INTERVAL_S)
        # 64 bytes each: it was the heap that ended it, and not the host's silence.
        assert 35_000 < 64 * air.queued < 55_000
        await air.until(lambda: rig.resets and air.advertising)


@pytest.mark.parametrize("part", ["radio", "loop"])
async def test_a_firmware_that_dies_before_any_flash_comes_back(board, part):
    async with powered(crash=part == "radio") as rig:
        async with await headset_of(rig) as headset:
            rig.break_part(part)
            with pytest.raises(HeadsetError, match="restarted"):
                await headset.wait(20)
        async with await headset_of(rig) as headset:
            await headset.flash(SHORT._replace(blocks=1), quiet)
    assert rig.resets == 1


async def test_flashes_stay_spent_through_a_death_and_the_power_switch(board):
    async with powered(crash=True) as rig:
        async with await headset_of(rig) as headset:
            assert headset.conversation.status.flicker_left_s == 360
            await headset.rest()
            died_s = rig.now_s + 1
            asyncio.get_running_loop().call_later(1, rig.break_part, "radio")
            with pytest.raises(HeadsetError, match="restarted"):
                await headset.flash(TRAIN, quiet)
        async with await headset_of(rig) as headset:
            assert headset.conversation.status.flicker_left_s == 300
    assert died_s - 0.2 < dark_since_s(rig) < died_s + 0.25
    async with connected(build={"stored": rig.stored}) as (_, headset):
        assert headset.conversation.status.flicker_left_s == 300


async def test_after_the_stop_button_the_power_switch_gets_no_flash_for_a_minute():
    async with powered() as rig:
        await asyncio.sleep(1)
        rig.press(True)
        rig.press(False)
        await asyncio.sleep(1)
    async with powered(build={"stored": rig.stored}) as rig:
        async with await headset_of(rig) as headset:
            await headset.rest()
            with pytest.raises(RefusedError, match="leave it dark for 60 s"):
                await headset.flash(EYE, quiet)
        await asyncio.sleep(62 - rig.now_s)
    async with connected(build={"stored": rig.stored}) as (_, headset):
        assert headset.conversation.status.flicker_left_s == 360


@pytest.mark.parametrize("data", ["", "0200000000"])
async def test_a_record_that_cannot_be_understood_counts_as_all_spent(data):
    async with connected(build={"stored": {"flashes.bin": data}}) as (_, headset):
        assert headset.conversation.status.flicker_left_s == 0


async def test_no_eye_is_flashed_when_that_cannot_be_written_down():
    async with connected() as (rig, headset):
        rig.break_part("flash")
        await headset.rest()
        with pytest.raises(RefusedError, match="flash memory"):
            await headset.flash(EYE, quiet)
    assert rig.led_edges == []
