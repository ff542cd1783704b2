"""Trains a model on the confirmed exams, and keeps its summary and report in each language."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, Field

from vepscope.classifier import training
from vepscope.classifier.intervals import build_reference
from vepscope.classifier.responses import Hints, Kind
from vepscope.errors import VepscopeError, without_paths
from vepscope.opening.any_responses import Source
from vepscope.opening.cohort_table import renaming_rows
from vepscope.opening.whole_cohort import load_cohort
from vepscope.phrases import Phrase, phrase, recalled
from vepscope.records import models
from vepscope.records.store import Store
from vepscope.records.tables import ModelRow
from vepscope.report.language import Language, say, speaking, spoken
from vepscope.report.model import model_report, summary
from vepscope.saved.model_file import save_model


class Recipe(BaseModel):
    kind: Kind = "ssvep"
    simulated: bool = Field(default=False, description="Which cohort: the two never mix.")
    protocol: str | None = Field(
        default=None, description="Only its exams. Default: all, and uploads."
    )
    method: Literal["neighbours", "logistic", "trees", "reference"] = "neighbours"
    prevalence: float | None = Field(default=None, gt=0, lt=1)
    miss_cost: float | None = Field(default=None, gt=0, allow_inf_nan=False)


def train(store: Store, model_id: int, recipe: Recipe) -> None:
    path = store.model_path(model_id)
    exam_ids: list[int] = []
    table = path.with_name("cohort.csv")

    def by_exam(text: str | Exception) -> Phrase:
        """The table's rows and paths mean nothing on the page."""
        return renaming_rows(
            without_paths(text, store.folder),
            lambda line: phrase("exam {number}", number=exam_ids[line - 2]),
        )

    try:
        exam_ids += models.write_cohort(
            store, recipe.kind, recipe.simulated, recipe.protocol, table
        )
        cohort, notes = load_cohort(Source(table, recipe.kind, Hints()))
        if recipe.method == "reference":
            model, validation = build_reference(cohort), None
        else:
            options = training.Options(recipe.method, recipe.prevalence, recipe.miss_cost)
            model, validation = training.train(cohort, options)
        save_model(model, path)
        for language in get_args(Language):
            with speaking(language):
                page = model_report(model, validation, list(map(by_exam, notes)), f"#{model_id}")
            path.with_name(f"report-{language}.html").write_text(page, encoding="utf-8")
        _finish(store, model_id, summary(model, validation), True)
    except Exception as error:  # nobody waits on this thread, so the row must tell
        if not isinstance(error, VepscopeError | OSError):
            logging.getLogger(__name__).exception("training failed")
        _finish(store, model_id, [by_exam(error)], False)
    finally:
        table.unlink(missing_ok=True)


def summary_of(store: Store, model: ModelRow) -> list[str]:
    """In the language spoken, where that was kept."""
    try:
        return _summary_path(store, model.id).read_text(encoding="utf-8").splitlines()
    except FileNotFoundError:
        return [say(recalled(line)) for line in model.summary]


def _finish(store: Store, model_id: int, lines: Sequence[str], ready: bool) -> None:
    for language in set(get_args(Language)) - {"en"}:  # the row holds the English
        with speaking(language), suppress(OSError):
            text = "\n".join(" ".join(say(line).split()) for line in lines)
            _summary_path(store, model_id).write_text(text, encoding="utf-8")
    models.finish_model(store, model_id, lines, ready)


def _summary_path(store: Store, model_id: int) -> Path:
    return store.model_path(model_id).with_name(f"summary-{spoken()}.txt")
