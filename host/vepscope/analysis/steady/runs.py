"""One light's trains at one rate, and what the detector finds in their blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from vepscope import thinning
from vepscope.analysis import statistics
from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.aliases import Alias
from vepscope.analysis.steady.blocks import (
    CleanBlocks,
    average,
    clean,
    fill_bias_uv,
    find_fault,
    pick_channels,
)
from vepscope.analysis.steady.cleaning import Cleaned, clean_samples
from vepscope.analysis.steady.scan import Tuning, measure
from vepscope.recording import Floats, Light, Train

# A run is tested once it has so many clean blocks, and a train joins it with so many seconds.
MIN_BLOCKS, _LEAST_TRAIN_S = 6, 1.5
# Other trains lend at most so many draws of the noise, and none if it differs by this factor.
_MOST_LENT_DRAWS, _ALIKE_FACTOR = 16.0, 2.0


@dataclass(frozen=True)
class Leads:
    """How to read blocks, whose first `cortex` channels lie over the visual cortex."""

    rate_hz: float
    uv_per_code: float
    cortex: int = 2
    aliases: tuple[Alias, ...] = ()  # of mains, in another amplifier
    tuning: Tuning = Tuning()  # noqa: RUF009 - it is frozen


@dataclass(frozen=True, eq=False)
class Piece:
    """What one train shows, by the harmonic's number. Phases count from a period's start."""

    cleaned: Cleaned  # its thinned samples
    clean_s: float
    harmonics: Mapping[int, Harmonic]
    fill_bias_uv: float = 0.0  # the most that filled samples can have added to one


@dataclass(frozen=True, eq=False)
class Run:
    light: Light
    trains: tuple[Train, ...]
    leads: Leads

    @property
    def flash_hz(self) -> float:
        return self.leads.rate_hz / self.trains[0].period_samples

    @cached_property
    def blocks(self) -> CleanBlocks:
        return self.channels(tuple(range(self.leads.cortex)))

    def channels(self, places: tuple[int, ...]) -> CleanBlocks:
        trains = [_picked(train, places) for train in self.trains]
        return clean(trains, self.leads.uv_per_code)

    @property
    def usable(self) -> bool:
        return len(self.blocks) >= MIN_BLOCKS

    @cached_property
    def spectrum(self) -> Harmonic:
        """Every harmonic of the sums, with its noise from the spread of the blocks."""
        found = average(self.blocks)
        excess = statistics.alpha_excess(self.flash_hz * np.arange(len(found.mean_uv)))
        return replace(found, covariance=found.covariance * excess[:, None, None])

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return tuple(filter(None, (_piece(train, self.leads) for train in self.trains)))

    @property
    def clean_s(self) -> float:
        return sum(piece.clean_s for piece in self.pieces)

    @cached_property
    def harmonics(self) -> dict[int, Harmonic]:
        """Those that may be tested, by number. The quieter trains count for more."""
        return {number: self._doubted(each) for number, each in self._measured.items()}

    @cached_property
    def _measured(self) -> dict[int, Harmonic]:
        numbers = sorted({n for piece in self.pieces for n in piece.harmonics})
        return {
            n: _joined([piece.harmonics[n] for piece in self.pieces if n in piece.harmonics])
            for n in (numbers if self.usable else ())
        }

    def steadied(self, others: Sequence["Run"]) -> dict[int, Harmonic]:
        """`harmonics`, with the noise of other runs at this rate joined to their own."""
        found = {}
        for number, own in self._measured.items():
            covariance, draws = own.covariance * own.draws, own.draws
            for run in (run for run in others if number in run.harmonics):
                other = run._measured[number]
                alike = other.covariance * run.clean_s / self.clean_s
                ratio = np.trace(alike) / np.trace(own.covariance)
                if 1 / _ALIKE_FACTOR < ratio < _ALIKE_FACTOR:
                    lent = min(other.draws, _MOST_LENT_DRAWS)
                    covariance, draws = covariance + lent * alike, draws + lent
            found[number] = self._doubted(Harmonic(own.mean_uv, covariance / draws, draws))
        return found

    def _doubted(self, found: Harmonic) -> Harmonic:
        """Samples may be lost in step with the flashes, and then their errors do not average away.
        With the most that they can add counted as noise, they can never stand out of it."""
        bias_uv, channels = max(piece.fill_bias_uv for piece in self.pieces), len(found.mean_uv)
        return replace(
            found, covariance=found.covariance + channels * bias_uv**2 * np.eye(channels)
        )


def find_runs(trains: Sequence[Train], light: Light, leads: Leads) -> dict[int, Run]:
    """Group one light's trains by period."""
    groups: dict[int, list[Train]] = {}
    for train in trains:
        if train.light == light:
            # The flashes after its last block change nothing, so a look is remembered without them.
            groups.setdefault(train.period_samples, []).append(replace(train, flashes=0))
    return {period: _run(light, tuple(group), leads) for period, group in groups.items()}


# Both eyes, and most looks, are set against the same trains. A live exam must answer at each
# look well before the headset misses the host.
_run = lru_cache(maxsize=128)(Run)
_picked = lru_cache(maxsize=256)(pick_channels)


@lru_cache(maxsize=256)
def _piece(train: Train, leads: Leads) -> Piece | None:
    cortex = _picked(train, tuple(range(leads.cortex)))
    found = _thinned_uv(cortex, leads.uv_per_code)
    rate_hz, period = leads.rate_hz / thinning.STEP, train.period_samples
    if found is None or np.isfinite(found[1][0]).sum() < _LEAST_TRAIN_S * rate_hz:
        return None
    centre, samples_uv = found
    flash_hz = leads.rate_hz / period
    cleaned = clean_samples(samples_uv, rate_hz, flash_hz)
    if cleaned.railed or (clean_s := cleaned.kept.sum() / rate_hz) < _LEAST_TRAIN_S:
        return None
    harmonics = {}
    rows = measure(
        cleaned.samples_uv, rate_hz, flash_hz, 0, leads.tuning, leads.aliases, cleaned.kept
    )
    for row in (row for row in rows if row.able[0]):
        gain = thinning.gain(row.number / period)
        turn = np.exp(-2j * np.pi * row.number * (centre - train.first_sample) / period)
        harmonics[row.number] = Harmonic(
            row.mean_uv[0] * turn / gain, row.covariance[0] / gain**2, float(row.draws[0])
        )
    sound = [block for block in cortex.blocks if not find_fault(block, leads.uv_per_code)]
    # Every filled sample may lie in the part that was kept.
    kept_share = min(clean_s * flash_hz / sum(block.periods for block in sound), 1.0)
    bias_uv = fill_bias_uv(sound, leads.uv_per_code) / kept_share
    return Piece(cleaned, float(clean_s), harmonics, float(bias_uv))


def _thinned_uv(train: Train, uv_per_code: float) -> tuple[int, Floats] | None:
    """The sample at the first point's centre, and channels x points with NaN for the bad ones."""
    sound = [
        (block, block.thinned)
        for block in train.blocks
        if block.thinned is not None and not find_fault(block, uv_per_code)
    ]
    if not sound:
        return None
    first = sound[0][0].thinned_sample
    starts = [(block.thinned_sample - first) // thinning.STEP for block, _ in sound]
    units = np.full((len(sound[0][0].sums), starts[-1] + sound[-1][1].shape[1]), np.nan)
    for start, (block, points) in zip(starts, sound, strict=True):
        own = thinning.unwrapped(points, block.sums.mean(axis=1) / block.periods)
        # The first points reach back into the block before, which may have lost a sample.
        skipped = 0 if start and np.isfinite(units[0, start - 1]) else thinning.REACHING_BACK
        units[:, start + skipped : start + own.shape[1]] = own[:, skipped:]
    centre = first - len(thinning.WEIGHTS) // 2 + thinning.STEP * thinning.REACHING_BACK
    return centre, units[:, thinning.REACHING_BACK :] * thinning.CODES_PER_UNIT * uv_per_code


def _joined(parts: Sequence[Harmonic]) -> Harmonic:
    powers = np.array([np.trace(each.covariance) for each in parts]) + 1e-100
    draws = np.array([each.draws for each in parts])
    shares = 1 / powers / (1 / powers).sum()
    # Meier's allowance, as the train whose noise was underrated by chance gets too much weight.
    luck = 1 + 2 * float((shares * (1 - shares) / draws).sum())
    return Harmonic(
        shares @ np.array([each.mean_uv for each in parts]),
        luck * np.tensordot(shares**2, [each.covariance for each in parts], 1),
        float(1 / (shares**2 / draws).sum()),
    )
