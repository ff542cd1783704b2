"""Trains a model on the confirmed exams, and keeps its validation report in each language."""

import logging
import re
from typing import Literal, get_args

from pydantic import BaseModel, Field

from vepscope.classifier import training
from vepscope.classifier.reference import build_reference
from vepscope.classifier.responses import Hints, Kind
from vepscope.errors import VepscopeError
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.records import models
from vepscope.records.store import Store
from vepscope.report.language import Language, speaking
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

    def by_exam(text: str) -> str:
        """The table's rows and paths mean nothing on the page."""
        text = re.sub(rf"{re.escape(str(store.folder))}\S*: ", "", text)
        return re.sub(r"\b[Rr]ow (\d+)", lambda row: f"exam {exam_ids[int(row[1]) - 2]}", text)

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
        models.finish_model(store, model_id, summary(model, validation), True)
    except Exception as error:  # nobody waits on this thread, so the row must tell
        if not isinstance(error, VepscopeError | OSError):
            logging.getLogger(__name__).exception("training failed")
        models.finish_model(store, model_id, [by_exam(str(error))], False)
    finally:
        table.unlink(missing_ok=True)
