"""One line of a self-test, and the samples that it is made on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shared_protocol import wire
from vepscope.headset.link.headset import Headset
from vepscope.recording import Floats

_SETTLE_S = 0.2


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None  # None when this headset cannot make it
    found: str
    advice: str = ""  # what to look at, when it failed


def judged(name: str, passed: bool, found: str, advice: str) -> Check:
    return Check(name, bool(passed), found, "" if passed else advice)


async def listen(headset: Headset, duration_s: float) -> Floats:
    first = (await headset.wait(_SETTLE_S)).index - headset.conversation.first_index
    end = first + round(duration_s * wire.RATE_HZ)
    await headset.wait(duration_s + 1)
    return headset.conversation.samples_uv(end)[:, first:end]


def arrived(samples_uv: Floats) -> Floats:
    return samples_uv[:, np.isfinite(samples_uv[0])]


def by_name(names: Sequence[str], values: Floats, form: str) -> str:
    pairs = zip(names, values, strict=True)
    return ", ".join(f"{name} {form.format(value)}" for name, value in pairs)
