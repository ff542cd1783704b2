"""A train's blocks as harmonics, over the cortex and beside the eyes. Phases count from a flash."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vepscope import thinning
from vepscope.phrases import phrase
from vepscope.recording import Block, Train
from vepscope.rule.harmonics import Harmonics, expected_snr, measure, outer
from vepscope.rule.parameters import Parameters

FLAT_UV = 3.0  # a live lead never spans less; a shorted input spans about 1 uV
MOST_FILL_UV = 0.5  # a block is dropped when its filled samples could make a larger tone
RAILS = (-1 << 23, (1 << 23) - 1)
SHORTEST_S = 2.0  # of a train that is measured


@dataclass(frozen=True)
class Leads:
    """How to read blocks. A headset has every control; another amplifier may lack some."""

    rate_hz: float
    uv_per_code: float
    sites: tuple[str, ...]  # a block's first rows
    reference: str
    retinas: int = (
        2  # its last rows: beside the left eye and the right, or the flashed one, or none
    )
    covered: bool = True
    spared: str | None = None  # a site that is left out
    delay_samples: float = 0.0  # of the converter's filter
    aliased: tuple[int, ...] = ()  # the numbers of harmonics that another amplifier folds mains to


@dataclass(frozen=True, eq=False)
class Measured:
    cortex: Harmonics | None
    retina: Harmonics | None
    dropped: Counter[str]  # blocks, by cause
    fill_bias_uv: float = 0.0


def fill_bias_uv(blocks: Sequence[Block], uv_per_code: float) -> float:
    """The largest tone that filled samples could make, if all their errors kept step with it."""
    samples = sum(block.periods * block.sums.shape[1] for block in blocks)
    return 2 * uv_per_code * sum(block.fill_doubt for block in blocks) / max(samples, 1)


def measure_train(train: Train, leads: Leads, rule: Parameters) -> Measured:
    blocks, sites = train.blocks, len(leads.sites)
    low, high = np.array([(block.low, block.high) for block in blocks]).transpose(1, 0, 2)
    clipped, flat = (
        np.isin(low, RAILS) | np.isin(high, RAILS),
        (high - low) * leads.uv_per_code < FLAT_UV,
    )
    lost = np.array([_is_lost(block, leads.uv_per_code) for block in blocks])
    # A site that is bad in most blocks is left out, and spoils none.
    live = (clipped | flat)[:, :sites].mean(axis=0) < 0.5
    live &= [name != leads.spared for name in leads.sites]
    rows = np.flatnonzero(live) if live.any() else np.arange(sites)
    clips, flats = clipped[:, rows].any(axis=1) & ~lost, flat[:, rows].any(axis=1) & ~lost
    causes = {
        phrase("lost samples"): lost,
        phrase("clipped"): clips,
        phrase("flat"): flats & ~clips,
    }
    dropped: Counter[str] = Counter()
    dropped.update(cause for cause, found in causes.items() for _ in range(found.sum()))
    sound = [block for block, bad in zip(blocks, lost | clips | flats, strict=True) if not bad]
    if sum(block.periods for block in sound) * train.period_samples < SHORTEST_S * leads.rate_hz:
        return Measured(None, None, dropped)
    spoilt = lost | (clipped | flat)[:, sites:].any(axis=1)
    beside = [block for block, bad in zip(blocks, spoilt, strict=True) if not bad]
    retina = _retina(beside, leads, rule) if leads.retinas and len(beside) > 2 else None
    cortex = _cortex(sound, train, live, leads, rule)
    return Measured(cortex, retina, dropped, fill_bias_uv(sound, leads.uv_per_code))


def _is_lost(block: Block, uv_per_code: float) -> bool:
    """Under an electrode's offset, one lost sample leaves a spike of millivolts."""
    filled = fill_bias_uv([block], uv_per_code) > MOST_FILL_UV
    return bool(block.lost_samples) or block.thinned is None or filled


def _cortex(
    blocks: list[Block], train: Train, live: NDArray[np.bool_], leads: Leads, rule: Parameters
) -> Harmonics:
    first, period = blocks[0].thinned_sample, train.period_samples
    parts = {
        (block.thinned_sample - first) // thinning.STEP: thinning.unwrapped(
            block.thinned, block.sums[: len(live)].mean(axis=1) / block.periods
        )
        for block in blocks
        if block.thinned is not None
    }
    units = np.full((len(live), max(parts) + parts[max(parts)].shape[1]), np.nan)
    for start, own in parts.items():
        # The first points reach back into the block before, which may have lost a sample.
        skipped = 0 if start and np.isfinite(units[0, start - 1]) else thinning.REACHING_BACK
        units[:, start + skipped : start + own.shape[1]] = own[:, skipped:]
    units[~live] = np.nan
    samples_uv = units * thinning.CODES_PER_UNIT * leads.uv_per_code
    found = measure(samples_uv, leads.rate_hz / thinning.STEP, leads.rate_hz / period, 0, rule)
    cycles = found.hz / leads.rate_hz
    since_flash = first - len(thinning.WEIGHTS) // 2 - train.first_sample - leads.delay_samples
    gain = np.maximum(thinning.gain(cycles), 0.1)[:, None]
    mean_uv = found.mean_uv * np.exp(-2j * np.pi * cycles * since_flash)[:, None] / gain
    dof = found.dof * ~np.isin(np.arange(1, len(cycles) + 1), leads.aliased)
    return replace(
        found, mean_uv=mean_uv, covariance=found.covariance / gain[..., None] ** 2, dof=dof
    )


def _retina(blocks: list[Block], leads: Leads, rule: Parameters) -> Harmonics:
    """From the sums. A block that strays far from the others, as in a blink, counts for less."""
    means_uv = np.array([b.sums[-leads.retinas :] / b.periods for b in blocks]) * leads.uv_per_code
    period, count = means_uv.shape[2], len(blocks)
    # Drift folds into a sawtooth. The neighbours' levels show its slope.
    slopes = np.gradient(means_uv.mean(axis=2), [block.first_sample for block in blocks], axis=0)
    snr = expected_snr(leads.rate_hz / period, rule)
    cycles = np.arange(1, len(snr) + 1) / period
    tones = 2 * np.exp(-2j * np.pi * np.outer(np.arange(period) - leads.delay_samples, cycles))
    found: np.ndarray = ((means_uv - slopes[..., None] * np.arange(period)) @ tones / period).mT
    middle = np.median(found.real, axis=0) + 1j * np.median(found.imag, axis=0)
    power = (np.abs(found - middle) ** 2).sum(axis=(1, 2)) + 1e-100
    weights = 1 / np.maximum(power, np.median(power))
    weights /= weights.sum()
    mean_uv = np.tensordot(weights, found, 1)
    covariance = np.tensordot(weights**2, outer(found - mean_uv), 1) * count / (count - 1)
    each = np.ones(len(snr))
    seconds = each * sum(block.periods for block in blocks) * period / leads.rate_hz
    return Harmonics(
        cycles * leads.rate_hz, mean_uv, covariance, each * 2 * (count - 1), seconds, snr
    )
