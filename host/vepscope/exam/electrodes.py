"""Measures an electrode's contact."""

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.exam.protocol import Protocol
from vepscope.link.conversation import UV_PER_CODE
from vepscope.link.headset import Headset
from vepscope.recording import Contact, channels_of
from vepscope.screening.contact import impedance_kohm

_TRIES = 4


def electrode_names(protocol: Protocol) -> dict[str, str]:
    """From each lead's name on the headset to where it sits in this test."""
    sites = (*channels_of(protocol.test), wire.ELECTRODES[-1])
    return dict(zip(wire.ELECTRODES, sites, strict=True))


async def check_contact(headset: Headset, lead: str, protocol: Protocol) -> Contact:
    # The reference's current shows in every channel.
    own = [at for at, name in enumerate(wire.CHANNELS) if name == lead]
    channels = own or list(range(len(wire.CHANNELS)))
    name, series_kohm = electrode_names(protocol)[lead], headset.info.series_ohm / 1000
    for _ in range(_TRIES):
        block = await headset.measure_contact(lead)
        if block and not block.lost_samples:
            kohm = impedance_kohm(
                block, channels, UV_PER_CODE, wire.CONTACT_CURRENT_NA, series_kohm
            )
            return Contact(name, kohm, protocol.max_impedance_kohm)
    raise HeadsetError(f"the check of electrode {name} was cut short {_TRIES} times")
