"""One headset for one person after another, and what must not pass from one to the next."""

import asyncio
import mimetypes

import httpx
import numpy as np
import pytest

from benchmarks.served import serving
from shared_protocol import limits, wire
from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.console.app import make_app
from vepscope.console.site import Site
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.person.seat import Seat
from vepscope.emulator.rig import Rig
from vepscope.exam.protocol import load_protocol
from vepscope.headset.link import ble
from vepscope.headset.link.headset import Headset
from vepscope.records.store import Store
from vepscope.saved.exam_file import load_exam
from vepscope.saved.journal import read_journal
from vepscope.workflows.examining import examine

STANDARD = load_protocol("standard")
CLEARED = {"no_known_photosensitivity": True}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kept")


@pytest.fixture(scope="module")
def served(folder):
    with serving(folder, "--emulate", "--pace", 1000) as found:
        yield found


def ready(served, **order):
    order.setdefault("person_id", served.post("/api/people", name="Test Child")["id"])
    address = f"/api/screenings/{served.post('/api/screenings', seed=0, **order)['id']}"
    return address, served.until(address, lambda live: live["phase"] in ("ready", "ended"))


def test_each_exam_on_a_kept_headset_is_wholly_its_own(served, folder):
    order, exams = {"keep": True}, []
    for person in ("loose-electrode", "lifted-cup", "typical", "light-leak"):
        address, live = ready(served, simulated_person=person, **order)
        spared = [each["electrode"] for each in live["contacts"] if each["spared"]]
        assert spared == ["PO8"] * (person == "loose-electrode")
        served.post(f"{address}/start", operator=f"Nurse of {person}", **CLEARED)
        live = served.outcome(address)
        assert (live["connected"], 3.4 < live["battery"]["volts"] < 4.3) == (True, True)
        row = served.api.get(f"/api/exams/{live['exam_id']}").json()
        assert row["operator"] == f"Nurse of {person}"
        recording = load_exam(folder / f"data/exams/{row['id']}/exam.bdf")
        exams.append((row["outcome"], recording))
        order = {"follows": live["id"]}
    served.post(f"{address}/stop")

    assert [outcome for outcome, _ in exams] == ["pass", "inconclusive"] * 2
    loose, lifted, typical, leaky = (recording.exam for _, recording in exams)
    assert [each.electrode for each in loose.contacts if not each.good] == [loose.spared] == ["PO8"]
    faults = [{cup.fault for cup in exam.cups} - {None} for exam in (lifted, typical, leaky)]
    assert faults == [{"lifted"}, set(), {"leak"}]
    assert not any(cup.proved for cup in leaky.cups)
    for _, recording in exams[2:]:
        exam, samples_s = recording.exam, recording.samples_uv.shape[1] / recording.rate_hz
        assert "covered" in {train.light for train in exam.trains} or exam is leaky
        assert 0 < exam.trains[0].first_sample < 5 * recording.rate_hz
        assert abs(samples_s - exam.duration_s) < 1
        compared, unequal = compare_with_raw(recording)
        assert (compared > 0, unequal, exam.equipment.reconnections) == (True, 0, 0)
    assert [each.emulation.person for each in (typical, leaky)] == ["typical", "light-leak"]
    assert not list(folder.glob("data/exams/*/exam.journal"))


def test_an_answer_starts_one_exam_of_the_person_and_protocol_that_were_shown(served):
    address, live = ready(served, keep=True, simulated_person="loose-electrode")
    shown = CLEARED | {"person_id": live["person_id"], "protocol": "standard", "answer_id": "a"}
    for other in ({"person_id": live["person_id"] + 1}, {"protocol": "infant"}):
        assert served.api.post(f"{address}/start", json=shown | other).status_code == 409
    served.post(f"{address}/start", **shown)
    assert served.api.post(f"{address}/start", json=CLEARED).status_code == 409
    served.outcome(address)
    again, _ = ready(served, follows=live["id"], person_id=live["person_id"])
    refusal = served.api.post(f"{again}/start", json=shown)
    assert (refusal.status_code, "earlier exam" in refusal.text) == (409, True)

    faster, live = ready(served, follows=live["id"], protocol="flash-erg")
    assert (live["phase"], live["protocol"], len(live["contacts"])) == ("ready", "flash-erg", 3)
    assert served.api.post(f"{again}/start", json=CLEARED).status_code == 409
    served.post(f"{faster}/stop")
    order = {"person_id": live["person_id"], "follows": live["id"]}
    assert served.api.post("/api/screenings", json=order).status_code == 409


def test_a_marked_person_gets_no_flash_and_the_headset_stays_for_the_next(served):
    address, live = ready(served, keep=True)
    person = f"/api/people/{live['person_id']}"
    served.post(f"{person}/photosensitive", cause="answer")
    for path, body in [(f"{address}/start", CLEARED), ("/api/screenings", live)]:
        refusal = served.api.post(path, json=body)
        assert (refusal.status_code, "photosensitive" in refusal.text) == (409, True)
    assert served.outcome(address)["exam_id"] is None

    address, live = ready(served, follows=live["id"], simulated_person="blind")
    served.post(f"{address}/start", **CLEARED)
    exam_id = served.until(address, lambda live: live["exam_id"])["exam_id"]
    order = {"person_id": live["person_id"], "follows": live["id"]}
    assert "still running" in served.api.post("/api/screenings", json=order).text
    assert served.post(f"/api/exams/{exam_id}/unwell")["photosensitive"]
    assert "stopped" in served.outcome(address)["reasons"][0]


async def test_an_exam_waits_out_the_flashes_that_another_person_had(tmp_path):
    seat = Seat(Person(PEOPLE["typical"], 1, sites=STANDARD.sites))
    async with Rig(seat) as rig:
        found = await ble.find_headset(rig.adapter, rig.serial)
        async with Headset(ble.connector(found, rig.adapter), rig.find_key) as headset:
            # A train is charged in full, however soon it is stopped.
            for _ in range(2):
                await headset.rest()
                long = STANDARD.plan("left", 38, unlock=True)._replace(blocks=100)
                await headset.flash(long, lambda train: train.flashes > 0)
            assert headset.conversation.status.flicker_left_s < 260
            changed_s = rig.now_s
            seat.give_to(Person(PEOPLE["typical"], 0, sites=STANDARD.sites))
            journal = tmp_path / "exam.journal"
            recording = await examine(headset, STANDARD, False, None, journal, lambda *_: None)
            kept = journal.read_bytes()
            await headset.wait(1)
    lit_s = np.array([edge.time_s for edge in rig.led_edges if edge.led != "covered"])
    dark_s = lit_s[lit_s > changed_s].min() - lit_s[lit_s < changed_s].max()
    assert dark_s >= limits.EXAM_GAP_MS / 1000
    assert (recording.exam.interruption, recording.exam.trains[0].first_sample > 0) == (None, True)
    assert recording.samples_uv.shape[1] < (recording.exam.duration_s + 1) * wire.RATE_HZ
    assert journal.read_bytes() == kept
    assert len(read_journal(journal).exam.trains) == len(recording.exam.trains)


@pytest.mark.parametrize(
    ("body", "english", "ukrainian"),
    [
        ({}, "name: it is required", "це поле"),
        ({"name": " "}, "name: it is empty", "я: "),
        ({"name": "a", "born": "31.02"}, "born: it is not a date", "дата народження: це не дата"),
        ({"name": "a" * 201}, "name: it may have at most 200 characters", "200"),
        ({"name": 5}, "name: it is not in a form that can be used", "непридатний"),
    ],
)
def test_a_forms_fault_is_named_in_either_language(served, body, english, ukrainian):
    assert served.api.post("/api/people", json=body).json()["detail"] == english
    said = served.api.post("/api/people?language=uk", json=body).json()["detail"]
    assert ukrainian in said
    assert not any(letter.isascii() and letter.isalpha() for letter in said)


def test_an_uploads_fault_names_the_forms_field_to_a_page_and_the_option_to_a_script(served):
    address, samples = "/api/exams/upload?name=a.csv", b"O1,O2\n" + b"1,2\n3,5\n" * 2000
    assert "--rate" in served.api.post(address, content=samples).json()["detail"]
    with httpx.Client(base_url=served.url, trust_env=False) as browser:
        browser.post("/api/login", json={"token": served.token})
        assert "Samples a second" in browser.post(address, content=samples).json()["detail"]


def test_scripts_are_scripts_where_the_system_calls_them_text(tmp_path):
    mimetypes.add_type("text/plain", ".js")
    with Store(tmp_path) as store:
        console = httpx.ASGITransport(make_app(Site(store), "x" * 16))
        request = httpx.Request("GET", "http://localhost/static/screen.js")
        answer = asyncio.run(console.handle_async_request(request))
    assert answer.headers["content-type"].startswith("text/javascript")
