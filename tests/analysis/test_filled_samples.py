"""Samples that a headset filled in must never make a response."""

from dataclasses import replace

import numpy as np
import pytest

from tests.exams import PERIOD, UV_PER_CODE, left_eye, make_exam, with_trains
from vepscope.analysis.steady.blocks import compare_with_raw, find_fault

TRAIN_SAMPLES = 38 * 7 * 17


def filled(recording, error_uv):
    """Each fast block of the left eye owns up to seven filled samples, each so far off."""
    facts = {"filled_samples": 7, "fill_doubt": round(7 * error_uv / UV_PER_CODE)}
    trains = [
        replace(train, blocks=tuple(replace(block, **facts) for block in train.blocks))
        if (train.light, train.period_samples) == ("left", PERIOD)
        else train
        for train in recording.exam.trains
    ]
    return with_trains(recording, trains)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1)])
def test_errors_in_step_with_the_flashes_do_not_pass_a_blind_eye_on_a_flat_eeg(signs):
    def errors_uv(time_s):
        samples = np.round(500 * time_s)
        hit = (samples % PERIOD == 20) & (samples // TRAIN_SAMPLES == 1)
        return 9 * np.outer(signs, hit)

    recording = make_exam(noise_uv=0.7, erg=(1, 1), added=errors_uv)
    assert left_eye(recording).response == "present"
    owned = filled(recording, 9)
    assert not find_fault(owned.exam.trains[1].blocks[0], UV_PER_CODE)
    assert left_eye(owned).response != "present"


def test_a_response_is_still_found_beside_usual_fills_but_a_block_with_wild_ones_is_dropped():
    recording = make_exam(left=2.5)
    assert left_eye(filled(recording, 2)).response == "present"
    assert find_fault(filled(recording, 10).exam.trains[1].blocks[0], UV_PER_CODE) == "lost samples"


def test_the_comparison_with_raw_samples_fills_the_same_gaps_and_can_fail():
    recording = make_exam()
    (train, *_), samples_uv = recording.exam.trains, recording.samples_uv.copy()
    codes = np.round(samples_uv[:, 19:23] / UV_PER_CODE).astype(int).tolist()
    sums = train.blocks[0].sums.copy()
    for row, (a, first, second, b) in zip(sums, codes, strict=True):
        row[20:22] += a + (b - a) // 3 - first, a + 2 * (b - a) // 3 - second
    samples_uv[:, 20:22] = np.nan
    for block_sums, unequal in ((sums, 0), (train.blocks[0].sums, 1)):
        block = replace(train.blocks[0], sums=block_sums, filled_samples=2, thinned=None)
        gappy = with_trains(
            replace(recording, samples_uv=samples_uv), [replace(train, blocks=(block,))]
        )
        assert compare_with_raw(gappy) == (1, unequal)
