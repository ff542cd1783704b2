"""The exam's own rule on real recordings, through `replay`."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import find_recordings, print_table
from benchmarks.detection import CANDIDATES, choose_without
from benchmarks.recordings import MONTAGES, Flicker, joined_trials, montage_runs
from vepscope.analysis.steady.window import Selection, find_stretches
from vepscope.exam.protocol import load_protocol
from vepscope.exam.replay import Montage, Reel, replay
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.opening.derivation import read_derived
from vepscope.recording import EYES, FOUR_SITES, Limits, Recording, Train
from vepscope.result import Sides
from vepscope.rule.blocks import Leads
from vepscope.rule.monitor import Monitor
from vepscope.rule.parameters import RULE, Parameters
from vepscope.screening.flicker import Follower
from vepscope.screening.replayed import Replay

_ERG_UV = 12.0  # from trough to peak
_COPIES = {"Pz": (0.04, 0.03), "Fz": (0.2, 0.17)}  # the largest of the simulated population
_EXAM_HZ = (500 / 38, 500 / 106)
_STAND_INS = ("T5", "O1", "T6", "O2")
# Many resting files have instrumental lines in this band.
_LINE_BAND_HZ = (11.0, 17.0)
_DARK_SHARE = 0.45
_HEMISPHERE_LIMITS = (0.6, 0.5, 0.45, 0.4, 0.35, 0.3, 0.25)


def with_erg(recording: Recording, flash_hz: float, reference: str) -> Recording:
    """Add to the sites and the last channel an ERG unlike the simulator's: a damped 24 Hz wave."""
    since_s = np.arange(recording.samples_uv.shape[1]) / recording.rate_hz % (1 / flash_hz)
    numbers = np.arange(1, 100 / flash_hz)
    pole = 45 + 2j * np.pi * flash_hz * numbers
    tones = -np.exp(-2j * np.pi * flash_hz * numbers * 0.012) / (pole**2 + (2 * np.pi * 24) ** 2)
    wave = (np.exp(2j * np.pi * flash_hz * np.outer(since_s, numbers)) @ tones).real
    heard = np.r_[-np.resize(_COPIES[reference], len(recording.channels) - 1), 1]
    added_uv = np.outer(heard, wave * _ERG_UV / np.ptp(wave))
    return replace(recording, samples_uv=recording.samples_uv + added_uv)


def cortex_only(recording: Recording) -> Recording:
    rows = len(recording.channels) - (recording.channels[-1] in ("AF3", "Fp1"))
    samples_uv, channels = recording.samples_uv[:rows], recording.channels[:rows]
    return replace(recording, samples_uv=samples_uv, channels=channels)


def replay_plain(each: Flicker, reference: str = "Pz", rule: Parameters = RULE) -> Replay:
    recording = cortex_only(each.recording)
    return replay(recording, each.flash_hz, each.selection, Montage(reference), rule=rule)


def replay_with_erg(each: Flicker, reference: str) -> Replay:
    recording = with_erg(each.recording, each.flash_hz, reference)
    return replay(recording, each.flash_hz, each.selection, Montage(reference, retina=True))


def needed_s(found: Replay) -> float:
    return found.flicker_s["left"] if found.result.response == "present" else np.inf


def run_responses() -> None:
    times_s = {}
    with ProcessPoolExecutor() as pool:
        for name, montage in MONTAGES.items():
            if not (cases := list(joined_trials(13, *montage))):
                return
            found_s = np.array(list(pool.map(partial(_needed_under, cases), CANDIDATES)))
            merit = -np.log(np.minimum(found_s, 100))
            times_s[f"led-flicker, 13 Hz: {name}"] = found_s[0]
            times_s[f"the same on {name}, each person left out"] = choose_without(
                found_s, merit, [each.person for each in cases]
            )
    for hz in (17, 21):
        cases = list(joined_trials(hz, FOUR_SITES))
        times_s[f"led-flicker, {hz} Hz: PO7, Oz, PO8, POz"] = _needed_under(cases, RULE)
    for reference in _COPIES:
        name, cases = f"led-montage: O1, Oz, O2 against {reference}", list(montage_runs(reference))
        times_s[name] = [needed_s(replay_plain(each, reference)) for each in cases]
        times_s[f"the same against {reference}, with an ERG added and `--retina`"] = [
            needed_s(replay_with_erg(each, reference)) for each in cases
        ]
    print_table(
        ["recordings", "files", "present", "median s to present"],
        ([n, len(s), np.isfinite(s).sum(), f"{np.median(s):.1f}"] for n, s in times_s.items()),
    )


def _needed_under(cases: list[Flicker], rule: Parameters) -> list[float]:
    return [needed_s(replay_plain(each, "Pz", rule)) for each in cases]


def run_rests() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for folder, pattern in (("raw-rest", "*.edf"), ("critical-care", "clip*.edf")):
            counts: dict[str, list[bool]] = {}
            for found in pool.map(false_presents, find_recordings(f"{folder}/{pattern}")):
                for name, present in found:
                    counts.setdefault(name, []).append(present)
            rows += [[folder, name, f"{sum(v)} of {len(v)}"] for name, v in counts.items()]
    print_table(["recordings", "replayed", "present"], rows)


def false_presents(path: Path) -> list[tuple[str, bool]]:
    whole, found = read_derived(path, _STAND_INS, "Fp1", "Pz"), []
    split = round(_DARK_SHARE * whole.samples_uv.shape[1])
    dark, lit = (replace(whole, samples_uv=p) for p in np.split(whole.samples_uv, [split], 1))
    cortex, covered = cortex_only(lit), cortex_only(dark)
    random_hz = np.random.default_rng(list(path.stem.encode())).uniform(*_LINE_BAND_HZ)
    erg = with_erg(lit, _EXAM_HZ[0], "Pz")
    runs: list[tuple[str, Recording, float, Recording | None]] = [
        *(("at the exam's two rates", cortex, hz, covered) for hz in _EXAM_HZ),
        ("at a random rate of {:g}-{:g} Hz".format(*_LINE_BAND_HZ), cortex, random_hz, covered),
        ("at 13 Hz with an ERG added, `--retina` and no `--dark`", erg, _EXAM_HZ[0], None),
    ]
    for name, recording, hz, control in runs:
        result = replay(recording, hz, Selection(), Montage(retina=not control), control).result
        found.append((name, result.response == "present"))
    return found


def run_hemispheres() -> None:
    sets = {
        f"led-flicker: {name}": [
            each for hz in (13, 17, 21) for each in joined_trials(hz, *montage)
        ]
        for name, montage in MONTAGES.items()
    } | {"led-montage: O1, Oz, O2 against Pz": list(montage_runs("Pz"))}
    rows = []
    for name, cases in sets.items():
        found = [as_two_eyes(each, _HEMISPHERE_LIMITS) for each in cases]
        codes = [[[d.code for d in sides.differences] for sides in each] for each in found]
        uneven = np.sum(
            [[any("hemi" in code for code in own) for own in each] for each in codes], 0
        )
        # With a limit of 0, only the eyes can differ.
        verdicts = [as_two_eyes(each, (0,))[0].verdict for each in cases]
        counts = (verdicts.count(verdict) for verdict in ("alike", "differ"))
        rows += [[name, len(cases), *counts, *uneven]] if cases else []
    print_table(["", "recordings", "alike", "differ", *map(str, _HEMISPHERE_LIMITS)], rows)


def as_two_eyes(each: Flicker, hemisphere_limits: tuple[float, ...]) -> list[Sides]:
    """The recording's trains go to the two eyes in turn, and all of them are used."""
    recording, protocol = cortex_only(each.recording), load_protocol("standard")
    spans, sites = find_stretches(recording, each.selection), recording.channels
    reel = Reel(recording, each.flash_hz, spans, len(sites))
    trains: list[Train] = []
    while train := reel.peek(EYES[len(trains) % 2], protocol):
        trains.append(reel.take(train))
    leads = Leads(reel.rate_hz, UV_PER_CODE, sites, "Pz", retinas=0, covered=False)
    limits = Limits(**dict(protocol.limits))
    monitor, found = Follower(Monitor(leads, limits)).follow(trains), []
    for limit in hemisphere_limits:
        monitor.limits = replace(limits, hemisphere_ratio=limit)
        found.append(monitor.compare(500 / each.flash_hz)[1])
    return found
