"""An electrode's impedance, from the block folded under the contact current."""

import numpy as np

from vepscope.recording import Block

# Of a square wave's height, its fundamental is 4/pi.
_SQUARE_FUNDAMENTAL = 4 / np.pi
_TOP = 1 << 23


def excited_uv(block: Block, channels: list[int], uv_per_code: float) -> float | None:
    """The square wave's height in `channels`, which carry it. None if they are all at a rail."""
    period = block.sums.shape[1]
    # One at a rail is flat, and would pass for the quietest.
    inside = [at for at in channels if block.low[at] > -_TOP and block.high[at] < _TOP - 1]
    if not inside:
        return None
    fundamental = 2 * np.abs(np.fft.rfft(block.sums[inside], norm="forward")[:, 1])
    filter_gain = np.sinc(1 / period) ** 3
    # The quietest channel, because a loose neighbour must not condemn the reference.
    amplitude_uv = fundamental.min() / block.periods * uv_per_code / filter_gain
    return float(amplitude_uv / _SQUARE_FUNDAMENTAL)


def impedance_kohm(voltage_uv: float | None, current_na: float, series_kohm: float) -> float | None:
    """Return None if the voltage cannot tell."""
    total_kohm = (voltage_uv or 0) / current_na
    # Far less than the lead's own resistor: the input is shorted, or no current reaches it.
    if total_kohm < series_kohm / 2:
        return None
    return max(0.0, total_kohm - series_kohm)
