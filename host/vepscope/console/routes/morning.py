"""/api/lists, /api/summary and /api/log"""

from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from vepscope.console.routes.people import Before, Limit, Whose
from vepscope.console.routes.transfers import FILE_BODY, received
from vepscope.console.site import Here, Spoken
from vepscope.errors import ChoiceError
from vepscope.formats.people.dates import Order
from vepscope.formats.people.listing import read_listing
from vepscope.records import days, lists, log, views
from vepscope.records.exams import safe_name
from vepscope.records.importing import Imported, import_listing
from vepscope.records.people import Line, Operator
from vepscope.report.language import say, speaking

router = APIRouter(prefix="/api", tags=["lists and days"])
Day = Annotated[date | None, Query(description="In the server's time zone. Default: today.")]


class Import(BaseModel):
    name: Line = Field(default="list", max_length=500, description="The file's.")
    dates: Order | None = Field(default=None, description="The order of day, month and year.")
    sheet: str | None = Field(default=None, max_length=200)
    operator: Operator = ""


class Question(BaseModel):
    detail: str
    field: Literal["dates", "sheet"] = Field(description="Send the list again with this set.")
    choices: dict[str, str] = Field(description="Its values, and what each means.")


@router.post(
    "/lists",
    response_model=views.ImportedList,
    status_code=201,
    responses={409: {"model": Question, "description": "Nothing was imported yet."}},
    openapi_extra=FILE_BODY,
)
async def import_list(
    site: Here, language: Spoken, request: Request, given: Annotated[Import, Query()]
) -> object:
    """The body is a table of name, date of birth, code, photosensitive and note."""

    def take(path: Path) -> Imported:
        listing = read_listing(path, given.dates, given.sheet)
        return import_listing(site.store, listing, Path(given.name).stem, given.operator)

    async with received(request, site.store.folder, safe_name(given.name)) as path:
        try:
            done = await run_in_threadpool(take, path)
        except ChoiceError as error:
            with speaking(language):
                choices = {value: say(words) for value, words in error.choices.items()}
                asked = {"detail": say(error), "field": error.field, "choices": choices}
            return JSONResponse(asked, 409)
    with speaking(language):
        said = {"words": say(done.words), "warnings": list(map(say, done.warnings))}
    return asdict(done) | said


@router.get("/lists", response_model=list[views.PeopleList])
def find_lists(site: Here, limit: Limit = 50) -> object:
    """The one imported last comes first."""
    return lists.find_lists(site.store, limit)


@router.get("/lists/{list_id}", response_model=views.Progress)
def get_list(site: Here, list_id: int) -> object:
    """Who is done, with what outcome, and who is next."""
    return lists.call_roll(site.store, list_id)


@router.delete("/lists/{list_id}", status_code=204)
def remove_list(site: Here, list_id: int) -> None:
    """Its people and their exams stay."""
    lists.remove_list(site.store, list_id)


@router.get("/summary")
def count_day(site: Here, day: Day = None) -> dict[str, object]:
    """The day's exams by outcome."""
    return days.sum_up(site.store, day).as_json()


@router.get("/summary.csv", response_class=Response)
def get_days_table(site: Here, day: Day = None) -> Response:
    """A row for each exam."""
    found = days.sum_up(site.store, day)
    headers = {"Content-Disposition": f'attachment; filename="vepscope-{found.day}.csv"'}
    return Response(found.table(), headers=headers, media_type="text/csv")


@router.get("/log", response_model=list[views.LogEntry])
def read_log(
    site: Here, person_id: Whose = None, before: Before = None, limit: Limit = 50
) -> object:
    """Who deleted, moved, erased, marked or cleared what. The newest first."""
    return log.read_log(site.store, person_id, before, limit)
