"""Which eye gets the next train, and at which rate. A live exam and a replayed one ask alike."""

from collections.abc import Mapping

from vepscope.analysis.steady.controls import Cell, joint_p
from vepscope.exam.protocol import Protocol
from vepscope.recording import EYES, Exam, Eye, Train
from vepscope.screening.eyes import LEAST_FAST_S, LEAST_SLOW_S, assess_eye, had_enough, summed_s
from vepscope.screening.sides import compare_sides, leak_doubts
from vepscope.screening.verdicts import EyeResult, Setup

# More flashes average noise away, but not pickup or a dead lead: such an eye gets no more.
_HIDDEN_S = 17.0
_LIKELY_P = 0.01


def eyes_to_flash(exam: Exam, setup: Setup) -> list[Eye]:
    """Those not yet decided; or both, while a difference between them is in doubt."""
    trains = exam.trains
    eyes = {eye: assess_eye(trains, eye, setup) for eye in EYES}
    sides = compare_sides(eyes, exam.limits)
    differences = sides.differences
    impaired = {each.eye for each in differences if each.sure}
    rate_hz = setup.leads.rate_hz

    def given_up(eye: Eye) -> bool:
        if eyes[eye].pickup or eyes[eye].unguarded:
            return sum(summed_s(trains, eye, rate_hz)) >= _HIDDEN_S
        return eye in impaired and had_enough(trains, eye, rate_hz)

    # Where one eye's response was hard to find, the other's may be only a little smaller.
    faint = any(
        (each.sure_s or sum(summed_s(trains, eye, rate_hz))) > LEAST_FAST_S
        for eye, each in eyes.items()
        if each.sure_s or (each.p_cortex or 1) < _LIKELY_P
    )
    unsettled = ("unclear", "absent") if faint else ("unclear",)
    unclear = [eye for eye in EYES if eyes[eye].response in unsettled and not given_up(eye)]
    leaky = sides.eye_ratio and leak_doubts(sides, exam.cups, exam.limits)
    in_doubt = (differences or leaky) and not any(difference.sure for difference in differences)
    return unclear or (list(EYES) if in_doubt else [])


def choose_eye(wanted: list[Eye], trains: tuple[Train, ...], setup: Setup) -> Eye:
    """After a train each, one eye is seen through, so that a short exam still ends in a finding."""

    def rank(eye: Eye) -> tuple[int, int]:
        turns = sum(train.light == eye for train in trains)
        if had_enough(trains, eye, setup.leads.rate_hz) or _responded(trains, eye, setup):
            return 2, turns
        return (1, -turns) if turns else (0, 0)

    return min(wanted, key=rank)


def choose_period(protocol: Protocol, trains: tuple[Train, ...], eye: Eye, setup: Setup) -> int:
    """The protocol's own rates first, then its fallback, and then whichever shows more."""
    own, fallback = protocol.periods_samples, protocol.fallback
    turns = [train.period_samples for train in trains if train.light == eye]
    in_turn = own[sum(period in own for period in turns) % len(own)]
    fast_s, slow_s = summed_s(trains, eye, setup.leads.rate_hz)
    if fallback is None:
        return in_turn
    own_s, fallback_s = (fast_s, slow_s) if protocol.is_slow(fallback) else (slow_s, fast_s)
    if own_s < LEAST_FAST_S:
        return in_turn
    result = assess_eye(trains, eye, setup)
    if fallback_s < LEAST_SLOW_S or not (
        result.hinted or had_enough(trains, eye, setup.leads.rate_hz)
    ):
        return fallback
    p_values = _p_by_period(result, setup)
    return min(p_values, key=p_values.__getitem__, default=in_turn)


def _responded(trains: tuple[Train, ...], eye: Eye, setup: Setup) -> bool:
    return assess_eye(trains, eye, setup).response == "present"


def _p_by_period(result: EyeResult, setup: Setup) -> Mapping[int, float]:
    cells: dict[int, list[Cell]] = {}
    for (period, number), found in result.harmonics.items():
        flash_hz = result.runs[period].flash_hz
        weight = setup.leads.tuning.weights(flash_hz)[number - 1]
        cells.setdefault(period, []).append(Cell(flash_hz, number, weight, found))
    return {period: joint_p(each) for period, each in cells.items()}
