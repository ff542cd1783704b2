"""An electrode's impedance, from the block folded under the contact current."""

import numpy as np

from vepscope.recording import Block

# Of a square wave's height, its fundamental is 4/pi.
_SQUARE_FUNDAMENTAL = 4 / np.pi
_TOP = 1 << 23


def impedance_kohm(
    block: Block, channels: list[int], uv_per_code: float, current_na: float, series_kohm: float
) -> float | None:
    """`channels` are those that carry the current. Return None if the block cannot tell."""
    period = block.sums.shape[1]
    # One at a rail is flat, and would pass for the quietest.
    inside = [at for at in channels if block.low[at] > -_TOP and block.high[at] < _TOP - 1]
    if not inside:
        return None
    fundamental = 2 * np.abs(np.fft.rfft(block.sums[inside], norm="forward")[:, 1])
    filter_gain = np.sinc(1 / period) ** 3
    # The quietest channel, because a loose neighbour must not condemn the reference.
    amplitude_uv = fundamental.min() / block.periods * uv_per_code / filter_gain
    total_kohm = float(amplitude_uv / _SQUARE_FUNDAMENTAL / current_na)
    # Far less than the lead's own resistor: the input is at a rail or is shorted.
    if total_kohm < series_kohm / 2:
        return None
    return max(0.0, total_kohm - series_kohm)
