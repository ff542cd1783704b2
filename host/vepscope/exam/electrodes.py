"""Measures the electrodes' contact."""

from dataclasses import replace

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.exam.protocol import Protocol
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.headset.link.headset import Headset
from vepscope.recording import RETINAL, Block, Contact, channels_of
from vepscope.screening.contact import impedance_kohm

_TRIES = 4


def electrode_names(protocol: Protocol) -> dict[str, str]:
    """From the headset's name for each lead that the test needs to where it sits."""
    leads = RETINAL if channels_of(protocol.test) == RETINAL else wire.CHANNELS
    return {lead: lead for lead in leads} | {wire.ELECTRODES[-1]: protocol.reference}


async def check_contacts(headset: Headset, protocol: Protocol) -> list[Contact]:
    """Measure those that the test needs. If one is poor, also find which touch nothing."""
    names, series_kohm = electrode_names(protocol), headset.info.series_ohm / 1000
    rows = [at for at, channel in enumerate(wire.CHANNELS) if channel in names]
    own, shared = await _measure(headset, False), await _measure(headset, True)
    # The reference's current shows in every channel.
    readings = [(own, [row]) for row in rows] + [(shared, rows)]
    contacts = [
        Contact(
            name,
            impedance_kohm(block, channels, UV_PER_CODE, wire.CONTACT_CURRENT_NA, series_kohm),
            protocol.max_impedance_kohm,
        )
        for name, (block, channels) in zip(names.values(), readings, strict=True)
    ]
    if all(contact.good for contact in contacts):
        return contacts
    off = await headset.leads_off()
    return [replace(each, off=lead in off) for lead, each in zip(names, contacts, strict=True)]


async def _measure(headset: Headset, reference: bool) -> Block:
    for _ in range(_TRIES):
        block = await headset.measure_contact(reference)
        if block and not block.lost_samples:
            return block
    raise HeadsetError(f"the check of the electrodes was cut short {_TRIES} times")
