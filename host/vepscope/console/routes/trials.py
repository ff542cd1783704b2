"""The trials that an upload's markers stand for."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from vepscope.analysis.steady.trials import Trials
from vepscope.console.site import Here
from vepscope.errors import InputError, without_paths
from vepscope.opening.any_case import Reading
from vepscope.phrases import phrase
from vepscope.records import exams
from vepscope.records.people import Operator
from vepscope.records.store import ConflictError
from vepscope.records.tables import ExamRow
from vepscope.records.views import Exam

router = APIRouter(prefix="/api/exams", tags=["exams"])


class ChosenTrials(BaseModel, allow_inf_nan=False):
    trials: str = Field(min_length=1, max_length=200, description="Their marker.")
    hz: float | None = Field(default=None, gt=0, description="Default: as for the upload.")
    duration: float | None = Field(default=None, gt=0, description="Default: the markers' own.")
    operator: Operator = ""


@router.get("/{exam_id}/trials")
def list_trials(site: Here, exam_id: int) -> list[Trials]:
    """Those of an upload that was analysed whole."""
    return exams.reopen(site.store, site.store.get(ExamRow, exam_id), None).unused_trials


@router.post("/{exam_id}/trials", response_model=Exam, status_code=201)
def analyse_trials(site: Here, exam_id: int, chosen: ChosenTrials) -> object:
    """Pool one marker's trials. That is a new exam of the same person, and this one stays."""
    exam = site.store.get(ExamRow, exam_id)
    if exam.protocol or exam.kind != "ssvep":
        raise ConflictError(phrase("only an uploaded steady-state recording has trials"))
    given = chosen.model_dump(exclude={"operator"}, exclude_none=True)
    reading = Reading.model_validate(exam.reading | {"start": 0, "duration": None} | given)
    path = site.store.exam_folder(exam_id) / exam.file
    try:
        return exams.add_upload(site.store, exam.person_id, path, reading, chosen.operator)
    except InputError as error:
        raise type(error)(without_paths(error, path)) from None
