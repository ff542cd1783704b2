"""Transient responses: real pattern ERGs, known waves through the firmware, simulated people."""

import asyncio
import csv
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.common import find_recordings, print_table
from vepscope.analysis.transient.sweeps import Sweeps
from vepscope.analysis.transient.traces import Trace, measure
from vepscope.emulator.clock import VirtualLoop
from vepscope.emulator.person.background import Background, Behaviour
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.person.scalp import Scalp
from vepscope.emulator.rig import Rig
from vepscope.emulator.shortcut import simulate_exam
from vepscope.emulator.signals import TICK_HZ, Fit, Timeline
from vepscope.exam.protocol import load_protocol
from vepscope.exam.runner import Runner
from vepscope.formats.averages import read_averaged
from vepscope.headset.link import ble
from vepscope.headset.link.headset import Headset
from vepscope.recording import RETINAL, Floats, Recording
from vepscope.screening.examined import assess
from vepscope.screening.transients import measure_exam

# Turning points in (ms, uV), which half cosines join. The second and third are the named peaks.
KNOTS = {
    "flash-erg": ((4, 0), (15, -10), (33, 20), (62, -6), (110, 0)),
    "flash-vep": ((55, 0), (88, -7), (123, 11), (175, -4), (260, 0)),
}
_PLAIN_MS = {"P50": (40, 70, 1), "N95": (75, 130, -1)}
_SEEDS = 4
_PEOPLE_SEEDS = range(500, 600)  # the level of the test was set on those below
_PEOPLE = {
    "flash-vep": ("typical", "blind-left", "delayed-left", "blind", "pickup"),
    "flash-erg": ("typical", "retinal-loss-left", "nerve-loss-left", "pickup"),
    "flicker-erg": ("typical", "retinal-loss-left", "pickup"),
}


class KnownWave:
    """The same wave after each flash in an eye, under a share of a simulated background."""

    fit = Fit()

    def __init__(self, test: str, noise_share: float, seed: int) -> None:
        sites = load_protocol(test, unlock=True).sites
        self.channels: tuple[str, ...] = (*sites, *RETINAL)
        self.impedance_kohm: Mapping[str, float] = dict.fromkeys((*self.channels, "Ref"), 5.0)
        self._knots, self._share = np.array(KNOTS[test]), noise_share
        self._evoked = Timeline(len(self.channels))
        rng = np.random.default_rng(seed)
        self._noise = Background(rng, Behaviour(), "Pz", Scalp(sites, "Pz", rng), None, None, 35)
        self._heard = (np.isin(self.channels, RETINAL) != (test == "flash-vep"))[:, None]

    def on_led(self, led: str, lit: bool, time_s: float) -> None:
        if lit and led != "covered":
            first, (times_ms, levels_uv) = int(time_s * TICK_HZ), self._knots.T
            time_ms = 1000 * ((first + np.arange(0.3 * TICK_HZ) + 0.5) / TICK_HZ - time_s)
            whole, part = np.divmod(np.interp(time_ms, times_ms, range(len(times_ms))), 1)
            eased = whole + (1 - np.cos(np.pi * part)) / 2
            self._evoked.add(
                first, self._heard * np.interp(eased, range(len(levels_uv)), levels_uv)
            )

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        noise_uv = self._noise.voltage_uv(first_tick, end_tick)
        return self._share * noise_uv + self._evoked.view(first_tick, end_tick)


def errors(recording: Recording) -> Floats:
    """Eyes x peaks x (ms, share of the amplitude, rms noise in a sweep). NaN where absent."""
    times_ms, levels_uv = np.array(KNOTS[recording.require_exam().test]).T
    found = []
    for each in measure_exam(recording).readings.values():
        assert each.trace
        noise_uv = each.trace.sweeps.rows_uv.std(axis=0).mean()
        found += [
            [peak.time_ms - time_ms, peak.amplitude_uv / size_uv - 1, noise_uv]
            if peak.present
            else [np.nan, np.nan, noise_uv]
            for peak, time_ms, size_uv in zip(
                each.trace.peaks.values(), times_ms[1:], np.abs(np.diff(levels_uv)), strict=False
            )
        ]
    return np.reshape(found, (2, 2, 3))


def run_known() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for test, share in product(KNOTS, (0.2, 1.0)):
            found = np.concatenate(list(pool.map(partial(_on_rig, test, share), range(_SEEDS))))
            worst = np.nanmax(np.abs(found), axis=0)
            cells = [f"{ms:.1f} ms, {100 * part:.0f} %" for ms, part, _ in worst]
            absent = f"{np.isnan(found[..., 0]).sum()} of {found[..., 0].size}"
            rows.append([test, f"{found[..., 2].mean():.1f}", *cells, absent])
    print_table(["test", "µV rms in a sweep", "a or N2", "b or P2", "peaks absent"], rows)


def _on_rig(test: str, share: float, seed: int) -> Floats:
    async def examine() -> Recording:
        protocol = load_protocol(test, unlock=True)
        async with Rig(KnownWave(test, share, seed)) as rig:
            connect = ble.connector(await ble.find_headset(rig.adapter), rig.adapter)
            async with Headset(connect, rig.find_key, protocol.rate_hz) as headset:
                return await Runner(headset, protocol, unlock=True).run()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return errors(runner.run(examine()))


def run_people() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for test, name in ((test, name) for test, names in _PEOPLE.items() for name in names):
            counts = sum(pool.map(partial(_examine, test, name), _PEOPLE_SEEDS), Counter())
            keys = ("pass", "refer", "inconclusive", "left", "right")
            rows.append([test, name, *(counts[key] for key in keys)])
    head = ["pass", "refer", "inconclusive", "left present", "right present"]
    print_table(["protocol", f"{len(_PEOPLE_SEEDS)} people", *head], rows)


def _examine(test: str, name: str, seed: int) -> Counter[str]:
    protocol = load_protocol(test, unlock=True)
    # With its retinas dark too, all that `pickup` shows is pickup.
    traits = replace(PEOPLE[name], retina_gain=(0, 0)) if name == "pickup" else PEOPLE[name]
    found = assess(
        simulate_exam(
            Person(traits, seed, reference=protocol.reference, sites=protocol.sites), protocol, seed
        )
    )
    present = (eye for eye, response in found.responses.items() if response == "present")
    return Counter([found.outcome, *present])


def pattern_ergs(cohort: Path) -> list[tuple[str, Sweeps]]:
    """Each eye's diagnosis and repeats."""
    with cohort.open(encoding="utf-8") as file:
        return [
            (row["diagnosis"], sweeps)
            for row in csv.DictReader(file)
            for sweeps in (read_averaged(cohort.parent / row["file"]) or {}).values()
        ]


def repeat_gaps_ms(eyes: list[tuple[str, Sweeps]], name: str) -> Floats:
    """Eyes x (ours, a plain windowed extreme's): how far the first two repeats' times differ."""
    low, high, sign = _PLAIN_MS[name]
    gaps = []
    for sweeps in (sweeps for _, sweeps in eyes if len(sweeps.rows_uv) > 1):
        inside = (sweeps.time_ms >= low) & (sweeps.time_ms <= high)
        plain_ms = sweeps.time_ms[inside][(sign * sweeps.rows_uv[:2, 0, inside]).argmax(axis=1)]
        own_ms = [_measured(sweeps, row[None]).peaks[name].time_ms for row in sweeps.rows_uv[:2]]
        gaps.append([np.ptp(own_ms), np.ptp(plain_ms)])
    return np.array(gaps)


def _measured(sweeps: Sweeps, rows_uv: Floats) -> Trace:
    return measure(replace(sweeps, rows_uv=rows_uv), "pattern-erg")


def run_pattern_erg() -> None:
    for cohort in find_recordings("pattern-erg/cohort.csv"):
        eyes, rows = pattern_ergs(cohort), []
        for diagnosis in ("Normal", "Retinitis pigmentosa"):
            peaks = [measure(each, "pattern-erg").main for name, each in eyes if name == diagnosis]
            seen = [(peak.amplitude_uv, peak.time_ms) for peak in peaks if peak.present]
            size_uv, time_ms = np.median(seen, axis=0)
            absent = f"{100 - 100 * len(seen) / len(peaks):.0f} %"
            rows.append([diagnosis, len(peaks), absent, f"{size_uv:.1f} µV at {time_ms:.0f} ms"])
        print_table(["diagnosis", "eyes", "P50 absent", "median P50 where present"], rows)
        rows = []
        for name in _PLAIN_MS:
            gaps_ms = repeat_gaps_ms(eyes, name).T
            rows.append([name, *(f"{np.median(g):.1f}; {g.mean():.1f}" for g in gaps_ms)])
        print_table(["ms between repeats: median; mean", "ours", "windowed extreme"], rows)
        noises = [
            (s, np.diff(s.rows_uv[:2], axis=0) / 2**0.5) for _, s in eyes if len(s.rows_uv) > 1
        ]
        false = np.mean([_measured(sweeps, noise).main.present for sweeps, noise in noises])
        print(f"A P50 in the difference of two repeats: {100 * false:.1f} % of {len(noises)}.\n")
