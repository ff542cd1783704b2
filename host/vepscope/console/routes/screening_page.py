"""The screening page. Its script fetches it again to change person, as a page load ends a relay."""

import secrets

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from shared_protocol import wire
from vepscope.console.routes.pages import page
from vepscope.console.routes.people import Words
from vepscope.console.site import Here
from vepscope.exam.electrodes import electrode_names
from vepscope.findings import Finding
from vepscope.records import exams, lists, people
from vepscope.records.ages import age_months
from vepscope.records.tables import PersonRow

router = APIRouter(include_in_schema=False)
_INFANT_MONTHS = 12
_FOUND = 8


@router.get("/people/{person_id}/screen")
def screen_page(
    request: Request, site: Here, person_id: int, exam: int | None = None, q: Words = ""
) -> HTMLResponse:
    """With `exam` it shows what became of that one, and opens no screening."""
    person = site.store.get(PersonRow, person_id)
    own = exams.find_exams(site.store, person_id=person_id) if exam else ()
    row = next((each for each in own if each.id == exam), None)
    findings = [Finding.from_json(each) for each in row.findings] if row else []
    simulated = []
    if site.emulate:
        from vepscope.emulator.person.people import PEOPLE

        simulated = list(PEOPLE)
    protocols = [site.with_model(each, site.emulate)[0] for each in site.protocols.values()]
    roll = lists.roll_of(site.store, person_id)
    return page(
        request,
        "screen.html",
        person=person,
        infant=person.born is not None and age_months(person.born) < _INFANT_MONTHS,
        answer_id=secrets.token_urlsafe(12),
        exam=row,
        findings=findings,
        cut_short=any(each.code == "ended-early" for each in findings),
        roll=roll,
        following=roll and roll.next_after(person_id),
        found=people.find_people(site.store, q, limit=_FOUND) if q else None,
        protocols=[(each, electrode_names(each)) for each in protocols],
        simulated=simulated,
        wire=wire,
    )
