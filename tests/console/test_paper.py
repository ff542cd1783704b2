"""The PDF and the letter of stored exams, the trials of an upload, and the Models page."""

import html
import io
import json
import re
import shlex
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from urllib.parse import unquote

import numpy as np
import pytest
from pypdf import PdfReader

from benchmarks.served import serving
from tests.stores import simulated_exams, stock
from vepscope.analysis.steady.trials import Trials, find_trials
from vepscope.recording import Marker, Recording
from vepscope.records import models, people, photosensitivity
from vepscope.records.store import Store
from vepscope.records.tables import ExamRow

PASS, REFER, INCONCLUSIVE, UNWELL, ONCE_REFERRED = range(1, 6)
UNSCREENED = 6


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    seeing, blind, loose = simulated_exams(["typical", "blind-left", "typical"])
    contacts = tuple(replace(each, off=each.electrode == "Pz") for each in loose.exam.contacts)
    loose = replace(loose, exam=replace(loose.exam, contacts=contacts))
    started = datetime(2024, 3, 1, 22, 30, tzinfo=UTC)
    in_india = started.astimezone(timezone(timedelta(hours=5.5)))
    blind = replace(blind, exam=replace(blind.exam, started=in_india))
    stock(folder / "data", [seeing, blind, loose, loose, seeing], [None] * 5, [1, 2, 3, 4, 5])
    with Store(folder / "data") as store:
        people.save_person(store, people.Identity(name='Юлія "Test"/../Ü', code="K-7"), REFER)
        people.save_person(store, people.Identity(name="Made Up"))
        photosensitivity.mark(store, UNSCREENED, "answer")
        photosensitivity.mark_unwell(store, UNWELL)
        with store.session(write=True) as session:
            exam = session.get(ExamRow, REFER)
            exam.started, exam.operator = started, "Nurse Example"
            session.get(ExamRow, ONCE_REFERRED).outcome = "refer"
    return folder


@pytest.fixture(scope="module")
def api(folder):
    with serving(folder) as served:
        heading = {"name": "Example Clinic", "contact": "1 Sample Road\r\n555 0100"}
        assert served.api.put("/api/clinic", json=heading).status_code == 204
        yield served.api


def words(pdf):
    (page,) = PdfReader(io.BytesIO(pdf)).pages
    return " ".join(page.extract_text().split())


def trials_csv():
    """12 Hz flashes in six of twelve trials, each time at another phase."""
    random, time_s = np.random.default_rng(0), np.arange(15_000) / 250
    rows, codes = random.normal(0, 10, (len(time_s), 2)), np.full(len(time_s), "", dtype=object)
    for trial in range(12):
        span = slice(1250 * trial + 125, 1250 * trial + 1125)
        codes[span] = "rest" if trial % 2 else "LED 12 Hz"
        if trial % 2 == 0:
            rows[span] += 2 * np.sin(2 * np.pi * 12 * time_s[span] + trial)[:, None]
    lines = (f"{t},{a},{b},{code}" for t, (a, b), code in zip(time_s, rows, codes, strict=True))
    return "\n".join(["time,O1,O2,marker", *lines]).encode()


def test_the_pdf_says_where_when_by_whom_and_what_next(api):
    answer = api.get(f"/api/exams/{REFER}/pdf")
    text = words(answer.content)
    assert text.startswith("Example Clinic 1 Sample Road 555 0100")
    for part in (
        "Code K-7 Exam number 2 Time 2024-03-02 04:00 UTC+05:30 Operator Nurse Example",
        "Refer: no response from the left eye",
        "Next: a full eye examination",
        "Nobody was examined",
    ):
        assert part in text
    name = unquote(answer.headers["content-disposition"].rpartition("''")[2])
    assert name == "vepscope-2024-03-02-exam-2-simulated-Юлія-Test-Ü.pdf"


def test_a_heading_of_too_many_lines_is_refused_and_the_old_one_stays(api):
    assert api.put("/api/clinic", json={"contact": "a\nb\nc\nd\ne"}).status_code == 422
    assert api.get("/api/clinic").json()["name"] == "Example Clinic"


def test_damaged_mail_settings_are_named_and_can_be_set_again(api, folder):
    (folder / "data/mail.json").write_text("{")
    assert "set the mail server again" in api.get("/api/mail").json()["detail"]
    assert api.get("/settings").status_code == 200


def test_the_pdf_forbids_a_repeat_after_illness_and_owns_up_to_a_changed_outcome(api):
    usual, unwell, changed = (
        words(api.get(f"/api/exams/{each}/pdf").content)
        for each in (INCONCLUSIVE, UNWELL, ONCE_REFERRED)
    )
    for urging in ("Inconclusive: repeat the test", "reseat it", "If a repeat is inconclusive"):
        assert urging in usual
        assert urging not in unwell
    assert "Give no more flashes" in unwell
    assert "The outcome in the records is “Refer”" in changed


@pytest.mark.parametrize(
    ("path", "says", "never"),
    [
        (f"exams/{PASS}", "does not show that your child sees well", "full eye examination"),
        (f"exams/{REFER}", "no response to light in the left eye", "right eye"),
        (f"exams/{INCONCLUSIVE}", "This is not a pass. Please ask us for another", "seizure"),
        (f"exams/{UNWELL}", "talk to a doctor today", "another test"),
        (f"exams/{ONCE_REFERRED}", "needs a full eye examination", "Both eyes responded"),
        (f"people/{UNSCREENED}", "should not have tests with flashing light", "had a short"),
    ],
)
def test_the_letter_fits_the_outcome_in_both_languages(api, path, says, never):
    text = words(api.get(f"/api/{path}/letter").content)
    assert says in text
    assert never not in text
    assert ("Nobody was examined" in text) == path.startswith("exams")
    ukrainian = words(api.get(f"/api/{path}/letter?language=uk").content)
    own = "Example Clinic Sample Road Simulated Test Nurse Made Up UTC vepscope"
    assert set(re.findall("[A-Za-z]{2,}", ukrainian)) <= set(own.split())


def test_the_terminal_writes_the_letter_and_sets_the_heading(api, cli, folder, tmp_path):
    data = ("--data", folder / "data")
    assert cli("records", "letter", REFER, *data).returncode == 0
    (path,) = tmp_path.glob("vepscope-letter-2024-03-02-exam-2-simulated-*.pdf")
    assert words(path.read_bytes()) == words(api.get(f"/api/exams/{REFER}/letter").content)
    assert "not marked" in cli("records", "letter", "--person-id", PASS, *data).stderr
    assert "give either" in cli("records", "letter", *data).stderr
    assert cli("records", "clinic", "Other Place", "--contact", "555 0199").returncode == 0
    written = cli("pdf", folder / "data/exams/1/exam.bdf").stdout.removeprefix("PDF: ").strip()
    assert words((tmp_path / written).read_bytes()).startswith("Other Place 555 0199")


def test_an_upload_offers_its_trials_and_each_choice_is_a_new_exam(api):
    whole = api.post("/api/exams/upload?name=trials.csv", content=trials_csv()).json()
    address = f"/api/exams/{whole['id']}"
    assert "markers name trials: LED 12 Hz, rest" in whole["reasons"][-1]
    assert [tuple(each.values()) for each in api.get(f"{address}/trials").json()] == [
        ("LED 12 Hz", 6, 4.0, 12.0),
        ("rest", 6, 4.0, None),
    ]
    assert 'name="trials" value="LED 12 Hz"' in api.get(f"/exams/{whole['id']}").text
    for marker, code in (("LED 12 Hz", "file-responds"), ("rest", "file-no-response")):
        made = api.post(f"{address}/trials", json={"trials": marker, "hz": 12}).json()
        assert [each["code"] for each in made["findings"]] == [code]
        assert made["person"] == whole["person"]
    assert api.get(address).json() == whole
    refusal = api.post(f"{address}/trials", json={"trials": "other"}).json()["detail"]
    assert refusal.startswith("the file has no marker 'other'")
    assert api.post(f"/api/exams/{PASS}/trials", json={"trials": "a"}).status_code == 409
    assert api.get(f"{address}/letter").status_code == 409


def test_what_analyze_offers_finds_the_response_in_a_real_file(cli, recordings):
    path = recordings / "led-flicker/subject03-run1.bdf"
    offers = list(map(shlex.split, re.findall(r"8 trials: (.*)", cli("analyze", path).stdout)))
    assert [each[1] for each in offers] == ["13 Hz", "17 Hz", "21 Hz", "rest"]
    result = json.loads(cli("analyze", path, *offers[1], "--json").stdout)
    assert (result["detected"], result["trials"], result["unused_trials"]) == (True, 8, [])
    assert result["flash_hz"] == pytest.approx(17.0175, abs=0.05)


@pytest.mark.parametrize(
    ("markers", "offered"),
    [
        ([(1, 0, "7"), (4.55, 0, "8"), (9, 0, "7"), (12, 0, "8")], [("7", 2, 3), ("8", 2, 4.4)]),
        ([(0, 9, "8,5hz"), (6, 9, "8,5Hz")], [("8,5hz", 2, 6, 8.5)]),
        ([(0, 0, "Recording starts"), (2, 3, "BAD_blink"), (0, 30, "T0")], []),
        ([(at / 10, 0, "flash") for at in range(200)], []),
        ([(1, 0, "flash left"), (2, 5, "train")], []),
    ],
)
def test_only_what_can_be_a_trial_is_offered(markers, offered):
    marked = tuple(Marker(*each) for each in markers)
    recording = Recording(
        samples_uv=np.zeros((2, 3000)), rate_hz=100, channels=("O1", "O2"), markers=marked
    )
    assert find_trials(recording) == [Trials(*(*each, None)[:4]) for each in offered]


def test_the_models_page_names_fields_where_a_summary_has_flags(api, folder):
    with Store(folder / "data") as store:
        lines = ["Give --prevalence and --miss-cost.", "--keep trees saves that instead."]
        models.finish_model(store, models.begin_model(store, "ssvep", True).id, lines, True)
    for exam in (PASS, REFER):
        api.put(f"/api/exams/{exam}/diagnosis", json={"label": "healthy", "clinician": "a test"})
    failed = api.post("/api/models", json={"simulated": True}).json()["id"]
    while api.get(f"/api/models/{failed}").json()["state"] == "training":
        time.sleep(0.1)
    english, ukrainian = (api.get(f"/models?language={each}").text for each in ("en", "uk"))
    assert "Give “Prevalence” and “Cost of a miss”." in english
    assert "everyone is healthy" in html.unescape(english)
    assert "everyone is healthy" not in ukrainian
    assert not re.search("--[a-z]", english + ukrainian)
