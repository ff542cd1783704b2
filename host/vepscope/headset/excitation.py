"""Passes the contact current through each lead, and knows how large it is."""

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.link.headset import Headset, lead_names
from vepscope.phrases import phrase
from vepscope.recording import Block
from vepscope.screening.contact import excited_uv

_TRIES = 4


def needs_calibration(info: wire.Info) -> bool:
    return bool(info.series_ohm > wire.MOST_UNCALIBRATED_OHM)


def currents_na(info: wire.Info, leads: list[str]) -> dict[str, float] | None:
    """By lead. None if they are too uncertain to tell an electrode from the lead's resistor."""
    if not needs_calibration(info):
        return dict.fromkeys(leads, wire.CONTACT_CURRENT_NA)
    steps = dict(zip(wire.ELECTRODES, info.currents, strict=True))
    found = {lead: steps[lead] / wire.CURRENT_STEPS for lead in leads}
    return found if all(found.values()) else None


async def excite(headset: Headset, leads: list[str]) -> dict[str, float | None]:
    """The voltage that the current puts across each of these channels' leads, and the reference."""
    rows = [lead_names(headset.sites).index(lead) for lead in leads]
    own, shared = await _fold(headset, False), await _fold(headset, True)
    found = {
        lead: excited_uv(own, [row], UV_PER_CODE) for lead, row in zip(leads, rows, strict=True)
    }
    # The reference's current shows in every channel.
    return found | {wire.ELECTRODES[-1]: excited_uv(shared, rows, UV_PER_CODE)}


async def _fold(headset: Headset, reference: bool) -> Block:
    for _ in range(_TRIES):
        block = await headset.measure_contact(reference)
        if block and not block.lost_samples:
            return block
    raise HeadsetError(phrase("the check of the electrodes was cut short again and again"))
