import re
import zipfile

import pytest
from playwright.sync_api import expect

from benchmarks.served import serving
from tests.stores import simulated_exams, sine_csv, stock


@pytest.fixture(scope="module")
def cohort():
    return simulated_exams(["typical"] * 6 + ["delayed-left"] * 5)


@pytest.fixture
def console(tmp_path, cohort):
    """The first person has four visits, and the last exam is still to be confirmed."""
    labels = ["healthy"] * 6 + ["pathology"] * 4 + [None]
    stock(tmp_path / "data", cohort, labels, [1] * 4 + [2, 3, 4, 5, 6, 7, 8])
    with serving(tmp_path, "--emulate") as served:
        yield served


def test_upload_then_label_then_train(visit, seen, tmp_path):
    page = visit()
    page.get_by_role("link", name="Exams").click()
    (tmp_path / "notes.edf").write_text("not a recording")
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "notes.edf")
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_role("alert")).to_contain_text("does not begin as an EDF or BDF file does")
    seen(page, "exams")

    (tmp_path / "sine.csv").write_bytes(sine_csv())
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "sine.csv")
    page.get_by_role("button", name="Upload").click()
    expect(page.locator(".outcome")).to_contain_text("A response at 12 Hz was found")

    for source in simulated_exams(["typical"] * 2, tmp_path, first_seed=50):
        page.goto("/exams")
        page.get_by_label("File", exact=True).set_input_files(source)
        page.get_by_label("Flash rate").fill("13.16")
        page.get_by_role("button", name="Upload").click()
        expect(page.locator(".simulated")).to_have_count(1)
        confirm(page, "Healthy")
    page.goto("/exams/11")
    confirm(page, "Pathology")
    seen(page, "exam")

    page.get_by_role("link", name="Models").click()
    page.get_by_role("button", name="Train").click()
    expect(page.get_by_role("button", name="Make it active")).to_be_visible()  # once it is trained
    page.get_by_role("button", name="Make it active").click()
    expect(page.get_by_role("heading", name="active")).to_be_visible()
    seen(page, "models")
    page.get_by_role("link", name="Validation report").click()
    expect(page.get_by_role("heading", name="Ablations and baselines")).to_be_visible()
    seen(page, "validation")

    page.goto("/exams/13")
    page.get_by_role("link", name="Step through the analysis").click()
    for at, heading in enumerate(("Samples", "Period", "Periodic mean", "Expansions", "Karhunen")):
        expect(page.get_by_role("heading", name=heading).first).to_be_visible()
        # Until its script has run, the page shows every step.
        expect(page.get_by_role("link", name="Next step")).to_have_count(1)
        expect(page.get_by_role("link", name="Next step")).to_have_attribute(
            "href", f"#step-{at + 2}"
        )
        seen(page, f"step-{at + 1}")
        page.get_by_role("link", name="Next step").click()
    expect(page.locator(".neighbours li").first).to_be_visible()
    seen(page, "step-6")


def test_import_then_put_mistakes_right(visit, seen, console, tmp_path):
    page = visit()
    (tmp_path / "2B.csv").write_text(
        "name,date of birth,code,photosensitive,note\nZoë Example,03/04/2019,A1,no,\n"
        "Bo Sample,05/06/2019,A2,ask mother,Fainted at a disco\n",
        encoding="utf-8",
    )
    page.get_by_label("List of people").set_input_files(tmp_path / "2B.csv")
    page.get_by_role("button", name="Import").click()
    page.get_by_label("day, month, year: 2019-04-03").check()
    seen(page, "import-question")
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("status")).to_contain_text("'ask mother' is not a clear no")
    expect(page.get_by_role("link", name="Screen next")).to_have_attribute(
        "href", "/people/9/screen"
    )
    seen(page, "list")

    page.goto("/")
    page.get_by_label("Name", exact=True).fill("zoe example")
    page.get_by_role("button", name="Add and screen").click()
    expect(page.get_by_role("status")).to_contain_text("Zoë Example (#9) is in the records already")
    seen(page, "duplicate")
    assert len(console.api.get("/api/people?q=zoe").json()) == 1
    page.get_by_role("button", name="Add anyway").click()
    expect(page).to_have_url(re.compile("/people/11/screen"))

    page.goto("/people/10")
    seen(page, "photosensitive")
    clearing = page.locator("#photosensitivity")
    clearing.get_by_label("Operator").fill("Nurse Test")
    clearing.get_by_label("The mark was a mistake").check()
    clearing.get_by_role("button", name="Clear the mark").click()
    expect(page.get_by_role("link", name="Screen", exact=True)).to_be_visible()

    page.goto("/exams/11")
    expect(page.locator("img.waveform")).to_have_count(4)
    page.get_by_role("link", name="Move to another person").click()
    page.get_by_label("Zoë Example").check()
    seen(page, "move")
    page.get_by_role("button", name="Move").click()
    expect(page.get_by_role("heading", name="Zoë Example")).to_be_visible()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete this exam").click()
    expect(page.get_by_text("No exams.")).to_be_visible()
    page.goto("/log")
    expect(page.get_by_role("listitem").filter(has_text="Nurse Test")).to_contain_text(
        ["Deleted exam 11", "Moved exam 11", "Cleared person #10"]
    )
    seen(page, "log")


def confirm(page, label):
    page.get_by_label(label).check()
    page.get_by_label("Clinician").fill("the test")
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_text("In the cohort since")).to_be_visible()


def test_visits_export_erase_and_logging_in(visit, seen, console):
    page = visit()
    page.goto("/people/1")
    expect(page.get_by_text("this person's norm")).to_have_count(2)
    seen(page, "person")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert "exams/4/exam.bdf" in archive.namelist()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Erase").click()
    expect(page.get_by_role("heading", name="Who is next?")).to_be_visible()
    for name, address in [
        ("error", "/people/1"),
        ("report", "/api/exams/7/report"),
        ("api", "/docs"),
    ]:
        assert page.goto(address).ok == (name != "error")
        seen(page, name)

    page.goto("/settings")
    seen(page, "settings")
    page.get_by_role("button", name="Log out").click()
    expect(page).to_have_url(re.compile("/login"))
    page.goto("/exams")
    seen(page, "login")
    page.get_by_label("Token").fill(console.token)
    page.get_by_role("button", name="Log in").click()
    expect(page.get_by_role("heading", name="Exams")).to_be_visible()


@pytest.mark.parametrize("size", ["laptop"], indirect=True)
def test_a_page_on_another_port_gets_nothing_with_the_operators_cookie(visit, console):
    page = visit().context.new_page()
    page.route("http://127.0.0.1:9/", lambda route: route.fulfill(body="another site"))
    page.goto("http://127.0.0.1:9/")
    page.evaluate(
        """url => fetch(url + "/api/people", {method: "POST", mode: "no-cors",
             credentials: "include", body: new Blob(['{"name": "intruder"}'])}).catch(String)""",
        console.url,
    )
    assert console.api.get("/api/people?q=intruder").json() == []


@pytest.mark.parametrize("size", ["laptop"], indirect=True)
def test_a_form_cannot_be_sent_before_its_script_has_come(visit):
    page = visit()
    page.route("**/forms.js", lambda route: (page.wait_for_timeout(2000), route.continue_()))
    page.goto("/", wait_until="commit")
    page.locator("form.new-person [name=name]").fill("Test Child")
    page.locator("form.new-person button").first.click()
    page.wait_for_url("**/people/*/screen")
