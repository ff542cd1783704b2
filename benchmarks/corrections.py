"""What each correction in the rule is worth, on recordings and seeds that it was not fitted to."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import find_recordings, print_table
from benchmarks.detection import score, tuned
from benchmarks.exams import Job, draw_jobs, simulate
from benchmarks.recordings import Case, montage_runs
from vepscope.emulator.person.people import PEOPLE
from vepscope.opening.derivation import read_derived
from vepscope.recording import EYES
from vepscope.rule.parameters import RULE
from vepscope.screening.flicker import Follower

VARIANTS = {
    "nothing": RULE,
    "the weights of noisy moments": replace(RULE, quiet_quantile=1.0),
    "the narrow span under 12.5 Hz": replace(RULE, narrow_span_hz=3.0),
    "the raised noise under a peak": replace(RULE, peak_excess=np.inf),
    "the ban on brief overtones in alpha": replace(RULE, alpha_band_hz=(12.5, 12.5)),
    "the pooled covariance": replace(RULE, pooled_dof=0.0),
    "the prior of healthy differences": replace(RULE, healthy_spread=1e3),
    "the floor for strays": replace(RULE, stray_uv=0.0),
    "the crosstalk's misfit": replace(RULE, crosstalk_misfit=0.0),
}
_WINDOW = 5 * 256


def run() -> None:
    if not (rest := find_recordings("raw-rest/*.edf")):
        return
    led = [
        Case(each.person, each.recording.samples_uv[:3, at : at + _WINDOW], 256, each.flash_hz)
        for each in montage_runs("Pz")
        for at in range(0, 5 * _WINDOW + 1, _WINDOW)
    ]
    rng, rests = np.random.default_rng(0), [read_derived(p, (), None, "Pz") for p in rest]
    alpha, beta = (
        [
            Case("", each.samples_uv[:, at : at + _WINDOW], 256, rng.uniform(*band_hz))
            for each in rests
            for at in range(0, 10 * _WINDOW, _WINDOW)
        ]
        for band_hz in ((8, 12), (17, 24))
    )
    clips = find_recordings("critical-care/clip*.edf")
    flat = replace(PEOPLE["flat-eeg"], electrode_light_uv=3.0)
    with ProcessPoolExecutor() as pool:
        typical, blind, strays = (
            np.array(list(pool.map(partial(_judged, seconds), jobs)))
            for seconds, jobs in (
                (28, draw_jobs(PEOPLE["typical"], range(len(rest)), rest)),
                (28, draw_jobs(PEOPLE["blind"], range(len(rest + clips)), rest + clips)),
                (200, [*draw_jobs(flat, range(2)), *draw_jobs(flat, range(2), (), "Fz")]),
            )
        )
        rows = [
            [
                name,
                *(
                    f"{100 * (score(pool, partial(tuned, rule=rule), cases) < 0.01).mean():.1f}"
                    for cases in (led, alpha, beta)
                ),
                int(typical[:, at, 0].sum()),
                *(f"{each[:, at, 2].max():.1f}" for each in (blind, strays)),
            ]
            for at, (name, rule) in enumerate(VARIANTS.items())
        ]
    head = ["taken out", "LED found", "false, 8-12 Hz", "false, 17-24 Hz"]
    print_table([*head, f"of {len(typical)} proved", "blind, real EEG", "blind, flat EEG"], rows)
    unaided = (typical[:, 0, 0] > 0) & (typical[:, 0, 1] >= RULE.present_log_lr)
    print(f"Without the other eye as a template, {unaided.sum()} are proved.")


def _judged(seconds: float, job: Job) -> list[tuple[float, float, float]]:
    """Under each variant: whether the eyes are alike, and the less and more of their evidence."""
    recording, found = simulate(job, max_exam_s=seconds + 2), []
    exam = recording.require_exam()
    for rule in VARIANTS.values():
        monitor = Follower.of(exam, recording.rate_hz, rule).follow(exam.trains)
        low, high = sorted(monitor.evidence(eye).log_lr for eye in EYES)
        found.append((float(monitor.compare()[1].verdict == "alike"), low, high))
    return found
