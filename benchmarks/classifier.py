"""The classifier: its accuracy on real pattern ERG and on simulated people, and its cost."""

import json
import tempfile
import timeit
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import find_recordings, print_table, run_measured, time_command
from vepscope.classifier.responses import Hints, find_responses
from vepscope.classifier.training import Options, train
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.recording import Recording
from vepscope.saved.model_file import load_model, save_model

_SHUFFLES = 20
_PEOPLE, _COPIES = 1000, 10


def run_pattern_erg() -> None:
    for table in find_recordings("pattern-erg/cohort.csv"):
        with tempfile.TemporaryDirectory() as folder:
            output, _, _ = run_measured(
                ["train", table, "--kind", "pattern-erg", "--out", "m", "--json"], folder
            )
        _print_accuracy(json.loads(output))
        cohort, _ = load_cohort(Source(table, "pattern-erg", Hints()))
        rng = np.random.default_rng(0)
        areas = [
            train(
                replace(cohort, ill=rng.permutation(cohort.ill)), Options(repeats=1, compare=False)
            )[1]
            .results[0]
            .auc.value
            for _ in range(_SHUFFLES)
        ]
        print(
            f"Over {_SHUFFLES} shuffles of the labels: "
            f"AUC {np.mean(areas):.2f} (SD {np.std(areas):.2f})"
        )


def run_simulated() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_measured(["simulate", "--people", _PEOPLE], folder)
        output, seconds, megabytes = run_measured(
            ["train", "cohort/cohort.csv", "--out", "m", "--json"], folder
        )
        _print_accuracy(json.loads(output))
        _multiply(Path(folder, "m"), Path(folder, "large"))
        classify = "classify cohort/simulated-0001.bdf --model large"
        rows = [
            [
                "features of 40 s at 512 Hz, with the test for a response",
                f"{_features_ms():.0f} ms",
            ],
            [
                f"`train` on {_PEOPLE:,} exams, reading them included",
                f"{seconds:.0f} s, {megabytes:.0f} MB",
            ],
            [
                f"`classify` against {_PEOPLE * _COPIES:,} people, from a cold start",
                f"{time_command(classify, folder)[0]:.2f} s",
            ],
        ]
    print_table(["task", "cost"], rows)


def _print_accuracy(result: dict[str, Any]) -> None:
    def figure(row: dict[str, Any], key: str, form: str) -> str:
        if key not in row:
            return ""
        return "{:{f}} ({:{f}} to {:{f}})".format(row[key], *row[f"{key}_interval"], f=form)

    print_table(
        ["model", "AUC", "less the first's"],
        (
            [
                row.get("name", "Nearest neighbours"),
                figure(row, "auc", ".3f"),
                figure(row, "auc_difference", "+z.3f"),
            ]
            for row in (result, *result["comparisons"])
        ),
    )


def _features_ms() -> float:
    time_s = np.arange(40 * 512) / 512
    samples_uv = 2 * np.sin(2 * np.pi * 10 * time_s) + np.random.default_rng(0).normal(
        0, 20, (2, len(time_s))
    )
    recording = Recording(samples_uv, 512.0, ("O1", "O2"))
    times_s = timeit.repeat(lambda: find_responses(recording, Hints(10.0), ()), number=1, repeat=21)
    return float(1000 * np.median(times_s))


def _multiply(source: Path, target: Path) -> None:
    """Copy each person of a model: scoring costs the same whoever they are."""
    model = load_model(source)
    classifiers = tuple(
        replace(
            classifier,
            stages=tuple(
                replace(
                    stage,
                    people=np.concatenate(
                        [stage.people + n * len(model.people) for n in range(_COPIES)]
                    ),
                    coefficients=np.concatenate([stage.coefficients] * _COPIES),
                    theta=np.concatenate([stage.theta] * _COPIES),
                )
                for stage in classifier.stages
            ),
        )
        for classifier in model.classifiers
    )
    people, ill = model.people * _COPIES, np.tile(model.ill, _COPIES)
    save_model(replace(model, people=people, ill=ill, classifiers=classifiers), target)
