"""A morning's list, its summary, and the mistakes that are put right."""

import csv
import io
import json
import os
import sys
import time
from datetime import UTC, date, datetime

import pytest

from benchmarks.served import serving
from tests.stores import simulated_exams
from vepscope.exam.protocol import load_protocol
from vepscope.formats.people.listing import read_listing
from vepscope.records import corrections, days, exams, lists, log, people, photosensitivity
from vepscope.records.importing import import_listing
from vepscope.records.standing import standing_exams
from vepscope.records.store import ConflictError, Store
from vepscope.records.tables import ExamRow, PersonRow

CLASS = """name,date of birth,code,photosensitive,note
Ada Example,03/04/2019,A1,no,
Bo Unmistakable,05/06/2019,A2,yes,absences
=Cy Test,07/08/2019,A3,no,
Di Sample,09/10/2019,A4,no,
"""


@pytest.fixture(scope="module")
def made():
    return dict(zip(("pass", "refer"), simulated_exams(["typical", "blind-left"]), strict=True))


@pytest.fixture
def store(tmp_path, made):
    """The first has passed and the third is referred."""
    (tmp_path / "2B.csv").write_text(CLASS)
    with Store(tmp_path / "data") as store:
        import_listing(store, read_listing(tmp_path / "2B.csv", "dmy"), "2B")
        for person_id, outcome in ((1, "pass"), (3, "refer")):
            exams.finish_exam(store, begin(store, person_id).id, made[outcome])
        yield store


def begin(store, person_id):
    protocol = load_protocol("standard").model_dump()
    return exams.begin_exam(store, person_id, protocol, True, None, "Nurse Test")


def statuses(store):
    return [entry.status for entry in lists.call_roll(store, 1).entries]


def test_the_list_follows_its_exams_and_never_offers_someone_marked(store):
    assert statuses(store) == ["pass", "photosensitive", "refer", "waiting"]
    assert lists.next_person(store, 1).id == 4
    assert lists.next_person(store, 4) is None
    corrections.move_exam(store, 1, 4)
    assert statuses(store) == ["waiting", "photosensitive", "refer", "pass"]
    assert lists.call_roll(store, 1).next.id == 1
    assert store.get(PersonRow, 1).simulated is None
    people.erase_person(store, 2)
    corrections.delete_exam(store, 2)
    assert statuses(store) == ["waiting", "waiting", "pass"]
    assert [path.name for path in (store.folder / "exams").iterdir()] == ["1"]


@pytest.mark.parametrize(
    ("history", "stands"),
    [
        ("ssvep:refer ssvep:inconclusive", "refer"),
        ("ssvep:refer flash-vep:pass", "refer"),
        ("ssvep:refer ssvep:pass", "pass"),
        ("ssvep:pass ssvep:refer", "refer"),
        ("ssvep:inconclusive ssvep:pass", "pass"),
    ],
)
def test_only_a_pass_of_the_same_test_undoes_a_referral(history, stands):
    pairs = (each.split(":") for each in history.split())
    had = [ExamRow(person_id=1, kind=kind, outcome=outcome) for kind, outcome in pairs]
    assert standing_exams(had)[1].outcome == stands


def test_no_correction_loses_a_mark_or_touches_a_running_exam(store):
    photosensitivity.mark_unwell(store, 1)
    corrections.move_exam(store, 1, 4)
    corrections.move_exam(store, 2, 2)
    corrections.delete_exam(store, 1)
    assert [each.id for each in people.find_people(store) if each.photosensitive] == [4, 2, 1]
    running = begin(store, 3)
    with pytest.raises(ConflictError, match="still running"):
        corrections.delete_exam(store, running.id)
    with pytest.raises(ConflictError, match="still running"):
        corrections.move_exam(store, running.id, 1)


def test_the_log_outlives_a_person_and_their_name_does_not(store):
    corrections.move_exam(store, 1, 2, "Nurse Test")
    people.erase_person(store, 2, "Clerk Test")
    assert [(each.operator, log.describe(each)) for each in log.read_log(store, 2)] == [
        ("Clerk Test", "Erased person #2"),
        ("Nurse Test", "Moved exam 1 from person #1 to person #2"),
        ("", "Marked person #2 as photosensitive"),
    ]
    assert not any(b"nmistakable" in path.read_bytes() for path in store.folder.rglob("*.*"))


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot change its time zone")
def test_the_day_is_the_local_one_even_when_it_has_25_hours(store):
    with store.session(write=True) as session:
        session.get(ExamRow, 1).started = datetime(2023, 10, 28, 21, 10, tzinfo=UTC)
        session.get(ExamRow, 2).started = datetime(2023, 10, 29, 21, 50, tzinfo=UTC)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "EET-2EEST,M3.5.0/3,M10.5.0/4")
            time.tzset()
            found = [days.sum_up(store, date(2023, 10, day)) for day in (28, 29, 30)]
    finally:
        time.tzset()
    assert [len(day.exams) for day in found] == [0, 2, 0]
    assert [row["started"] for row in rows(found[1].table())] == [
        "2023-10-29 00:10:00+03:00",
        "2023-10-29 23:50:00+02:00",
    ]


def rows(table):
    return list(csv.DictReader(io.StringIO(table.decode("utf-8-sig"))))


def test_the_terminal_imports_refuses_sums_up_and_corrects(cli, store, tmp_path):
    refused = cli("records", "import", "2B.csv")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "--dates dmy (day, month, year: 2019-04-03)" in refused.stderr
    done = json.loads(cli("records", "import", "2B.csv", "--dates", "dmy", "--json").stdout)
    assert (done["added"], done["known"], done["photosensitive"]) == (0, 4, 1)
    assert "Next: person 4  Di Sample" in cli("records", "progress").stdout
    for whom in (("--person-id", 2), ("--name", "bo unmistakable")):
        assert "marked photosensitive" in cli("screen", "--emulate", "--yes", *whom).stderr
    assert "the mark stays" in cli("records", "clear", 2).stderr
    cli("records", "clear", 2, "--operator", "Doctor Test", stdin="y\n")
    assert "Doctor Test  Cleared person #2" in cli("records", "log").stdout

    counts = json.loads(cli("records", "summary", "--out", "day.csv", "--json").stdout)
    assert [counts[key] for key in ("exams", "pass", "refer", "inconclusive")] == [2, 1, 1, 0]
    _, row = rows((tmp_path / "day.csv").read_bytes())
    wanted = ("name", "outcome", "left eye", "operator", "simulated")
    assert [row[key] for key in wanted] == ["'=Cy Test", "refer", "absent", "Nurse Test", "yes"]
    cli("records", "delete", 2, "--yes")
    cli("records", "summary", "--out", "day.csv")
    assert len(rows((tmp_path / "day.csv").read_bytes())) == 1
    assert "not written over" in cli("records", "summary", "--out", "2B.csv").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminal")
def test_a_terminal_is_asked_about_a_date(tmp_path, monkeypatch):
    from vepscope.cli.morning import import_list

    (tmp_path / "2B.csv").write_text(CLASS)
    keyboard, terminal = os.openpty()
    with open(keyboard, "wb", buffering=0) as typed, open(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        typed.write(b"what\n2\n")
        import_list(tmp_path / "2B.csv", data=tmp_path / "data")
    with Store(tmp_path / "data") as store:
        assert store.get(PersonRow, 1).born == date(2019, 3, 4)


def test_the_api_keeps_the_mark_and_the_pages_show_it(store, tmp_path):
    with serving(tmp_path, "--emulate") as served:
        api = served.api
        asked = api.post("/api/lists?name=2B.csv", content=CLASS)
        assert (asked.status_code, list(asked.json()["choices"])) == (409, ["dmy", "mdy"])
        assert api.post("/api/lists?dates=dmy", content=CLASS).json()["added"] == 0
        assert api.get("/api/lists/1").json()["next"]["name"] == "Di Sample"

        held = api.get("/api/people/2").json()
        for body in ({"name": "Bo", "notes": "absences"}, held | {"photosensitive": False}):
            assert api.put("/api/people/2", json=body).json()["photosensitive"]
        assert api.post("/api/screenings", json={"person_id": 2}).status_code == 409
        assert all(words in api.get("/people/2").text for words in ("do not flash", "absences"))
        assert api.post("/api/people/2/clear", json={"operator": ""}).status_code == 400
        assert not served.post("/api/people/2/clear", operator="Doctor Test")["photosensitive"]
        assert served.post("/api/people", name="Ed", photosensitive=True)["photosensitive"]

        page = api.get("/exams/2").text
        assert (page.count('class="waveform"'), "full eye examination" in page) == (4, True)
        (store.exam_folder(2) / "exam.bdf").unlink()
        page = api.get("/exams/2").text
        assert "cannot be opened" in page
        assert "left eye showed no response" in page
        assert api.put("/api/exams/2/person", json={"person_id": 99}).status_code == 404
        assert api.delete("/api/exams/2?operator=Clerk").status_code == 204
        assert api.get("/api/log").json()[0]["operator"] == "Clerk"
        assert len(rows(api.get("/api/summary.csv").content)) == 1
        assert api.get("/api/summary?day=9999-12-31").status_code == 400
        for path in ("/", "/lists/1", "/summary?day=", "/log", "/exams", "/exams/1/move"):
            assert api.get(path).status_code == 200, path
