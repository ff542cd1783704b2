"""The pages of a list, a day and the log, and the one on which an exam is moved."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse
from pydantic import BeforeValidator

from vepscope.console.routes.pages import PAGE, page
from vepscope.console.routes.people import Before, Whose, Words
from vepscope.console.site import Here
from vepscope.records import days, lists, log, people
from vepscope.records.tables import ExamRow

router = APIRouter(include_in_schema=False)
_Day = Annotated[date | None, BeforeValidator(lambda typed: typed or None)]
_MOST_SHOWN = 500


@router.get("/lists/{list_id}")
def list_page(request: Request, site: Here, list_id: int, start: int = 0) -> HTMLResponse:
    roll, start = lists.call_roll(site.store, list_id), max(start, 0)
    others = [each for each in lists.find_lists(site.store, PAGE) if each.id != list_id]
    return page(
        request, "list.html", roll=roll, others=others, start=start, end=start + _MOST_SHOWN
    )


@router.get("/summary")
def summary_page(request: Request, site: Here, day: _Day = None) -> HTMLResponse:
    return page(request, "summary.html", day=days.sum_up(site.store, day), most=_MOST_SHOWN)


@router.get("/log")
def log_page(
    request: Request, site: Here, person_id: Whose = None, before: Before = None
) -> HTMLResponse:
    found = log.read_log(site.store, person_id, before, PAGE + 1)
    entries = [(each, log.describe(each)) for each in found[:PAGE]]
    return page(request, "log.html", entries=entries, person_id=person_id, more=len(found) > PAGE)


@router.get("/exams/{exam_id}/move")
def move_page(request: Request, site: Here, exam_id: int, q: Words = "") -> HTMLResponse:
    exam = site.store.get(ExamRow, exam_id)
    found = people.find_people(site.store, q, None, 11)
    others = [each for each in found if each.id != exam.person_id]
    return page(request, "move.html", exam=exam, q=q, people=others[:10])
