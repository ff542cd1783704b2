"""Takes a recording from any amplifier through an exam's blocks and rule, as one eye or both."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from shared_protocol import wire
from vepscope.analysis.steady.aliases import Alias, on_alias
from vepscope.analysis.steady.cleaning import at_rail, clean_samples
from vepscope.analysis.steady.reblocking import make_train, resample
from vepscope.analysis.steady.window import RAILED, Selection, alias_notes, find_stretches
from vepscope.errors import InputError, naming_errors
from vepscope.exam.protocol import FEWEST_BLOCKS, SETTLE_S, Protocol, load_protocol
from vepscope.exam.schedule import flashed_s
from vepscope.findings import finding
from vepscope.formats.channels import standard_name
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.phrases import phrase
from vepscope.recording import EYES, Eye, Floats, Light, Limits, Recording, Train
from vepscope.rule.blocks import SHORTEST_S, Leads, measure_train
from vepscope.rule.harmonics import expected_snr
from vepscope.rule.monitor import Monitor
from vepscope.rule.parameters import RULE, Parameters
from vepscope.screening.replayed import Replay

LOWEST_HZ, HIGHEST_HZ = 3.0, 45.0
MOST_CHANNELS = 8
_LONGEST_S = 205.0  # of flashes that an exam can give one eye
_LEAST_RATE_HZ = 100.0
_RAILED_SHARE = 0.02
_ALIAS_S = 10.0


@dataclass(frozen=True)
class Montage:
    """A recording's channels are those over the cortex, and then the retina's if it has one."""

    reference: str = "Pz"
    retina: bool = False


class Reel:
    """A recording's stretches, handed out as the trains of a headset whose clock suits the rate."""

    def __init__(
        self, recording: Recording, flash_hz: float, spans: Sequence[tuple[int, int]], cortex: int
    ) -> None:
        self.period = round(wire.RATE_HZ / flash_hz)
        self.rate_hz = self.period * flash_hz
        self._recording, self._cortex = recording, cortex
        # In periods since the recording began, so that all trains share one phase.
        scale = flash_hz / recording.rate_hz
        self._spans = deque((math.ceil(a * scale - 1e-6), int(b * scale + 1e-6)) for a, b in spans)

    def peek(self, light: Light, protocol: Protocol) -> Train | None:
        plan = protocol.plan(light, self.period, unlock=False)
        while self._spans:
            first, end = self._spans[0]
            blocks = min(plan.blocks, (end - first) // plan.block_periods)
            if blocks >= FEWEST_BLOCKS:
                # A stretch that ends within the train gives a last, short block.
                periods = min(plan.blocks * plan.block_periods, end - first)
                first, count = first * self.period, periods * self.period
                source = self._recording
                found_uv = resample(source.samples_uv, source.rate_hz, self.rate_hz, first, count)
                codes = found_uv / UV_PER_CODE
                return make_train(
                    light, first, codes, self.period, plan.block_periods, self._cortex
                )
            self._spans.popleft()
        return None

    def take(self, train: Train) -> Train:
        """Pass over the samples of a train from `peek`, which may have been cut short."""
        periods = sum(block.periods for block in train.blocks)
        self._spans[0] = (self._spans[0][0] + periods, self._spans[0][1])
        return replace(train, flashes=periods)


def replay(
    recording: Recording,
    flash_hz: float,
    selection: Selection,
    montage: Montage,
    dark: Recording | None = None,
    right: Recording | None = None,
    rule: Parameters = RULE,
) -> Replay:
    """`dark` has the same channels without flashes, and stands for the covered trains.

    With `right`, `recording` is the left eye's, and both begin at the same phase of a flash.
    """
    if selection.trials is not None and 0 <= selection.start_s < SETTLE_S:
        late_s = SETTLE_S - selection.start_s  # as in each of an exam's trains
        length_s = selection.duration_s and selection.duration_s - late_s
        selection = replace(selection, start_s=SETTLE_S, duration_s=length_s)
    files = {eye: each for eye, each in zip(EYES, (recording, right), strict=True) if each}
    spans: dict[Eye, list[tuple[int, int]]] = {}
    spoilt: dict[int, str] = {}
    for eye, each in files.items():
        with _naming(eye):
            _check(each, flash_hz, montage)
            spans[eye] = find_stretches(each, selection)
        spoilt |= _spoilt_channels(each, spans[eye], montage)
    cortex = range(len(recording.channels) - montage.retina)
    sites = [at for at in cortex if at not in spoilt] or list(cortex)
    places, protocol = sites + [len(cortex)] * montage.retina, load_protocol("standard")
    lit: dict[Eye, Reel] = {}
    aliases: list[Alias] = []
    for eye, each in files.items():
        aliases += _aliases(each.samples_uv[sites], each.rate_hz, flash_hz, spans[eye])
        lit[eye] = Reel(_unclipped(each, places), flash_hz, spans[eye], len(sites))
        if lit[eye].peek(eye, protocol) is None:
            short = phrase("it is too short: the exam first looks after {seconds:g} s of flashes")
            with _naming(eye):
                raise InputError(short.filled(seconds=SHORTEST_S))
    unlit = None
    if dark:
        whole = [(0, dark.samples_uv.shape[1])]
        unlit = Reel(_unclipped(dark, places), flash_hz, whole, len(sites))

    names, rate_hz = tuple(recording.channels[at] for at in places), lit["left"].rate_hz
    numbers = np.arange(1, len(expected_snr(flash_hz)) + 1)
    leads = Leads(
        rate_hz,
        UV_PER_CODE,
        tuple(standard_name(name) for name in names[: len(sites)]),
        montage.reference,
        int(montage.retina),
        dark is not None,
        aliased=tuple(numbers[on_alias(numbers * flash_hz, aliases)].tolist()),
    )
    monitor = Monitor(leads, Limits(**dict(protocol.limits)), rule)
    trains = _examine(lit, unlit, protocol, monitor, 500 / flash_hz)
    covered = (each for each in trains if each.light == "covered")
    if dark and not any(measure_train(each, leads, rule).cortex for each in covered):
        raise InputError(
            phrase("the recording of --dark has under 4 s that is not flat, clipped or lost")
        )
    eyes, sides = monitor.compare(500 / flash_hz)
    # A latency needs the time of a flash, and `absent` both of an exam's rates.
    told = {eye: replace(eyes[eye], latency_ms=None) for eye in files}
    for eye in (eye for eye in files if eyes[eye].response == "absent"):
        told[eye] = replace(told[eye], response="unclear", doubt=finding("unfinished", eye))
    notes = [*spoilt.values(), *alias_notes(aliases, flash_hz, 0.0)]
    return Replay(
        replace(recording, channels=names),
        flash_hz,
        monitor,
        trains,
        told,
        sides,
        {eye: flashed_s(trains, eye, rate_hz) for eye in files},
        tuple(dict.fromkeys(notes + [note for each in files.values() for note in each.notes])),
    )


def _naming(eye: Eye) -> AbstractContextManager[None]:
    return naming_errors("--right") if eye == "right" else nullcontext()


def _examine(
    lit: Mapping[Eye, Reel],
    unlit: Reel | None,
    protocol: Protocol,
    monitor: Monitor,
    half_ms: float,
) -> tuple[Train, ...]:
    """The eyes take turns, with a rest before the first train and after each, until the rule is
    sure or the files end."""
    trains: list[Train] = []

    def settled() -> bool:
        eyes, sides = monitor.compare(half_ms)
        seeing = all(eyes[eye].response == "present" for eye in lit)
        return sides.verdict != "unclear" and seeing if len(lit) > 1 else seeing

    def give(reel: Reel | None, light: Light) -> bool:
        if not reel or not (whole := reel.peek(light, protocol)):
            return False
        count = 0
        for block in whole.blocks:
            monitor.add(whole, block)
            count += 1
            if light != "covered" and settled():
                break
        trains.append(reel.take(replace(whole, blocks=whole.blocks[:count])))
        return True

    give(unlit, "covered")
    turns = deque(lit)
    while turns and not settled():
        eye = turns.popleft()
        if flashed_s(trains, eye, monitor.leads.rate_hz) < _LONGEST_S and give(lit[eye], eye):
            turns.append(eye)
            if not settled():
                give(unlit, "covered")
    return tuple(trains)


def _check(recording: Recording, flash_hz: float, montage: Montage) -> None:
    if not LOWEST_HZ <= flash_hz <= HIGHEST_HZ:
        raise InputError(
            phrase(
                "--hz is {hz:g}; it must be from {low:g} to {high:g}",
                hz=flash_hz,
                low=LOWEST_HZ,
                high=HIGHEST_HZ,
            )
        )
    if recording.rate_hz < _LEAST_RATE_HZ:
        raise InputError(
            phrase(
                "it has {rate:g} samples a second, and {least:g} are needed",
                rate=recording.rate_hz,
                least=_LEAST_RATE_HZ,
            )
        )
    if (cortex := len(recording.channels) - montage.retina) > MOST_CHANNELS:
        raise InputError(
            phrase(
                "the exam takes one to eight channels over the cortex, not {count}", count=cortex
            )
        )


def _spoilt_channels(
    recording: Recording, spans: Sequence[tuple[int, int]], montage: Montage
) -> dict[int, str]:
    """Those over the cortex that are flat or live at a rail, each with a note."""
    cortex = range(len(recording.channels) - montage.retina)
    spoilt: dict[int, str] = {}
    for at in cortex:
        row = np.concatenate([recording.samples_uv[at, first:end] for first, end in spans])
        row = row[np.isfinite(row)]
        if not len(row) or not np.ptp(row):
            spoilt[at] = phrase(
                "{name} is flat and was left out of the test.", name=recording.channels[at]
            )
        elif at_rail(row, recording.rate_hz).mean() > _RAILED_SHARE:
            spoilt[at] = RAILED.filled(name=recording.channels[at])
    return spoilt


def _unclipped(recording: Recording, places: list[int]) -> Recording:
    """The headset would flag a block that touches a rail; here such a sample counts as lost."""
    samples_uv = recording.samples_uv[places]
    for row in samples_uv:
        if len(known := np.flatnonzero(np.isfinite(row))) and np.ptp(row[known]):
            row[known[at_rail(row[known], recording.rate_hz)]] = np.nan
    return replace(recording, samples_uv=samples_uv)


def _aliases(
    samples_uv: Floats, rate_hz: float, flash_hz: float, spans: Sequence[tuple[int, int]]
) -> tuple[Alias, ...]:
    """Mains wanders, so each stretch of a train's length is searched."""
    step = round(_ALIAS_S * rate_hz)
    found: list[Alias] = []
    starts = [(at, end) for first, end in spans for at in range(first, end, step)]
    for first, end in starts[: round(2 * _LONGEST_S / _ALIAS_S)]:
        part_uv = samples_uv[:, first : min(first + step, end)]
        if np.isfinite(part_uv).sum(axis=1).min() > 2 * rate_hz:
            found += clean_samples(part_uv, rate_hz, flash_hz).aliases(rate_hz)
    tones_hz = flash_hz * np.arange(1, len(expected_snr(flash_hz)) + 1)
    return tuple(each for each in found if np.abs(tones_hz - each.hz).min() <= each.guard_hz)
