"""Does an eye's cortex respond? Decided on blocks alone; docs/method.md gives the reasoning."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import takewhile

import numpy as np
from scipy import special

from vepscope.analysis.steady import controls
from vepscope.analysis.steady.controls import Cell, joint_p
from vepscope.analysis.steady.runs import Run, find_runs
from vepscope.recording import EYES, Eye, Light, Lit, Train
from vepscope.screening.retinas import measure_retina
from vepscope.screening.verdicts import HINT_P, EyeResult, Setup

# The chance, over all looks and rates, of taking noise or found pickup for a response.
FALSE_ERROR = 0.01
# An eye is looked at when it has had so many seconds, and each look spends its share of that.
LOOKS = {4.0: 0.04, 6.2: 0.08, 8.4: 0.16, 13.0: 0.06, 17.3: 0.09, 22.0: 0.04, 26.0: 0.04}
LOOKS |= dict.fromkeys((29.0, 34.0, 43.0, 51.0, 60.0, 68.0, 77.0, 85.0, 93.0), 0.045)
LOOKS |= dict.fromkeys((102.0, 111.0, 120.0, 129.0), 0.018)
LOOKS |= dict.fromkeys((155.0, 180.0, 205.0), 0.004)
# Where the covered LED shows no pickup, an eye must still exceed it at this level.
COVERED_P = 0.015
PICKUP_FOUND_P = 0.001
# A harmonic's weight is this power of its promise beside the best one's, and at least this.
_PROMISE_POWER, _LEAST_SHARE = 0.75, 0.15

# No eye is absent before it has had so many seconds of fast flashes, and so many of slow ones.
SLOW_BELOW_HZ = 6.5
LEAST_FAST_S, LEAST_SLOW_S = 30.0, 15.0
# Nor unless a modest normal response would have shown, but for this chance.
MISS_ERROR = 0.02
# That response, against Fz: the lower quartile of an assumed population.
_NORMAL_UV = {13.16: 1.68, 27.78: 0.54}
NORMAL_HARMONICS = {1: 1.0, 2: 0.4}
_PZ_SHARE = 0.7


def normal_amplitude_uv(flash_hz: float, reference: str) -> float:
    """A power law through the two known rates, held level below the slower."""
    (slow_hz, slow_uv), (fast_hz, fast_uv) = _NORMAL_UV.items()
    power = np.log(fast_uv / slow_uv) / np.log(fast_hz / slow_hz)
    share = _PZ_SHARE if reference.lower() == "pz" else 1.0
    return float(share * slow_uv * max(flash_hz / slow_hz, 1.0) ** power)


def look_is_due(before_s: float, now_s: float) -> bool:
    """Whether an eye's flashes have just passed one of the planned looks."""
    return any(before_s < look_s <= now_s for look_s in LOOKS)


def summed_s(trains: Sequence[Train], light: Light, rate_hz: float) -> tuple[float, float]:
    """The seconds of a light's fast flashes, and of its slow ones, that are in blocks."""
    seconds = [0.0, 0.0]
    for train in (train for train in trains if train.light == light):
        slow = bool(rate_hz / train.period_samples < SLOW_BELOW_HZ)
        seconds[slow] += sum(b.periods for b in train.blocks) * train.period_samples / rate_hz
    return seconds[0], seconds[1]


def had_enough(trains: Sequence[Train], light: Light, rate_hz: float) -> bool:
    """Whether it has had all the flashes that must come before `absent`."""
    fast_s, slow_s = summed_s(trains, light, rate_hz)
    return fast_s >= LEAST_FAST_S and slow_s >= LEAST_SLOW_S


def fallback_period(trains: Sequence[Train], rate_hz: float) -> int | None:
    """The rate that an exam turned to only because the protocol's own had not settled an eye."""
    for at, train in enumerate(trains):
        if train.light in EYES:
            had_s = summed_s(trains[:at], train.light, rate_hz)
            slow = bool(rate_hz / train.period_samples < SLOW_BELOW_HZ)
            if not had_s[slow] and had_s[not slow] >= LEAST_FAST_S:
                return train.period_samples
    return None


def assess_eye(trains: tuple[Train, ...], eye: Eye, setup: Setup) -> EyeResult:
    """The first look that was sure of a response decides, unless what followed speaks against."""
    whole = _look(eye, trains, setup)
    for look_s, had_s, before in _planned_looks(trains, eye, setup.leads.rate_hz):
        if not whole.hinted:
            break
        seen = _look(eye, before, setup)
        # Pickup or a tone that has shown since would have raised the bar for this look.
        judged = whole if whole.pickup > seen.pickup or whole.tone > seen.tone else seen
        if all(_responds(each, FALSE_ERROR * LOOKS[look_s], setup) for each in (seen, judged)):
            return replace(whole, response="present", sure_s=had_s)
    return _absent_or_unclear(whole, trains, setup)


def assess_both(trains: tuple[Train, ...], setup: Setup) -> EyeResult:
    """The eyes flashed together. Nothing stops those trains early, so there is one look."""
    whole = _look("both", trains, setup)
    if _responds(whole, FALSE_ERROR, setup):
        return replace(whole, response="present")
    return _absent_or_unclear(whole, trains, setup)


def _responds(seen: EyeResult, level: float, setup: Setup) -> bool:
    if seen.p_cortex is None or seen.p_cortex >= level:
        return False
    # Where there is pickup the first test guards nothing, so the second takes over its level.
    return not setup.covered or (seen.p_covered or 0) < (level if seen.pickup else COVERED_P)


def beside_stronger(result: EyeResult, trains: Sequence[Train], setup: Setup) -> EyeResult:
    """One blind eye in ten shows a hint by chance. Once it is surely far behind the other eye,
    and gets no more flashes, only a clear hint keeps it from being absent."""
    unclear = result.response == "unclear"
    return _absent_or_unclear(result, trains, setup, FALSE_ERROR) if unclear else result


def _absent_or_unclear(
    whole: EyeResult, trains: Sequence[Train], setup: Setup, hint_p: float = HINT_P
) -> EyeResult:
    tested = {run.flash_hz < SLOW_BELOW_HZ for run in whole.runs.values() if run.usable}
    tried = had_enough(trains, whole.eye, setup.leads.rate_hz) and len(tested) == 2
    quiet = whole.p_normal is not None and whole.p_normal < MISS_ERROR
    absent = tried and quiet and (whole.p_cortex or 0) > hint_p and not (whole.pickup or whole.tone)
    return replace(whole, response="absent") if absent else whole


def _planned_looks(
    trains: Sequence[Train], eye: Eye, rate_hz: float
) -> Iterator[tuple[float, float, tuple[Train, ...]]]:
    """Each look, the seconds had by then, and the trains until then with the rest that followed."""
    had_s, due = 0.0, list(LOOKS)
    for at, train in enumerate(trains):
        rest = list(takewhile(lambda after: after.light == "covered", trains[at + 1 :]))
        for count, block in enumerate(train.blocks if train.light == eye else (), 1):
            had_s += block.periods * train.period_samples / rate_hz
            if due and had_s >= due[0]:
                cut = replace(train, blocks=train.blocks[:count])
                yield due.pop(0), had_s, (*trains[:at], cut, *rest)


def _look(eye: Lit, trains: tuple[Train, ...], setup: Setup) -> EyeResult:
    lights: tuple[Light, ...] = (eye, "covered", *(other for other in EYES if other != eye))
    found = (tuple(find_runs(trains, light, setup.leads).items()) for light in lights)
    return _weigh(eye, setup, *found)


_Runs = tuple[tuple[int, Run], ...]


@lru_cache(maxsize=128)
def _weigh(eye: Lit, setup: Setup, lit: _Runs, dark: _Runs, *others: _Runs) -> EyeResult:
    covered = {period: run for period, run in dark if run.harmonics}
    cells: dict[tuple[int, int], Cell] = {}
    unguarded = False
    for period, run in lit:
        if not run.harmonics or (setup.covered and period not in covered):
            continue
        retina = measure_retina(run, setup.beside_eye(eye)) if setup.beside else None
        if setup.beside and retina is None:
            unguarded = True
            continue
        lenders = [each for runs in (dark, *others) for own, each in runs if own == period]
        control = covered[period].harmonics if period in covered else {}
        weights = setup.leads.tuning.weights(run.flash_hz)
        for n, found in run.steadied(lenders).items():
            if n in control or not control:
                cell = Cell(run.flash_hz, n, weights[n - 1], found, control.get(n))
                cells[period, n] = replace(
                    cell, retina=retina and retina[n], noise=found.covariance
                )
    if not cells:
        return EyeResult(eye, "unclear", dict(lit), unguarded=unguarded)

    masked = dict(cells)
    for (period, n), cell in cells.items() if setup.covered else ():
        trains = min(len(dict(lit)[period].pieces), len(covered[period].pieces))
        masked[period, n] = controls.under_line(cell, controls.dark_lines(covered[period]), trains)

    def beyond_retina(found: dict[tuple[int, int], Cell]) -> list[Cell]:
        return controls.beyond_retina(_by_promise(list(found.values())), setup.most_copy)

    cortex = beyond_retina(masked)
    p_cortex = joint_p(cortex)
    return EyeResult(
        eye,
        "unclear",
        dict(lit),
        p_noise=joint_p(list(cells.values())),
        p_cortex=p_cortex,
        p_covered=controls.p_beyond_covered(cortex) if setup.covered else None,
        p_normal=p_normal(cortex, setup.reference),
        pickup=controls.p_pickup(*covered.values()) < PICKUP_FOUND_P,
        tone=masked != cells and joint_p(beyond_retina(cells)) < FALSE_ERROR * p_cortex,
        harmonics={key: cell.lit for key, cell in masked.items()},
    )


def _by_promise(cells: list[Cell]) -> list[Cell]:
    """Weigh the first two harmonics of each rate by how well a normal response would show there.

    So one that is brief, or lies under the alpha rhythm, does not dilute the rest. Higher
    harmonics keep their own weights, in proportion to the best of their rate.
    """
    promise = {
        cell: cell.lit.common()[1]
        * (normal_amplitude_uv(cell.flash_hz, "Fz") * NORMAL_HARMONICS[cell.number]) ** 2
        for cell in cells
        if cell.number in NORMAL_HARMONICS
    }
    best = max(promise.values(), default=0) + 1e-300
    shares = {
        cell: max((own / best) ** _PROMISE_POWER, _LEAST_SHARE) for cell, own in promise.items()
    }

    def weight(cell: Cell) -> float:
        of_rate = (share for each, share in shares.items() if each.flash_hz == cell.flash_hz)
        return shares.get(cell) or cell.weight * max(of_rate, default=1.0)

    return [replace(cell, weight=weight(cell)) for cell in cells]


def p_normal(cells: Sequence[Cell], reference: str, share: float = 1.0) -> float:
    """Test against that share of a normal response of any phase that is alike in both channels."""
    observed = expected = 0.0
    tested = [cell for cell in cells if cell.number in NORMAL_HARMONICS]
    for cell in tested:
        normal_uv = normal_amplitude_uv(cell.flash_hz, reference) * NORMAL_HARMONICS[cell.number]
        common_uv, precision = cell.lit.common()
        observed += 2 * precision * common_uv**2
        expected += 2 * precision * (share * normal_uv) ** 2
    return float(special.chndtr(observed, 2 * len(tested), expected)) if tested else 1.0
