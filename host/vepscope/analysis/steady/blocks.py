"""From a headset's blocks to clean mean periods and their harmonics."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import sub

import numpy as np
from numpy.typing import NDArray

from vepscope.analysis import statistics
from vepscope.analysis.folding import fold_codes
from vepscope.analysis.statistics import Harmonic
from vepscope.phrases import phrase
from vepscope.recording import Block, Floats, Recording, Train
from vepscope.rule.blocks import FLAT_UV, MOST_FILL_UV, fill_bias_uv
from vepscope.rule.harmonics import outer
from vepscope.thinning import STEP, WEIGHTS, thin

# A block is an artefact when it spans this many times what the quieter blocks span.
ARTEFACT_FACTOR = 4
_QUIET_PERCENTILE = 25
_RAIL = (1 << 23) - 1
_LONGEST_GAP = 9  # that a headset fills
# Noise is measured in this share of the ways that blocks can vary, the slowest ones: those lie
# nearest the harmonic, and the fastest hold what leaks in from the alpha rhythm.
_NOISE_SHARE, _LEAST_DRAWS = 0.4, 12


@dataclass(frozen=True, eq=False)
class CleanBlocks:
    means_uv: Floats  # blocks x channels x phases, without offset or drift
    dropped: Counter[str]  # by cause

    def __len__(self) -> int:
        return len(self.means_uv)


def pick_channels(train: Train, places: Sequence[int]) -> Train:
    """The train as if only these channels had been recorded. One that clips spoils no other."""

    def picked(block: Block) -> Block:
        low, high = (tuple(each[at] for at in places) for each in (block.low, block.high))
        railed = min(block.low) == -_RAIL - 1 or max(block.high) == _RAIL
        clipped = block.clipped and (not railed or min(low) == -_RAIL - 1 or max(high) == _RAIL)
        return replace(block, sums=block.sums[list(places)], low=low, high=high, clipped=clipped)

    return replace(train, blocks=tuple(map(picked, train.blocks)))


def pick_sites(recording: Recording, names: tuple[str, ...]) -> Recording:
    """An exam with only the named channels."""
    exam = recording.require_exam()
    if recording.channels == names:
        return recording
    places = [recording.channels.index(name) for name in names]
    trains = tuple(pick_channels(train, places) for train in exam.trains)
    return replace(
        recording,
        samples_uv=recording.samples_uv[places],
        channels=names,
        exam=replace(exam, trains=trains, channels=names),
    )


def clean(trains: Sequence[Train], uv_per_code: float) -> CleanBlocks:
    """Drop the blocks that cannot be trusted and level the rest. Trains share one period."""
    dropped: Counter[str] = Counter()
    means, spans = [], []
    for train in trains:
        faults = [find_fault(block, uv_per_code) for block in train.blocks]
        dropped.update(fault for fault in faults if fault)
        sound = [block for block, fault in zip(train.blocks, faults, strict=True) if not fault]
        if len(sound) == 1:
            dropped[phrase("no neighbour to show its drift")] += 1
        elif sound:
            means.append(_levelled(sound) * uv_per_code)
            spans += [np.subtract(block.high, block.low) for block in sound]
    if not means:
        return CleanBlocks(np.empty((0, 0, 0)), dropped)
    limit = ARTEFACT_FACTOR * np.percentile(spans, _QUIET_PERCENTILE, axis=0)
    calm = (np.array(spans) <= limit).all(axis=1)
    dropped += Counter({phrase("blink or movement"): int((~calm).sum())})
    return CleanBlocks(np.concatenate(means)[calm], dropped)


def average(blocks: CleanBlocks) -> Harmonic:
    """Average the blocks, the noisy ones for less; index the result by a harmonic's number."""
    spectra = 2 * np.fft.rfft(blocks.means_uv, norm="forward")
    count = len(spectra)
    # Muscle shows in the harmonics above those tested, so weights from there cannot favour luck.
    above = spectra[:, :, max(statistics.HARMONICS) + 1 :]
    power = np.abs(above - above.mean(axis=0)) ** 2
    power = (power / (np.median(power, axis=0) + 1e-300)).mean(axis=(1, 2))
    weights = 1 / np.maximum(power / (1.5 * np.median(power) + 1e-300), 1)
    weights /= weights.sum()
    ways = min(count - 1, max(_LEAST_DRAWS, round(_NOISE_SHARE * count)))
    cosines = np.sqrt(2) * np.cos(
        np.pi * np.outer(np.arange(1, ways + 1), np.arange(count) + 0.5) / count
    )
    mean = np.tensordot(weights, spectra, 1)
    noise = np.tensordot(cosines * weights, spectra - mean, 1).transpose(0, 2, 1)
    return Harmonic(mean.T, statistics.regularised(outer(noise).mean(axis=0)), ways)


def compare_with_raw(recording: Recording) -> tuple[int, int]:
    """Fold the raw samples of each block that has them all. Return (compared, unequal).

    Those that the headset filled in are gaps here, and are filled by the same rule.
    """
    exam = recording.require_exam()
    compared = unequal = 0
    for train in exam.trains:
        for block in train.blocks:
            summed = train.summed(block)
            if (
                block.lost_samples
                or summed.min() < 0
                or summed.max() >= len(recording.samples_uv.T)
            ):
                continue
            missing = np.isnan(recording.samples_uv[0, summed.ravel()])
            codes = (
                _bridged(recording, summed.ravel())
                if missing.sum() == block.filled_samples
                else None
            )
            if codes is not None:
                compared += 1
                same = np.array_equal(fold_codes(codes, summed.shape[1]), block.sums)
                unequal += not (same and _thinned_alike(block, codes))
    return compared, unequal


def _bridged(recording: Recording, samples: NDArray[np.int64]) -> NDArray[np.int64] | None:
    """Their codes, with each gap on the line between its neighbours; None if one has no end."""
    first = max(samples[0] - _LONGEST_GAP, 0)
    near_uv = recording.samples_uv[:, first : samples[-1] + 1 + _LONGEST_GAP]
    known, places = np.flatnonzero(np.isfinite(near_uv[0])), samples - first
    if not len(known) or places[0] < known[0] or places[-1] > known[-1]:
        return None
    before = known[np.searchsorted(known, places, "right") - 1]
    after = known[np.searchsorted(known, places)]
    start, end = (
        np.round(near_uv[:, at] / recording.require_exam().uv_per_code).astype(np.int64)
        for at in (before, after)
    )
    return np.asarray(start + (end - start) * (places - before) // np.maximum(after - before, 1))


def _thinned_alike(block: Block, codes: NDArray[np.int64]) -> bool:
    """Of the points that lie wholly within the block's own samples."""
    if block.thinned is None:
        return True
    last = block.thinned_sample - block.first_sample
    skipped = -(-max(len(WEIGHTS) - 1 - last, 0) // STEP)
    own = block.thinned[:, skipped:]
    return np.array_equal(thin(codes[: len(own)], last + STEP * skipped, own.shape[1]), own)


def find_fault(block: Block, uv_per_code: float) -> str | None:
    if block.lost_samples or fill_bias_uv([block], uv_per_code) > MOST_FILL_UV:
        # Under an electrode's offset, one leaves a spike of millivolts.
        return phrase("lost samples")
    if block.clipped:
        return phrase("clipped")
    if min(map(sub, block.high, block.low)) * uv_per_code < FLAT_UV:
        return phrase("flat")
    return None


def _levelled(blocks: Sequence[Block]) -> Floats:
    """Take out each block's offset, and the slope that its neighbours' means show."""
    means = np.array([block.sums / block.periods for block in blocks])
    levels = means.mean(axis=2)
    slopes = np.gradient(levels, [block.first_sample for block in blocks], axis=0)
    phases = np.arange(means.shape[2]) - (means.shape[2] - 1) / 2
    levelled: Floats = means - levels[:, :, None] - slopes[:, :, None] * phases
    return levelled
