"""Whole exams of simulated people, and the course that their flashes take."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.exams import draw_jobs, examine
from tests.exams import LIMITS
from tests.stores import simulated_exams
from vepscope import InputError
from vepscope.emulator.person.people import PEOPLE
from vepscope.exam.protocol import built_in_protocols, load_protocol
from vepscope.screening.examined import assess


def test_the_made_up_exams_have_the_shipped_limits():
    assert dict(load_protocol("standard").limits) == vars(LIMITS)


@pytest.mark.parametrize(("protocol", "first"), [("standard", [38, 106]), ("infant", [106, 38])])
def test_each_train_has_both_rates_within_10_s_and_a_whole_rest_after_it(protocol, first):
    (recording,) = simulated_exams(["blind-left"], protocol=protocol)
    lit = [train for train in recording.exam.trains if train.light != "covered"]
    assert [train.period_samples for train in lit[:4]] == first * 2
    starts = np.array([train.first_sample for train in lit[::2]]) / 500
    ends = np.array([train.end_sample for train in lit[1::2]]) / 500
    assert max(ends - starts[: len(ends)]) <= 9.7
    assert min(starts[1:] - ends[: len(starts) - 1]) >= 7
    assert assess(recording).responses == {"left": "absent", "right": "present"}
    assert sum(train.light == "left" for train in lit) > sum(t.light == "right" for t in lit)


@pytest.mark.parametrize("protocol", ["standard", "infant"])
def test_a_newborn_passes(protocol):
    assert {assess(e).outcome for e in simulated_exams(["newborn"] * 2, protocol=protocol)} == {
        "pass"
    }


@pytest.mark.parametrize(("period", "words"), [(43, "other side of 6.5 Hz"), (100, "mains")])
def test_a_bad_fallback_is_refused(tmp_path, period, words):
    text = built_in_protocols()["standard"].read_text()
    path = tmp_path / "p.toml"
    path.write_text(
        text.replace("# fallback_period_samples = 106", f"fallback_period_samples = {period}")
    )
    with pytest.raises(InputError, match=words):
        load_protocol(str(path))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("traits", "least", "most"),
    [({}, 18, 20), ({"extra_delay_s": (0.076, 0)}, 0, 1), ({"eye_gain": (1, 0.2)}, 0, 1)],
)
def test_how_many_of_20_people_pass_on_real_backgrounds(recordings, traits, least, most):
    paths = sorted(recordings.glob("raw-rest/*.edf"))[::3]
    jobs = draw_jobs(replace(PEOPLE["typical"], **traits), range(20), paths)
    assert least <= Counter(examine(job).outcome for job in jobs)["pass"] <= most
