"""A headset without firmware or radio, for simulating cohorts and thousands of exams.

The person, the converter model, the runner and the outcome rules are the real ones.
"""

import asyncio
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from shared_protocol import limits, wire
from vepscope.analysis.folding import fold_codes
from vepscope.emulator.analog.converter import INPUTS, Converter
from vepscope.emulator.analog.eyecups import Eyecups
from vepscope.emulator.analog.front_end import FrontEnd
from vepscope.emulator.board import chip
from vepscope.emulator.signals import Source
from vepscope.exam.protocol import Protocol
from vepscope.exam.runner import CANCELLED, Runner
from vepscope.headset.deployment.wiring import load_wiring
from vepscope.headset.link.conversation import UV_PER_CODE, Conversation
from vepscope.headset.link.cups import CupWatch
from vepscope.headset.link.headset import (
    Headset,
    Watch,
    begin_train,
    count_sites,
    last_end_sample,
    time_to_continue_s,
)
from vepscope.headset.link.refusals import RefusedError
from vepscope.recording import EYES, Block, Cup, Recording, Train
from vepscope.thinning import WEIGHTS, thin

# About what these take on the emulated rig: finding the headset; the news of a train's end, or a
# stop's way to the headset; and a command's.
_FIRST_INDEX, _NEWS_SAMPLES, _STOP_SAMPLES, _COMMAND_SAMPLES = 1900, 50, 60, 45
_REGISTERS = dict.fromkeys(range(chip.CH1SET, chip.CH1SET + INPUTS), 0x60)
_REGISTERS |= {chip.CONFIG3: 0xEC, chip.LOFF: 2}
_SENSORS = list(wire.SENSOR_INPUTS)
_REACH = len(WEIGHTS) - 1  # a block's first thinned point needs up to so many samples before it


class _Clock(Conversation):
    def __init__(self, speed: int) -> None:
        super().__init__()
        self._speed = speed

    @property
    def rate_hz(self) -> float:
        return float(self._speed * wire.RATE_HZ)


class Shortcut:
    equipment = None

    def __init__(
        self, source: Source, seed: int, starts_s: Iterable[float], speed: int, dead_led: bool
    ) -> None:
        self._speed, self._sample_s = speed, 1 / (speed * wire.RATE_HZ)
        self._starts_s = iter(starts_s)
        self._origin_s = 0.0
        converter_rng, _, cups_rng, front_rng = np.random.default_rng([seed, 1]).spawn(4)
        wiring = load_wiring("pico-w")
        front = FrontEnd.drawn(wiring, front_rng)
        facts = (0, 1, wiring.site_leads, wire.HAS_SENSORS, 0, wiring.series_ohm, 0, 0, b"", b"")
        self.info = wire.Info(wire.VERSION, *facts, front.calibration(wiring.series_ohm))
        self.eyecups = Eyecups(source, cups_rng, ["left"] if dead_led else [])
        self._converter = Converter(source, front, converter_rng, self.eyecups)
        self._cups = CupWatch(speed)
        self._tail = (0, np.empty((INPUTS, 0), np.int64))  # where the last block ended, and how
        self.index = self._rested = _FIRST_INDEX * speed
        self.conversation = _Clock(speed)
        self.sites = len(source.channels) - 2
        self.trains: tuple[Train, ...] = ()
        self.codes: dict[int, NDArray[np.int64]] = {}  # by first sample

    @property
    def elapsed_s(self) -> float:
        return (self.index - _FIRST_INDEX * self._speed) * self._sample_s

    @property
    def cups(self) -> tuple[Cup, ...]:
        return self._cups.cups

    @property
    def continuation_s(self) -> float:
        return time_to_continue_s(self.trains, self.index, self._speed)

    async def use_channels(self, channels: Sequence[str]) -> None:
        self.sites = count_sites(channels, self.info)
        self.conversation.rows = len(channels)

    async def measure_contact(self, reference: bool) -> Block:
        plan = wire.contact_train(self._speed)
        self._begin(plan)
        numbers = plan.lead_periods + np.arange(plan.block_periods)
        starts = self.index + numbers * plan.period_samples
        self.index += limits.train_periods(plan) * plan.period_samples
        own = {chip.LOFF_SENSP: wire.input_mask(self.sites)}
        block = self._fold(plan, starts, {chip.LOFF_SENSN: 1} if reference else own)
        self.index += _NEWS_SAMPLES * self._speed
        return block

    async def leads_off(self) -> list[str]:
        return []

    async def rest(self) -> None:
        self.index = max(self.index, self._rested)

    async def flash(self, plan: wire.Train, watch: Watch) -> None:
        resting = plan.lights & limits.EYES and self.index < self._rested
        train, earlier = begin_train(plan, self._begin(plan)), self.trains
        end = self.index + limits.train_periods(plan) * plan.period_samples
        if resting and (
            end > last_end_sample(earlier, self._speed) or train.light != earlier[-1].light
        ):
            raise RefusedError(wire.RESTING)
        if (start_s := next(self._starts_s, None)) is not None:
            self._origin_s = start_s - self.index * self._sample_s
        train = self._light(train, plan.lead_periods)
        while len(train.blocks) < plan.blocks and not watch(train):
            train = self._light(train, plan.block_periods)
            starts = train.starts(np.arange(train.flashes - plan.block_periods, train.flashes))
            train = replace(train, blocks=(*train.blocks, self._fold(plan, starts, {})))
            self.trains = (*earlier, train)
        if len(train.blocks) < plan.blocks:  # the flashes go on while the stop is on its way
            train = self._light(train, -(-_STOP_SAMPLES * self._speed // plan.period_samples))
        self.trains = (*earlier, train)
        if train.light != "covered":
            self._rested = self.index + limits.REST_MS * self._speed * wire.RATE_HZ // 1000
        if len(train.blocks) == plan.blocks:
            self.index += _NEWS_SAMPLES * self._speed

    async def finish_raw(self) -> None:
        """There is no link for them to lag on."""

    def _begin(self, plan: wire.Train) -> int:
        period = plan.period_samples
        self.index = ((self.index + _COMMAND_SAMPLES * self._speed) // period + 1) * period
        return self.index

    def _light(self, train: Train, flashes: int) -> Train:
        longer = replace(train, flashes=train.flashes + flashes)
        flashes_s = self._origin_s + longer.flash_samples[train.flashes :] * self._sample_s
        for time_s in flashes_s.tolist():
            for led in EYES if train.light == "both" else [train.light]:
                self.eyecups.on_led(led, True, time_s)
                self.eyecups.on_led(led, False, time_s + train.pulse_us / 1e6)
        self.index = longer.end_sample
        return longer

    def _fold(self, plan: wire.Train, starts: NDArray[np.int64], changes: dict[int, int]) -> Block:
        """The block that has just ended, whose periods are summed from `starts` on."""
        settings = _REGISTERS | {chip.CONFIG1: 0x96 - self._speed.bit_length()} | changes
        settings[chip.BIAS_SENSP] = wire.input_mask(self.sites)
        leads = [wire.LEAD_INPUTS[lead] for lead in wire.lead_numbers(self.sites)]
        registers = [settings.get(address, 0) for address in range(24)]
        first = self.index - plan.block_periods * plan.period_samples
        known = self._tail[1][:, : _REACH * (self._tail[0] == first)]
        numbers = np.arange(first - _REACH + known.shape[1], self.index)
        times_s = self._origin_s + numbers * self._sample_s
        codes = np.hstack([known, self._converter.convert(registers, times_s, self._sample_s, 0.0)])
        self._tail = self.index, codes[:, -_REACH:]
        codes, light = codes[leads], codes[_SENSORS]
        self.codes[first] = codes[:, _REACH:]

        places = starts[:, None] - first + _REACH
        sensed = wire.baseline_samples(plan) + np.arange(wire.sensed_samples(plan, self._speed))
        self._cups.add(plan, light[:, places + sensed].sum(axis=1))
        if plan.window_samples:
            summed = codes[:, (places + np.arange(plan.window_samples)).ravel()]
            return make_block(first, summed, plan.window_samples)
        block = make_block(first, self.codes[first], plan.period_samples)
        if points := wire.thinned_points(plan, first, self._speed):
            last = first | wire.THIN_STEP - 1
            thinned = thin(codes[: self.sites], last - first + _REACH, points)
            return replace(block, thinned=thinned, thinned_sample=last)
        return block


def make_block(first_sample: int, codes: NDArray[np.int64], period_samples: int) -> Block:
    low, high = tuple(codes.min(axis=1).tolist()), tuple(codes.max(axis=1).tolist())
    clipped = wire.CODE_MIN in low or wire.CODE_MAX in high
    sums = fold_codes(codes, period_samples)
    return Block(first_sample, codes.shape[1] // period_samples, sums, low, high, 0, clipped)


def simulate_exam(
    source: Source,
    protocol: Protocol,
    seed: int,
    starts_s: Iterable[float] = (),
    dead_led: bool = False,
) -> Recording:
    """Only the samples within blocks are kept; the rest are gaps.

    `starts_s` sets when each train begins, to meet the same noise as an exam on the rig.
    """
    headset = Shortcut(source, seed, starts_s, protocol.speed, dead_led)
    recording = asyncio.run(Runner(cast(Headset, headset), protocol).run())
    if recording.require_exam().interruption == CANCELLED:
        raise KeyboardInterrupt
    samples_uv = np.full((len(protocol.channels), headset.index), np.nan)
    for start, codes in headset.codes.items():
        samples_uv[:, start : start + codes.shape[1]] = codes * UV_PER_CODE
    return replace(recording, samples_uv=samples_uv)
