"""Takes a recording from any amplifier through an exam's blocks, looks and rule, as one eye."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shared_protocol import wire
from vepscope.analysis.steady.aliases import Alias
from vepscope.analysis.steady.cleaning import at_rail, clean_samples
from vepscope.analysis.steady.reblocking import make_train, resample
from vepscope.analysis.steady.runs import Leads, find_runs
from vepscope.analysis.steady.scan import Tuning
from vepscope.analysis.steady.window import RAILED, Selection, alias_notes, find_stretches
from vepscope.errors import InputError
from vepscope.exam.protocol import FEWEST_BLOCKS, SETTLE_S, Protocol, load_protocol
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.phrases import phrase
from vepscope.recording import Floats, Light, Recording, Train
from vepscope.screening.eyes import LOOKS, assess_eye, look_is_due, summed_s
from vepscope.screening.replayed import Replay
from vepscope.screening.retinas import assess_retinas
from vepscope.screening.verdicts import Setup

LOWEST_HZ, HIGHEST_HZ = 3.0, 45.0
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
                first, count = first * self.period, blocks * plan.block_periods * self.period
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
    tuning: Tuning | None = None,
) -> Replay:
    """`dark` has the same channels without flashes, and stands for the covered trains."""
    _check(recording, flash_hz, montage)
    if selection.trials is not None and 0 <= selection.start_s < SETTLE_S:
        late_s = SETTLE_S - selection.start_s  # as in each of an exam's trains
        length_s = selection.duration_s and selection.duration_s - late_s
        selection = replace(selection, start_s=SETTLE_S, duration_s=length_s)
    spans = find_stretches(recording, selection)
    places, notes = _usable_channels(recording, spans, montage)
    cortex, protocol = len(places) - montage.retina, load_protocol("standard")
    aliases = _aliases(recording.samples_uv[places[:cortex]], recording.rate_hz, flash_hz, spans)
    lit = Reel(_unclipped(recording, places), flash_hz, spans, cortex)
    if lit.peek("left", protocol) is None:
        raise InputError(
            phrase(
                "it is too short: the exam first looks after {seconds:g} s of flashes",
                seconds=min(LOOKS),
            )
        )
    unlit = None
    if dark:
        unlit = Reel(_unclipped(dark, places), flash_hz, [(0, dark.samples_uv.shape[1])], cortex)
    leads = Leads(lit.rate_hz, UV_PER_CODE, cortex, aliases, tuning or Tuning())
    setup = Setup(leads, montage.reference, (cortex,) * montage.retina, dark is not None)

    trains = _examine(lit, unlit, protocol, setup)
    result = assess_eye(trains, "left", setup)
    covered = find_runs(trains, "covered", leads)
    if dark and not any(run.usable and run.pieces for run in covered.values()):
        raise InputError(
            phrase("the recording of --dark has under 4 s that is not flat, clipped or lost")
        )
    found = Replay(
        replace(recording, channels=tuple(recording.channels[at] for at in places)),
        flash_hz,
        setup,
        result,
        assess_retinas({"left": result}, covered, setup)["left"],
        covered.get(lit.period),
        sum(summed_s(trains, "left", lit.rate_hz)),
    )
    notes += alias_notes(aliases, flash_hz, 0.0)
    return replace(found, notes=(*notes, *recording.notes))


def _examine(lit: Reel, unlit: Reel | None, protocol: Protocol, setup: Setup) -> tuple[Train, ...]:
    """A rest comes before each train and after the last, as it does for the first of two eyes."""

    def rest() -> tuple[Train, ...]:
        train = unlit.peek("covered", protocol) if unlit else None
        return (unlit.take(train),) if unlit and train else ()

    def had_s(trains: tuple[Train, ...]) -> float:
        return sum(summed_s(trains, "left", lit.rate_hz))

    def present(trains: tuple[Train, ...]) -> bool:
        return assess_eye(trains, "left", setup).response == "present"

    trains = rest()
    while (
        had_s(trains) < max(LOOKS) and not present(trains) and (whole := lit.peek("left", protocol))
    ):
        looked_s, cut = had_s(trains), whole
        for count in range(1, len(whole.blocks) + 1):
            cut = replace(whole, blocks=whole.blocks[:count])
            last_s, looked_s = looked_s, had_s((*trains, cut))
            if look_is_due(last_s, looked_s) and present((*trains, cut)):
                break
        trains = (*trains, lit.take(cut), *rest())
    return trains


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
    if (cortex := len(recording.channels) - montage.retina) > 2:
        raise InputError(
            phrase("the exam takes one or two channels over the cortex, not {count}", count=cortex)
        )


def _usable_channels(
    recording: Recording, spans: Sequence[tuple[int, int]], montage: Montage
) -> tuple[list[int], list[str]]:
    """One over the cortex that is flat or lives at a rail is left out, if the other is sound."""
    cortex = range(len(recording.channels) - montage.retina)
    spoilt = {}
    for at in cortex:
        row = np.concatenate([recording.samples_uv[at, first:end] for first, end in spans])
        row = row[np.isfinite(row)]
        if not len(row) or not np.ptp(row):
            spoilt[at] = f"{recording.channels[at]} is flat and was left out of the test."
        elif at_rail(row, recording.rate_hz).mean() > _RAILED_SHARE:
            spoilt[at] = RAILED.filled(name=recording.channels[at])
    kept = [at for at in cortex if at not in spoilt] or list(cortex)
    return kept + [len(cortex)] * montage.retina, list(spoilt.values())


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
    for first, end in starts[: round(2 * max(LOOKS) / _ALIAS_S)]:
        part_uv = samples_uv[:, first : min(first + step, end)]
        if np.isfinite(part_uv).sum(axis=1).min() > 2 * rate_hz:
            found += clean_samples(part_uv, rate_hz, flash_hz).aliases(rate_hz)
    tones_hz = flash_hz * np.arange(1, len(Tuning().weights(flash_hz)) + 1)
    return tuple(each for each in found if np.abs(tones_hz - each.hz).min() <= each.guard_hz)
