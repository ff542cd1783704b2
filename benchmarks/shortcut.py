"""A headset without firmware or radio, for simulating thousands of exams.

The person, the converter model, the runner and the outcome rules are the real ones.
"""

import asyncio
from collections.abc import Callable
from typing import cast

import numpy as np

from shared_protocol import limits, wire
from vepscope.analysis.folding import fold_codes
from vepscope.emulator.board import chip
from vepscope.emulator.converter import SERIES_KOHM, Converter
from vepscope.emulator.signals import Source
from vepscope.exam.protocol import Protocol
from vepscope.exam.runner import Runner
from vepscope.link.conversation import Conversation
from vepscope.link.headset import LIGHTS, Headset
from vepscope.recording import Block, Recording, Train

_SAMPLE_S = 1 / wire.RATE_HZ
_COMMAND_SAMPLES = 80  # about what a command takes over the emulated radio
_EXCITATIONS = {"O1": (chip.LOFF_SENSP, 1), "O2": (chip.LOFF_SENSP, 2), "Fz": (chip.LOFF_SENSN, 1)}


class _Shortcut:
    info = wire.Info(wire.VERSION, SERIES_KOHM * 1000, b"")

    def __init__(self, source: Source, seed: int) -> None:
        self._source = source
        self._converter = Converter(source, np.random.default_rng([seed, 1]))
        self.index = self._rested = wire.RATE_HZ
        self.conversation = Conversation()
        self.trains: list[Train] = []

    async def measure_contact(self, electrode: str) -> Block:
        return self._run(wire.CONTACT_TRAIN, None, dict([_EXCITATIONS[electrode]]))[1][0]

    async def rest(self) -> None:
        self.index = max(self.index, self._rested)

    async def flash(self, plan: wire.Train, _: Callable[[float], None]) -> None:
        light = next(name for name, bit in LIGHTS.items() if bit == plan.lights)
        first, blocks = self._run(plan, light, {})
        self.trains.append(
            Train(light, first, plan.period_samples, limits.train_periods(plan), blocks)
        )
        if light != "covered":
            self._rested = self.index + limits.REST_MS * wire.RATE_HZ // 1000

    async def finish_raw(self) -> None:
        """There are no raw samples: blocks are enough."""

    def _run(
        self, plan: wire.Train, light: str | None, changes: dict[int, int]
    ) -> tuple[int, tuple[Block, ...]]:
        period = plan.period_samples
        first = ((self.index + _COMMAND_SAMPLES) // period + 1) * period
        self.index = first + limits.train_periods(plan) * period
        for flash in range(first, self.index, period) if light else ():
            self._source.on_led(str(light), True, flash * _SAMPLE_S)
            self._source.on_led(str(light), False, flash * _SAMPLE_S + plan.pulse_us / 1e6)
        settings = {
            chip.CONFIG1: 0x95,
            chip.LOFF: 2,
            chip.CH1SET: 0x60,
            chip.CH1SET + 1: 0x60,
            chip.MISC1: 0x20,
        }
        registers = [(settings | changes).get(address, 0) for address in range(24)]
        blocks = []
        length = plan.block_periods * period
        for start in range(first + plan.lead_periods * period, self.index, length):
            times_s = np.arange(start, start + length) * _SAMPLE_S
            codes = self._converter.convert(registers, times_s, _SAMPLE_S, 0.0)
            low, high = tuple(codes.min(axis=1).tolist()), tuple(codes.max(axis=1).tolist())
            clipped = wire.CODE_MIN in low or wire.CODE_MAX in high
            blocks.append(
                Block(start, plan.block_periods, fold_codes(codes, period), low, high, 0, clipped)
            )
        return first, tuple(blocks)


def simulate_exam(source: Source, protocol: Protocol, seed: int) -> Recording:
    return asyncio.run(Runner(cast(Headset, _Shortcut(source, seed)), protocol).run())
