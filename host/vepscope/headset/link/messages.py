"""Reads a block or raw samples from a whole message."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shared_protocol import wire
from vepscope.recording import Block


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
    sites = head.sites
    points_at = wire.block_bytes(sites, 0, 0, 0)
    sensed_at = wire.block_bytes(sites, 0, head.points, 0)
    sums_at = wire.block_bytes(sites, 0, head.points, head.sensed)
    sums = _rows(message[sums_at:], head.period_samples, sites)
    extremes = _rows(message[wire.BLOCK_HEAD_BYTES : points_at], 2, sites)
    if sums is None or extremes is None or not head.periods:
        return None
    low, high = map(tuple, extremes.T.tolist())
    thinned, thinned_sample = None, 0
    if head.points and not head.flags & wire.FLAG_BAD_POINTS:
        thinned = _table(message, "<u2", points_at, sites, head.points)
        thinned_sample = (head.index | wire.THIN_STEP - 1) - origin_index
    block = Block(
        first_sample=head.index - origin_index,
        periods=head.periods,
        sums=sums,
        low=low,
        high=high,
        lost_samples=head.lost,
        clipped=wire.CODE_MIN in low or wire.CODE_MAX in high,
        thinned=thinned,
        thinned_sample=thinned_sample,
        filled_samples=head.filled,
        fill_doubt=head.doubt,
    )
    sensor_sums = _table(message, "<i4", sensed_at, len(wire.SENSORS), head.sensed)
    return block, LightSeen(head.lit, head.lit_phases, sensor_sums)


def parse_raw(message: bytes) -> tuple[int, NDArray[np.int64]] | None:
    """The first sample's index, and channels x codes. None if the message is not that."""
    if len(message) < wire.RAW_HEAD_BYTES:
        return None
    index, samples, sites = struct.unpack_from(wire.RAW_FORMAT, message)
    codes = _rows(message[wire.RAW_HEAD_BYTES :], samples, sites)
    if codes is None or codes.min() < wire.CODE_MIN or codes.max() > wire.CODE_MAX:
        return None
    return index, codes


def _table(data: bytes, kind: str, start: int, channels: int, rows: int) -> NDArray[np.int64]:
    values = np.frombuffer(data, kind, channels * rows, start)
    return values.reshape(rows, channels).T.astype(np.int64)


def _rows(data: bytes, rows: int, sites: int) -> NDArray[np.int64] | None:
    """The sites, LE and RE x rows. The size tells whether they came whole or halved."""
    if not (rows and 0 < sites <= wire.MOST_SITES):
        return None
    channels, row_bytes = sites + 2, wire.row_bytes(sites)
    if len(data) == rows * row_bytes:
        codes = _table(data, "<i4", 0, channels, rows)
    elif len(data) == (rows + 1) * row_bytes // 2:
        first = np.frombuffer(data, "<i4", channels)
        halves = np.frombuffer(data, "<i2", offset=row_bytes).reshape(-1, channels)
        steps = np.diff(np.vstack([first.astype(np.int16), halves]), axis=0)  # these must wrap
        codes = np.vstack([first, steps]).cumsum(axis=0, dtype=np.int32).T.astype(np.int64)
    else:
        return None
    return np.roll(codes, sites, axis=0)
