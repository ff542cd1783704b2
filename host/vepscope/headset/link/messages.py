"""Reads a block or raw samples from a whole message."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shared_protocol import wire
from vepscope.recording import Block

_CHANNELS = len(wire.CHANNELS)


@dataclass(frozen=True, eq=False)
class LightSeen:
    """In one block."""

    photodiode_samples: int  # at which the one under the cover saw light
    photodiode_phases: int  # the sum of their phases
    sensor_sums: NDArray[np.int64]  # eyecups x samples from the flash


def parse_block(message: bytes, origin_index: int) -> tuple[Block, LightSeen] | None:
    """The block counts its samples from `origin_index`. None if the message is not one."""
    if len(message) < wire.BLOCK_HEAD_BYTES:
        return None
    head = wire.BlockHead(*struct.unpack_from(wire.BLOCK_FORMAT, message))
    sensed_at = wire.block_bytes(0, head.points, 0)
    sums = _rows(message[wire.block_bytes(0, head.points, head.sensed) :], head.period_samples)
    if sums is None or not head.periods:
        return None
    thinned, thinned_sample = None, 0
    if head.points and not head.flags & wire.FLAG_BAD_POINTS:
        thinned = _pairs(message, "<u2", wire.BLOCK_HEAD_BYTES, head.points)
        thinned_sample = (head.index | wire.THIN_STEP - 1) - origin_index
    block = Block(
        first_sample=head.index - origin_index,
        periods=head.periods,
        sums=sums,
        low=(head.low1, head.low2, head.low3, head.low4),
        high=(head.high1, head.high2, head.high3, head.high4),
        lost_samples=head.lost,
        clipped=bool(head.flags & wire.FLAG_CLIPPED),
        thinned=thinned,
        thinned_sample=thinned_sample,
        filled_samples=head.filled,
        fill_doubt=head.doubt,
    )
    sensor_sums = _pairs(message, "<i4", sensed_at, head.sensed)
    return block, LightSeen(head.lit, head.lit_phases, sensor_sums)


def parse_raw(message: bytes) -> tuple[int, NDArray[np.int64]] | None:
    """The first sample's index, and channels x codes. None if the message is not that."""
    if len(message) < wire.RAW_HEAD_BYTES:
        return None
    index, samples = struct.unpack_from(wire.RAW_FORMAT, message)
    codes = _rows(message[wire.RAW_HEAD_BYTES :], samples)
    if codes is None or codes.min() < wire.CODE_MIN or codes.max() > wire.CODE_MAX:
        return None
    return index, codes


def _pairs(message: bytes, kind: str, start: int, count: int) -> NDArray[np.int64]:
    return np.frombuffer(message, kind, 2 * count, start).reshape(-1, 2).T.astype(np.int64)


def _rows(data: bytes, rows: int) -> NDArray[np.int64] | None:
    """Channels x rows. The size tells whether they came whole or halved."""
    if rows and len(data) == rows * wire.ROW_BYTES:
        return np.frombuffer(data, "<i4").reshape(-1, _CHANNELS).T.astype(np.int64)
    if not rows or len(data) != (rows + 1) * wire.ROW_BYTES // 2:
        return None
    first = np.frombuffer(data, "<i4", _CHANNELS)
    halves = np.frombuffer(data, "<i2", offset=wire.ROW_BYTES).reshape(-1, _CHANNELS)
    steps = np.diff(np.vstack([first.astype(np.int16), halves]), axis=0)  # these wrap, as wanted
    return np.vstack([first, steps]).cumsum(axis=0, dtype=np.int32).T.astype(np.int64)
