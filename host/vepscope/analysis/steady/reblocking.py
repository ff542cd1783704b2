"""Samples from any amplifier as the trains of blocks that a headset would have sent."""

import numpy as np
from numpy.typing import NDArray

from vepscope import thinning
from vepscope.analysis.folding import fold_codes
from vepscope.analysis.trend import bridge_gaps
from vepscope.recording import Block, Floats, Light, Train

# Samples on either side of a stretch that its interpolation reads.
_MARGIN = 48


def resample(samples_uv: Floats, rate_hz: float, to_hz: float, first: int, count: int) -> Floats:
    """Samples `first` onwards of a clock at `to_hz` that starts with the recording's own.

    One that lies beside a missing sample is missing too.
    """
    from scipy import ndimage, signal  # slow to import

    places = (first + np.arange(count)) * rate_hz / to_hz
    margin = round(_MARGIN * max(rate_hz / to_hz, 1))
    start = max(int(places[0]) - margin, 0)
    near_uv, places = samples_uv[:, start : int(places[-1]) + margin], places - start
    missing = np.isnan(near_uv)
    level_uv = bridge_gaps(np.where(missing.all(axis=1, keepdims=True), 0, near_uv))
    if rate_hz > 1.2 * to_hz:  # as the converter's filter does, keep out what would be aliased
        low_pass = signal.butter(6, 0.3 * to_hz, fs=rate_hz, output="sos")
        level_uv = signal.sosfiltfilt(low_pass, level_uv)
    found = np.array(
        [ndimage.map_coordinates(r, [places], order=5, mode="mirror") for r in level_uv]
    )
    gaps = [np.interp(places, np.arange(len(row)), row) > 0 for row in missing]
    return np.where(gaps, np.nan, found)


def make_train(
    light: Light, first: int, codes: Floats, period: int, block_periods: int, cortex: int
) -> Train:
    """`codes` are channels x time, NaN where lost, in whole periods from sample `first`."""
    lost = np.isnan(codes.sum(axis=0))
    whole = np.round(np.nan_to_num(codes)).astype(np.int64)
    before = len(thinning.WEIGHTS) - thinning.STEP
    padded = np.pad(whole[:cortex], ((0, 0), (before, 0)), mode="edge")
    points = thinning.thin(padded, len(thinning.WEIGHTS) - 1, len(lost) // thinning.STEP)
    length = period * block_periods
    blocks = [
        _block(first, at, whole[:, at : at + length], period, lost[at : at + length], points)
        for at in range(0, len(lost), length)
    ]
    return Train(light, first, period, len(lost) // period, tuple(blocks))


def _block(
    first: int,
    at: int,
    codes: NDArray[np.int64],
    period: int,
    lost: NDArray[np.bool_],
    points: NDArray[np.int64],
) -> Block:
    point, end = at // thinning.STEP, (at + len(lost)) // thinning.STEP
    return Block(
        first + at,
        len(lost) // period,
        fold_codes(codes, period),
        tuple(codes.min(axis=1).tolist()),
        tuple(codes.max(axis=1).tolist()),
        int(np.sum(lost)),
        False,
        points[:, point:end],
        first + thinning.STEP * (point + 1) - 1,
    )
