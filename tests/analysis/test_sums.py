"""The blocks' sums, as the figures, the features and the contact check read them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tests.exams import UV_PER_CODE, make_exam
from vepscope.analysis.steady.blocks import CleanBlocks, average, clean
from vepscope.screening.contact import excited_uv, impedance_kohm


def test_a_railed_input_is_not_taken_for_perfect_contact():
    block = make_exam().exam.trains[0].blocks[0]
    railed = replace(block, sums=np.full((4, 16), 16 * (2**23 - 1)))
    assert impedance_kohm(excited_uv(railed, [0], UV_PER_CODE), 6, 2.2) is None


def test_bad_blocks_are_dropped_counted_and_leave_no_trace():
    train = make_exam(left=3).exam.trains[1]
    blocks = list(train.blocks)
    spoilt = blocks[3].sums.copy()
    spoilt[:, 5] -= 4_000_000  # one sample of the electrodes' offset
    blocks[3] = replace(blocks[3], sums=spoilt, lost_samples=1)
    blocks[6] = replace(blocks[6], sums=np.full_like(spoilt, 7 * 2**23), clipped=True)
    blocks[9] = replace(blocks[9], high=blocks[9].low)
    blocks[12] = replace(blocks[12], high=tuple(np.add(blocks[12].high, 20_000)))
    cleaned = clean([replace(train, blocks=tuple(blocks))], UV_PER_CODE)
    assert cleaned.dropped == {"lost samples": 1, "clipped": 1, "flat": 1, "blink or movement": 1}
    assert average(cleaned)[1].mean_uv[:2] == pytest.approx([3, 3], abs=0.4)


def test_blocks_under_muscle_noise_count_for_less():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(40, 2, 38)) * np.where(np.arange(40) % 4, 1, 10)[:, None, None]
    weighted = average(CleanBlocks(noise, Counter())).mean_uv[1:4]
    plain = 2 * np.fft.rfft(noise.mean(axis=0), norm="forward")[:, 1:4]
    assert np.linalg.norm(weighted) < 0.5 * np.linalg.norm(plain)
