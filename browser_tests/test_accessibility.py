"""axe-core on every page, and on each state of the screening, in both languages."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from benchmarks.served import serving
from tests.stores import simulated_exams, sine_csv, stock
from vepscope.console.app import ROUTERS

pytestmark = pytest.mark.parametrize("size", ["phone"], indirect=True)
LANGUAGES = ("en", "uk")
# Its defaults, best practices too, and the one rule on labels that it leaves off.
OPTIONS = {"rules": {"label-content-name-mismatch": {"enabled": True}}}
OTHERS = [
    "/?q=1",
    "/people/99",
    "/people/1/screen?exam=1&q=1",
    "/exams/11",
    "/exams/11/steps",
    "/api/exams/1/report",
    "/api/exams/11/report",
    "/api/models/1/report",
]


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    folder = tmp_path_factory.mktemp("axe")
    recordings = simulated_exams(["typical"] * 5 + ["delayed-left"] * 5)
    stock(folder / "data", recordings, ["healthy"] * 5 + ["pathology"] * 5, range(1, 11))
    with serving(folder, "--emulate", "--pace", 4) as served:
        served.post("/api/models", simulated=True)
        served.until("/api/models/1", lambda model: model["state"] == "ready")
        served.api.put("/api/models/1/active", json={"active": True}).raise_for_status()
        people = b"name,photosensitive,note\nTest Child,no,\nOther Child,yes,A note"
        for address, content in [("exams/upload", sine_csv()), ("lists", people)]:
            served.api.post(f"/api/{address}?name=a.csv", content=content).raise_for_status()
        yield served


def faults(page, name):
    return [
        f"{name}: {each['id']} ({each['impact']}) at {node['target']}"
        for each in Axe().run(page, options=OPTIONS).response["violations"]
        for node in each["nodes"]
    ]


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_page(visit, language):
    routes = [route for router in ROUTERS for route in router.routes]
    paths = [re.sub(r"\{\w+\}", "1", r.path) for r in routes if not r.path.startswith("/api/")]
    assert len(paths) >= 12
    page, found = visit(locale=language), []
    for path in (*paths, *OTHERS):
        assert page.goto(path).ok == (path != "/people/99"), path
        expect(page.locator("html")).to_have_attribute("lang", language)
        found += faults(page, path)
    assert not found, "\n".join(found)


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_state_of_a_screening(visit, console, seen, language):
    person = console.post("/api/people", name="Test Child", notes="A note")
    page = visit(locale=language)
    page.goto(f"/people/{person['id']}/screen")
    page.locator("[name=simulated_person]").select_option("blind")
    states = {}
    for name, tap, shown in [
        ("ready", "#never", "#start:enabled"),
        ("running", "#start", ".band"),
        ("why", "#stop", "#outcome"),
        ("aid", "#why [data-unwell]", "#next"),
    ]:
        page.locator(tap).tap()
        expect(page.locator(shown).first).to_be_visible()
        seen(page, f"state-{name}-{language}")
        states[name] = re.sub(r"<script.*?</script>", "", page.content())
    # On copies, as a page that is too busy to answer for 2 s ends its screening.
    page.route(
        "/copy/*",
        lambda to: to.fulfill(body=states[to.request.url.split("/")[-1]], content_type="text/html"),
    )
    found = []
    for name in states:
        page.goto(f"/copy/{name}")
        found += faults(page, name)
    assert not found, "\n".join(found)
