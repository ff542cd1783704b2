"""/api/people"""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from vepscope.console.routes.transfers import zipped
from vepscope.console.site import Here
from vepscope.records import archives, people
from vepscope.records.people import Identity
from vepscope.records.store import ConflictError
from vepscope.records.tables import PersonRow
from vepscope.records.views import Person

router = APIRouter(prefix="/api/people", tags=["people"])
Words = Annotated[str, Query(max_length=200, description="In a name, code or date of birth.")]
Before = Annotated[int | None, Query(ge=0, lt=2**63, description="An id, for the next page.")]
Limit = Annotated[int, Query(ge=1, le=500)]


@router.get("", response_model=list[Person])
def find_people(site: Here, q: Words = "", before: Before = None, limit: Limit = 50) -> object:
    """The newest first."""
    return people.find_people(site.store, q, before, limit)


@router.post("", response_model=Person, status_code=201)
def add_person(site: Here, identity: Identity) -> object:
    return people.save_person(site.store, identity)


@router.get("/{person_id}", response_model=Person)
def get_person(site: Here, person_id: int) -> object:
    return site.store.get(PersonRow, person_id)


@router.put("/{person_id}", response_model=Person)
def change_person(site: Here, person_id: int, identity: Identity) -> object:
    return people.save_person(site.store, identity, person_id)


@router.delete("/{person_id}", status_code=204)
def erase_person(site: Here, person_id: int) -> None:
    """With their exams and recordings, for good."""
    if any(each.person_id == person_id for each in site.running()):
        raise ConflictError("this person's exam is still running")
    people.erase_person(site.store, person_id)


@router.get("/{person_id}/export", response_class=StreamingResponse)
def export_person(site: Here, person_id: int) -> StreamingResponse:
    """A ZIP file of their details, exams and recordings."""
    write = partial(archives.export_person, site.store, person_id)
    return zipped(write, site.store.folder, f"vepscope-person-{person_id}.zip")
