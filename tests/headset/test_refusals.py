"""These sentences have no fields, so their numbers must be held to the limits here."""

import re

import pytest

from shared_protocol import limits, wire
from vepscope.headset.link.refusals import FaultError, RefusedError
from vepscope.headset.link.session import GIVE_UP_S, Link

PERIODS = (limits.MIN_PERIOD_SAMPLES, limits.MAX_PERIOD_SAMPLES)


@pytest.mark.parametrize(
    ("error", "numbers"),
    [
        (RefusedError(wire.BAD_PERIOD), [each * limits.SAMPLE_US / 1000 for each in PERIODS]),
        (RefusedError(wire.BAD_PULSE), [limits.MIN_PULSE_US, limits.MAX_PULSE_US]),
        (RefusedError(wire.BAD_LENGTH), [limits.MAX_UNLOCKED_TRAIN_MS / 1000]),
        (RefusedError(wire.LOCKED), [*limits.RISK_BAND_HZ, limits.MAX_TRAIN_MS / 1000]),
        (
            RefusedError(wire.FLICKER_SPENT),
            [limits.MAX_FLICKER_MS / 1000, limits.EXAM_GAP_MS / 1000],
        ),
        (RefusedError(wire.STOP_PRESSED), [limits.STOP_LOCK_MS / 1000]),
        (FaultError(wire.BAD_CLOCK), [100 * limits.MAX_SAMPLE_US // limits.SAMPLE_US - 100]),
        (Link(None, None)._unreached(TimeoutError()), [GIVE_UP_S]),
    ],
)
def test_a_sentence_quotes_its_limits(error, numbers):
    assert [int(each) for each in re.findall(r"\b\d+\b", str(error))] == numbers


def test_a_code_from_newer_firmware_is_quoted():
    assert (str(RefusedError(99))[-2:], str(FaultError(98))[-2:]) == ("99", "98")
