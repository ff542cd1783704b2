"""/api/exams"""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import FileResponse, HTMLResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from vepscope import __version__
from vepscope.console.routes.people import Before, Limit, Who, Whose, Words
from vepscope.console.routes.transfers import FILE_BODY, received
from vepscope.console.site import Here, Spoken
from vepscope.opening.any_case import Reading
from vepscope.records import corrections, exams
from vepscope.records.people import Operator
from vepscope.records.tables import ExamRow, PersonRow
from vepscope.records.views import Exam, Findings, Opinion
from vepscope.report.cases import case_report
from vepscope.report.findings import reasons
from vepscope.report.language import speaking
from vepscope.result import Outcome
from vepscope.workflows import documents

router = APIRouter(prefix="/api/exams", tags=["exams"])


class Upload(Reading):
    name: str = Field(max_length=500, description="The file's; its suffix may tell the format.")
    person_id: int | None = Field(
        default=None, description="Default: a new person, named for the file."
    )
    operator: Operator = ""


class Move(BaseModel):
    person_id: int
    operator: Operator = ""


class Analysis(BaseModel):
    software: str = __version__
    outcome: Outcome | None
    reasons: list[str]
    findings: Findings
    opinion: Opinion | None
    refusal: str | None = Field(description="Why the model was not asked.")


@router.get("", response_model=list[Exam])
def find_exams(
    site: Here,
    q: Words = "",
    person_id: Whose = None,
    outcome: Outcome | None = None,
    before: Before = None,
    limit: Limit = 50,
) -> object:
    """The newest first."""
    return exams.find_exams(site.store, q, person_id, outcome, before, limit)


@router.post("/upload", response_model=Exam, status_code=201, openapi_extra=FILE_BODY)
async def upload_exam(site: Here, request: Request, upload: Annotated[Upload, Query()]) -> object:
    """Analyse a file and keep it. The body is the file."""
    if upload.person_id is not None:
        await run_in_threadpool(site.store.get, PersonRow, upload.person_id)
    reading = Reading(**upload.model_dump(exclude={"name", "person_id", "operator"}))
    async with received(request, site.store.folder, exams.safe_name(upload.name)) as path:
        return await run_in_threadpool(
            exams.add_upload, site.store, upload.person_id, path, reading, upload.operator
        )


@router.get("/{exam_id}", response_model=Exam)
def get_exam(site: Here, exam_id: int) -> object:
    return site.store.get(ExamRow, exam_id)


@router.delete("/{exam_id}", status_code=204)
def delete_exam(site: Here, exam_id: int, operator: Who = "") -> None:
    """With its recording, for good."""
    corrections.delete_exam(site.store, exam_id, operator)


@router.put("/{exam_id}/person", response_model=Exam)
def move_exam(site: Here, exam_id: int, move: Move) -> object:
    """To another person."""
    return corrections.move_exam(site.store, exam_id, move.person_id, move.operator)


@router.get("/{exam_id}/analysis")
def analyse_again(site: Here, exam_id: int, model_id: int | None = None) -> Analysis:
    """With its own model or another. The stored outcome stays.

    An upload, or an exam that was saved without its result, is analysed by today's software.
    """
    exam = site.store.get(ExamRow, exam_id)
    case = exams.reopen(site.store, exam, model_id or exam.model_id)
    opinion = Opinion.of(case.decision.opinion) if case.decision else None
    return Analysis(
        outcome=case.outcome,
        reasons=list(reasons(case.findings)),
        findings=[each.as_json() for each in case.findings],
        opinion=opinion,
        refusal=case.refusal,
    )


@router.get("/{exam_id}/recording", response_class=FileResponse)
def get_recording(site: Here, exam_id: int) -> FileResponse:
    exams.check_done(exam := site.store.get(ExamRow, exam_id))
    path, name = site.store.exam_folder(exam_id) / exam.file, f"{exam_id}-{exam.file}"
    return FileResponse(path, media_type="application/octet-stream", filename=name)


@router.get("/{exam_id}/report", response_class=HTMLResponse)
def get_report(site: Here, language: Spoken, exam_id: int) -> str:
    """`?language=uk` gives it in Ukrainian, here and for the PDF and the mail."""
    exam = site.store.get(ExamRow, exam_id)
    case = exams.reopen(site.store, exam, exam.model_id)
    with speaking(language):
        return case_report(case, exam.file, documents.subject_of(exam.person))


@router.put("/{exam_id}/diagnosis", response_model=Exam)
def confirm_diagnosis(site: Here, exam_id: int, diagnosis: exams.Diagnosis) -> object:
    """This adds the exam to the cohort."""
    return exams.confirm(site.store, exam_id, diagnosis)


@router.delete("/{exam_id}/diagnosis", response_model=Exam)
def withdraw_diagnosis(site: Here, exam_id: int) -> object:
    return exams.confirm(site.store, exam_id, None)
