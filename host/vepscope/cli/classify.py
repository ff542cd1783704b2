"""vepscope classify"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from vepscope.cli.options import Duration, Json, Rate, Start, Unit, split_names
from vepscope.errors import InputError

if TYPE_CHECKING:
    from vepscope.classifier.opinion import Opinion

_NEIGHBOURS_SHOWN = 5


def classify(
    files: Annotated[list[Path], typer.Argument(help="Saved exams, or files of the model's kind.")],
    model: Annotated[Path, Option("--model", metavar="MODEL", help="From vepscope train.")],
    one_person: Annotated[
        bool, Option("--one-person", help="Join the files into one decision.")
    ] = False,
    eyes: Annotated[
        str | None,
        Option(metavar="left,right", help="Which eye each file flashed: left, right or both."),
    ] = None,
    hz: Annotated[float | None, Option(help="The flash rate. Default: found in the file.")] = None,
    channels: Annotated[
        str | None, Option(metavar="A,B", help="Default: the model's sites.")
    ] = None,
    rate: Rate = None,
    unit: Unit = None,
    start: Start = 0.0,
    duration: Duration = None,
    as_json: Json = False,
) -> None:
    """Give each recording a model's probability of pathology, and an outcome."""
    from vepscope.analysis.steady.window import Selection
    from vepscope.classifier import decision
    from vepscope.classifier.opinion import check_fit, check_sites
    from vepscope.classifier.responses import Hints
    from vepscope.errors import naming_errors
    from vepscope.opening.any_responses import Source
    from vepscope.opening.cohort_table import parse_eye
    from vepscope.report.findings import reasons
    from vepscope.saved.model_file import load_model

    lights = [parse_eye(name) for name in split_names(eyes)]
    if lights and len(lights) != len(files):
        raise InputError(f"--eyes names {len(lights)} eye(s) for {len(files)} file(s)")
    loaded = load_model(model)
    evidence = []
    for at, path in enumerate(files):
        hints = Hints(hz, lights[at] if lights else None, Selection(start, duration))
        source = Source(path, loaded.facts.kind, hints, split_names(channels), rate, unit)
        source = source.for_model(loaded.facts)
        recording = source.open()
        with naming_errors(path):  # the plainest refusals first
            facts = loaded.facts
            check_fit(facts, [hz] if hz else [], "unstated", facts.channels, recording.emulated)
            if recording.exam:
                check_sites(facts, recording.exam.sites)
        evidence.append(source.evidence(recording, loaded.facts.rates_hz))
    groups = [range(len(files))] if one_person else [range(at, at + 1) for at in range(len(files))]
    results, lines = [], []
    for group in groups:
        names = ", ".join(str(files[at]) for at in group)
        with naming_errors(names):
            decided = decision.classify(loaded, [evidence[at] for at in group])
        simulated = evidence[group[0]].simulated
        words = reasons(decided.findings)
        shared = {
            "outcome": decided.outcome,
            "reasons": words,
            "findings": [each.as_json() for each in decided.findings],
            "emulated": simulated,
        }
        results += [
            {"file": str(files[at])} | shared | opinion_json(decided.opinion) for at in group
        ]
        lines.append(f"{names}: {decided.outcome.upper()}{' (simulated)' if simulated else ''}")
        lines += [f"  {line}" for line in (*words, *opinion_lines(decided.opinion))]
    typer.echo(json.dumps(results, indent=2) if as_json else "\n".join(lines))


def opinion_json(opinion: "Opinion") -> dict[str, Any]:
    from vepscope.report.findings import opinion_notes

    return {
        "probability": opinion.probability,
        "threshold": opinion.threshold,
        "abstained": opinion.verdict == "abstain",
        "neighbours": [asdict(each) for each in opinion.neighbours],
        "notes": opinion_notes(opinion),
    }


def opinion_lines(opinion: "Opinion") -> list[str]:
    from vepscope.report.findings import opinion_notes

    nearest = ", ".join(
        f"{each.person} ({each.label}, {each.distance:.2f})"
        for each in opinion.neighbours[:_NEIGHBOURS_SHOWN]
    )
    return [
        *([f"Nearest: {nearest}"] if nearest else []),
        *(f"Note: {n}" for n in opinion_notes(opinion)),
    ]
