"""The exam's own rule on real recordings, through `replay`."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import find_recordings, print_table
from benchmarks.detection import TUNINGS, choose_without
from benchmarks.recordings import Flicker, joined_trials, montage_runs
from vepscope.analysis.steady.runs import Leads
from vepscope.analysis.steady.scan import Tuning
from vepscope.analysis.steady.window import Selection, find_stretches
from vepscope.exam.protocol import load_protocol
from vepscope.exam.replay import Montage, Reel, replay
from vepscope.headset.link.conversation import UV_PER_CODE
from vepscope.opening.derivation import read_derived
from vepscope.recording import EYES, Limits, Recording, Train
from vepscope.screening.eyes import assess_eye
from vepscope.screening.replayed import Replay
from vepscope.screening.sides import compare_sides
from vepscope.screening.verdicts import Setup

_ERG_UV = 12.0  # from trough to peak
_COPIES = {"Pz": (0.04, 0.03), "Fz": (0.2, 0.17)}  # the largest of the simulated population
_EXAM_HZ = (500 / 38, 500 / 106)
# Many resting files have instrumental lines in these bands.
_LINE_BANDS_HZ, _RATES_IN_BAND = ((4.4, 6.2), (11.0, 17.0)), 2
_DARK_SHARE = 0.45
_HEMISPHERE_LIMITS = (0.7, 0.6, 0.5, 0.45, 0.4)


def with_erg(recording: Recording, flash_hz: float, reference: str) -> Recording:
    """Add to O1, O2 and the last channel an ERG unlike the simulator's: a damped 24 Hz wave."""
    since_s = np.arange(recording.samples_uv.shape[1]) / recording.rate_hz % (1 / flash_hz)
    numbers = np.arange(1, 100 / flash_hz)
    pole = 45 + 2j * np.pi * flash_hz * numbers
    tones = -np.exp(-2j * np.pi * flash_hz * numbers * 0.012) / (pole**2 + (2 * np.pi * 24) ** 2)
    wave = (np.exp(2j * np.pi * flash_hz * np.outer(since_s, numbers)) @ tones).real
    heard = np.r_[np.negative(_COPIES[reference]), 1]
    added_uv = np.outer(heard, wave * _ERG_UV / np.ptp(wave))
    return replace(recording, samples_uv=recording.samples_uv + added_uv)


def cortex_only(recording: Recording) -> Recording:
    return replace(recording, samples_uv=recording.samples_uv[:2], channels=recording.channels[:2])


def replay_plain(each: Flicker, reference: str = "Pz", tuning: Tuning | None = None) -> Replay:
    recording = cortex_only(each.recording)
    return replay(recording, each.flash_hz, each.selection, Montage(reference), None, tuning)


def replay_with_erg(each: Flicker, reference: str) -> Replay:
    recording = with_erg(each.recording, each.flash_hz, reference)
    return replay(recording, each.flash_hz, each.selection, Montage(reference, retina=True))


def run_responses() -> None:
    sets = {f"led-flicker, {hz} Hz trials joined": list(joined_trials(hz)) for hz in (13, 17, 21)}
    montages = {reference: list(montage_runs(reference)) for reference in _COPIES}
    found = {name: list(map(replay_plain, cases)) for name, cases in sets.items()}
    for reference, cases in montages.items():
        name = f"led-montage against {reference}"
        found[name] = [replay_plain(each, reference) for each in cases]
        found[f"{name}, with an ERG added and `--retina`"] = [
            replay_with_erg(each, reference) for each in cases
        ]
    if not all(found.values()):
        return
    rows = []
    for name, replays in found.items():
        counts = Counter(each.result.response for each in replays)
        used_s = [each.flicker_s for each in replays if each.result.response == "present"]
        rows.append(
            [name, len(replays), counts["present"], counts["absent"], f"{np.median(used_s):.1f}"]
        )
    print_table(["recordings", "files", "present", "absent", "median s to present"], rows)
    cases = [*next(iter(sets.values())), *montages["Pz"]]
    with ProcessPoolExecutor() as pool:
        present = np.array(list(pool.map(partial(_present_under, cases), TUNINGS)))
    held_out = choose_without(present, [each.person for each in cases])
    print(
        f"With the best of {len(TUNINGS)} tunings on the other people: {held_out[:12].sum()} of "
        f"led-flicker at 13 Hz, and {held_out[12:].sum()} of led-montage against Pz."
    )


def _present_under(cases: list[Flicker], tuning: Tuning) -> list[bool]:
    return [replay_plain(each, "Pz", tuning).result.response == "present" for each in cases]


def run_rests() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for folder in ("raw-rest", "critical-care"):
            counts: dict[str, list[bool]] = {}
            for found in pool.map(_false_presents, find_recordings(f"{folder}/*.edf")):
                for name, present in found:
                    counts.setdefault(name, []).append(present)
            rows += [[folder, name, f"{sum(v)} of {len(v)}"] for name, v in counts.items()]
    print_table(["recordings", "replayed", "present"], rows)


def _false_presents(path: Path) -> list[tuple[str, bool]]:
    rng, found = np.random.default_rng(list(path.stem.encode())), []
    for reference in _COPIES:
        whole = read_derived(path, ("O1", "O2"), "Fp1", reference)
        split = round(_DARK_SHARE * whole.samples_uv.shape[1])
        dark, lit = (replace(whole, samples_uv=p) for p in np.split(whole.samples_uv, [split], 1))

        def present(lit: Recording, hz: float, montage: Montage, dark: Recording | None) -> bool:
            return replay(lit, hz, Selection(), montage, dark).result.response == "present"

        plain, guarded = Montage(reference), Montage(reference, retina=True)
        for hz in _EXAM_HZ:
            erg = with_erg(lit, hz, reference)
            found += [
                (
                    "at the exam's two rates",
                    present(cortex_only(lit), hz, plain, cortex_only(dark)),
                ),
                ("with an ERG added, `--retina` and no `--dark`", present(erg, hz, guarded, None)),
            ]
            if hz == _EXAM_HZ[0]:
                found.append(
                    (
                        "the same at 13 Hz, without `--retina`",
                        present(cortex_only(erg), hz, plain, None),
                    )
                )
        for low_hz, high_hz in _LINE_BANDS_HZ if reference == "Pz" else ():
            name = f"at random rates of {low_hz:g}-{high_hz:g} Hz"
            for hz in rng.uniform(low_hz, high_hz, _RATES_IN_BAND):
                found.append((name, present(cortex_only(lit), hz, plain, cortex_only(dark))))
    return found


def run_hemispheres() -> None:
    sets = {
        "led-montage against Pz": list(montage_runs("Pz")),
        "led-flicker, at each rate": [each for hz in (13, 17, 21) for each in joined_trials(hz)],
    }
    print_table(
        ["referred at a limit of", "recordings", *map(str, _HEMISPHERE_LIMITS)],
        (
            [name, len(cases), *np.sum([refers_for_hemispheres(each) for each in cases], axis=0)]
            for name, cases in sets.items()
            if cases
        ),
    )


def refers_for_hemispheres(
    each: Flicker, limits: tuple[float, ...] = _HEMISPHERE_LIMITS
) -> list[bool]:
    """The recording's trains go to the two eyes in turn, and all of them are used."""
    recording, protocol = cortex_only(each.recording), load_protocol("standard")
    reel = Reel(recording, each.flash_hz, find_stretches(recording, each.selection), 2)
    trains: list[Train] = []
    while train := reel.peek(EYES[len(trains) % 2], protocol):
        trains.append(reel.take(train))
    setup = Setup(Leads(reel.rate_hz, UV_PER_CODE), "Pz", (), covered=False)
    eyes = {eye: assess_eye(tuple(trains), eye, setup) for eye in EYES}
    found = (compare_sides(eyes, Limits(np.inf, 0, limit)).differences for limit in limits)
    return [bool(differences) for differences in found]
