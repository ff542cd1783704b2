"""Passes the contact current through each lead, and knows how large it is."""

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.link.headset import Headset
from vepscope.phrases import phrase
from vepscope.recording import Block
from vepscope.screening.contact import excited_uv

_TRIES = 4


def needs_calibration(info: wire.Info) -> bool:
    return bool(info.series_ohm > wire.MOST_UNCALIBRATED_OHM)


def currents_na(info: wire.Info) -> dict[str, float] | None:
    """By lead. None if they are too uncertain to tell an electrode from the lead's resistor."""
    if not needs_calibration(info):
        return dict.fromkeys(wire.ELECTRODES, wire.CONTACT_CURRENT_NA)
    if not all(info.currents):
        return None
    pairs = zip(wire.ELECTRODES, info.currents, strict=True)
    return {lead: steps / wire.CURRENT_STEPS for lead, steps in pairs}


async def excite(headset: Headset, leads: list[str]) -> dict[str, float | None]:
    """The voltage that the current puts across each of these channels' leads, and the reference."""
    rows = [wire.CHANNELS.index(lead) for lead in leads]
    own, shared = await _fold(headset, False), await _fold(headset, True)
    found = {wire.CHANNELS[row]: excited_uv(own, [row], UV_PER_CODE) for row in rows}
    # The reference's current shows in every channel.
    return found | {wire.ELECTRODES[-1]: excited_uv(shared, rows, UV_PER_CODE)}


async def _fold(headset: Headset, reference: bool) -> Block:
    for _ in range(_TRIES):
        block = await headset.measure_contact(reference)
        if block and not block.lost_samples:
            return block
    raise HeadsetError(phrase("the check of the electrodes was cut short again and again"))
