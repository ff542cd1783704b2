"""Does an eye's retina respond? Its ERG is on the skin beside the eye."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from vepscope.analysis import statistics
from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.blocks import CleanBlocks, average
from vepscope.analysis.steady.runs import MIN_BLOCKS, Run
from vepscope.recording import EYES, Eye
from vepscope.screening.verdicts import EyeResult, Response, Setup

_FOUND_P = 0.001
_TOP_HZ, _USUAL_HZ = 45.0, 13.16
# An ERG is absent when it is surely under this size, or under this share of the other eye's.
# Both are assumptions, not clinical norms.
_LEAST_UV, _LEAST_SHARE = 1.5, 0.3
_SURE_Z = 1.64
# Where the covered LED gives a signal there too, an ERG must be so many times its size.
_PICKUP_FACTOR = 3.0


@dataclass(frozen=True, eq=False)
class Retina:
    response: Response = "unclear"
    run: Run | None = None  # that it was measured in
    blocks: CleanBlocks | None = None
    size_uv: float = 0.0  # the root of its harmonics' summed squares, as it would be at 13 Hz
    noise_uv: float = 0.0
    p_value: float = 1.0


@lru_cache(maxsize=128)
def measure_retina(run: Run, places: tuple[int, ...]) -> Harmonic | None:
    """The harmonics of the sum of these channels, or None if they are flat, clipped or lost."""
    blocks = _mixed(run, places, (1.0,) * len(places))
    return average(blocks) if blocks else None


def assess_retinas(
    eyes: Mapping[Eye, EyeResult], covered: Mapping[int, Run], setup: Setup
) -> dict[Eye, Retina]:
    found = {eye: _measure(eye, each, covered, setup) for eye, each in eyes.items()}
    sizes_uv = [each.size_uv for each in found.values() if each.p_value < _FOUND_P]
    least_uv = max(_LEAST_UV, _LEAST_SHARE * max(sizes_uv, default=0))

    def judged(retina: Retina) -> Retina:
        if retina.run and retina.size_uv + _SURE_Z * retina.noise_uv < least_uv:
            return replace(retina, response="absent")
        present = retina.p_value < _FOUND_P and retina.size_uv >= least_uv
        return replace(retina, response="present") if present else retina

    return {eye: judged(each) for eye, each in found.items()}


def _measure(eye: Eye, result: EyeResult, covered: Mapping[int, Run], setup: Setup) -> Retina:
    """Less the other eye's channel, which has the same blinks and the same reference."""
    places = setup.beside if eye == EYES[0] else setup.beside[::-1]
    signs = (1.0, -1.0)[: len(places)]
    for period, run in result.runs.items() if places else ():
        if blocks := _mixed(run, places, signs):
            found = _sized(run, blocks)
            dark = _mixed(covered[period], places, signs) if period in covered else None
            control = _sized(run, dark) if dark else Retina()
            if control.p_value < _FOUND_P and found.size_uv < _PICKUP_FACTOR * control.size_uv:
                return Retina()
            return found
    return Retina()


def _mixed(run: Run, places: tuple[int, ...], signs: tuple[float, ...]) -> CleanBlocks | None:
    blocks = run.channels(places)
    if len(blocks) < MIN_BLOCKS:
        return None
    return replace(blocks, means_uv=np.array([signs]) @ blocks.means_uv)


def _sized(run: Run, blocks: CleanBlocks) -> Retina:
    numbers = np.arange(1, max(int(_TOP_HZ / run.flash_hz), 1) + 1)
    found = average(blocks)
    powers, noises = np.abs(found.mean_uv[numbers, 0]) ** 2, found.covariance[numbers, 0, 0]
    # Each flash draws the same ERG, so its power grows with the rate.
    scale = _USUAL_HZ / run.flash_hz
    size_uv = float(np.sqrt(scale * max((powers - noises).sum(), 0)))
    noise_uv = float(np.sqrt(scale * (powers * noises).sum() / (2 * powers.sum() + 1e-300)))
    p_value = statistics.combine(found.evidence()[numbers, 0], np.ones(len(numbers)))
    return Retina("unclear", run, blocks, size_uv, noise_uv, p_value)
