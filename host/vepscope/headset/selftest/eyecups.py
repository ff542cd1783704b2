"""The self-test's check of the eyecups' LEDs and light sensors, with the cups closed."""

import numpy as np

from shared_protocol import limits, wire
from vepscope.headset.link.cups import MISMATCH
from vepscope.headset.link.headset import LIGHTS, Headset
from vepscope.headset.link.refusals import RefusedError
from vepscope.headset.selftest.check import Check, by_name, judged
from vepscope.recording import EYES, MOST_LEAK, Cup

NAME = "light sensors"
# Three single flashes, over a second apart.
_FLASHES = wire.Train(0, 0, 600, limits.MAX_PULSE_US, 0, 1, 3, 64)
_LIGHT_MV = (40, 150)
_CLOSE = "lay both cups face down on dark cloth"


async def check_cups(headset: Headset) -> Check:
    headset.forget_cups()
    try:
        for eye in EYES:
            await headset.rest()
            await headset.flash(_FLASHES._replace(lights=LIGHTS[eye]), lambda _: None)
    except RefusedError as error:
        return Check(NAME, False, str(error), "nothing else; repeat when that is over")
    cups = headset.cups
    if problem := next(filter(None, map(_problem, cups)), None):
        return Check(NAME, False, *problem)
    light_mv = np.array(headset.cup_light_uv) / 1000
    least, most = _LIGHT_MV
    found = f"{by_name(EYES, light_mv, '{:.0f}')} mV"
    if not least <= light_mv.min() <= light_mv.max() <= min(most, MISMATCH * light_mv.min()):
        advice = f"each sensor's resistor: choose it for {least} to {most} mV, alike in both cups"
        return Check(NAME, False, found, advice)
    return judged(
        NAME,
        all(cup.proved for cup in cups),
        found,
        f"{_CLOSE}: the room's light hides whether they leak",
    )


def _problem(cup: Cup) -> tuple[str, str] | None:
    if not cup.lit:
        advice = "that LED and its driver; the photodiode's direction; left and right swapped"
        return f"the {cup.eye} sensor does not see its LED", advice
    if cup.lifted:
        advice = f"{_CLOSE}; then check the cup's wall, and the sensor's wires"
        return f"the {cup.eye} sensor is not dark between flashes", advice
    if (cup.leak or 0) >= MOST_LEAK:
        advice = f"{_CLOSE}; then check the wall between them"
        return f"up to {100 * (cup.leak or 0):.2g} % of the {cup.eye} light crosses over", advice
    return None
