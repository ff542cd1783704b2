"""Does an eye respond? Decided on blocks alone; docs/method.md gives the reasoning."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from vepscope.analysis import statistics
from vepscope.analysis.blocks import CleanBlocks, Harmonic, clean, harmonic
from vepscope.recording import Eye, Light, Recording, Train

Response = Literal["present", "absent", "unclear"]

# The chances, over all looks, of taking noise or LED pickup for a response.
NOISE_ERROR = 0.001
PICKUP_ERROR = 0.01
# Each look spends this share of what is left of them.
SPENT_PER_LOOK = 0.25
# At one look, the chance of calling the weakest normal response absent.
MISS_ERROR = 0.02
# An eye whose p-value is below this shows too much to be called absent.
HINT_P = 0.01
PICKUP_FOUND_P = 0.0001
# An eye's LED may leak this much more or less than the covered one: 1/0.7 is 1.43.
PICKUP_MISMATCH = 0.45
MIN_BLOCKS = 6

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


@dataclass(frozen=True, eq=False)
class EyeResult:
    eye: Eye
    response: Response
    runs: tuple[Run, ...]
    # Each is None without enough clean blocks.
    p_noise: float | None = None  # were there only noise
    p_pickup: float | None = None  # were there only noise and LED pickup
    p_normal: float | None = None  # of so little, were the response normal
    pickup: bool = False  # the covered LED alone gives a signal

    @property
    def dropped(self) -> Counter[str]:
        return sum((run.blocks.dropped for run in self.runs), Counter())

    @property
    def clean_blocks(self) -> int:
        return sum(len(run.blocks) for run in self.runs)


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


def find_runs(recording: Recording, light: Light, count: int | None = None) -> dict[int, Run]:
    """Group one light's trains by period, among the exam's first `count` trains."""
    exam = recording.require_exam()
    groups: dict[int, list[Train]] = {}
    for train in exam.trains[:count]:
        if train.light == light:
            groups.setdefault(train.period_samples, []).append(train)
    return {
        period: Run(
            light, recording.rate_hz / period, tuple(trains), clean(trains, exam.uv_per_code)
        )
        for period, trains in groups.items()
    }


def assess_eye(recording: Recording, eye: Eye) -> EyeResult:
    """Look at the eye as it stood after its last train."""
    places = [at for at, train in enumerate(recording.require_exam().trains) if train.light == eye]
    runs = find_runs(recording, eye)
    covered = find_runs(recording, "covered", max(places, default=0))
    cells = [
        _Cell(
            run.flash_hz,
            number,
            harmonic(run.blocks, number),
            harmonic(covered[period].blocks, number),
        )
        for period, run in runs.items()
        if run.usable and period in covered and covered[period].usable
        for number in statistics.usable_harmonics(run.flash_hz, recording.rate_hz / 2)
    ]
    if not cells:
        return EyeResult(eye, "unclear", tuple(runs.values()))

    p_noise = _joint_p(cells, [cell.lit for cell in cells])
    p_pickup = _joint_p(cells, [_beyond_pickup(cell) for cell in cells])
    p_normal = _p_normal(cells)
    pickup = _joint_p(cells, [cell.covered for cell in cells]) < PICKUP_FOUND_P
    share = SPENT_PER_LOOK * (1 - SPENT_PER_LOOK) ** (len(places) - 1)
    # Where there is pickup the first test guards nothing, so the second takes over its level.
    pickup_error = NOISE_ERROR if pickup else PICKUP_ERROR
    response: Response = "unclear"
    if p_noise < NOISE_ERROR * share and p_pickup < pickup_error * share:
        response = "present"
    elif p_normal < MISS_ERROR and p_noise > HINT_P and not pickup:
        response = "absent"
    return EyeResult(eye, response, tuple(runs.values()), p_noise, p_pickup, p_normal, pickup)


def _joint_p(cells: Sequence[_Cell], estimates: Sequence[Harmonic]) -> float:
    p_values = [
        statistics.hotelling_p(
            statistics.whitened_power(each.mean_uv, each.covariance),
            len(each.mean_uv),
            each.freedom,
        )
        for each in estimates
    ]
    return statistics.combine(
        p_values, [statistics.HARMONIC_WEIGHTS[cell.number] for cell in cells]
    )


def _beyond_pickup(cell: _Cell) -> Harmonic:
    """Lit minus covered, counting as noise whatever unequal pickup could leave of it."""
    lit, covered = cell.lit, cell.covered
    mismatch = np.diag(np.abs(PICKUP_MISMATCH * covered.mean_uv) ** 2)
    lit_power, covered_power = (np.real(np.trace(run.covariance)) for run in (lit, covered))
    # Welch and Satterthwaite's degrees of freedom.
    freedom = (lit_power + covered_power) ** 2 / (
        lit_power**2 / lit.freedom + covered_power**2 / covered.freedom
    )
    covariance = lit.covariance + covered.covariance + mismatch
    return Harmonic(lit.mean_uv - covered.mean_uv, covariance, float(freedom))


def _p_normal(cells: Sequence[_Cell]) -> float:
    """Test against a normal response of any phase that is alike in both channels."""
    observed = expected = 0.0
    tested = [cell for cell in cells if cell.number in NORMAL_HARMONICS]
    for cell in tested:
        lit = cell.lit
        channels = len(lit.mean_uv)
        weights = np.linalg.solve(lit.covariance, np.ones(channels)).conj()
        precision = float(np.real(weights.sum()))
        common_uv = abs(weights @ lit.mean_uv) / precision
        # Weights fitted to an estimated covariance look better than they are.
        precision *= ((lit.freedom - channels) / lit.freedom) ** 2
        normal_uv = normal_amplitude_uv(cell.flash_hz) * NORMAL_HARMONICS[cell.number]
        observed += 2 * precision * common_uv**2
        expected += 2 * precision * normal_uv**2
    return float(special.chndtr(observed, 2 * len(tested), expected))
