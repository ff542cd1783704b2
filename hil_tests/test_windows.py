"""Pairing, against a stand-in that does what bleak's Windows backend does. It is not Windows."""

import asyncio
from dataclasses import replace

import pytest
from bleak.backends import BleakBackend
from bleak.exc import BleakError

from hil_tests import bench
from hil_tests.bench import SHORT, headset_of, powered
from vepscope.emulator.radio import central

pytestmark = pytest.mark.usefixtures("board")


def on_windows(rig, pairing="works"):
    """Return the addresses that it remembers, and a count of the attempts to pair."""
    remembered, attempts = set(), []

    class Client(central.Client):
        async def connect(self, pair, **options):
            await super().connect(pair, **options)
            self._peer.connection.remove_all_listeners("security_request")

        async def pair(self, **_):
            if self.address in remembered:
                return
            attempts.append(self.address)
            if pairing == "hangs":
                await asyncio.Event().wait()
            if pairing == "fails":
                await self.disconnect()
                raise BleakError("Could not pair with device: FAILED")
            await self._peer.connection.pair()
            remembered.add(self.address)

        async def unpair(self):
            remembered.discard(self.address)

    assert rig.radio.pairs
    Client.__name__ = BleakBackend.WIN_RT.value  # bleak knows another's backend by its name
    rig.adapter = replace(rig.adapter, client=Client)
    return remembered, attempts


async def test_it_pairs_afresh_each_time_and_only_with_a_headset_that_can():
    async with powered() as rig:
        remembered, attempts = on_windows(rig)
        for _ in range(2):
            async with await headset_of(rig) as headset:
                can = headset.equipment.board == "esp32"
                assert headset.equipment.encrypted == can
            assert not remembered
            remembered.update(attempts)  # as after a crash
        assert len(attempts) == 2 * can


@pytest.mark.parametrize("pairing", ["fails", "hangs"])
async def test_without_pairing_the_exam_goes_on_and_is_said_to_be_unencrypted(pairing):
    async with powered() as rig:
        _, attempts = on_windows(rig, pairing)
        async with await headset_of(rig) as headset:
            await headset.flash(SHORT, bench.quiet)
            assert not headset.equipment.encrypted
            assert len(attempts) == (headset.equipment.board == "esp32")
