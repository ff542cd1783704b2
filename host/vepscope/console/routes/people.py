"""/api/people"""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from vepscope.console.routes.transfers import zipped
from vepscope.console.site import Here, Site, Spoken
from vepscope.phrases import phrase
from vepscope.records import archives, people, photosensitivity
from vepscope.records.likeness import Doubt, find_doubts
from vepscope.records.people import Identity, Operator
from vepscope.records.store import ConflictError
from vepscope.records.tables import PersonRow
from vepscope.records.views import Person
from vepscope.report.language import say, speaking

router = APIRouter(prefix="/api/people", tags=["people"])
Words = Annotated[
    str, Query(max_length=200, description="In a name, code, date of birth or #number.")
]
Before = Annotated[int | None, Query(ge=0, lt=2**63, description="An id, for the next page.")]
Limit = Annotated[int, Query(ge=1, le=500)]
Who = Annotated[Operator, Query()]
Whose = Annotated[int | None, Query(ge=0, lt=2**63)]


class Details(Identity):
    photosensitive: bool | None = Field(
        default=None, description="True marks them. False clears nothing."
    )


class Draft(Identity):
    id: int | None = Field(default=None, ge=0, lt=2**63, description="If they are being changed.")


class Mark(BaseModel):
    cause: Literal["answer", "unwell", "record"] = "record"
    operator: Operator = ""


class Clearance(BaseModel):
    operator: Operator


@router.get("", response_model=list[Person])
def find_people(site: Here, q: Words = "", before: Before = None, limit: Limit = 50) -> object:
    """The newest first."""
    return people.find_people(site.store, q, before, limit)


@router.post("", response_model=Person, status_code=201)
def add_person(site: Here, details: Details) -> object:
    return _save(site, details, None)


@router.post("/check")
def check_person(site: Here, language: Spoken, draft: Draft) -> list[Doubt]:
    """Warns of a duplicate, a code in use or an impossible date of birth. It stores nothing."""
    with speaking(language):
        doubts = find_doubts(site.store, draft, draft.id)
        return [replace(each, text=say(each.text)) for each in doubts]


@router.get("/{person_id}", response_model=Person)
def get_person(site: Here, person_id: int) -> object:
    return site.store.get(PersonRow, person_id)


@router.put("/{person_id}", response_model=Person)
def change_person(site: Here, person_id: int, details: Details) -> object:
    return _save(site, details, person_id)


@router.delete("/{person_id}", status_code=204)
def erase_person(site: Here, person_id: int, operator: Who = "") -> None:
    """With their exams and recordings, for good."""
    if any(each.person_id == person_id for each in site.running()):
        raise ConflictError(phrase("this person's exam is still running"))
    people.erase_person(site.store, person_id, operator)


@router.post("/{person_id}/photosensitive", response_model=Person)
def mark_photosensitive(site: Here, person_id: int, mark: Mark) -> object:
    """It stops their open screening, and none opens until they are cleared."""
    person = photosensitivity.mark(site.store, person_id, mark.cause, mark.operator)
    site.stop_screenings(person.id)
    return person


@router.post("/{person_id}/clear", response_model=Person)
def clear_photosensitive(site: Here, person_id: int, clearance: Clearance) -> object:
    """The only call that takes the mark off. The log keeps who did."""
    return photosensitivity.clear(site.store, person_id, clearance.operator)


@router.get("/{person_id}/export", response_class=StreamingResponse)
def export_person(site: Here, person_id: int) -> StreamingResponse:
    """A ZIP file of their details, exams and recordings."""
    write = partial(archives.export_person, site.store, person_id)
    return zipped(write, site.store.folder, f"vepscope-person-{person_id}.zip")


def _save(site: Site, details: Details, person_id: int | None) -> PersonRow:
    person = people.save_person(site.store, details, person_id)
    if details.photosensitive:
        person = photosensitivity.mark(site.store, person.id, "record")
    if person.photosensitive:
        site.stop_screenings(person.id)
    return person
