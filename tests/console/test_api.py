"""The console's API, on a server in a process of its own."""

import io
import json
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from pypdf import PdfReader
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from benchmarks.served import serving
from tests.stores import simulated_exams, sine_csv, stock
from vepscope.console.certificate import own_certificate
from vepscope.saved.exam_file import load_exam
from vepscope.saved.journal import read_journal

HOSTILE = '<script>alert(1)</script> =1+1 "Ґудзь"\r\nBcc: x@example.org'


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    with serving(folder, "--emulate", "--pace", 1000, "--upload-mb", 1) as found:
        yield found


def open_screening(served, name="someone", **order):
    person = served.post("/api/people", name=name)
    return (
        f"/api/screenings/{served.post('/api/screenings', person_id=person['id'], **order)['id']}"
    )


def live_socket(served, address, **headers):
    headers = {"Authorization": f"Bearer {served.token}"} | headers
    return connect(f"ws{served.url[4:]}{address}", additional_headers=headers, proxy=None)


def test_every_route_needs_the_token_and_refuses_another_site(served):
    paths = served.api.get("/openapi.json").json()["paths"]
    routes = [(method, re.sub(r"\{\w+\}", "1", path)) for path in paths for method in paths[path]]
    routes += [("get", path) for path in ("/", "/exams", "/people/1", "/exams/1/steps", "/nowhere")]
    assert len(routes) > 35
    with httpx.Client(base_url=served.url, trust_env=False) as stranger:
        for method, path in routes:
            if path != "/api/login":
                for headers in ({}, {"Authorization": "Bearer wrong"}):
                    assert stranger.request(method, path, headers=headers).status_code == 401, path
            for headers in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
                assert served.api.request(method, path, headers=headers).status_code == 403, path
        assert stranger.post("/api/login", json={"token": "wrong"}).status_code == 401
        stranger.post("/api/login", json={"token": served.token})
        assert stranger.get("/api/people").status_code == 200


@pytest.mark.parametrize("socket", ["live", "relay"])
def test_the_sockets_need_the_token_and_refuse_another_site(served, socket):
    address = open_screening(served, via="relay")
    for headers in ({"Authorization": ""}, {"Origin": "https://example.org"}):
        with (
            pytest.raises(InvalidStatus, match="403"),
            live_socket(served, f"{address}/{socket}", **headers),
        ):
            pass
    with live_socket(served, f"{address}/{socket}") as allowed:
        assert "id" in json.loads(allowed.recv(30))
    assert served.outcome(address)["reasons"] == ["the page was closed, hidden or cut off"]


def test_nothing_flashes_without_the_answers_and_a_silent_page_ends_it(served):
    address = open_screening(served, protocol="four-rate")
    served.until(address, lambda live: live["phase"] == "ready")
    for consent, status in [
        ({}, 422),
        ({"no_known_photosensitivity": False, "unlock": True}, 422),
        ({"no_known_photosensitivity": True}, 409),
    ]:
        assert served.api.post(f"{address}/start", json=consent).status_code == status
    with live_socket(served, f"{address}/live"):
        ended = served.outcome(address)
    assert (ended["phase"], ended["exam_id"]) == ("ended", None)


def test_the_live_state_has_seven_contacts_six_traces_and_each_cup(served):
    address = open_screening(served, simulated_person="lifted-cup", seed=0)
    live = served.until(address, lambda live: live["phase"] == "ready" and live["trace_uv"])
    served.api.post(f"{address}/stop")
    assert [each["electrode"] for each in live["contacts"]] == [*live["channels"], "Pz"]
    assert live["channels"] == ["PO7", "Oz", "PO8", "POz", "LE", "RE"]
    assert len(live["trace_uv"]) == 6
    assert {cup["fault"] for cup in live["cups"]} == {"lifted", None}
    assert [(cup["lit"], cup["proved"]) for cup in live["cups"]] == [(None, False)] * 2


def test_screenings_at_once_are_each_their_own_and_names_stay_text(served):
    def screen(person):
        served.start(address := open_screening(served, HOSTILE, simulated_person=person, seed=0))
        return served.outcome(address)

    with ThreadPoolExecutor() as pool:
        passed, referred = pool.map(screen, ["typical", "blind-right"])
    assert (passed["outcome"], referred["outcome"]) == ("pass", "refer")
    path = f"/api/exams/{referred['exam_id']}"
    exam = served.api.get(path).json()
    assert (exam["eyes"]["right"]["response"], exam["protocol"]["periods_samples"]) == (
        "absent",
        [38],
    )
    assert served.api.get(f"{path}/analysis").json()["reasons"] == exam["reasons"]

    person = exam["person"]["id"]
    for page in ("/", "/exams", path[4:], f"{path}/report", f"/people/{person}"):
        text = served.api.get(page).text
        assert "&lt;script&gt;alert" in text
        assert "<script>alert" not in text
    (sheet,) = PdfReader(io.BytesIO(served.api.get(f"{path}/pdf").content)).pages
    for words in (
        '<script>alert(1)</script> =1+1 "Ґудзь"',
        "Refer",
        "right eye",
        "simulated person",
    ):
        assert words in sheet.extract_text()
    assert len(served.api.get("/api/people", params={"q": "ґУДЗЬ script"}).json()) == 2
    assert served.api.get("/api/people", params={"q": "%"}).json() == []

    mixed = served.api.post(
        f"/api/exams/upload?name=a.csv&hz=12&person_id={person}", content=sine_csv()
    )
    assert (mixed.status_code, "never mix" in mixed.text) == (409, True)


def test_an_upload_is_kept_as_it_came_and_a_bad_one_leaves_nothing(served):
    upload = served.api.post(
        "/api/exams/upload", params={"name": "../../my file.csv"}, content=sine_csv()
    ).json()
    assert (upload["file"], upload["simulated"], upload["outcome"]) == ("my_file.csv", False, None)
    assert upload["reasons"] == ["A response at 12 Hz was found."]
    assert served.api.get(f"/api/exams/{upload['id']}/recording").content == sine_csv()
    for content, status, words in [
        (b"", 400, "a.csv: it is"),
        (b"0" * (2 << 20), 413, "limit of 1 MB"),
        ((b"0" * 1000 for _ in range(1100)), 413, "limit of 1 MB"),
    ]:
        refusal = served.api.post("/api/exams/upload?name=a.csv", content=content)
        assert (refusal.status_code, words in refusal.text) == (status, True), refusal.text
    assert served.api.get("/api/people").json()[0]["name"] == "my_file"


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("/api/people", {"name": " \n"}, 422, "name: it is empty"),
        ("/api/people", {"name": "a", "born": "2999-01-01"}, 422, "in the future"),
        ("/api/screenings", {"person_id": 10**30}, 404, "there is no person"),
        ("/api/screenings", {"person_id": 1, "protocol": "/etc/passwd"}, 400, "no protocol"),
    ],
)
def test_bad_input_is_named(served, path, body, status, words):
    refusal = served.api.post(path, json=body)
    assert (refusal.status_code, words in refusal.json()["detail"]) == (status, True)


def test_a_server_killed_during_an_exam_restarts_with_its_records_whole(tmp_path):
    stock(tmp_path / "data", simulated_exams(["typical"]), ["healthy"], [1])
    with serving(tmp_path, "--emulate", "--pace", 4) as served:
        before = served.api.get("/api/exams/1").json()
        served.start(address := open_screening(served))
        served.until(address, lambda live: live["means"])
        served.process.kill()
        served.process.wait()
    kept = read_journal(tmp_path / "data/exams/2/exam.journal").exam.trains
    with serving(tmp_path, "--emulate") as served:
        cut_off, earlier = served.api.get("/api/exams").json()
    assert (earlier, cut_off["outcome"]) == (before, "inconclusive")
    saved = load_exam(tmp_path / "data/exams/2/exam.bdf").exam.trains
    assert [len(train.blocks) for train in saved] == [len(train.blocks) for train in kept]
    assert sum(len(train.blocks) for train in saved if train.light != "covered") >= 3


def test_a_model_from_the_cohort_judges_later_exams_and_a_backup_restores_it_all(tmp_path):
    recordings = simulated_exams(["typical"] * 6 + ["delayed-left"] * 6)
    stock(tmp_path / "data", recordings, ["healthy"] * 6 + ["pathology"] * 6, range(1, 13))
    with serving(tmp_path, "--emulate", "--pace", 1000) as served:
        for simulated in (False, True):
            served.post("/api/models", simulated=simulated)
        served.until("/api/models/2", lambda model: model["state"] == "ready")
        assert "no exam of this kind" in served.api.get("/api/models/1").json()["summary"][0]
        assert served.api.put("/api/models/1/active", json={"active": True}).status_code == 409
        served.api.put("/api/models/2/active", json={"active": True})
        served.start(address := open_screening(served))
        assert any("The model" in reason for reason in served.outcome(address)["reasons"])
        backup = served.api.get("/api/backup").content
        assert served.api.post("/api/restore", content=backup).status_code == 409
        paths = ("/api/exams", "/api/models", "/api/exams/13/analysis")
        before = [served.api.get(path).json() for path in paths]
    assert (before[0][0]["model_id"], bool(before[2]["opinion"]["neighbours"])) == (2, True)
    assert "token" not in zipfile.ZipFile(io.BytesIO(backup)).namelist()
    with serving(tmp_path / "other") as served:
        assert served.api.post("/api/restore", content=backup[:-99]).status_code == 400
        served.api.post("/api/restore", content=backup).raise_for_status()
        assert [served.api.get(path).json() for path in paths] == before


def test_lan_serves_https_with_a_qr_code_and_keeps_its_certificate(tmp_path, cli):
    with serving(tmp_path, "--lan", "--host", "127.0.0.1") as served:
        assert served.url.startswith("https://")
        assert "█" in served.printed
        assert served.api.get("/api/people").json() == []
        assert "already serving" in cli("serve", "--port", 0).stderr
    pem = (tmp_path / "data/certificate.pem").read_bytes()
    assert own_certificate(tmp_path / "data", ["127.0.0.1"]).read_bytes() == pem
    assert own_certificate(tmp_path / "data", ["clinic.example"]).read_bytes() != pem
    with serving(tmp_path, "--cert", tmp_path / "data/certificate.pem") as served:
        assert (served.url[:5], served.api.get("/api/people").json()) == ("https", [])
    assert "not PEM" in cli("serve", "--port", 0, "--cert", tmp_path / "data/token").stderr
