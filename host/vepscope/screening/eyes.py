"""Does an eye respond? Decided on blocks alone; docs/method.md gives the reasoning."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import Literal

import numpy as np
from scipy import special

from vepscope.analysis import statistics
from vepscope.analysis.blocks import CleanBlocks, average, clean, pick_channels
from vepscope.analysis.statistics import Harmonic
from vepscope.recording import Eye, Light, Lit, Recording, Train

Response = Literal["present", "absent", "unclear"]

# The chance, over all looks and rates, of taking noise or found pickup for a response.
FALSE_ERROR = 0.008
# An eye is looked at when it has so many blocks, and each look spends its share of that chance.
LOOKS = dict(
    zip(
        (10, 17, 26, 34, 43, 51, 60, 68, 76, 85, 102, 119),
        (0.02, 0.22, 0.05, 0.1, 0.05, 0.1, 0.08, 0.15, 0.06, 0.07, 0.05, 0.05),
        strict=True,
    )
)
# Where the covered LED shows no pickup, an eye must still differ from it at this level.
COVERED_P = 0.015
PICKUP_FOUND_P = 0.001
# An eye's LED may leak this much more or less than the covered one: 1/0.7 is 1.43.
PICKUP_MISMATCH = 0.45
# At one look, the chance of calling the weakest normal response absent. While there is time
# for more, it is smaller: by the square of the share of so many blocks that the eye has had.
MISS_ERROR, _AMPLE_BLOCKS = 0.02, 68
# An eye whose p-value is below this shows too much to be called absent.
HINT_P = 0.1
MIN_BLOCKS = 6

# The fundamental has the larger amplitude, but lies in the louder background.
HARMONIC_WEIGHTS = {1: 2.0, 2: 2.0, 3: 0.8}
# The weakest normal response: the 5th percentile of an assumed population.
_NORMAL_UV = {13.16: 1.28, 27.78: 0.41}
NORMAL_HARMONICS = {1: 1.0, 2: 0.4}


@dataclass(frozen=True, eq=False)
class Run:
    """All of one light's trains at one rate."""

    light: Light
    flash_hz: float
    trains: tuple[Train, ...]
    blocks: CleanBlocks

    @property
    def usable(self) -> bool:
        return len(self.blocks) >= MIN_BLOCKS

    @cached_property
    def spectrum(self) -> Harmonic:
        found = average(self.blocks)
        excess = statistics.alpha_excess(self.flash_hz * np.arange(len(found.mean_uv)))
        return replace(found, covariance=found.covariance * excess[:, None, None])

    @cached_property
    def harmonics(self) -> dict[int, Harmonic]:
        """Those that may be tested: none that falls on mains."""
        numbers = statistics.HARMONICS if self.usable else ()
        return {n: self.spectrum[n] for n in numbers if not statistics.on_mains(n * self.flash_hz)}


@dataclass(frozen=True, eq=False)
class EyeResult:
    eye: Lit
    response: Response
    runs: dict[int, Run]  # by period
    # Each is None without enough clean blocks.
    p_noise: float | None = None  # were there only noise
    p_covered: float | None = None  # were there only noise and LED pickup
    p_normal: float | None = None  # of so little, were the response normal
    pickup: bool = False  # the covered LED alone gives a signal

    @property
    def dropped(self) -> Counter[str]:
        return sum((run.blocks.dropped for run in self.runs.values()), Counter())

    @property
    def clean_blocks(self) -> int:
        return sum(len(run.blocks) for run in self.runs.values())

    @property
    def hinted(self) -> bool:
        return self.p_noise is not None and self.p_noise <= HINT_P


@dataclass(frozen=True, eq=False)
class _Cell:
    """One harmonic of one rate."""

    flash_hz: float
    number: int
    lit: Harmonic
    covered: Harmonic


def normal_amplitude_uv(flash_hz: float) -> float:
    """A power law through the two known rates, held level below the slower."""
    (slow_hz, slow_uv), (fast_hz, fast_uv) = _NORMAL_UV.items()
    power = np.log(fast_uv / slow_uv) / np.log(fast_hz / slow_hz)
    return float(slow_uv * max(flash_hz / slow_hz, 1.0) ** power)


def find_runs(
    trains: Sequence[Train], light: Light, rate_hz: float, uv_per_code: float
) -> dict[int, Run]:
    """Group one light's trains by period."""
    groups: dict[int, list[Train]] = {}
    for train in trains:
        if train.light == light:
            groups.setdefault(train.period_samples, []).append(train)
    return {
        period: _run(light, rate_hz / period, tuple(group), uv_per_code)
        for period, group in groups.items()
    }


# Both eyes, and most looks, are set against the same covered run.
@lru_cache(maxsize=16)
def _run(light: Light, flash_hz: float, trains: tuple[Train, ...], uv_per_code: float) -> Run:
    return Run(
        light,
        flash_hz,
        trains,
        clean([pick_channels(each, (0, 1)) for each in trains], uv_per_code),
    )


def count_blocks(recording: Recording, eye: Eye) -> int:
    return sum(len(train.blocks) for train in recording.require_exam().trains if train.light == eye)


def assess_eye(recording: Recording, eye: Eye) -> EyeResult:
    """The first look that was sure decides, unless all that came after it speaks against it."""
    exam = recording.require_exam()
    whole = _look(eye, exam.trains, 0, recording.rate_hz, exam.uv_per_code)
    for blocks, trains in _planned_looks(exam.trains, eye):
        # The rate only places mains and the norm; rounded, it lets a look be remembered.
        seen = _look(eye, trains, blocks, round(recording.rate_hz), exam.uv_per_code)
        doubted = whole.hinted != (seen.response == "present") or whole.pickup > seen.pickup
        if seen.response != "unclear" and not doubted:
            return replace(whole, response=seen.response)
    return replace(whole, response="unclear")


def assess_both(recording: Recording) -> EyeResult:
    """The eyes flashed together. Nothing stops those trains early, so there is one look."""
    exam = recording.require_exam()
    whole = _look("both", exam.trains, 0, recording.rate_hz, exam.uv_per_code)
    return _judged(whole, FALSE_ERROR, whole.clean_blocks)


def joint_p(estimates: Sequence[tuple[int, Harmonic]]) -> float:
    """Test (number, harmonic) pairs together against noise."""
    pieces = [each.evidence() for _, each in estimates]
    weights = [
        HARMONIC_WEIGHTS[n] * statistics.spatial_weights(len(each.mean_uv)) for n, each in estimates
    ]
    return statistics.combine(np.concatenate(pieces), np.concatenate(weights))


def _planned_looks(trains: Sequence[Train], eye: Eye) -> Iterator[tuple[int, tuple[Train, ...]]]:
    """Each look's number of blocks, and the trains until then, with the rest that followed."""
    before = 0
    for at, train in enumerate(trains):
        if train.light == eye:
            rest = list(takewhile(lambda after: after.light == "covered", trains[at + 1 :]))
            for blocks in LOOKS:
                if before < blocks <= before + len(train.blocks):
                    cut = replace(train, flashes=0, blocks=train.blocks[: blocks - before])
                    yield blocks, (*trains[:at], cut, *rest)
            before += len(train.blocks)


# A live exam asks again at each look, and must answer well before the headset misses the host.
@lru_cache(maxsize=64)
def _look(
    eye: Lit, trains: tuple[Train, ...], blocks: int, rate_hz: float, uv_per_code: float
) -> EyeResult:
    runs, covered = (find_runs(trains, light, rate_hz, uv_per_code) for light in (eye, "covered"))
    cells = [
        _Cell(run.flash_hz, number, lit, covered[period].harmonics[number])
        for period, run in runs.items()
        if period in covered and covered[period].usable
        for number, lit in run.harmonics.items()
    ]
    if not cells:
        return EyeResult(eye, "unclear", runs)
    p_noise = joint_p([(cell.number, cell.lit) for cell in cells])
    p_covered = joint_p([(cell.number, _beyond_pickup(cell)) for cell in cells])
    p_normal = _p_normal(cells)
    pickup = _p_pickup([run for run in covered.values() if run.usable]) < PICKUP_FOUND_P
    seen = EyeResult(eye, "unclear", runs, p_noise, p_covered, p_normal, pickup)
    return _judged(seen, FALSE_ERROR * LOOKS.get(blocks, 0), blocks)


def _judged(seen: EyeResult, level: float, blocks: int) -> EyeResult:
    if seen.p_noise is None or seen.p_covered is None or seen.p_normal is None:
        return seen
    # Where there is pickup the first test guards nothing, so the second takes over its level.
    if seen.p_noise < level and seen.p_covered < (level if seen.pickup else COVERED_P):
        return replace(seen, response="present")
    miss_level = MISS_ERROR * min(blocks / _AMPLE_BLOCKS, 1) ** 2
    if seen.p_normal < miss_level and not seen.hinted and not seen.pickup:
        return replace(seen, response="absent")
    return seen


def _p_pickup(covered: Sequence[Run]) -> float:
    """An LED's edges leak into every harmonic, and the high ones have little noise to hide it."""
    pieces = []
    for run in covered:
        clear = ~statistics.on_mains(run.flash_hz * np.arange(len(run.spectrum.mean_uv)), 2.0)
        clear[[0, -1]] = False
        pieces += run.spectrum.evidence()[clear].ravel().tolist()
    return statistics.combine(pieces, np.ones(len(pieces)))


def _beyond_pickup(cell: _Cell) -> Harmonic:
    """Lit minus covered, counting as noise whatever unequal pickup could leave of it."""
    lit, covered = cell.lit, cell.covered
    mismatch = np.diag(np.abs(PICKUP_MISMATCH * covered.mean_uv) ** 2)
    lit_power, covered_power = np.trace(lit.covariance), np.trace(covered.covariance)
    # Welch and Satterthwaite's degrees of freedom.
    draws = (lit_power + covered_power) ** 2 / (
        lit_power**2 / lit.draws + covered_power**2 / covered.draws
    )
    return Harmonic(
        lit.mean_uv - covered.mean_uv, lit.covariance + covered.covariance + mismatch, float(draws)
    )


def _p_normal(cells: Sequence[_Cell]) -> float:
    """Test against a normal response of any phase that is alike in both channels."""
    observed = expected = 0.0
    tested = [cell for cell in cells if cell.number in NORMAL_HARMONICS]
    for cell in tested:
        lit = cell.lit
        channels = len(lit.mean_uv)
        weights = np.linalg.solve(lit.covariance, np.ones(channels))
        precision = float(weights.sum())
        common_uv = abs(weights @ lit.mean_uv) / precision
        # Weights fitted to an estimated covariance look better than they are.
        precision *= (1 - channels / (2 * lit.draws)) ** 2
        normal_uv = normal_amplitude_uv(cell.flash_hz) * NORMAL_HARMONICS[cell.number]
        observed += 2 * precision * common_uv**2
        expected += 2 * precision * normal_uv**2
    return float(special.chndtr(observed, 2 * len(tested), expected))
