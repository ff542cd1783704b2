"""A class is screened from a phone, and nothing that keeps a person safe is forgotten."""

import csv
import io
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from browser_tests.test_screening import add_person, catch_status, clear, start

pytestmark = pytest.mark.parametrize("size", ["phone"], indirect=True)
LISTEN = """
    delete Navigator.prototype.bluetooth;
    window.notes = 0;
    window.shares = [];
    const sound = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (when) { notes += 1; sound.call(this, when); };
    setInterval(() => {
      const bar = document.querySelector("#progress:not([hidden])");
      if (bar) shares.push(bar.value);
    }, 50);
"""
BABY, MARKED = 4, 5


def class_list():
    rows = [["name", "date of birth", "code", "photosensitive", "note"]]
    for number in range(1, 31):
        born = date.today() - timedelta(days=100 if number == BABY else 2700 + number)
        marked = ["yes", "Had a fit at a disco"] if number == MARKED else ["no", ""]
        rows.append([f"Test Child {number:02}", born.isoformat(), f"T{number}", *marked])
    return "\n".join(map(",".join, rows)).encode()


def button(page, name):
    return page.get_by_role("button", name=name)


def expect_unasked(page, name):
    expect(page.get_by_role("heading", level=1)).to_contain_text(name)
    expect(page.locator("#status")).to_have_text("Answer the safety question.")
    expect(button(page, "Never had any")).to_have_attribute("aria-pressed", "false")
    expect(button(page, "Start")).to_be_disabled()


def go_on(page, name):
    page.get_by_role("link", name=f"Next: {name}").tap()
    expect_unasked(page, name)


def test_a_morning(visit, console, seen):
    page = visit(LISTEN)
    upload = {"name": "class.csv", "mimeType": "text/csv", "buffer": class_list()}
    page.get_by_label("List of people").set_input_files(upload)
    button(page, "Import").tap()
    page.wait_for_url("**/lists/1")
    sockets = []
    page.on("websocket", lambda socket: sockets.append(socket))
    page.get_by_role("link", name="Screen next").tap()
    expect_unasked(page, "Test Child 01")
    expect(page.get_by_role("heading", level=1)).to_contain_text("7 years old")
    page.get_by_label("Operator").fill("Test Nurse")

    # A fault is named where Start is. Start waits for it, unless it is one site of the four.
    page.get_by_label("Simulated person").select_option("loose-electrode")
    clear(page)
    expect(page.locator("#status")).to_contain_text("reseat it, or start without it")
    expect(button(page, "Start")).to_be_enabled()
    page.get_by_label("Simulated person").select_option("lifted-cup")
    expect(page.locator("#status")).to_contain_text("lifted, room light gets in")
    expect(page.locator("#status")).to_be_in_viewport(ratio=1)
    expect(button(page, "Start")).to_be_disabled()
    seen(page, "morning-poor")
    page.get_by_label("Simulated person").select_option("typical")

    # Three in a row, each with three taps.
    for number in (1, 2, 3):
        button(page, "Never had any").tap()
        button(page, "Start").tap()
        expect(page.locator("#outcome")).to_contain_text("Pass")
        expect(page.locator("#battery")).to_contain_text("Battery")
        expect(page.locator("#battery")).to_be_in_viewport(ratio=1)
        shares = page.evaluate("shares.splice(0)")
        assert (shares == sorted(shares), shares[0] < 0.2, shares[-1] > 0.4) == (True,) * 3
        assert page.evaluate("notes") == 2 * number
        seen(page, "morning-result")
        go_on(page, f"Test Child {number + 1:02}")

    # An infant, of whom nobody is sure. The next on the list was marked at the import.
    expect(page.get_by_label("Protocol")).to_have_value("infant")
    seen(page, "morning-infant")
    button(page, "Has had, or not sure").tap()
    expect(page.locator("#result")).to_contain_text("Photosensitive")
    expect(button(page, "Start")).to_be_hidden()
    seen(page, "morning-barred")
    go_on(page, "Test Child 06")
    expect(page.get_by_label("Protocol")).to_have_value("standard")
    assert len(sockets) == 1

    # One becomes unwell.
    page.get_by_label("Simulated person").select_option("blind")
    start(page)
    catch_status(page, "Left eye")
    button(page, "Stop").tap()
    expect(page.get_by_role("heading", name="Why did the exam stop?")).to_be_in_viewport()
    console.until("/api/exams", lambda exams: exams[0]["state"] == "done")
    seen(page, "morning-why")
    page.locator("#why").get_by_role("button", name="became unwell").tap()
    expect(page.get_by_text("Call an ambulance")).to_be_in_viewport()
    expect(page.locator("#result")).to_contain_text("They became unwell")
    assert "repeat" not in page.locator("main").inner_text().lower()
    seen(page, "morning-aid")
    go_on(page, "Test Child 07")

    for number, words in [(BABY, "not sure"), (MARKED, "fit at a disco"), (6, "became unwell")]:
        page.goto(f"/people/{number}/screen")
        expect(page.locator("#result")).to_contain_text(words)
        expect(page.locator("#status")).to_have_text("Do not test this person.")
        assert console.api.post("/api/screenings", json={"person_id": number}).status_code == 409
    assert len(sockets) == 2  # Stop let the headset go, and the next person took it up again

    page.goto("/summary")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").tap()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert [(row["name"][-2:], row["outcome"], row["operator"]) for row in rows] == [
        *[(f"0{number}", "pass", "Test Nurse") for number in (1, 2, 3)],
        ("06", "inconclusive", "Test Nurse"),
    ]


def test_no_answer_outlives_its_page_or_its_exam(visit, console, seen):
    page = visit()
    add_person(page)

    def unlock():
        page.get_by_label("Protocol").select_option("flash-vep")
        page.get_by_label("Unlock flashes").check()
        clear(page)
        expect(button(page, "Start")).to_be_enabled()

    def expect_fresh():
        expect_unasked(page, "Olena")
        expect(page.get_by_label("Protocol")).to_have_value("standard")
        expect(page.locator("[name=unlock]")).not_to_be_checked()

    unlock()
    page.goto("/exams")
    page.go_back()
    expect_fresh()

    # What a browser does to a page that it brings back from its cache, script and all.
    unlock()
    with page.expect_navigation():
        page.evaluate("dispatchEvent(new PageTransitionEvent('pageshow', { persisted: true }))")
    expect_fresh()

    unlock()
    button(page, "Start").tap()
    catch_status(page, "Left eye")
    page.reload()
    expect(page.locator("#outcome")).to_contain_text("the page was closed")
    expect(page.get_by_role("heading", name="Why did the exam stop?")).to_be_visible()
    seen(page, "morning-reloaded")
    page.goto("/exams")
    page.go_back()
    expect(page.locator("#outcome")).to_contain_text("flash-vep")
    expect(button(page, "Start")).to_be_hidden()
    button(page, "Another reason").tap()
    page.get_by_role("link", name="Repeat").tap()
    expect_fresh()
    assert [exam["protocol"]["name"] for exam in console.api.get("/api/exams").json()] == [
        "flash-vep"
    ]


def test_first_aid_needs_no_network_and_the_mark_waits_for_one(visit, console):
    page = visit()
    add_person(page)
    page.get_by_label("Simulated person").select_option("blind")
    start(page)
    catch_status(page, "Left eye")
    page.route("**/*", lambda route: route.abort())
    button(page, "Stop").tap()
    page.locator("#why").get_by_role("button", name="became unwell").tap()
    expect(page.get_by_text("Call an ambulance")).to_be_in_viewport()
    expect(page.locator("#status")).to_contain_text("not stored yet")
    expect(page.get_by_role("link", name="Next person")).to_be_hidden()
    page.unroute("**/*")
    expect(page.get_by_role("link", name="Next person")).to_be_visible()
    assert console.api.get("/api/people/1").json()["photosensitive"]
