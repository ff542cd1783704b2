"""The self-test's checks of the leads, all of which are clipped together."""

from collections.abc import AsyncIterator

import numpy as np

from shared_protocol import wire
from vepscope.headset.excitation import currents_na, excite, needs_calibration
from vepscope.headset.link.headset import Headset, lead_names
from vepscope.headset.selftest.check import Check, arrived, by_name, judged, listen

# Their resistors give under a microvolt, and the converter's offset under 100. Skin gives more.
_MOST_NOISE_UV, _MOST_OFFSET_UV = 3.0, 500.0
# The data sheet's 20 %, and the resistors' 5.
_CURRENT_ERROR = 0.26
# Behind 100 kilohms, this moves an electrode of 30 by 8.
_MOST_DRIFT = 0.06
_LISTEN_S = 1.5
_JOIN = "clip all the leads together, with nobody wearing them"


async def check_leads(headset: Headset, calibrate: bool) -> AsyncIterator[Check]:
    """With `calibrate`, measure the currents anew even if the headset has them."""
    leads = lead_names(headset.info.site_leads)
    await headset.use_channels(leads)
    off = await headset.leads_off()
    # More direct current enters than the reference takes, and only the bias lead can drain it.
    if off == leads:
        advice = f"{_JOIN}; then check the bias lead, from BIASOUT on"
        yield Check("bias drive", False, "the joined leads float", advice)
        yield Check("contact circuit", None, "it needs the bias drive")
    elif off:
        advice = f"{_JOIN}; then check those leads and their resistors"
        if wire.ELECTRODES[-1] in off:
            advice += ", and that the reference goes to IN1N and not to SRB1 alone"
        yield Check("bias drive", None, "it needs every lead")
        yield Check("contact circuit", False, f"{', '.join(off)} open", advice)
    else:
        yield (bias := await _bias(headset))
        if bias.passed:
            yield await _contact_circuit(headset, calibrate)
        else:
            yield Check("contact circuit", None, "it needs the bias drive")


async def _bias(headset: Headset) -> Check:
    known_uv = arrived(await listen(headset, _LISTEN_S))
    if known_uv.shape[1] < wire.RATE_HZ / 5:
        return Check("bias drive", False, "too few samples arrived", "see the link's throughput")
    offset_uv, noise_uv = np.abs(known_uv.mean(axis=1)).max(), known_uv.std(axis=1).max()
    return judged(
        "bias drive",
        offset_uv <= _MOST_OFFSET_UV and noise_uv <= _MOST_NOISE_UV,
        f"the joined leads lie within {offset_uv:.0f} µV of zero, with {noise_uv:.2f} µV rms",
        f"{_JOIN}; then check the 1 MΩ and 1.5 nF from BIASOUT to BIASINV, and that the "
        "reference goes to each lead's negative input",
    )


async def _contact_circuit(headset: Headset, calibrate: bool) -> Check:
    """With no electrode in the way, the voltage over a lead's own resistor gives its current."""
    name, info = "contact circuit", headset.info
    voltages_uv = await excite(headset, lead_names(headset.sites))
    leads = list(voltages_uv)
    found_na = np.array([uv or 0 for uv in voltages_uv.values()]) / (info.series_ohm / 1000)
    found = f"{by_name(leads, found_na, '{:.2f}')} nA"
    if np.abs(found_na / wire.CONTACT_CURRENT_NA - 1).max() > _CURRENT_ERROR:
        advice = (
            f"each lead's resistors, which must add up to the configuration's {info.series_ohm} Ω. "
            "With too little, it does not protect the wearer"
        )
        return Check(name, False, f"{found}, of {wire.CONTACT_CURRENT_NA}", advice)
    if not needs_calibration(info):
        return Check(name, True, found)
    kept_na = currents_na(info, leads)
    if calibrate or kept_na is None:
        steps = dict(zip(leads, found_na * wire.CURRENT_STEPS, strict=True))
        await headset.calibrate(bytes(round(steps.get(lead, 0)) for lead in wire.ELECTRODES))
        return Check(name, True, f"{found}; now kept on the headset")
    drift = np.abs(found_na / list(kept_na.values()) - 1).max()
    return judged(
        name,
        drift <= _MOST_DRIFT,
        f"{found}; within {100 * drift:.1f} % of those kept",
        "the clip and the leads; if they are sound, or parts were changed, run with --calibrate",
    )
