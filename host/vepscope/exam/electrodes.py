"""Measures the electrodes' contact."""

from dataclasses import replace

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.exam.protocol import Protocol
from vepscope.headset.excitation import currents_na, excite
from vepscope.headset.link.headset import Headset, lead_names
from vepscope.phrases import phrase
from vepscope.recording import RETINAL, Contact
from vepscope.screening.contact import impedance_kohm

BIAS = "Bias"


def electrode_names(protocol: Protocol) -> dict[str, str]:
    """From the headset's name for each lead that the test needs to where it sits."""
    places = dict(zip(lead_names(len(protocol.sites)), protocol.channels, strict=True))
    needed = RETINAL if protocol.test.endswith("-erg") else places
    return {lead: places[lead] for lead in needed} | {wire.ELECTRODES[-1]: protocol.reference}


async def check_contacts(headset: Headset, protocol: Protocol) -> list[Contact]:
    """Measure those that the test needs. If one is poor, also find which touch nothing."""
    await headset.use_channels(protocol.channels)
    names, series_kohm = electrode_names(protocol), headset.info.series_ohm / 1000
    currents = currents_na(headset.info, list(names))
    if currents is None:
        raise HeadsetError(
            phrase(
                "this headset cannot yet measure its electrodes; "
                "clip all its leads together and run vepscope selftest"
            )
        )
    *leads, reference = names
    voltages_uv, limit_kohm = await excite(headset, leads), protocol.max_impedance_kohm
    contacts = [
        Contact(name, impedance_kohm(voltages_uv[lead], currents[lead], series_kohm), limit_kohm)
        for lead, name in names.items()
    ]
    if all(contact.good for contact in contacts):
        return contacts
    if voltages_uv[reference] is not None and contacts[-1].impedance_kohm is None:
        raise HeadsetError(
            phrase(
                "the contact current does not reach the reference, "
                "which must be wired to IN1N and not to SRB1 alone; run vepscope selftest"
            )
        )
    off = await headset.leads_off()
    contacts = [replace(each, off=lead in off) for lead, each in zip(names, contacts, strict=True)]
    # Without the bias electrode the whole body floats, which looks just like this.
    if off == lead_names(headset.sites):
        contacts.append(Contact(BIAS, None, limit_kohm))
    return contacts
