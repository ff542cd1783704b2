"""Neuroscan's CNT does not state the width of its samples, and often miscounts them."""

from pathlib import Path

import numpy as np

from vepscope.phrases import phrase

_SETUP_BYTES, _CHANNEL_BYTES = 900, 75
_CHANNELS_AT, _SAMPLES_AT, _EVENTS_AT = 370, 864, 886


def guess_width(path: Path) -> tuple[dict[str, object], tuple[str, ...]]:
    """Options for MNE and a note, where the header's count of samples does not give the width."""
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
        channels, samples, end = (
            int.from_bytes(setup[at : at + size], "little")
            for at, size in ((_CHANNELS_AT, 2), (_SAMPLES_AT, 4), (_EVENTS_AT, 4))
        )
        start = file.seek(_SETUP_BYTES + _CHANNEL_BYTES * channels)
        data = file.read(min(max(end - start, 0), 1 << 20))
    if len(data) < 1000 or end - start in (2 * channels * samples, 4 * channels * samples):
        return {}, ()
    # The upper half of a 32-bit sample hardly moves.
    low, high = np.frombuffer(data[: len(data) // 4 * 4], "<i2").reshape(-1, 2).std(axis=0)
    bits = 32 if 10 * high < low else 16
    note = phrase(
        "Its header miscounts its samples; by their values they were taken to have {bits} bits.",
        bits=bits,
    )
    return {"data_format": f"int{bits}", "recompute_n_samples": True}, (note,)
