"""The ADS1299's analog side: inputs, lead-off current, sinc3 filter, noise, gain, clipping."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vepscope.emulator.board import chip
from vepscope.emulator.signals import TICK_HZ, Source
from vepscope.recording import Floats

REFERENCE_UV = 4.5e6
GAINS = (1, 2, 4, 6, 8, 12, 24, 24)
NOISE_UV = 0.2  # rms, at gain 24 and 500 samples a second
TEST_SIGNAL_UV = 1875.0
TEST_SIGNAL_CLOCKS = 1 << 21
LEAD_OFF_NA = (6, 24, 6000, 24000)
SERIES_KOHM = 2.2  # the protection resistor in each lead

_ELECTRODE, _TEST = 0, 5
_TOP = 1 << 23


class Converter:
    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        self._source = source
        self._rng = rng

    def convert(
        self, registers: Sequence[int], times_s: Floats, sample_s: float, reference_s: float | None
    ) -> NDArray[np.int64]:
        """Return the codes, 2 x samples, that are ready at `times_s`.

        `reference_s` is when the internal reference has settled, or None if it is off.
        """
        # Three boxcars of one sample each make a quadratic B-spline, centred 1.5 samples back.
        span = int(3 * sample_s * TICK_HZ) + 2
        ticks = (times_s * TICK_HZ).astype(int)[:, None] - np.arange(span)
        distance = np.abs((times_s[:, None] - (ticks + 0.5) / TICK_HZ) / sample_s - 1.5)
        weights = np.where(
            distance < 0.5, 0.75 - distance**2, np.maximum(1.5 - distance, 0) ** 2 / 2
        )
        weights /= weights.sum(axis=1, keepdims=True)
        first, end = int(ticks[0, -1]), int(ticks[-1, 0]) + 1
        clock_hz = (128 << (registers[chip.CONFIG1] & 7)) / sample_s
        nominal_s = (128 << (registers[chip.CONFIG1] & 7)) / chip.CLOCK_HZ
        inputs_uv = self._inputs_uv(registers, first, end, clock_hz)
        filtered_uv = (inputs_uv[:, ticks - first] * weights).sum(axis=2)
        filtered_uv += self._rng.normal(0, NOISE_UV * np.sqrt(0.002 / nominal_s), filtered_uv.shape)

        settings = np.array(registers[chip.CH1SET : chip.CH1SET + 2])[:, None]
        gains = np.take(GAINS, settings >> 4 & 7) * (settings < 0x80)
        charged = (
            1e-6 if reference_s is None else 1 - (reference_s - times_s) * 1e6 / chip.REFERENCE_US
        )
        codes = np.round(filtered_uv * gains / (REFERENCE_UV * np.clip(charged, 1e-6, 1)) * _TOP)
        return np.asarray(np.clip(codes, -_TOP, _TOP - 1), dtype=np.int64)

    def _inputs_uv(self, registers: Sequence[int], first: int, end: int, clock_hz: float) -> Floats:
        clocks = (np.arange(first, end) + 0.5) / TICK_HZ * clock_hz
        electrodes_uv = self._source.voltage_uv(first, end)
        inputs_uv = np.zeros_like(electrodes_uv)
        for channel in range(2):
            selected = registers[chip.CH1SET + channel] & 7
            if selected == _TEST and registers[chip.CONFIG2] & 0x10:
                inputs_uv[channel] = TEST_SIGNAL_UV * _square(clocks / TEST_SIGNAL_CLOCKS)
            elif selected == _ELECTRODE and not registers[chip.MISC1] & 0x20:
                inputs_uv[channel] = REFERENCE_UV  # the negative input floats to a rail
            elif selected == _ELECTRODE:
                lead_off_uv = self._lead_off_uv(registers, channel, clocks)
                inputs_uv[channel] = electrodes_uv[channel] + lead_off_uv
        return inputs_uv

    def _lead_off_uv(
        self, registers: Sequence[int], channel: int, clocks: Floats
    ) -> Floats | float:
        impedance_kohm = self._source.impedance_kohm
        own = registers[chip.LOFF_SENSP] >> channel & 1
        shared = registers[chip.LOFF_SENSN].bit_count()  # currents add in the one reference
        if not own and not shared:
            return 0.0
        total_kohm = own * (impedance_kohm[("O1", "O2")[channel]] + SERIES_KOHM)
        total_kohm += shared * (impedance_kohm["Fz"] + SERIES_KOHM)
        setting = registers[chip.LOFF]
        period_clocks = (np.inf, 1 << 18, 1 << 16, 512 << (registers[chip.CONFIG1] & 7))[
            setting & 3
        ]
        return LEAD_OFF_NA[setting >> 2 & 3] * total_kohm * _square(clocks / period_clocks)


def _square(cycles: Floats) -> Floats:
    return np.where(cycles % 1 < 0.5, 1.0, -1.0)
