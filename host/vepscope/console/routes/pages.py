"""The pages. They only show: every change goes through the API."""

from base64 import b64encode
from collections.abc import Sequence
from functools import cache

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment

from vepscope.console.routes.people import Before, Words
from vepscope.console.site import Here, language_of
from vepscope.errors import VepscopeError
from vepscope.findings import Finding
from vepscope.recording import EYES
from vepscope.records import exams, lists, models, people
from vepscope.records.ages import age_words
from vepscope.records.photosensitivity import why_marked
from vepscope.records.tables import ExamRow, PersonRow
from vepscope.report import history
from vepscope.report.cases import case_steps
from vepscope.report.finding_sentences import PATTERN_WORDS
from vepscope.report.language import speaking
from vepscope.report.pages import TITLES, environment, fill
from vepscope.report.sheet import summarise
from vepscope.screening.examined import locate_faults

router = APIRouter(include_in_schema=False)
PAGE = 50


def page(request: Request, name: str, status: int = 200, **values: object) -> HTMLResponse:
    shared = {"path": request.url.path, "emulate": request.app.state.site.emulate, "titles": TITLES}
    with speaking(language_of(request)):
        html = fill(_templates(), name, shared | values)
    return HTMLResponse(html, status)


@cache
def _templates() -> Environment:
    found = environment("vepscope.console", "vepscope.report")
    found.globals.update(
        age_words=age_words, why_marked=why_marked, base64=lambda data: b64encode(data).decode()
    )
    return found


@router.get("/login")
def login_page(request: Request, next: str = "/") -> HTMLResponse:
    own = next.startswith("/") and next[1:2].isalnum()
    return page(request, "login.html", then=next if own else "/")


@router.get("/")
def people_page(request: Request, site: Here, q: Words = "", before: Before = None) -> HTMLResponse:
    found = people.find_people(site.store, q, before, PAGE + 1)
    latest = [] if q or before else lists.find_lists(site.store, 1)
    roll = lists.call_roll(site.store, latest[0].id) if latest else None
    return page(request, "people.html", q=q, people=found[:PAGE], more=len(found) > PAGE, roll=roll)


@router.get("/people/{person_id}")
def person_page(request: Request, site: Here, person_id: int) -> HTMLResponse:
    person = site.store.get(PersonRow, person_id)
    own = exams.find_exams(site.store, person_id=person_id)
    timed = sorted((each for each in own if each.eyes), key=lambda each: (each.started, each.id))
    courses = {
        name: found
        for name in dict.fromkeys(map(_course_name, reversed(timed)))
        if (
            found := history.courses(
                [(e.started, _sizes_uv(e)) for e in timed if _course_name(e) == name]
            )
        )
    }
    with speaking(language_of(request)):
        figures = {name: history.draw_courses(each) for name, each in courses.items()}
    return page(
        request,
        "person.html",
        person=person,
        exams=own,
        courses=courses,
        figures=figures,
        together=_together(timed),
    )


@router.get("/exams")
def exams_page(
    request: Request, site: Here, q: Words = "", outcome: str = "", before: Before = None
) -> HTMLResponse:
    found = exams.find_exams(site.store, q, None, outcome, before, PAGE + 1)
    return page(
        request, "exams.html", q=q, outcome=outcome, exams=found[:PAGE], more=len(found) > PAGE
    )


@router.get("/exams/{exam_id}")
def exam_page(request: Request, site: Here, exam_id: int) -> HTMLResponse:
    exam, case, sheet, failure = site.store.get(ExamRow, exam_id), None, None, None
    try:
        case = exams.reopen(site.store, exam, exam.model_id)
        with speaking(language_of(request)):
            sheet = summarise(case)
    except (VepscopeError, OSError) as error:  # the stored outcome is still shown
        failure = error
    findings = list(map(Finding.from_json, exam.findings))
    shown = {"case": case, "sheet": sheet, "failure": failure, "findings": findings}
    return page(request, "record.html", 200, exam=exam, **shown)


@router.get("/exams/{exam_id}/steps")
def steps_page(request: Request, site: Here, exam_id: int) -> HTMLResponse:
    exam = site.store.get(ExamRow, exam_id)
    active = models.active_model(site.store, exam.kind, exam.simulated)
    model_id = active.id if active else exam.model_id
    case = exams.reopen(site.store, exam, model_id)
    with speaking(language_of(request)):
        steps = case_steps(case)
    return page(request, "steps.html", exam=exam, case=case, steps=steps, model_id=model_id)


@router.get("/docs")
def api_page(request: Request) -> HTMLResponse:
    return page(request, "api.html", api=request.app.openapi())


def _course_name(exam: ExamRow) -> str:
    """Amplitudes at other sites, or from a release that named none, are not comparable."""
    sites = dict.fromkeys(site for each in exam.eyes.values() for site in each.get("sites", ()))
    return (exam.protocol_name or "") + f" ({', '.join(sites)})" * bool(sites)


def _sizes_uv(exam: ExamRow) -> dict[str, float | None]:
    return {
        eye: 0.0 if each["response"] == "absent" else each["amplitude_uv"]
        for eye, each in exam.eyes.items()
    }


def _together(timed: Sequence[ExamRow]) -> tuple[ExamRow, ExamRow, dict[str, str]] | None:
    """The latest ERG and the latest VEP that judged an eye, and what they show together."""
    judged = [e for e in timed if any(each["impaired"] is not None for each in e.eyes.values())]
    latest = {exam.kind.endswith("-erg"): exam for exam in judged}
    if len(latest) < 2:
        return None
    erg, vep = ({eye: latest[key].eyes[eye]["impaired"] for eye in EYES} for key in (True, False))
    patterns = locate_faults(erg, vep)
    return (
        latest[True],
        latest[False],
        {eye: PATTERN_WORDS[patterns[eye]] for eye in reversed(EYES)},
    )
