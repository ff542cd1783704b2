"""vepscope train"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Option

from vepscope.cli.options import Channels, Json, Rate, Spoken, Unit, split_names
from vepscope.errors import InputError

if TYPE_CHECKING:
    from vepscope.classifier.model import Model
    from vepscope.classifier.validation import Result, Validation


def train(
    cohort: Annotated[
        Path, typer.Argument(help="A table with the columns file, person and label.")
    ],
    out: Annotated[Path, Option(metavar="MODEL", help="The report goes beside it.")],
    kind: Annotated[Literal["ssvep", "pattern-erg", "flash-vep"], Option()] = "ssvep",
    prevalence: Annotated[
        float | None, Option(help="The share of pathology at the site. Default: the cohort's.")
    ] = None,
    miss_cost: Annotated[
        float | None,
        Option(
            help="How many false alarms a miss is as bad as. Default: the healthy for each case."
        ),
    ] = None,
    keep: Annotated[
        Literal["neighbours", "logistic", "trees"], Option(help="Which model to save.")
    ] = "neighbours",
    reference: Annotated[
        bool, Option("--reference", help="Build reference intervals from the healthy people.")
    ] = False,
    hz: Annotated[float | None, Option(help="The flash rate. Default: found in the files.")] = None,
    channels: Channels = None,
    against: Annotated[
        Literal["Pz", "Fz"] | None,
        Option(help="The files' reference electrode. Default: the exams' own, or else Fz."),
    ] = None,
    rate: Rate = None,
    unit: Unit = None,
    repeats: Annotated[
        int | None,
        Option(min=1, max=100, help="Of the validation. Default: 10; 3 above 300 people."),
    ] = None,
    seed: Annotated[int, Option(min=0, help="Draws the folds.")] = 0,
    language: Spoken = "en",
    as_json: Json = False,
) -> None:
    """Train a classifier on a labelled cohort, and validate it by person."""
    from vepscope.classifier.responses import Hints
    from vepscope.classifier.usefulness import check_site
    from vepscope.cli.progress import progress_bar
    from vepscope.formats.new_files import replacing
    from vepscope.opening.any_responses import Source
    from vepscope.opening.whole_cohort import load_cohort
    from vepscope.saved.model_file import save_model

    check_site(prevalence, miss_cost)
    if reference and (prevalence or miss_cost or keep != "neighbours"):
        raise InputError(
            "--prevalence, --miss-cost and --keep are for a classifier, not --reference"
        )
    report = _prepare(out)
    with progress_bar("Reading") as on_progress:
        table = Source(cohort, kind, Hints(hz), split_names(channels), rate, unit)
        loaded, notes = load_cohort(table, on_progress, against)

    from vepscope.classifier import training
    from vepscope.classifier.intervals import build_reference
    from vepscope.report.language import speaking
    from vepscope.report.model import model_report, summary

    validation = None
    if reference:
        model = build_reference(loaded)
    else:
        with progress_bar("Validating") as on_progress:
            options = training.Options(keep, prevalence, miss_cost, repeats, seed)
            model, validation = training.train(loaded, options, on_progress)
    with speaking(language):
        page = model_report(model, validation, notes, out.name)
    save_model(model, out)
    with replacing(report) as file:
        file.write(page.encode())

    if as_json:
        result = {"model": str(out.resolve()), "report": str(report), **_figures(model, validation)}
        typer.echo(json.dumps(result | {"notes": notes}, indent=2))
        return
    lines = [*summary(model, validation), *(f"Note: {note}" for note in notes[:5])]
    typer.echo("\n".join([*lines, f"Model: {out.resolve()}", f"Report: {report}"]))


def _prepare(out: Path) -> Path:
    """Return the report's path. Only an earlier model and its report are ever written over."""
    from vepscope.formats.new_files import prepare_folder
    from vepscope.saved.model_file import is_model

    if out.exists() and not is_model(out):
        raise InputError(f"{out} exists and is not a model; choose another --out")
    prepare_folder(out.parent)
    return out.resolve().with_name(f"{out.name}.html")


def _figures(model: "Model", validation: "Validation | None") -> dict[str, Any]:
    facts = model.facts
    found: dict[str, Any] = {
        "kind": facts.kind,
        "method": model.method,
        "simulated": facts.simulated,
        "flash_hz": [hz for hz in facts.rates_hz if hz],
        "against": None if facts.kind == "pattern-erg" else facts.reference,
        "sites": None if facts.kind == "pattern-erg" else facts.sites,
        "people": len(model.people),
        "pathology": int(model.ill.sum()),
    }
    if validation is None:
        return found | {"intervals": [asdict(each) for each in model.intervals]}
    kept, *others = validation.results
    classifier = model.classifiers[0]
    return (
        found
        | _accuracy(kept)
        | {
            "prevalence": model.prevalence,
            "miss_cost": model.miss_cost,
            "threshold": classifier.calibration.threshold,
            "weights": classifier.weights,
            "k": classifier.neighbours,
            "origin": classifier.origin,
            "repeats": validation.repeats,
            "abstained": validation.abstained,
            "comparisons": [{"name": each.name} | _accuracy(each, paired=True) for each in others],
        }
    )


def _accuracy(result: "Result", paired: bool = False) -> dict[str, Any]:
    figures = {
        "auc": result.auc,
        "sensitivity": result.sensitivity,
        "specificity": result.specificity,
        "ppv": result.positive_value,
        "npv": result.negative_value,
    } | ({"auc_difference": result.auc_over_kept} if paired else {})
    found: dict[str, Any] = {}
    for name, figure in figures.items():
        found[name] = figure and figure.value
        found[f"{name}_interval"] = figure and [figure.low, figure.high]
    return found | {"useful": result.usefulness.useful}
