"""The ADS1299's analog side: inputs, lead-off current, sinc3 filter, noise, gain, clipping."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from shared_protocol import wire
from vepscope.emulator.analog.eyecups import Eyecups
from vepscope.emulator.analog.front_end import FrontEnd
from vepscope.emulator.analog.thermal import ThermalNoise
from vepscope.emulator.board import chip
from vepscope.emulator.signals import TICK_HZ, Source
from vepscope.recording import Floats

REFERENCE_UV = 4.5e6
GAINS = (1, 2, 4, 6, 8, 12, 24, 24)
NOISE_UV = 0.2  # rms, at gain 24 and 500 samples a second
TEST_SIGNAL_UV = 1875.0
TEST_SIGNAL_CLOCKS = 1 << 21
LEAD_OFF_NA = (6, 24, 6000, 24000)
CROSSTALK = 10 ** (-110 / 20)  # between channels; it matters only from the light sensors
INPUTS = 8

_LEADS = list(wire.LEAD_INPUTS)
_SENSORS = slice(wire.SENSOR_INPUTS[0], wire.SENSOR_INPUTS[1] + 1)
_OFF = 0x80
_ELECTRODE, _TEST = 0, 5
_TOP = 1 << 23


class Converter:
    def __init__(
        self,
        source: Source,
        front: FrontEnd,
        rng: np.random.Generator,
        sensors: Eyecups | None = None,
    ) -> None:
        self._source = source
        self._front = front
        self._rng = rng
        self._thermal = ThermalNoise(front.series_kohm, int(rng.spawn(1)[0].integers(2**63)))
        self._sensors = sensors

    def convert(
        self, registers: Sequence[int], times_s: Floats, sample_s: float, reference_s: float | None
    ) -> NDArray[np.int64]:
        """Return the codes, INPUTS x samples, that are ready at `times_s`, a sample apart.

        `reference_s` is when the internal reference has settled, or None if it is off.
        """
        clocks = 128 << (registers[chip.CONFIG1] & 7)
        # When a sample is a whole number of ticks, every one has the weights of the first.
        step = round(sample_s * TICK_HZ)
        regular = abs(sample_s * TICK_HZ - step) < 1e-9
        ticks, weights = _sinc3(times_s[:1] if regular else times_s, sample_s)
        first = int(ticks[0, 0])
        end = int(ticks[-1, -1]) + 1 + regular * step * (len(times_s) - 1)
        inputs_uv = self._inputs_uv(registers, first, end, clocks / sample_s)
        if regular:
            row, tick = inputs_uv.strides
            shape = (INPUTS, len(times_s), weights.size)
            windows_uv = as_strided(inputs_uv, shape, (row, step * tick, tick), writeable=False)
            filtered_uv = np.einsum("cst,t->cs", windows_uv, weights[0])
        else:
            filtered_uv = np.einsum("cst,st->cs", inputs_uv[:, ticks - first], weights)
        if self._sensors:
            filtered_uv[_LEADS] += CROSSTALK * filtered_uv[_SENSORS].sum(axis=0)
        noise_uv = NOISE_UV * (0.002 * chip.CLOCK_HZ / clocks) ** 0.5
        filtered_uv += noise_uv * self._rng.standard_normal(filtered_uv.shape)

        settings = registers[chip.CH1SET : chip.CH1SET + INPUTS]
        gains = np.array([[GAINS[each >> 4 & 7] * (each < _OFF)] for each in settings])
        filtered_uv *= gains * (_TOP / REFERENCE_UV)
        if reference_s is None:
            filtered_uv /= 1e-6
        elif reference_s > times_s[0]:
            filtered_uv /= np.clip(1 - (reference_s - times_s) * 1e6 / chip.REFERENCE_US, 1e-6, 1)
        return np.asarray(filtered_uv.round().clip(-_TOP, _TOP - 1), dtype=np.int64)

    def _inputs_uv(self, registers: Sequence[int], first: int, end: int, clock_hz: float) -> Floats:
        def square(period_clocks: float) -> Floats:
            cycles = (np.arange(first, end) + 0.5) / TICK_HZ * clock_hz / period_clocks
            return np.where(cycles % 1 < 0.5, 1.0, -1.0)

        front, source = self._front, self._source
        # An input that is wired to nothing floats to a rail.
        inputs_uv = np.full((INPUTS, end - first), REFERENCE_UV)
        if self._sensors and not registers[chip.MISC1] & 0x20:
            inputs_uv[_SENSORS] = self._sensors.voltage_uv(first, end)
        source_uv, thermal_uv = source.voltage_uv(first, end), self._thermal.voltage_uv(first, end)
        setting = registers[chip.LOFF]
        rate_clocks = 512 << (registers[chip.CONFIG1] & 7)
        for lead, row in front.rows(source).items() if front.is_biased(registers, source) else ():
            if front.has_reference(registers, channel := wire.LEAD_INPUTS[lead]):
                np.add(source_uv[row], thermal_uv[lead], out=inputs_uv[channel])
                if kohm := front.excited_kohm(registers, lead, source):
                    wave = square((np.inf, 1 << 18, 1 << 16, rate_clocks)[setting & 3])
                    inputs_uv[channel] += LEAD_OFF_NA[setting >> 2 & 3] * kohm * wave
        for channel in range(INPUTS):
            selected = registers[chip.CH1SET + channel] & 7
            if selected == _TEST and registers[chip.CONFIG2] & 0x10:
                inputs_uv[channel] = TEST_SIGNAL_UV * square(TEST_SIGNAL_CLOCKS)
            elif selected != _ELECTRODE:
                inputs_uv[channel] = 0
        return inputs_uv


def _sinc3(times_s: Floats, sample_s: float) -> tuple[NDArray[np.int64], Floats]:
    """Each sample's ticks, and their weights.

    Three boxcars of one sample each make a quadratic B-spline, centred 1.5 samples back.
    """
    span = int(3 * sample_s * TICK_HZ) + 2
    ticks = (times_s * TICK_HZ).astype(np.int64)[:, None] + np.arange(1 - span, 1)
    distance = np.abs((times_s[:, None] - (ticks + 0.5) / TICK_HZ) / sample_s - 1.5)
    weights = np.where(distance < 0.5, 0.75 - distance**2, np.maximum(1.5 - distance, 0) ** 2 / 2)
    return ticks, weights / weights.sum(axis=1, keepdims=True)
